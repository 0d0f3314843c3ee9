"""A column of timestamps, as the gaps between arrivals. Instants are whole nanoseconds, so gaps are exact."""

import math
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn import work
from sojourn.errors import InvalidRequest
from sojourn.measurements import columns, dates, numbers
from sojourn.measurements.bursts import find_bursts
from sojourn.measurements.reading import Reading, choose_unit
from sojourn.measurements.samples import describe_samples
from sojourn.measurements.selection import count_unusable, select
from sojourn.measurements.table import SAMPLE_ROWS, Column, Table
from sojourn.numerics.arrays import Array
from sojourn.units import NANOSECONDS, format_time

# Within this of 1970, which is 145 years, a difference of instants fits 64 bits.
_FURTHEST = 4.6e18
_TICKS = (*(NANOSECONDS[unit] for unit in ("d", "h", "min")), *(10**power for power in range(9, -1, -1)))
# Rounding to a tick adds tick²/6 to the variance of the gaps: at this ratio, under 1% of the mean squared.
_COARSEST_TICK = 0.2


def describe_arrivals(table: Table, reading: Reading) -> dict[str, Any]:
    index, day_index = columns.timestamps_column(table, reading)
    column = select(table, index, reading, day_index)
    instants = _instants(column, reading)
    if instants.size < 2:
        raise InvalidRequest("the file has one timestamp; a gap takes two")
    gaps = np.diff(np.sort(instants)).astype(np.int64)
    if not gaps.any():
        raise InvalidRequest(f"all the timestamps in {column.title} are equal; record them more finely")
    if all(map(numbers.is_clock, column.cells[:SAMPLE_ROWS])) and gaps.max() > 12 * NANOSECONDS["h"]:
        raise InvalidRequest(f"the times of day in {column.title} seem to cross midnight; add their dates")
    seconds = gaps / 1e9
    figures = describe_samples(seconds)
    _warn_if_coarse(gaps, reading)
    _warn_if_bursty(seconds, reading)
    return {
        "count": instants.size,
        **figures,
        "arrival_rate": 1 / figures["mean"],
        "trace": {"type": "trace", "samples": seconds.tolist()},
    }


def _instants(column: Column, reading: Reading) -> NDArray[np.int64]:
    spread = column.cells[:: 1 + len(column.cells) // SAMPLE_ROWS]
    if sum(map(dates.is_moment, spread)) > sum(numbers.split(c) is not None for c in spread) / 2:
        found = dates.parse(column)
    else:
        found = _from_numbers(column, reading)
    usable = [instant is not None and abs(instant) < _FURTHEST for instant in found]
    count_unusable(column, np.array(usable), "timestamp", reading)
    return np.array([instant for instant, fits in zip(found, usable, strict=True) if fits], dtype=np.int64)


def _from_numbers(column: Column, reading: Reading) -> list[int | None]:
    work.charge(len(column.cells) * 1e-6, "reading the timestamps")
    texts, values, scales = numbers.parse(column)
    finite = np.abs(values) < _FURTHEST
    bare = finite & (scales == 0)
    if bare.any():
        scales[bare] = _scales(column, values[bare], reading)
    scales[~finite] = 0
    # A float holds a Unix time only to a quarter of a microsecond; a decimal keeps every digit.
    return [
        (round(Decimal(text) * scale) if value else 0) if scale else None
        for text, value, scale in zip(texts, values.tolist(), scales.astype(np.int64).tolist(), strict=True)
    ]


def _scales(column: Column, values: Array, reading: Reading) -> Array:
    """The nanoseconds in each value's unit; 0 for a stray among Unix times, such as a 0 for "unknown"."""
    low, high = columns.EPOCH_SECONDS
    by_size = np.zeros(values.size)
    for name, per_second in columns.EPOCH_UNITS.items():
        by_size[(values >= low * per_second) & (values < high * per_second)] = NANOSECONDS[name]
    is_epoch = np.mean(by_size > 0) >= 0.75
    unit = columns.unit_of(column.table, column.index, reading)
    if is_epoch and (not unit or np.median(by_size) == NANOSECONDS[unit]):
        return by_size
    unit = unit or columns.tool_unit(column.table, column.index)
    if not unit:
        raise choose_unit(
            f"{column.title} holds no Unix times, and does not say what unit its numbers are in"
        )
    if not column.table.has_header and values.size > 20 and np.mean(np.diff(values) < 0) > 0.3:
        reading.warn(
            "unordered_offsets",
            "The numbers go down about as often as up. They were sorted as timestamps; "
            "if they are gaps, set `as` to 'durations'.",
        )
    return np.full(values.size, float(NANOSECONDS[unit]))


def _warn_if_coarse(gaps: NDArray[np.int64], reading: Reading) -> None:
    divisor = int(np.gcd.reduce(gaps))
    tick = next(tick for tick in _TICKS if divisor % tick == 0)
    mean = float(gaps.mean())
    if tick > _COARSEST_TICK * mean and gaps.min() < gaps.max():
        reading.warn(
            "coarse_timestamps",
            f"The timestamps are in steps of {format_time(tick, 'ns')}, against a mean gap of "
            f"{format_time(mean, 'ns')}, and {np.mean(gaps == 0):.0%} of the gaps are 0. The arrival rate "
            "holds, but the shape of the gaps comes partly from rounding; record finer timestamps.",
        )


def _warn_if_bursty(gaps: Array, reading: Reading) -> None:
    if bursts := find_bursts(gaps):
        window = format_time(bursts.length * math.fsum(gaps) / gaps.size, "s")
        reading.warn(
            "bursty_arrivals",
            f"Over windows of {bursts.length:,} arrivals (about {window}), the traffic varies "
            f"{bursts.dispersion:.3g} times as much as independent gaps would. `distribution` and "
            "`arrival_rate` lose that, and understate waits; use the `trace`.",
        )
