"""A column of durations."""

from typing import Any

import numpy as np

from sojourn.errors import InvalidRequest
from sojourn.measurements.answers.histograms import describe_histogram
from sojourn.measurements.answers.requests import read_requests, table_in
from sojourn.measurements.answers.samples import describe_samples
from sojourn.measurements.cells import names
from sojourn.measurements.formats.format import Source
from sojourn.measurements.formats.series import Series
from sojourn.measurements.reading import Reading, quoted
from sojourn.measurements.tables import columns
from sojourn.measurements.tables.table import Table


def describe_durations(source: Source, reading: Reading) -> dict[str, Any]:
    if isinstance(source, Series):
        return describe_histogram(source, reading)
    table = table_in(source, reading)
    durations = columns.durations_column(table, reading.column, reading)
    seconds = read_requests(table, reading, durations=durations).durations
    if not seconds.any():
        raise InvalidRequest(
            f"every duration in {quoted(reading.column_read or '')} is 0; measure with a finer clock"
        )
    _warn(table, float(np.mean(seconds == 0)), reading)
    return {"count": seconds.size, **describe_samples(seconds)}


def _warn(table: Table, share_of_zeros: float, reading: Reading) -> None:
    if table.tool:
        reading.warn(
            "includes_queueing",
            f"{table.tool.name} measures whole response times, which include any queueing during the test. "
            "As service times they hold only if the test ran at light load.",
        )
    if share_of_zeros > 0.1:
        reading.warn(
            "coarse_durations",
            f"{share_of_zeros:.0%} of the durations are 0, so the clock may be too coarse for them.",
        )
    if counts := next(filter(names.says_count, table.names), None):
        reading.warn(
            "counts_ignored",
            f"Each row counts once, whatever its {quoted(counts)}. For a table of frequencies, write an "
            "`empirical` distribution with `weights`.",
        )
