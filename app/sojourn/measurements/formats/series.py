"""Prometheus's samples, by metric, label set and time."""

import math
import re
from collections import defaultdict

from sojourn import limits
from sojourn.errors import InvalidRequest, LimitExceeded
from sojourn.measurements.cells.numbers import is_time
from sojourn.measurements.reading import quoted

Labels = tuple[tuple[str, str], ...]
#: One label set at one time: the cumulative count at each upper bound, and perhaps "sum" and "count".
Snapshot = dict[float | str, float]

# A recording rule keeps the suffix in the middle: job:latency_seconds_bucket:rate5m.
SUFFIX = re.compile(r"_(bucket|sum|count)(?=$|:)", re.IGNORECASE)


class Series:
    """The samples of a file, by metric, label set and time."""

    def __init__(self, format: str) -> None:
        self.format = format
        self.metrics: dict[str, dict[Labels, dict[float, Snapshot]]] = defaultdict(dict)
        self.histograms: dict[str, None] = {}
        self._size = 0

    def add(self, name: str, labels: dict[str, str], time: float, value: float) -> None:
        suffix = SUFFIX.search(name)
        bound = next((text for label, text in labels.items() if label.lower() == "le"), None)
        metric = SUFFIX.sub("", name)
        if bound is not None:
            key: float | str = _bound(bound)
            self.histograms[metric] = None
        elif suffix and suffix[1].lower() != "bucket":
            key = suffix[1].lower()
        else:
            return
        self._size += 1
        if self._size > limits.HISTOGRAM_SAMPLES:
            raise LimitExceeded(
                f"the limit on a file's histogram samples is {limits.HISTOGRAM_SAMPLES:,}; send one metric"
            )
        others = tuple(sorted(pair for pair in labels.items() if pair[0].lower() != "le"))
        snapshot = self.metrics[metric].setdefault(others, {}).setdefault(time, {})
        if snapshot.setdefault(key, value) != value and not math.isnan(value):
            raise InvalidRequest(
                f"{title_of(name, tuple(labels.items()))} appears twice with different values; "
                "send one scrape, or a query that adds the series up"
            )


def _bound(text: str) -> float:
    try:
        bound = float(text)
    except ValueError:
        bound = math.nan
    if not (bound == math.inf or is_time(bound)):
        raise InvalidRequest(f"the bucket bound le={quoted(text)} is not a duration")
    return abs(bound)


def title_of(metric: str, labels: Labels) -> str:
    return quoted(metric + "{" + ",".join(f"{name}={value}" for name, value in labels) + "}")
