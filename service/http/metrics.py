"""Prometheus metrics. Those of jobs are counted in Redis, so they cover the whole cluster."""

from collections.abc import Iterator
from itertools import accumulate

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    generate_latest,
)
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector

from workers.scripts import BUCKETS
from workers.store import Census

_KINDS = ("single", "bulk")


class Metrics:
    """This process's own metrics, and the page that shows them with the cluster's."""

    def __init__(self) -> None:
        own = self._registry = CollectorRegistry()
        ProcessCollector(registry=own)
        self._requests = Counter(
            "snell_http_requests", "Requests answered.", ["method", "route", "status"], registry=own
        )
        self._seconds = Histogram(
            "snell_http_request_seconds",
            "Time to answer a request, waits included.",
            ["method", "route"],
            buckets=[float(bound) for bound in BUCKETS],
            registry=own,
        )
        self._waits = Gauge("snell_open_waits", "Open waits and event streams.", registry=own)
        self._up = Gauge("snell_redis_up", "Whether Redis answered.", registry=own)

    def count_request(self, method: str, route: str, status: int, seconds: float) -> None:
        self._requests.labels(method, route, status).inc()
        self._seconds.labels(method, route).observe(seconds)

    def page(self, census: Census | None, open_waits: int) -> bytes:
        self._waits.set(open_waits)
        self._up.set(census is not None)
        cluster = generate_latest(_Cluster(census)) if census else b""
        return generate_latest(self._registry) + cluster


class _Cluster(Collector):
    def __init__(self, census: Census) -> None:
        self._census = census

    def collect(self) -> Iterator[Metric]:
        census = self._census

        def count(field: str) -> float:
            return census.counts.get(field, 0.0)

        def by_kind(field: str) -> dict[str, float]:
            return {kind: count(f"{field}:{kind}") for kind in _KINDS}

        for name, help, label, values in (
            ("snell_queue_depth", "Jobs that have not started.", "kind", by_kind("queued")),
            ("snell_jobs_running", "Jobs started and not ended.", "kind", by_kind("running")),
            ("snell_steps_waiting", "Steps that wait for a worker.", "lane", census.steps),
            ("snell_workers", "Live, warmed worker processes.", "pool", census.workers),
        ):
            gauge = GaugeMetricFamily(name, help, labels=[label])
            for key, value in values.items():
                gauge.add_metric([key], value)
            yield gauge
        yield GaugeMetricFamily("snell_workers_busy", "Steps being run.", census.busy)

        accepted = CounterMetricFamily("snell_jobs_submitted", "Jobs accepted.", labels=["kind"])
        ended = CounterMetricFamily("snell_jobs_ended", "Jobs ended.", labels=["kind", "status"])
        for kind in _KINDS:
            accepted.add_metric([kind], count(f"submitted:{kind}"))
            for status in ("succeeded", "failed", "cancelled"):
                ended.add_metric([kind, status], count(f"{status}:{kind}"))
        yield from (accepted, ended)
        yield CounterMetricFamily("snell_steps", "Steps begun.", count("steps"))
        yield CounterMetricFamily("snell_retries", "Steps lost and run again.", count("retries"))

        bounds = [*BUCKETS, "+Inf"]
        for field, help in (("wait", "Acceptance to start."), ("duration", "Start to end.")):
            totals = accumulate(count(f"{field}:{bound}") for bound in bounds)
            yield HistogramMetricFamily(
                f"snell_job_{field}_seconds",
                help,
                buckets=list(zip(bounds, totals, strict=True)),
                sum_value=count(f"{field}:sum"),
            )
