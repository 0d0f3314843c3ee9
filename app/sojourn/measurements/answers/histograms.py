"""Prometheus's series: the choice of a metric, and the sum of its label sets over time."""

import math
import re
from itertools import compress, pairwise
from typing import Any

import numpy as np

from sojourn import work
from sojourn.errors import InvalidRequest
from sojourn.measurements.answers import groups
from sojourn.measurements.answers.buckets import describe_buckets
from sojourn.measurements.answers.summaries import describe_summaries
from sojourn.measurements.cells import names
from sojourn.measurements.cells.numbers import in_seconds, is_time
from sojourn.measurements.formats.series import SUFFIX, LabelSet, Series, Snapshot, title_of
from sojourn.measurements.formats.summaries import Summaries, Summary, number_in
from sojourn.measurements.reading import Reading, choose, choose_unit, counted, quoted
from sojourn.measurements.tables.failures import warn_of_failures
from sojourn.measurements.tables.selection import conditions_of, indexes_named, matching, outcome_label
from sojourn.units import NANOSECONDS

#: The cumulative count at each upper bound, and perhaps "sum".
Counts = dict[float | str, float]

_ROUNDING = 1e-9
# Times that every process reports, and that are no request's: pauses, lifetimes and start-up.
_NO_REQUESTS = re.compile(
    r"^(?:go|jvm|nodejs|process|python|dotnet)_|(?:^|_)(?:gc|cx|connect|connection|session|lifetime|uptime"
    r"|age|init|initialization|startup|update)(?:_|$)"
)


def describe_series(series: Series, reading: Reading) -> dict[str, Any]:
    metric = _chosen_metric(series, reading)
    label_sets = series.metrics[metric]
    reading.rows_read = sum(map(len, label_sets.values()))
    if series.may_be_cut and series.last[0] == metric and _is_unfinished(series.last[1], label_sets):
        reading.skip(
            "of a series that is cut short", title_of(*series.last), len(label_sets.pop(series.last[1]))
        )
    if metric not in series.histograms:
        return describe_summaries(_summaries(series.format, metric, label_sets, reading), reading)
    kept = matching([dict(labels) for labels in label_sets], conditions_of(reading), "label set", reading)
    parts = _observed(metric, dict(compress(label_sets.items(), kept)), reading)
    totals = _added(list(parts.values()), reading)
    total_time = totals.pop("sum", None)
    edges = sorted(map(float, totals.keys() - {math.inf}))
    reading.column_read, reading.unit_read = metric or "le", _unit(metric, edges, reading)

    def seconds(time: Any) -> Any:
        return in_seconds(np.array(time, float), NANOSECONDS[reading.unit_read or ""])

    labels = groups.labels_of([dict(each) for each in parts])
    counts = np.array([part[math.inf] for part in parts.values()])
    groups.note(labels, counts, reading)
    means = seconds([_rough_mean(part) for part in parts.values()])
    # Rates have no number of observations, and are no small sample.
    groups.warn_if_pooled(labels, means, reading, counts * (1e3 if np.any(counts % 1) else 1))
    count = totals[math.inf]
    _warn_of_failures(series, metric, [(dict(each), part[math.inf]) for each, part in parts.items()], reading)
    mean = float(seconds(total_time / count)) if total_time is not None and count else None
    buckets = dict(zip(seconds(edges).tolist(), map(totals.__getitem__, edges), strict=True))
    return describe_buckets(buckets | {math.inf: count}, mean, reading)


def _warn_of_failures(
    series: Series, metric: str, counts: list[tuple[dict[str, str], float]], reading: Reading
) -> None:
    """By the histogram's own labels, or else by those of the counter that goes with it."""
    can_drop = bool(outcome_label(labels for labels, _ in counts))
    if not can_drop:
        own = [set(labels.items()) for labels, _ in counts]
        known = {name for labels, _ in counts for name in labels}
        counter = next((each for name, each in series.requests.items() if metric.startswith(name)), [])
        work.charge(len(counter) * len(own) * 3e-7, "reading the counters")
        shared = [{pair for pair in labels.items() if pair[0] in known} for labels, _ in counter]
        counts = [each for each, pairs in zip(counter, shared, strict=True) if any(map(pairs.issubset, own))]
    if outcome := outcome_label(labels for labels, _ in counts):
        failed = sum(count for labels, count in counts if outcome[1](labels.get(outcome[0], "")))
        warn_of_failures(failed, sum(count for _, count in counts), reading, can_drop=can_drop)


def _is_unfinished(labels: LabelSet, label_sets: dict[LabelSet, dict[float, Snapshot]]) -> bool:
    """It has fewer lines than the label set before it, or the last digits of its total are missing."""
    last = label_sets[labels][0]
    other = next((each[0] for key, each in reversed(label_sets.items()) if key != labels), None)
    if other is None:
        return False
    counts = list(last.buckets.values())
    is_shorter = len(last.totals) < len(other.totals) or len(counts) < len(other.buckets)
    return is_shorter or (bool(counts) and counts[-1] < max(counts))


