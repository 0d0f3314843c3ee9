"""Prometheus's samples, as a line of text writes one, and by metric, label set and time."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, field

from sojourn import limits
from sojourn.errors import InvalidRequest
from sojourn.measurements.reading import quoted, require_within

LabelSet = tuple[tuple[str, str], ...]

# A recording rule keeps the suffix in the middle: job:latency_seconds_bucket:rate5m.
SUFFIX = re.compile(r"_(bucket|sum|count)(?=$|:)", re.IGNORECASE)
_QUOTED = r'"(?:[^"\\]|\\.)*+"'
NAME = r"[a-zA-Z_:][\w:.]*+"
_SAMPLE = re.compile(
    rf'\s*+({NAME})?\s*+(?:\{{((?:[^"}}]|{_QUOTED})*+)\}})?\s*+(\S+)(?:\s+[-0-9.e+]+)?\s*(?:#.*\s*)?'
)
_LABEL = re.compile(rf"\s*+({NAME}|{_QUOTED})\s*+(?:=\s*+({_QUOTED})\s*+)?(?:,|$)")
_ESCAPE = re.compile(r"\\(.)")


@dataclass(slots=True)
class Snapshot:
    """One label set at one time. Bounds and quantiles stay as written: a metric may never be asked for."""

    buckets: dict[str, float] = field(default_factory=dict)
    quantiles: dict[str, float] = field(default_factory=dict)
    #: "sum" and "count"; "" for a series whose name a query has dropped.
    totals: dict[str, float] = field(default_factory=dict)


class Series:
    def __init__(self, format: str) -> None:
        self.format = format
        self.metrics: dict[str, dict[LabelSet, dict[float, Snapshot]]] = defaultdict(dict)
        #: The metrics with buckets; and those with quantiles, or a sum.
        self.histograms: dict[str, None] = {}
        self.summaries: dict[str, None] = {}
        #: Counters of requests, whose labels may tell of failures where a histogram's do not.
        self.requests: dict[str, list[tuple[dict[str, str], float]]] = defaultdict(list)
        #: Whether the file stops within a line, and the label set that came last.
        self.may_be_cut = False
        self.last: tuple[str, LabelSet] = ("", ())
        self._size = 0

    def add(self, name: str, labels: dict[str, str], time: float, value: float) -> None:
        suffix = match[1].lower() if (match := SUFFIX.search(name)) else ""
        own = {label.lower(): text for label, text in labels.items() if label.lower() in ("le", "quantile")}
        if not own and (suffix == "bucket" or (name and not suffix)):
            return
        self._size += 1
        require_within(self._size, limits.HISTOGRAM_SAMPLES, "a file's histogram samples", "send one metric")
        metric = SUFFIX.sub("", name)
        others = tuple(sorted(pair for pair in labels.items() if pair[0].lower() not in own))
        snapshot = self.metrics[metric].setdefault(others, {}).setdefault(time, Snapshot())
        self.last = metric, others
        if "le" in own:
            self.histograms[metric] = None
            figures, key = snapshot.buckets, own["le"]
        else:
            if own or suffix == "sum":
                self.summaries[metric] = None
            figures, key = (snapshot.quantiles, own["quantile"]) if own else (snapshot.totals, suffix)
        if figures.setdefault(key, value) != value and not math.isnan(value):
            raise InvalidRequest(
                f"{title_of(name, tuple(labels.items()))} appears twice with different values; "
                "send one scrape, or a query that adds the series up"
            )


def _unquoted(text: str) -> str:
    if not text.startswith('"'):
        return text
    return _ESCAPE.sub(lambda escape: "\n" if escape[1] == "n" else escape[1], text[1:-1])


def sample_in(line: str) -> tuple[str, dict[str, str], float] | None:
    match = _SAMPLE.fullmatch(line)
    if not match:
        return None
    name, pairs = match[1] or "", (match[2] or "").rstrip()
    labels = {}
    position = 0
    while position < len(pairs):
        label = _LABEL.match(pairs, position)
        if not label:
            return None
        if label[2] is None:
            # A name with dots or other scripts stands quoted among the labels.
            name = _unquoted(label[1])
        else:
            labels[_unquoted(label[1])] = _unquoted(label[2])
        position = label.end()
    try:
        return (name, labels, float(match[3])) if name else None
    except ValueError:
        return None


def title_of(metric: str, labels: LabelSet) -> str:
    return quoted(metric + "{" + ",".join(f"{name}={value}" for name, value in labels) + "}")
