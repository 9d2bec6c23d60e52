"""Prometheus metrics of requests, jobs and stored days."""

import time
from collections.abc import Iterator
from contextlib import suppress

from prometheus_client import CollectorRegistry, Counter, Histogram
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from precipcorr.errors import InputError

from .context import Service

_METHODS = ("GET", "HEAD", "POST", "DELETE")


class RequestMetrics:
    """Middleware that counts and times requests.

    They are labelled by the pattern of their route, so that clients cannot invent labels.
    """

    def __init__(self, app: ASGIApp, registry: CollectorRegistry) -> None:
        self._app = app
        self._count = Counter(
            "precipcorr_requests", "Requests.", ["method", "route", "status"], registry=registry
        )
        self._seconds = Histogram(
            "precipcorr_request_seconds", "Time to the first byte.", ["route"], registry=registry
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        start = time.perf_counter()

        async def counted(message: Message) -> None:
            if message["type"] == "http.response.start":
                route = getattr(scope.get("route"), "path", "other")
                method = scope["method"] if scope["method"] in _METHODS else "other"
                self._count.labels(method, route, message["status"]).inc()
                self._seconds.labels(route).observe(time.perf_counter() - start)
            await send(message)

        await self._app(scope, receive, counted)


class ServiceCollector(Collector):
    """Reports the numbers of jobs, stored days and live runners whenever metrics are read."""

    def __init__(self, service: Service) -> None:
        self._service = service

    def collect(self) -> Iterator[GaugeMetricFamily]:
        jobs = GaugeMetricFamily("precipcorr_jobs", "Jobs in the queue's table.", labels=["status"])
        for status, count in self._service.queue.counts().items():
            jobs.add_metric([status], count)
        labels = ["product", "status"]
        days = GaugeMetricFamily("precipcorr_days", "Stored days.", labels=labels)
        newest = GaugeMetricFamily(
            "precipcorr_newest_day_timestamp_seconds", "00 UTC of the newest day.", labels=labels
        )
        for name, product in self._service.products.items():
            with suppress(InputError):
                statuses = product.statuses()
                days.add_metric([name, "damaged"], len(product.store.damaged()))
                for status in ("final", "provisional"):
                    found = [day for day in statuses if statuses[day] == status]
                    days.add_metric([name, status], len(found))
                    if found:
                        newest.add_metric([name, status], 86400 * max(found))
        alive = GaugeMetricFamily(
            "precipcorr_runners", "Live job runners.", self._service.runners.alive
        )
        yield from (jobs, days, newest, alive)
