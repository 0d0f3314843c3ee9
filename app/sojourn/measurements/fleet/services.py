"""One service's requests, CPU and limits, joined by replica, window by window."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple, TypeVar

import numpy as np

from sojourn import work
from sojourn.errors import InvalidRequest
from sojourn.measurements.fleet import names as known
from sojourn.measurements.fleet.names import Metric, Names, ServiceId
from sojourn.measurements.fleet.windows import Windows
from sojourn.measurements.formats.time_series import TimeSeries
from sojourn.numerics.arrays import Array

Key = TypeVar("Key", bound=Hashable)
#: Series by their name and their replica.
ByReplica = dict[tuple[str, str], list[TimeSeries]]

_NONE = Metric("")
# A proxy's histogram holds the wait for a worker, which the server's own does not; so it wins a near tie.
_NEAR_TIE = 0.8
# A sidecar whose CPU follows the traffic this closely is on the requests' path.
_FOLLOWS_TRAFFIC = 0.7


@dataclass(frozen=True)
class ServiceMetrics:
    """Each array has a column for each window. Times are in seconds, and counts are per second."""

    windows: Windows
    #: A row for each replica: its requests, and the cores that it used.
    arrival_rates: Array
    cpu: Array
    #: Of all replicas: the requests up to each of `bounds` (the last is infinite), and their mean time.
    bounds: Array
    counts_below: Array
    mean_times: Array
    failed_share: float
    #: In cores; NaN where there is none.
    limits: Array
    #: The values of those of `names.THREADS` that it exports.
    threads: tuple[float, ...]
    throttled_shares: Array
    #: The metric that was used for each purpose.
    series: dict[str, str]
    in_pods: bool

    @cached_property
    def rates_met(self) -> Array:
        """The rate at the replica that a request reaches, on average over the requests."""
        rates = np.nan_to_num(self.arrival_rates)
        return np.asarray((rates**2).sum(axis=0) / np.maximum(rates.sum(axis=0), 1e-300))


class _Container(NamedTuple):
    name: str
    cpu: Array
    limits: Array
    limit_metric: str


def _grouped(
    series: Iterable[TimeSeries], key: Callable[[dict[str, str]], Key]
) -> dict[Key, list[TimeSeries]]:
    groups = defaultdict(list)
    for each in series:
        groups[key(each.labels)].append(each)
    return groups


def services_in(series: Iterable[TimeSeries], names: Names) -> dict[ServiceId, "Service"]:
    requests: dict[ServiceId, list[TimeSeries]] = defaultdict(list)
    others: ByReplica = defaultdict(list)
    parts = {f"{each.name}_{part}": each for each in names.histograms for part in ("count", "sum", "bucket")}
    for each in series:
        if not each.times.size:
            continue
        if each.name not in parts:
            others[each.name, names.replica_of(each.labels)].append(each)
        elif known.is_selected(parts[each.name], each.labels):
            requests[names.service_of(each.labels)].append(each)
    return {service: Service(service, requests[service], others, names) for service in sorted(requests)}


@dataclass
class Service:
    id: ServiceId
    #: The series of its request histograms, and all other series of the fleet.
    requests: list[TimeSeries]
    others: ByReplica
    names: Names

    @property
    def labels(self) -> dict[str, str]:
        """Those by which it may be chosen."""
        job = next((each.labels["job"] for each in self.requests if "job" in each.labels), "")
        labels = {"namespace": self.id.namespace, "cluster": self.id.cluster, "job": job}
        return {name: value for name, value in labels.items() if value}

    def metrics(self) -> ServiceMetrics:
        """Raises InvalidRequest, which names the series that is missing."""
        histogram = self._histogram
        counts, sums, buckets = (self._part(histogram, part) for part in ("count", "sum", "bucket"))
        if not sums:
            raise InvalidRequest(f"{histogram.name}_sum is missing")
        cpu_metric, cpu = self._first_found(self.names.cpu)
        windows = Windows.of(counts, cpu)
        work.charge(
            (len(counts) + len(buckets) + len(cpu)) * (5e-5 + 1e-7 * windows.ends.size), "sorting the series"
        )
        rates = np.array([_rate_of_one(each, windows) for each in self._replicas.values()])
        container = self._container(cpu_metric, cpu, rates, windows)
        total = windows.total_rate(counts)
        failures = [each for each in counts if known.has_failed(each.labels)]
        throttled, periods = (
            windows.total_rate(_of(container.name, self._found(metric)))
            for metric in (known.THROTTLED, known.PERIODS)
        )
        threads = {
            metric.name: min(float(each.values[-1]) for each in found)
            for metric in known.THREADS
            if (found := self._found(metric))
        }
        bounds, below = _buckets(buckets, histogram, windows)
        used = {
            "requests": histogram.name,
            "cpu": cpu_metric.name,
            "container": container.name,
            "limit": container.limit_metric,
            "threads": ", ".join(threads),
            "throttling": known.THROTTLED.name if np.isfinite(throttled).any() else "",
        }
        with np.errstate(all="ignore"):
            return ServiceMetrics(
                windows,
                rates,
                container.cpu,
                bounds,
                below,
                histogram.scale * windows.total_rate(sums) / total,
                float(np.nan_to_num(np.nansum(windows.total_rate(failures)) / np.nansum(total))),
                container.limits,
                tuple(threads.values()),
                throttled / periods,
                {purpose: name for purpose, name in used.items() if name},
                bool(self.names.pod_of(counts[0].labels)),
            )

    def _part(self, histogram: Metric, part: str) -> list[TimeSeries]:
        """Counts are without a total of all replicas, if those are there one by one as well."""
        series = [each for each in self.requests if each.name == f"{histogram.name}_{part}"]
        return [each for each in series if part == "count" and self.names.replica_of(each.labels)] or series

    @cached_property
    def _replicas(self) -> dict[str, list[TimeSeries]]:
        """Each with its counts of requests."""
        return _grouped(self._part(self._histogram, "count"), self.names.replica_of)

    @cached_property
    def _histogram(self) -> Metric:
        """The one that saw the most requests."""
        counts = {metric: self._part(metric, "count") for metric in self.names.histograms}
        totals = {metric: _requests_in(series) for metric, series in counts.items() if series}
        if not totals:
            raise InvalidRequest("the `_count` of its request histogram is missing")
        most = max(totals.values())
        if not most > 0:
            raise InvalidRequest(
                f"{next(iter(totals)).name}_count shows no requests, or has too few samples, in this time"
            )
        return next(metric for metric, total in totals.items() if total >= _NEAR_TIE * most)

    def _found(self, metric: Metric) -> list[TimeSeries]:
        def belongs(series: TimeSeries, own: dict[str, str]) -> bool:
            place = self.names.service_of(series.labels)[:2]
            is_there = all(a == b or not (a and b) for a, b in zip(place, self.id[:2], strict=True))
            # Another target in the same pod is another process.
            target = series.labels.get("instance"), own.get("instance")
            is_its_own = metric.is_of_container or target[0] == target[1] or None in target
            return is_there and is_its_own and known.is_selected(metric, series.labels)

        return [
            series
            for replica, counts in self._replicas.items()
            for series in self.others.get((metric.name, replica), ())
            if any(belongs(series, each.labels) for each in counts)
        ]

    def _first_found(self, metrics: Sequence[Metric]) -> tuple[Metric, list[TimeSeries]]:
        found = ((metric, self._found(metric)) for metric in metrics)
        return next((each for each in found if each[1]), (_NONE, []))

    def _container(self, metric: Metric, cpu: list[TimeSeries], rates: Array, windows: Windows) -> _Container:
        """The one that serves the requests, or a sidecar on their path that is nearer to its own limit."""
        limit_metric, limits = self._first_found(known.LIMITS)
        by_name = _grouped(cpu, lambda labels: labels.get("container", ""))
        # cAdvisor counts a pod once more as a whole, with no container, and its sandbox as POD.
        parts = [name for name in by_name if name not in ("", "POD")] or [min(by_name, default="")]
        named = next(iter(self._replicas.values()))[0].labels.get("container", "")
        named = "" if named in known.SIDECARS else named
        containers = []
        for name in parts:
            each = _grouped(by_name.get(name, []), self.names.replica_of)
            used = np.array([_rate_of_one(each.get(replica, []), windows) for replica in self._replicas])
            own = [windows.level(series) for series in _of(name or named, limits) if series.values.any()]
            lowest = reduce(np.fmin, own, np.full(windows.ends.size, np.nan))
            source = limit_metric if own else _NONE
            containers.append(_Container(name, metric.scale * used, source.scale * lowest, source.name))
        main = max(
            containers,
            key=lambda each: (each.name not in known.SIDECARS, each.name == named, np.nansum(each.cpu)),
        )
        sidecars = [each for each in containers if each.limit_metric and _follows(each.cpu, rates)]
        return max([main, *sidecars], key=_busiest_share)


def _of(container: str, series: list[TimeSeries]) -> list[TimeSeries]:
    """A process that does not name its container is in one that is no sidecar."""
    if container:
        return [each for each in series if each.labels.get("container") == container]
    return [each for each in series if each.labels.get("container") not in known.SIDECARS]


def _requests_in(counts: list[TimeSeries]) -> float:
    windows = Windows.of(counts, ())
    return float(np.nansum(windows.total_rate(counts))) * windows.width


def _rate_of_one(counters: list[TimeSeries], windows: Windows) -> Array:
    """A replica's rate. If it is scraped twice, it counts once."""
    scrapes = _grouped(counters, lambda labels: tuple(map(labels.get, known.SCRAPES)))
    return reduce(np.fmax, map(windows.total_rate, scrapes.values()), np.full(windows.ends.size, np.nan))


