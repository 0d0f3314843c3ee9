"""Prometheus histograms: the choice of one, the sum of its label sets, and its distribution."""

import math
from itertools import compress, pairwise
from typing import Any

import numpy as np

from sojourn import limits
from sojourn.distributions.law import Percentile
from sojourn.distributions.shapes import MeanOutOfRange, histogram_law
from sojourn.errors import InvalidRequest, LimitExceeded
from sojourn.measurements.answers.samples import PERCENTILES
from sojourn.measurements.cells import names
from sojourn.measurements.cells.numbers import in_seconds, is_time
from sojourn.measurements.formats.series import SUFFIX, Labels, Series, Snapshot, title_of
from sojourn.measurements.reading import Reading, choose, choose_unit, quoted
from sojourn.measurements.tables.selection import conditions_of, indexes_named, matching
from sojourn.numerics.arrays import Array
from sojourn.units import NANOSECONDS, format_time

_ROUNDING = 1e-9


def describe_histogram(series: Series, reading: Reading) -> dict[str, Any]:
    metric = _chosen_metric(series, reading)
    label_sets = _chosen_label_sets(series.metrics[metric], reading)
    totals = _added(metric, label_sets, reading)
    total_time = totals.pop("sum", None)
    count = totals.pop(math.inf)
    if not count > 0:
        raise InvalidRequest("the histogram is empty: nothing was observed in the series chosen")
    edges = sorted(map(float, totals))
    if not edges or edges[-1] == 0:
        raise InvalidRequest('the histogram has no bucket above 0 but "+Inf", so it shows no distribution')
    if len(edges) >= limits.BUCKETS:
        raise LimitExceeded(f"the limit on buckets is {limits.BUCKETS:,}, and the histogram has more")
    reading.column_read, reading.unit_read = metric, _unit(metric, edges, reading)
    scale = NANOSECONDS[reading.unit_read]
    mean = None if total_time is None else float(in_seconds(np.array(total_time / count), scale))
    cumulative = np.minimum(np.maximum.accumulate([totals[edge] for edge in edges]), count)
    cumulative[cumulative > count * (1 - 1e-13)] = count
    return _described(in_seconds(np.array(edges), scale), np.append(cumulative, count), mean, reading)


def _chosen_metric(series: Series, reading: Reading) -> str:
    found = list(series.histograms)
    if not found:
        raise InvalidRequest(
            "the file holds no Prometheus histogram (no series has the label `le`); "
            "for a summary, write its quantiles as a `percentiles` distribution"
        )
    if reading.column and found != [""]:
        for name in (reading.column, SUFFIX.sub("", reading.column)):
            if indexes := indexes_named(found, name, reading):
                return found[indexes[0]]
        raise choose("column", f"the file has no histogram {quoted(reading.column)}", found)
    likely = [name for name in found if _unit_in(name) or names.says_duration(name)] or found
    if len(likely) > 1:
        raise choose("column", "the file holds several histograms", likely)
    return likely[0]


def _unit_in(metric: str) -> str | None:
    return names.unit_in(metric.split(":")[1] if ":" in metric else metric)


def _unit(metric: str, edges: list[float], reading: Reading) -> str:
    if unit := reading.unit or _unit_in(metric):
        return unit
    # A query that adds series up drops their name, and the unit with it.
    if metric or not (min(filter(None, edges)) < 1 and edges[-1] <= 600):
        raise choose_unit(f"{quoted(metric) if metric else 'the reply'} does not say what unit it is in")
    reading.warn(
        "unit_assumed",
        "The reply names no metric. Its bounds were read as seconds, the Prometheus convention; "
        "set `unit` to confirm or change that.",
    )
    return "s"


def _chosen_label_sets(
    label_sets: dict[Labels, dict[float, Snapshot]], reading: Reading
) -> dict[Labels, dict[float, Snapshot]]:
    kept = matching([dict(labels) for labels in label_sets], conditions_of(reading), "label set", reading)
    return dict(compress(label_sets.items(), kept))


def _added(metric: str, label_sets: dict[Labels, dict[float, Snapshot]], reading: Reading) -> Snapshot:
    """Counts are cumulative, so label sets add up rightly at the bounds that they all have."""
    # A function such as rate() drops the name, and a recording rule puts colons in it.
    is_range_of_counters = bool(metric) and ":" not in metric and max(map(len, label_sets.values())) > 1
    parts = []
    for labels, snapshots in label_sets.items():
        title = title_of(metric, labels)
        ordered = [_checked(snapshots[time], title) for time in sorted(snapshots)]
        usable = [snapshot for snapshot in ordered if snapshot]
        if len(usable) < len(ordered):
            reading.skip("with no buckets, or with NaN in one", title, len(ordered) - len(usable))
        parts += [_increase(*pair) for pair in pairwise(usable)] if is_range_of_counters else usable
    if not parts:
        raise InvalidRequest("the histogram has no usable buckets")
    shared = set(parts[0]).intersection(*parts)
    if any(part.keys() - shared - {"sum"} for part in parts):
        reading.warn("buckets_differ", "The series have different buckets; only those they share were used.")
    return {key: math.fsum(part[key] for part in parts) for key in shared}


