"""The answer for a summary: its own figures, and a shape between them."""

import math
from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from sojourn import limits
from sojourn.distributions.shapes import MeanOutOfRange, percentile_law
from sojourn.errors import InvalidRequest
from sojourn.measurements.answers import groups
from sojourn.measurements.answers.buckets import describe_buckets
from sojourn.measurements.answers.samples import PERCENTILES, describe_law, observations, plain_number
from sojourn.measurements.formats.summaries import Summaries, Summary, pooled_percentiles
from sojourn.measurements.reading import FAILED, Reading, choose
from sojourn.measurements.tables.failures import warn_of_failures
from sojourn.measurements.tables.selection import conditions_of, matching, outcome_label
from sojourn.units import format_time

# Locust rounds its percentiles to two digits, but not its longest time.
_ROUNDING = 0.06


def _known(figure: float | None) -> float | None:
    return None if figure is None or math.isnan(figure) else figure


def describe_summaries(summaries: Summaries, reading: Reading) -> dict[str, Any]:
    reading.column_read, reading.unit_read = summaries.column, summaries.unit
    summaries = _without_failures(summaries, reading)
    conditions = conditions_of(reading)
    total = summaries.total
    rows = [*summaries.rows, *([total] if total and reading.where else [])]
    rows = list(compress(rows, matching([row.labels for row in rows], conditions, "row", reading)))
    if total and conditions and not any(row is total for row in rows):
        total = None
    rows = [row for row in rows if row is not total and row.count != 0]
    labels = groups.labels_of([row.labels for row in rows])
    counts = np.array([_known(row.count) or 0 for row in rows], float)
    groups.note(labels, counts if counts.all() else None, reading)
    groups.warn_if_pooled(labels, np.array([row.mean for row in rows], float), reading, counts)
    if not total and (untimed := counts @ [not _has_times(row) for row in rows]):
        reading.warn_of_share(
            "partial_data",
            untimed / counts.sum(),
            f"Left out {untimed:,.0f} of the {counts.sum():,.0f} requests, whose rows have no time.",
        )
    summary = total or _pooled([row for row in rows if _has_times(row)], reading)
    count, mean, failures = _known(summary.count), _known(summary.mean), _known(summary.failures)
    if count == 0:
        raise InvalidRequest("the summary is empty: it counts no requests")
    outcome = outcome_label(row.labels for row in rows)
    if failures is None and outcome:
        failures = sum(_known(row.count) or 0 for row in rows if outcome[1](row.labels.get(outcome[0], "")))
    warn_of_failures(failures or 0, count or 0, reading, can_drop=bool(summaries.successes or outcome))
    own = {
        percent: time for percent, time in sorted(summary.percentiles.items()) if percent <= 100 and time >= 0
    }
    if summary.buckets:
        figures = describe_buckets(summary.buckets, mean, reading)
    elif any(0 < percent < 100 for percent in own):
        figures = _described(own, mean, reading)
    elif mean:
        reading.warn(
            "averages_only",
            "The file holds averages, not single times, so it gives a mean and no distribution. Waits depend "
            "on the spread as well: measure single requests, or state a `cv` in the model.",
        )
        figures = {"cv": None, "percentiles": None, "distribution": None}
    else:
        raise InvalidRequest("the summary has neither a mean above 0 nor percentiles")
    if figures["distribution"]:
        figures["distribution"] |= observations(count)
        figures["percentiles"] |= {f"p{percent}": own[percent] for percent in PERCENTILES if percent in own}
    return figures | {"count": None if count is None else plain_number(count), "mean": mean}


def _without_failures(summaries: Summaries, reading: Reading) -> Summaries:
    """It uses failed=false up, unless the rows have labels that tell outcomes."""
    whole = [summaries.total] if summaries.total else summaries.rows
    failures = [_known(row.failures) for row in whole]
    if reading.failed is not False or None in failures:
        return summaries
    del reading.where[FAILED]
    if not any(failures):
        return summaries
    if not summaries.successes or reading.where:
        raise InvalidRequest(
            "the summary's figures mix the failures with the rest, so they cannot be left out; send the "
            "single requests, or measure a healthy run"
        )
    return summaries._replace(rows=[summaries.successes], total=None)


def _has_times(row: Summary) -> bool:
    return _known(row.mean) is not None or bool(row.percentiles or row.buckets)


def _pooled(rows: Sequence[Summary], reading: Reading) -> Summary:
    if len(rows) == 1:
        return rows[0]
    if not rows:
        raise InvalidRequest("the summary is empty: none of its rows has a time")
    counts, means = np.array([(row.count, row.mean) for row in rows], float).T
    is_counted, is_averaged = not np.isnan(counts).any(), not np.isnan(means).any()
    has_shapes = all(any(0 < percent < 100 for percent in row.percentiles) for row in rows)
    if not is_averaged and not (has_shapes and is_counted):
        raise choose(
            "where",
            "the rows hold percentiles with no counts, and percentiles cannot be averaged. Export the "
            "histogram's buckets, or read one row",
            (f"{name}={value}" for row in rows for name, value in row.labels.items()),
        )
    pooled = Summary(
        count=math.fsum(counts) if is_counted else None,
        mean=float(np.average(means, weights=counts if is_counted else None)),
        failures=math.fsum(_known(row.failures) or 0 for row in rows) or None,
    )
    if not is_counted:
        reading.warn(
            "counts_missing", f"The file has no counts, so its {len(rows):,} averages weigh the same."
        )
    elif has_shapes:
        pooled.percentiles = pooled_percentiles(rows)
    return pooled


def _described(own: dict[float, float], mean: float | None, reading: Reading) -> dict[str, Any]:
    inner = [percent for percent in own if 1e-6 <= percent <= 100 - 1e-6]
    if len(inner) > limits.PERCENTILES:
        stride = 1 + len(inner) // (limits.PERCENTILES - len(PERCENTILES))
        inner = sorted({*inner[::stride], *(percent for percent in PERCENTILES if percent in own)})
    written = np.array([own[percent] for percent in inner])
    values = np.maximum.accumulate(written)
    if not values.any() and not own.get(100):
        raise InvalidRequest("every percentile in the file is 0; measure with a finer clock")
    if np.any(written < values * (1 - _ROUNDING)):
        raise InvalidRequest(
            "the file's percentiles fall where they should rise; are they of one set of times?"
        )
    longest = max(own[100], float(values[-1])) if 100 in own else math.inf
    tails = 1 - np.array(inner) / 100
    distribution: dict[str, Any] = {
        "type": "percentiles",
        "values": {
            f"p{percent:.8f}".rstrip("0").rstrip("."): value
            for percent, value in zip(inner, values.tolist(), strict=True)
        },
    }
    try:
        law = percentile_law(values, tails, longest, mean or None)
        distribution |= {"mean": mean} if mean else {}
    except MeanOutOfRange:
        law = percentile_law(values, tails, longest, None)
        reading.warn(
            "sum_ignored",
            f"The file's percentiles rule out its mean of {format_time(mean or 0, 's')}, perhaps by "
            f"rounding. `distribution` keeps them, and has a mean of {format_time(law.mean, 's')}.",
        )
    reading.warn(
        "shape_assumed",
        "Percentiles do not fix the shape between them or beyond the last, so `cv` and any percentile that "
        "the file lacks are estimates.",
    )
    distribution |= {"max": longest} if longest < math.inf else {}
    return describe_law(law) | {"distribution": distribution}