def _rough_mean(counts: Counts) -> float:
    bounds = sorted(key for key in counts if not isinstance(key, str) and key < math.inf)
    if not counts[math.inf] or not bounds:
        return math.nan
    tails = np.array([counts[math.inf] - counts[bound] for bound in bounds])
    flat = np.trapezoid([counts[math.inf], *tails], [0, *bounds]) + tails[-1] * bounds[-1] / 2
    return float(counts.get("sum", flat) / counts[math.inf])


def _chosen_metric(series: Series, reading: Reading) -> str:
    found = [*series.histograms, *(name for name in series.summaries if name not in series.histograms)]
    if not found:
        raise InvalidRequest(
            "the file holds no Prometheus histogram or summary: no series has the label `le` or `quantile`"
        )
    if reading.column and found != [""]:
        for name in (reading.column, SUFFIX.sub("", reading.column)):
            if indexes := indexes_named(found, name):
                return found[indexes[0]]
        raise choose("column", f"the file has no histogram {quoted(reading.column)}", found)
    timed = [
        name for name in found if _unit_in(name) or names.says_duration(name) or "time" in names.words(name)
    ]
    likely = [name for name in timed if not _NO_REQUESTS.search(name)]
    likely = [name for name in likely if name in series.histograms] or likely
    likely = likely or [name for name in series.histograms if name not in timed]
    if len(likely) != 1 and found != [""]:
        cause = (
            "holds several histograms" if likely else "holds no metric that is named as the time of a request"
        )
        raise choose("column", f"the file {cause}", likely or timed or found)
    return (likely or found)[0]


def _unit_in(metric: str) -> str | None:
    name = metric.split(":")[1] if ":" in metric else metric
    # Envoy keeps all its timers in milliseconds, and does not say so.
    return names.unit_in(name) or ("ms" if name.startswith("envoy_") and name.endswith("_time") else None)


def _unit(metric: str, times: list[float], reading: Reading) -> str:
    if unit := reading.unit or _unit_in(metric):
        return unit
    # A query that adds series up drops their name, and the unit with it.
    if metric or not (min(filter(None, times), default=0) < 1 and max(times, default=0) <= 600):
        raise choose_unit(f"{quoted(metric) if metric else 'the reply'} does not say what unit it is in")
    reading.warn(
        "unit_assumed",
        "The reply names no metric. Its bounds were read as seconds, the Prometheus convention; "
        "set `unit` to confirm or change that.",
    )
    return "s"


def _summaries(
    format: str, metric: str, label_sets: dict[LabelSet, dict[float, Snapshot]], reading: Reading
) -> Summaries:
    """The last scrape of each label set."""
    last = {labels: snapshots[max(snapshots)] for labels, snapshots in label_sets.items()}
    quantiles = [time for each in last.values() for time in each.quantiles.values() if is_time(time)]
    unit = _unit(metric, quantiles or [1e9], reading)
    per_second = NANOSECONDS[unit] / 1e9
    rows = []
    for labels, snapshot in last.items():
        count, total = (number_in(snapshot.totals.get(name)) for name in ("count", "sum"))
        shares = {
            round(100 * number_in(share), 8): number_in(time) for share, time in snapshot.quantiles.items()
        }
        percentiles = {percent: time * per_second for percent, time in shares.items() if percent + time >= 0}
        rows.append(Summary(dict(labels), count, total * per_second / count if count else None, percentiles))
    if quantiles:
        reading.doubt(
            "partial_data",
            "A Prometheus summary's quantiles cover only its last few minutes, while its count and mean "
            "cover the life of the process.",
        )
    return Summaries(format, metric or "quantile", unit, rows)


def _observed(
    metric: str, label_sets: dict[LabelSet, dict[float, Snapshot]], reading: Reading
) -> dict[LabelSet, Counts]:
    """What each label set observed: a scrape's counts, the increase of counters, or the sum of rates."""
    # A function such as rate() drops the name, and a recording rule puts colons in it.
    is_raw = bool(metric) and ":" not in metric
    histories: dict[LabelSet, dict[float, Counts]] = {}
    for labels, snapshots in label_sets.items():
        title = title_of(metric, labels)
        checked = {time: _checked(snapshots[time], is_raw, title) for time in sorted(snapshots)}
        if usable := {time: counts for time, counts in checked.items() if counts}:
            histories[labels] = usable
        if len(usable) < len(checked):
            reading.skip("with no buckets, or with NaN in one", title, len(checked) - len(usable))
    if not histories:
        raise InvalidRequest("the histogram has no usable buckets")
    is_range = max(map(len, histories.values())) > 1
    if is_range and (is_raw or _are_counters([list(each.values()) for each in histories.values()])):
        steps = {
            labels: [_increase(*pair, is_raw) for pair in pairwise(history.values())]
            for labels, history in histories.items()
        }
        _warn_of_unseen(histories, steps, reading)
        steps = {labels: list(filter(None, parts)) for labels, parts in steps.items()}
    else:
        steps = {labels: list(history.values()) for labels, history in histories.items()}
        if is_range and not metric and _are_whole(list(steps.values())):
            reading.warn(
                "rates_assumed",
                "The reply's whole numbers do not rise as counters do, so its steps were added up as rates. "
                "If they are counters, put rate() or increase() inside the sum.",
            )
    return {labels: _added(parts, reading) for labels, parts in steps.items() if parts}


