"""The Prometheus metrics. Every label comes from a fixed set, never from a request's own text.

With several workers, `sojourn serve` sets PROMETHEUS_MULTIPROC_DIR before they import this module; each
then writes to files there, and whichever is scraped adds them all up.
"""

import os
from functools import cache
from pathlib import Path

from prometheus_client import REGISTRY, CollectorRegistry, Counter, Gauge, Histogram, generate_latest
from prometheus_client.multiprocess import MultiProcessCollector

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)

_REQUESTS = Counter("sojourn_requests", "Requests answered.", ["route", "status"])
_LATENCY = Histogram("sojourn_request_duration_seconds", "Time to answer.", ["route"], buckets=_SECONDS)
_SOLVING = Histogram(
    "sojourn_solver_duration_seconds", "Time spent computing.", ["kind", "operation"], buckets=_SECONDS
)
_LOOKUPS = Counter("sojourn_cache_lookups", "Valid requests, by where the answer came from.", ["result"])
_POOL_LOSSES = Counter("sojourn_pool_restarts", "Pool processes that had to be replaced.", ["reason"])

LOOKUPS = {result: _LOOKUPS.labels(result) for result in ("hit", "joined", "redis", "miss")}
POOL_RESTARTS = {
    reason: _POOL_LOSSES.labels(reason) for reason in ("deadline", "memory", "abandoned", "died")
}
POOL_REJECTIONS = Counter("sojourn_pool_rejections", "Requests refused because the pool was full.")
REDIS_FAILURES = Counter("sojourn_redis_failures", "Calls to Redis that failed or returned rubbish.")
DROPPED_LOG_LINES = Counter("sojourn_dropped_log_lines", "Log lines lost because nothing read the output.")

CACHE_BYTES = Gauge("sojourn_cache_bytes", "Size of the in-process caches.", multiprocess_mode="livesum")
POOL_PROCESSES = Gauge("sojourn_pool_processes", "Pool processes that are up.", multiprocess_mode="livesum")
POOL_BUSY = Gauge("sojourn_pool_busy", "Pool processes at work.", multiprocess_mode="livesum")
POOL_WAITING = Gauge("sojourn_pool_waiting", "Requests waiting for the pool.", multiprocess_mode="livesum")


@cache
def _request_series(route: str, status: int) -> tuple[Counter, Histogram]:
    return _REQUESTS.labels(route, str(status)), _LATENCY.labels(route)


def count_request(route: str, status: int, seconds: float) -> None:
    requests, latency = _request_series(route, status)
    requests.inc()
    latency.observe(seconds)


@cache
def solver_time(kind: str, operation: str) -> Histogram:
    return _SOLVING.labels(kind, operation)


def exposition() -> bytes:
    folder = os.environ.get("PROMETHEUS_MULTIPROC_DIR")
    if not folder:
        return generate_latest(REGISTRY)
    # A dead worker's counts stay in the totals, but its gauges must go.
    for file in Path(folder).glob("gauge_livesum_*.db"):
        if not _is_running(int(file.stem.rpartition("_")[2])):
            file.unlink(missing_ok=True)
    registry = CollectorRegistry()
    MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
    return generate_latest(registry)


def _is_running(process_id: int) -> bool:
    if os.name != "posix":  # on Windows, signal 0 is Ctrl-C
        return True
    try:
        os.kill(process_id, 0)
    except OSError:
        return False
    return True
