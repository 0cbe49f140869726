"""What Prometheus scrapes. No label holds anything that a caller chose."""

import time
from collections.abc import Callable, Iterator, Mapping
from typing import get_args

from aiohttp import web
from aiohttp.typedefs import Handler
from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from dicom_node.transfers.syslog import unsent
from storage.archive import Archive
from storage.errors import VoxportError
from storage.index.jobs import JobState

Tallies = Mapping[tuple[str, str], int]
"""The DICOM process's counts, by event and outcome."""
_SECONDS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)


class Metrics(Collector):
    def __init__(self, archive: Archive, ask_dicom: Callable[[], Tallies], *, forwards: bool) -> None:
        self._forwards = forwards
        self._archive, self._ask_dicom, self._registry = archive, ask_dicom, CollectorRegistry()
        self._requests = Counter(
            "voxport_http_requests", "Answers.", ("method", "route", "status"), registry=self._registry
        )
        self._seconds = Histogram(
            "voxport_http_seconds", "Time to answer.", ("route",), buckets=_SECONDS, registry=self._registry
        )
        self.frames = Histogram(
            "voxport_frame_seconds",
            "Time to draw a frame.",
            ("kind",),
            buckets=_SECONDS,
            registry=self._registry,
        )
        ProcessCollector(registry=self._registry)
        self._registry.register(self)

    def text(self) -> bytes:
        return generate_latest(self._registry)

    @web.middleware
    async def measure(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        started, resource = time.perf_counter(), request.match_info.route.resource
        response = await handler(request)
        method, route = (request.method, resource.canonical) if resource else ("", "")
        self._requests.labels(method, route, response.status).inc()
        if not isinstance(response, web.WebSocketResponse):
            self._seconds.labels(route).observe(time.perf_counter() - started)
        return response

    def collect(self) -> Iterator[Metric]:
        up = GaugeMetricFamily("voxport_up", "Whether each part answers.", labels=["part"])
        for part, gather in (("index", self._of_index), ("files", self._of_files), ("dicom", self._of_dicom)):
            try:
                yield from gather()
                up.add_metric([part], 1)
            except VoxportError:
                up.add_metric([part], 0)
        yield up

    def _of_index(self) -> list[Metric]:
        with self._archive.index.read() as index:
            totals, conflicts, counts = index.catalog.totals(), index.conflicts.count(), index.jobs.counts()
            waiting = unsent(index) if self._forwards else None
        jobs = GaugeMetricFamily("voxport_jobs", "Jobs, by state.", labels=["state"])
        for state in get_args(JobState):
            jobs.add_metric([state], counts.get(state, 0))
        names = zip(("studies", "instances", "stored_bytes", "conflicts"), (*totals, conflicts), strict=True)
        return [
            jobs,
            GaugeMetricFamily(
                "voxport_audit_unsent", "Entries that wait for syslog.", waiting[0] if waiting else 0
            ),
            *(GaugeMetricFamily(f"voxport_{name}", "In the archive.", value) for name, value in names),
        ]

    def _of_files(self) -> list[Metric]:
        self._archive.reach_files()
        return []

    def _of_dicom(self) -> list[Metric]:
        family = CounterMetricFamily(
            "voxport_dicom", "Associations and requests, as SCP.", labels=["event", "outcome"]
        )
        for labels, count in self._ask_dicom().items():
            family.add_metric(labels, count)
        return [family]