def _checked(snapshot: Snapshot, title: str) -> Snapshot:
    """The buckets, "+Inf" among them, and the sum if it is usable; nothing if the buckets are not."""
    buckets = dict(sorted((key, value) for key, value in snapshot.items() if not isinstance(key, str)))
    if not buckets or any(map(math.isnan, buckets.values())):
        return {}
    if math.inf not in buckets:
        if "count" not in snapshot:
            raise InvalidRequest(f'{title} has no bucket le="+Inf"; is the file cut short?')
        buckets[math.inf] = snapshot["count"]
    if not all(map(is_time, buckets.values())):
        raise InvalidRequest(f"{title} has a bucket whose count is negative or out of range")
    for (low, below), (high, above) in pairwise(buckets.items()):
        if above < below * (1 - _ROUNDING):
            raise InvalidRequest(
                f"{title} counts {below:g} up to {low:g} but {above:g} up to {high:g}; buckets must be "
                "cumulative, and a query must add up only series with the same bounds"
            )
    checked: Snapshot = dict(buckets.items())
    if is_time(snapshot.get("sum", math.nan)):
        checked["sum"] = snapshot["sum"]
    return checked


def _increase(before: Snapshot, after: Snapshot) -> Snapshot:
    """What was observed between two scrapes. A count that fell shows a restart, from 0."""
    shared = before.keys() & after.keys()
    if any(after[key] < before[key] for key in shared):
        return after
    return {key: after[key] - before[key] for key in shared}


def _described(bounds: Array, cumulative: Array, mean: float | None, reading: Reading) -> dict[str, Any]:
    counts = np.diff(cumulative, prepend=0.0)
    written = [int(count) if count.is_integer() and count < 2**53 else count for count in cumulative.tolist()]
    buckets = [
        {"le": le, "count": count} for le, count in zip([*bounds.tolist(), "+Inf"], written, strict=True)
    ]
    distribution: dict[str, Any] = {"type": "histogram", "buckets": buckets}
    if counts[-1] > 0:
        distribution["max"] = _assumed_maximum(bounds, counts, mean)
        reading.warn(
            "max_assumed",
            f"{100 * counts[-1] / cumulative[-1]:.3g}% of the observations lie above the last bucket, "
            f"{format_time(bounds[-1], 's')}. Their `max` was put at "
            f"{format_time(distribution['max'], 's')}; correct it if you know it, or add buckets.",
        )
        bounds = np.append(bounds, distribution["max"])
    else:
        counts = counts[:-1]
    if not counts[bounds > 0].any():
        raise InvalidRequest("every duration in the histogram is 0")
    try:
        law = histogram_law(bounds, counts, mean)
    except MeanOutOfRange:
        reading.warn(
            "sum_ignored",
            f"`_sum` was not used: the buckets rule out its mean of {format_time(mean or 0, 's')}.",
        )
        law, mean = histogram_law(bounds, counts, None), None
    if mean is not None:
        distribution["mean"] = mean
    reading.warn(
        "shape_assumed",
        "A histogram does not fix the shape within its buckets, so `cv` and the percentiles are estimates"
        + (", and with no `_sum` the mean is too." if mean is None else "; the mean comes from `_sum`."),
    )
    return {
        "count": written[-1],
        "mean": law.mean if mean is None else mean,
        "cv": math.sqrt(law.variance) / law.mean,
        "percentiles": {f"p{p}": law.quantile(Percentile(p / 100, (100 - p) / 100)) for p in PERCENTILES},
        "distribution": distribution,
    }


def _assumed_maximum(bounds: Array, counts: Array, mean: float | None) -> float:
    """Twice the last bound, or further if flat buckets need that to reach the mean."""
    last = float(bounds[-1])
    if mean is None:
        return 2 * last
    middles = bounds - np.diff(bounds, prepend=0.0) / 2
    mean_above = float((mean * counts.sum() - counts[:-1] @ middles) / counts[-1])
    return min(max(2 * last, float(f"{2 * mean_above - last:.3g}")), 1e6 * last)