def _added(parts: list[Counts], reading: Reading) -> Counts:
    """Counts are cumulative, so they add up rightly at the bounds that they all have."""
    shared = set(parts[0]).intersection(*parts)
    if set().union(*parts) - shared - {"sum"}:
        reading.warn("buckets_differ", "The series have different buckets; only those they share were used.")
    return {key: math.fsum(part[key] for part in parts) for key in shared}


def _are_whole(histories: list[list[Counts]]) -> bool:
    counts = (
        count for history in histories for each in history for key, count in each.items() if key != "sum"
    )
    return not any(count % 1 for count in counts)


def _are_counters(histories: list[list[Counts]]) -> bool:
    """`sum by (le)` drops the name of raw counters too. They are whole, and fall only at a restart."""
    if not _are_whole(histories):
        return False
    totals = [np.array([each[math.inf] for each in history]) for history in histories]
    steps = np.concatenate([np.diff(each) for each in totals])
    rises, falls = steps[steps > 0], -steps[steps < 0]
    # A restart takes off far more than a step adds, where a rate falls by as much as it rises.
    are_restarts = rises.size > falls.size > 0 and falls.min() > 5 * np.median(rises)
    return bool(rises.size > 3 * falls.size or are_restarts)


def _warn_of_unseen(
    histories: dict[LabelSet, dict[float, Counts]], steps: dict[LabelSet, list[Counts]], reading: Reading
) -> None:
    every = [step for each in steps.values() for step in each]
    if not any(every):
        raise InvalidRequest("the counters fall at every step of the range; put rate() inside the sum")
    if lost := every.count({}):
        reading.warn_of_share(
            "partial_data",
            lost / len(every),
            "The counters were added up before a restart of one of them, so that step of the range was left "
            "out. Put rate() or increase() inside the sum.",
        )
    start = min(map(min, histories.values()))
    unseen = [history[min(history)][math.inf] for history in histories.values() if min(history) > start]
    if any(unseen):
        reading.warn_of_share(
            "partial_data",
            sum(unseen) / (sum(unseen) + sum(step[math.inf] for step in every if step)),
            f"Left out the {sum(unseen):,.0f} observations with which {counted(len(unseen), 'label set')} "
            "first appeared within the range: they may be older than it. An instant query counts them.",
        )


def _checked(snapshot: Snapshot, is_raw: bool, title: str) -> Counts:
    """The buckets, "+Inf" among them, and the sum if it is usable; nothing if the buckets are not."""
    if not snapshot.buckets or any(map(math.isnan, snapshot.buckets.values())):
        return {}
    spellings: dict[float, list[float]] = {}
    for text, count in snapshot.buckets.items():
        spellings.setdefault(_bound(text), []).append(count)
    if math.inf not in spellings:
        if "count" not in snapshot.totals:
            raise InvalidRequest(f'{title} has no bucket le="+Inf"; is the file cut short?')
        spellings[math.inf] = [snapshot.totals["count"]]
    # le="1" and le="1.0" are two instances' shares of a sum, or one series on both sides of an upgrade.
    buckets: dict[float, float] = {}
    ceiling = math.inf
    for bound, counts in sorted(spellings.items(), reverse=True):
        is_split = not is_raw and sum(counts) <= ceiling * (1 + _ROUNDING)
        buckets[bound] = ceiling = sum(counts) if is_split else max(counts)
    if not all(map(is_time, buckets.values())):
        raise InvalidRequest(f"{title} has a bucket whose count is negative or out of range")
    for (high, above), (low, below) in pairwise(buckets.items()):
        if above < below * (1 - _ROUNDING):
            raise InvalidRequest(
                f"{title} counts {below:g} up to {low:g} but {above:g} up to {high:g}; buckets must be "
                "cumulative, and a query must add up only series with the same bounds"
            )
    checked: Counts = dict(buckets.items())
    # A nameless series beside the buckets is their sum, unless it is just their count.
    nameless = snapshot.totals.get("", math.nan)
    is_count = nameless > 0 and math.isclose(nameless, buckets[math.inf], rel_tol=_ROUNDING)
    if is_time(total := snapshot.totals.get("sum", math.nan if is_count else nameless)):
        checked["sum"] = total
    return checked


def _bound(text: str) -> float:
    try:
        bound = float(text)
    except ValueError:
        bound = math.nan
    # Go's runtime closes the bucket of 0 with the float just below it.
    if abs(bound) < 1e-300:
        return 0.0
    if not (bound == math.inf or is_time(bound)):
        raise InvalidRequest(f"the bucket bound le={quoted(text)} is not a duration")
    return bound


def _increase(before: Counts, after: Counts, is_raw: bool) -> Counts:
    """What was observed between two scrapes. A count that fell shows a restart; a sum's step is then lost."""
    shared = before.keys() & after.keys()
    if all(after[key] >= before[key] for key in shared):
        return {key: after[key] - before[key] for key in shared}
    return after if is_raw else {}
