FROM python:3.13-slim

# rasterio's wheel needs this library, which the slim image lacks.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libexpat1 \
    && rm -r /var/lib/apt/lists/*

COPY pyproject.toml README.md LICENSE /src/
COPY precipcorr /src/precipcorr
COPY api /src/api
RUN python -m venv /opt/precipcorr \
    && /opt/precipcorr/bin/pip install --no-cache-dir "/src[all]" \
    && rm -r /src

RUN useradd --create-home --uid 10001 precipcorr \
    && install -d -o precipcorr /data /store
USER precipcorr
ENV PATH=/opt/precipcorr/bin:$PATH
WORKDIR /store

# /data holds the inputs and precipcorr.toml, which should say store = "/store".
VOLUME ["/data", "/store"]
EXPOSE 8000
HEALTHCHECK --interval=30s --timeout=5s --start-period=20s \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/health', timeout=4)"]

# It refuses to start unless PRECIPCORR_TOKEN is set.
CMD ["precipcorr", "serve", "--config", "/data/precipcorr.toml", "--host", "0.0.0.0"]