def _follows(cpu: Array, rates: Array) -> bool:
    both = np.isfinite(cpu + rates)
    with np.errstate(all="ignore"):
        return bool(both.sum() > 2 and np.corrcoef(cpu[both], rates[both])[0, 1] > _FOLLOWS_TRAFFIC)


def _busiest_share(container: _Container) -> float:
    used = container.cpu[np.isfinite(container.cpu)]
    busiest = float(np.quantile(used, 0.95)) if used.size else 0.0
    limits = container.limits[container.limits > 0]
    return busiest / (float(limits[-1]) if limits.size else max(math.ceil(busiest), 1))


def _buckets(buckets: list[TimeSeries], histogram: Metric, windows: Windows) -> tuple[Array, Array]:
    try:
        by_bound = _grouped(buckets, lambda labels: float(labels.get("le", "nan")))
    except ValueError:
        raise InvalidRequest(f"{histogram.name}_bucket has an `le` that is no number") from None
    bounds = sorted(bound for bound in by_bound if bound > 0)
    if len(bounds) < 2 or bounds[-1] != math.inf:
        is_micrometer = histogram.name == "http_server_requests_seconds"
        hint = "; turn on Micrometer's percentiles-histogram" * is_micrometer
        raise InvalidRequest(f"{histogram.name}_bucket is missing{', or its +Inf' if bounds else hint}")
    below = np.array([windows.total_rate(by_bound[bound]) for bound in bounds])
    return histogram.scale * np.array(bounds), np.nan_to_num(below)
