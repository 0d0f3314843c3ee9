"""The PromQL that finds the services, and that fetches each one's series."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from sojourn.errors import InvalidRequest
from sojourn.measurements.fleet import names as known
from sojourn.measurements.fleet.names import Metric, Names, ServiceId
from sojourn.measurements.fleet.windows import Windows, scrape_interval
from sojourn.measurements.formats.time_series import RATE, TimeSeries, series_in, warnings_in
from sojourn.prometheus.api import Api, Reply, duration

_SEARCH_STEPS = 96
_SAMPLED_SECONDS = 600.0


class Target(NamedTuple):
    """A process that exports a request histogram."""

    histogram: Metric
    #: The series that counts its requests. A native histogram is its own.
    counter: str
    #: Its labels, and the steps of the search in which it was scraped.
    seen: TimeSeries

    @property
    def is_native(self) -> bool:
        return self.counter == self.histogram.name


def _matching(label: str, pattern: str, operator: str = "=~") -> str:
    # PromQL reads a string as Go does, and every escape that JSON writes is one of Go's.
    return f"{label}{operator}{json.dumps(pattern, ensure_ascii=False)}"


def _one_of(label: str, values: Iterable[str]) -> str:
    return _matching(label, "|".join(map(re.escape, sorted(set(values)))))


def _like(targets: Sequence[Target], labels: Iterable[str]) -> list[str]:
    """Matchers for the values that these targets have."""
    return [_one_of(label, (each.seen.labels.get(label, "") for each in targets)) for label in labels]


def _selector(metric: Metric, matchers: Iterable[str], name: str = "") -> str:
    own = (_matching(label, pattern) for label, pattern in metric.where)
    return f"{name or metric.name}{{{','.join([*own, *matchers])}}}"


_NO_PROBES = [_matching(label, pattern, "!~") for label, pattern in known.PROBES.items()]


class Search:
    """The services that have a request histogram between two times."""

    def __init__(self, api: Api, names: Names, start: float, end: float, threads: Executor) -> None:
        self._api, self.names, self._start, self._end = api, names, start, end
        # The labels that selected a series stay on it, so that a file of these replies reads as they do.
        others = list(chain(*names.resources))
        selecting = dict.fromkeys(label for each in (*names.histograms, *others) for label, _ in each.where)
        self._selecting, self._by = ",".join(selecting), ",".join(dict.fromkeys((*names.labels, *selecting)))
        counters = {each.name + suffix: each for each in names.histograms for suffix in ("_count", "")}
        self._present = api.names_among([*counters, *(each.name for each in others)], start, end)
        self._step = round((end - start) / _SEARCH_STEPS + 0.0005, 3)
        #: A search that is incomplete may have missed any service's replicas.
        self.warnings: list[str] = []
        self.services: dict[ServiceId, list[Target]] = defaultdict(list)
        present = sorted(self._present & counters.keys())
        for target in chain(*threads.map(self._targets, present, map(counters.get, present))):
            self.services[names.service_of(target.seen.labels)].append(target)

    def _targets(self, counter: str, histogram: Metric) -> list[Target]:
        steps = Windows(self._end - self._step * np.arange(_SEARCH_STEPS)[::-1], self._step)
        scraped = f"count_over_time({_selector(histogram, _NO_PROBES, counter)}[{duration(self._step)}])"
        reply = self._api.query_range(f"max by ({self._by}) ({scraped})", steps)
        self.warnings += warnings_in(reply)
        return [Target(histogram, counter, seen) for seen in series_in(reply) if seen.times.size]

    def fetch(self, service: ServiceId) -> list[Reply]:
        """The replies that hold its series, with the names that their queries dropped."""
        targets = self.services[service]
        windows = self._windows(service, targets)
        replies: list[Reply] = []
        for histogram in dict.fromkeys(each.histogram for each in targets):
            own = [each for each in targets if each.histogram == histogram]
            # A server that exports both kinds counts each request in both.
            replies += self._requests(service, [each for each in own if not each.is_native] or own, windows)
        for choices in self.names.resources:
            for metric, selector in self._resources(choices, service, targets):
                if metric in known.GAUGES:
                    reply = self._named(metric.name, f"min by ({self._by}) ({selector})", windows)
                else:
                    rate = f"rate({selector}[{duration(windows.width)}])"
                    reply = self._named(metric.name + RATE, f"sum by ({self._by}) ({rate})", windows)
                replies.append(reply)
                if reply["data"]["result"]:
                    break
        return replies

    def _named(self, name: str, expression: str, windows: Windows, **labels: str) -> Reply:
        reply = self._api.query_range(expression, windows)
        for result in reply["data"]["result"]:
            result["metric"] |= {"__name__": name, **labels}
        return reply

    def _windows(self, service: ServiceId, targets: list[Target]) -> Windows:
        """They span the time in which it was scraped, and each holds several of its scrapes."""
        longest = max(targets, key=lambda each: each.seen.times.size)
        times = longest.seen.times
        time, seconds = times[times.size // 2], _SAMPLED_SECONDS
        if times.size < 3:  # it was there for an unknown part of these steps
            time, seconds = times[-1], max(seconds, times[-1] - times[0] + self._step)
        requests = _selector(longest.histogram, _like([longest], self.names.labels), longest.counter)
        selectors = [requests, *(each for _, each in self._resources(self.names.cpu, service, [longest]))]
        replies = (self._api.query(f"{each}[{duration(seconds)}]", time) for each in selectors)
        # Those of the requests and of the first CPU that has samples.
        intervals = islice(filter(None, (scrape_interval(series_in(reply)) for reply in replies)), 2)
        start = max(min(each.seen.times[0] for each in targets) - self._step, self._start)
        end = max(each.seen.times[-1] for each in targets)
        windows = Windows.over(start, end, max(intervals, default=_SAMPLED_SECONDS))
        if not windows.ends.size:
            raise InvalidRequest(f"{longest.counter} has too few samples in this time")
        return windows

    def _requests(self, service: ServiceId, targets: list[Target], windows: Windows) -> Iterator[Reply]:
        histogram, counter, _ = first = targets[0]
        labels = (label for label in self.names.labels if label != "instance")
        matchers = [*_like(targets, labels), *_NO_PROBES]

        def rate(name: str) -> str:
            return f"rate({_selector(histogram, matchers, name)}[{duration(windows.width)}])"

        counts = f"histogram_count({rate(counter)})" if first.is_native else rate(counter)
        by_replica = f"sum by ({self._by},{','.join(known.OUTCOMES)}) ({counts})"
        yield self._named(f"{histogram.name}_count{RATE}", by_replica, windows)
        own = {"cluster": service.cluster, "namespace": service.namespace, "service_name": service.name}
        for suffix in ("",) if first.is_native else ("_sum", "_bucket"):
            name = histogram.name + suffix
            yield self._named(name + RATE, f"sum by (le,{self._selecting}) ({rate(name)})", windows, **own)

    def _resources(
        self, metrics: Iterable[Metric], service: ServiceId, targets: list[Target]
    ) -> Iterator[tuple[Metric, str]]:
        """Those of the metrics that these targets may have, each with its selector."""
        pods = {self.names.pod_of(each.seen.labels) for each in targets} - {""}
        of_pods = [_one_of("pod", pods)]
        if service.namespace:
            of_pods.append(_one_of("namespace", [service.namespace]))
        of_targets = _like(targets, ("instance", *self.names.pod, *self.names.namespace))
        for metric in metrics:
            if metric.name in self._present and (pods or not metric.is_of_container):
                yield metric, _selector(metric, of_pods if metric.is_of_container else of_targets)
