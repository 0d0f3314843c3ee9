"""A column of durations."""

from typing import Any

import numpy as np

from sojourn.errors import InvalidRequest
from sojourn.measurements import columns, names, numbers
from sojourn.measurements.reading import Reading, choose_unit, quoted
from sojourn.measurements.samples import describe_samples, in_seconds, is_time
from sojourn.measurements.selection import count_unusable, select
from sojourn.measurements.table import Table
from sojourn.units import NANOSECONDS


def describe_durations(table: Table, reading: Reading) -> dict[str, Any]:
    index = columns.durations_column(table, reading)
    column = select(table, index, reading)
    _, values, scales = numbers.parse(column)
    usable = is_time(values)
    count_unusable(column, usable, "duration", reading)
    values, scales = np.abs(values[usable]), scales[usable]
    if values[scales == 0].any():
        unit = columns.unit_of(table, index, reading) or columns.tool_unit(table, index)
        if not unit:
            raise choose_unit(f"{column.title} does not say what unit its numbers are in")
        scales[scales == 0] = NANOSECONDS[unit]
    if not values.any():
        raise InvalidRequest(f"every duration in {column.title} is 0; measure with a finer clock")
    seconds = in_seconds(values, scales)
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
