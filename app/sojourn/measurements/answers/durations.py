"""Durations, from whatever the file holds: requests, a summary of them, or averages."""

from typing import Any

import numpy as np

from sojourn import limits
from sojourn.errors import InvalidRequest, LimitExceeded
from sojourn.measurements.answers.histograms import describe_series
from sojourn.measurements.answers.intervals import are_sums
from sojourn.measurements.answers.requests import Requests, read_requests, table_in
from sojourn.measurements.answers.samples import describe_samples, warn_of_queueing
from sojourn.measurements.answers.summaries import describe_summaries
from sojourn.measurements.cells import names
from sojourn.measurements.formats.format import Source
from sojourn.measurements.formats.series import Series
from sojourn.measurements.formats.summaries import Summaries, Summary
from sojourn.measurements.formats.summary_tables import counts_column, summaries_in
from sojourn.measurements.reading import Reading, choose, quoted
from sojourn.measurements.tables import columns, volumes
from sojourn.measurements.tables.table import Table

_BOUNDS = names.set_of("bin bound bucket from lower range to upper")


def describe_durations(source: Source, reading: Reading) -> dict[str, Any]:
    if isinstance(source, Table) and not source.tool:
        source = summaries_in(source, reading) or source
    if isinstance(source, Series):
        return describe_series(source, reading)
    if isinstance(source, Summaries):
        figures, tool = describe_summaries(source, reading), source.tool
    else:
        table = table_in(source, reading)
        figures, tool = _describe_rows(table, reading), table.tool and table.tool.name
    if tool:
        warn_of_queueing(tool, reading)
    return figures


def _describe_rows(table: Table, reading: Reading) -> dict[str, Any]:
    held = columns.contents(table)
    layout = _intervals_in(table, reading)
    if layout and not reading.column and not any(map(names.says_duration, table.names)):
        cause = f"{table.title(layout.volume)} counts arrivals in intervals, and the file has no durations"
        raise choose("as", cause, ["intervals", "arrivals"])
    durations = columns.durations_column(table, reading.column, reading)
    frequencies = next((index for index, name in enumerate(table.names) if names.says_count(name)), None)
    is_tally = (
        frequencies is not None and isinstance(durations, int) and _is_a_tally(table, durations, frequencies)
    )
    counts = counts_column(table, held) if layout else frequencies if is_tally else None
    requests = read_requests(table, reading, durations=durations, counts=counts)
    seconds = requests.durations
    if not seconds.any():
        raise InvalidRequest(f"every duration in {quoted(reading.column_read or '')} is 0; use a finer clock")
    if is_tally and requests.counts is not None:
        seconds = _repeated(requests.durations, requests.counts, reading)
    elif layout or requests.counts is not None:
        return _averages(table, requests, reading)
    elif frequencies is not None and frequencies != durations and not table.tool:
        reading.warn("counts_ignored", f"Each row counts once, whatever {table.title(frequencies)} says.")
    if (share_of_zeros := np.mean(seconds == 0)) > 0.1:
        reading.warn(
            "coarse_durations",
            f"{share_of_zeros:.0%} of the durations are 0, so the clock may be too coarse for them.",
        )
    return {"count": seconds.size, **describe_samples(seconds)}


def _intervals_in(table: Table, reading: Reading) -> volumes.Layout | None:
    try:
        return volumes.layout_of(table, None, reading.unfiltered())
    except InvalidRequest:
        return None


def _is_a_tally(table: Table, durations: int, frequencies: int) -> bool:
    """Each duration stands once, with how often it was seen, and the table holds nothing else."""
    if len(table.names) != 2 or durations == frequencies:
        return False
    if _BOUNDS.intersection(names.words(table.names[durations])):
        raise InvalidRequest(
            f"{table.title(durations)} holds the bounds of buckets, and does not say which end or whether "
            "the counts are cumulative; write upper bounds under `le`, with the count up to each"
        )
    cells = table.first_cells(durations)
    return len(set(cells)) == len(cells) and all(cell.isdigit() for cell in table.first_cells(frequencies))


def _repeated(seconds: Any, counts: Any, reading: Reading) -> Any:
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
