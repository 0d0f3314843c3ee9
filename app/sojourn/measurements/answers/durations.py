"""Durations, from whatever the file holds: requests, a summary of them, or averages."""

from typing import Any, Literal

import numpy as np

from sojourn import limits
from sojourn.errors import InvalidRequest, LimitExceeded
from sojourn.measurements.answers.bursts import warn_if_bursty
from sojourn.measurements.answers.histograms import describe_series
from sojourn.measurements.answers.intervals import are_sums
from sojourn.measurements.answers.requests import Requests, read_requests, table_in, warn_if_even
from sojourn.measurements.answers.samples import describe_samples, trace_of, warn_of_queueing
from sojourn.measurements.answers.summaries import describe_summaries
from sojourn.measurements.cells import names, numbers, statistics
from sojourn.measurements.formats.format import Source
from sojourn.measurements.formats.series import Series
from sojourn.measurements.formats.summaries import Summaries, Summary
from sojourn.measurements.formats.summary_tables import counts_column, summaries_in
from sojourn.measurements.reading import Reading, choose, quoted
from sojourn.measurements.tables import clocks, columns, volumes
from sojourn.measurements.tables.columns import Durations
from sojourn.measurements.tables.fields import Content, Field
from sojourn.measurements.tables.table import SAMPLE_ROWS, Table
from sojourn.numerics.arrays import Array

_BOUNDS = names.set_of("bin bound bucket from lower range to upper")


def describe_durations(source: Source, reading: Reading) -> dict[str, Any]:
    if isinstance(source, Table) and not source.tool:
        source = summaries_in(source, reading) or source
    tool: str | None
    if isinstance(source, Series):
        figures, tool = describe_series(source, reading), "Prometheus"
    elif isinstance(source, Summaries):
        figures, tool = describe_summaries(source, reading), source.tool
    else:
        table = table_in(source, reading)
        figures, tool = _describe_rows(table, reading), table.tool and table.tool.name
    if tool:
        warn_of_queueing(tool, reading)
    return figures


def _describe_rows(table: Table, reading: Reading) -> dict[str, Any]:
    layout = _intervals_in(table, reading)
    durations = _durations_column(table, layout, reading)
    counts, meaning = _counts_beside(table, durations, layout)
    requests = read_requests(table, reading, durations=durations, counts=counts if meaning else None)
    seconds = requests.durations
    if not seconds.any():
        raise InvalidRequest(f"every duration in {quoted(reading.column_read or '')} is 0; use a finer clock")
    if meaning == "frequencies" and requests.counts is not None:
        seconds = _repeated(seconds, requests.counts, reading)
    elif layout or requests.counts is not None:
        return _averages(table, requests, reading)
    elif counts is not None:
        reading.warn("counts_ignored", f"Each row counts once, whatever {counts.title} says.")
    elif not table.tool:
        warn_if_even(clocks.spacing_of(table, reading), "min", "one request", table, reading)
    if (share_of_zeros := np.mean(seconds == 0)) > 0.1:
        # A clock that rounds down takes half its step off the mean: here, a fifth or more.
        is_short = requests.duration_step > 0.4 * seconds.mean() and not names.says_gap(
            reading.column_read or ""
        )
        (reading.doubt if is_short else reading.warn)(
            "coarse_durations",
            f"{share_of_zeros:.0%} of the durations are 0, so the clock may be too coarse for them.",
        )
    figures = {"count": seconds.size, **describe_samples(seconds)}
    if requests.counts is None and _is_replayed(seconds, reading):
        if seconds.size > limits.SAMPLES and not names.says_gap(reading.column_read or ""):
            cause = f"only gaps between arrivals can be replayed from over {limits.SAMPLES:,} rows"
            raise choose("replay", cause, ["false"])
        figures["distribution"] = trace_of(seconds, reading)
    return figures


def _is_replayed(seconds: Array, reading: Reading) -> bool:
    """Gaps between arrivals may be written as durations. Sorted ones have lost their order."""
    replay = reading.replay or ("auto" if names.says_gap(reading.column_read or "") else "false")
    if replay != "auto":
        return replay == "true"
    steps = np.diff(seconds)
    return bool(np.any(steps > 0) and np.any(steps < 0)) and warn_if_bursty(seconds, reading)


def _intervals_in(table: Table, reading: Reading) -> volumes.Layout | None:
    try:
        return volumes.layout_of(table, None, reading.unfiltered())
    except InvalidRequest:
        return None


def _durations_column(table: Table, layout: volumes.Layout | None, reading: Reading) -> Durations:
    is_timed = reading.column or any(map(names.says_duration, table.names))
    found = columns.durations_column(table, reading.column, reading) if is_timed or not layout else None
    if found is None or (layout and found == layout.volume):
        assert layout
        cause = f"{layout.volume.title} counts the arrivals in intervals, and holds no durations"
        raise choose("as", cause, ["intervals", "arrivals"])
    name = found.name if isinstance(found, Field) else ""
    if (statistic := statistics.statistic_in(name)) and statistic.kind in ("max", "min") and not table.tool:
        raise InvalidRequest(f"{quoted(name)} holds extremes, which show no distribution")
    return found


def _counts_beside(
    table: Table, durations: Durations, layout: volumes.Layout | None
) -> tuple[Field | None, Literal["frequencies", "averages"] | None]:
    """A column that may say how many requests a row stands for, and what the rows then are, if that shows."""
    counts = counts_column(table)
    if layout:
        return counts, "averages"
    if table.tool or not isinstance(durations, Field):
        return None, None
    if not counts or not statistics.says_arrivals(counts.name):
        counts = next((field for field in table.fields if names.says_count(field.name)), None)
    others = [field for field in table.fields if field not in (durations, counts)]
    if len(table.names) == 2 and others and names.says_share(others[0].name):
        raise InvalidRequest(
            f"{others[0].title} seems to give the share of each duration; send counts, or write an "
            "`empirical` distribution with `weights`"
        )
    if not counts or counts == durations or set(counts.cells) == {"1"}:
        return None, None
    if all(names.says_share(field.name) for field in others):
        return counts, "frequencies" if _is_a_tally(durations, counts) else None
    # One row for each endpoint or agent.
    is_grouped = any(
        field.content is Content.TEXT
        and names.says_group(field.name)
        and len(set(field.cells)) == len(field.cells) < SAMPLE_ROWS
        for field in others
    )
    return counts, "averages" if is_grouped and set(others).isdisjoint(
        columns.instant_columns(table)
    ) else None


def _is_a_tally(durations: Field, frequencies: Field) -> bool:
    """Each duration stands once, with how often it was seen, in the order of the one or the other."""
    if durations.words & _BOUNDS:
        raise InvalidRequest(
            f"{durations.title} holds the bounds of buckets, and does not say which end or whether "
            "the counts are cumulative; write upper bounds under `le`, with the count up to each"
        )
    times, counts = durations.cells, frequencies.cells
    if len(set(times)) < len(times) or not all(map(str.isdecimal, counts)):
        return False
    steps = (np.diff(list(map(numbers.size_of, cells))) for cells in (times, counts))
    return any(np.all(each >= 0) or np.all(each <= 0) for each in steps)


def _repeated(seconds: Array, counts: Array, reading: Reading) -> Array:
    if not 0 < counts @ (seconds > 0) <= counts.sum() <= 5 * limits.SAMPLES or np.any(counts % 1):
        raise LimitExceeded(
            f"the limit on a table of frequencies is {5 * limits.SAMPLES:,} in all, in whole numbers; write "
            "an `empirical` distribution with `weights`"
        )
    reading.warn("counts_as_weights", "Each row was taken for a duration and how often it was seen.")
    return np.repeat(seconds, counts.astype(np.int64))


def _averages(table: Table, requests: Requests, reading: Reading) -> dict[str, Any]:
    """Each row stands for an interval, or for a batch of JMeter's, which holds the sum of its times."""
    seconds = requests.durations
    counts = np.ones(seconds.size) if requests.counts is None else requests.counts
    sums = seconds if table.tool or are_sums(seconds, counts) else seconds * counts
    count = float(counts.sum())
    summary = Summary(count=None if requests.counts is None else count, mean=float(sums.sum()) / (count or 1))
    reading.where, reading.where_not = {}, {}
    return describe_summaries(
        Summaries(table.format, reading.column_read or "", reading.unit_read, [summary]), reading
    )
