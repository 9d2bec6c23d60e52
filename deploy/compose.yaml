# The service with a Dask cluster:
#
#   PRECIPCORR_TOKEN=... PRECIPCORR_DATA=/srv/forcing docker compose -f deploy/compose.yaml up
#
# PRECIPCORR_DATA holds the inputs and precipcorr.toml, which needs these two lines:
#
#   store = "/store"
#   scheduler = "tcp://scheduler:8786"

x-precipcorr: &precipcorr
  build: ..
  image: precipcorr:local
  pull_policy: build
  init: true
  restart: unless-stopped
  volumes:
    - ${PRECIPCORR_DATA:?set it to the folder of the inputs}:/data:ro
    - store:/store

services:
  service:
    <<: *precipcorr
    environment:
      PRECIPCORR_TOKEN: ${PRECIPCORR_TOKEN:?set it to a long random text}
    ports: ["127.0.0.1:8000:8000"]
    networks: [default, cluster]
    depends_on: [scheduler]

  scheduler:
    <<: *precipcorr
    command: dask scheduler --port 8786 --no-dashboard
    healthcheck: { disable: true }
    networks: [cluster]

  worker:
    <<: *precipcorr
    command: dask worker tcp://scheduler:8786 --nthreads 1 --memory-limit 2GB --no-dashboard --local-directory /tmp
    healthcheck: { disable: true }
    networks: [cluster]
    depends_on: [scheduler]
    deploy: { replicas: 4 }

networks:
  cluster:
    internal: true  # whoever reaches a Dask scheduler can run code on its workers

volumes:
  store:
