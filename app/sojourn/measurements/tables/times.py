"""The cells of a column as times: durations in seconds, or instants in whole nanoseconds."""

from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn import work
from sojourn.errors import InvalidRequest
from sojourn.measurements.cells import dates, numbers
from sojourn.measurements.cells.column import Column, Instants, Mask, texts_of
from sojourn.measurements.cells.dates import FURTHEST, NEVER
from sojourn.measurements.reading import Reading, choose, choose_unit
from sojourn.measurements.tables import columns
from sojourn.measurements.tables.columns import SERIAL_DAYS, Moments
from sojourn.measurements.tables.fields import EPOCH_SECONDS, EPOCH_UNITS, Field
from sojourn.measurements.tables.selection import Selection
from sojourn.measurements.tables.table import SAMPLE_ROWS, Table
from sojourn.numerics.arrays import Array
from sojourn.units import NANOSECONDS

_UNIT_OF_SCALE = {scale: unit for unit, scale in NANOSECONDS.items()}
_TICKS = (*(NANOSECONDS[unit] for unit in ("d", "h", "min")), *(10**power for power in range(9, -1, -1)))
_SERIAL_1970 = 25_569


def durations_in(column: Column, unit: str | None) -> tuple[Array, str | None]:
    """Seconds, NaN where a cell holds no duration; and the unit in which they were written, if one."""
    _, values, scales = numbers.parse(column)
    usable = numbers.is_time(values)
    values = np.where(usable, np.abs(values), np.nan)
    if np.any(scales == 1):
        values[_in_minutes_and_seconds(column, usable & (scales == 1), unit)] /= 60
    written = np.unique(scales[values > 0]).tolist()
    if 0 in written:
        if not unit:
            raise choose_unit(f"{column.title} does not say what unit its numbers are in")
        scales[scales == 0] = NANOSECONDS[unit]
    elif len(written) != 1 or written == [1]:
        # Clocks and "1m30s" come in nanoseconds, whatever was written.
        unit = None
    else:
        unit = _UNIT_OF_SCALE[written[0]]
    return numbers.in_seconds(values, scales), unit


def _in_minutes_and_seconds(column: Column, clocks: Mask, unit: str | None) -> Mask:
    """Whether "03:20" is 200 seconds or 200 minutes, `unit` settles, or a longer "1:03:20" beside it."""
    colons = np.where(np.strings.find(column.cells, ".") < 0, np.strings.count(column.cells, ":"), 0)
    short = clocks & (colons == 1)
    if short.any() and unit not in ("s", "min") and not np.any(clocks & (colons == 2)):
        cause = f"{column.describe(column.cells[np.argmax(short)])} may end in seconds or in minutes"
        raise choose("unit", cause, ["s", "min"])
    in_seconds: Mask = short & (unit != "min")
    return in_seconds


def offset_of(column: Column) -> int:
    """How many nanoseconds the clock of a column's first row is ahead of UTC."""
    return dates.offset_of(column.cells[0]) if column.cells.size else 0


def tick_of(nanoseconds: Instants) -> int:
    """The step of the clock that gave these times."""
    divisor = int(np.gcd.reduce(nanoseconds))
    return next(tick for tick in _TICKS if divisor % tick == 0)


def filled_down(column: Column) -> NDArray[Any]:
    """A report with merged cells writes a day only in its first row."""
    cells = np.strings.strip(column.cells)
    is_filled = cells != ""
    return cells if is_filled.all() else cells[np.maximum.accumulate(is_filled * np.arange(cells.size))]


def joined(selection: Selection, moments: Moments) -> Column:
    """The cells of a column of timestamps, each after its date if that stands in another column."""
    column = selection.columns[moments.time]
    if moments.day is None:
        return column
    days = filled_down(selection.columns[moments.day])
    written, rows = np.unique(days, return_inverse=True)
    days = texts_of(list(map(_date, written)))[rows]
    clocks = np.strings.strip(column.cells)
    if moments.scale:
        clocks = texts_of(list(map(_clock, (numbers.parse(column).values * moments.scale).tolist())))
    return replace(column, cells=days + " " + clocks)


def _date(cell: str) -> str:
    is_serial = cell.isdecimal() and len(cell) == 5
    return str(np.datetime64(int(cell) - _SERIAL_1970, "D")) if is_serial else columns.MIDNIGHT.sub("", cell)


def _clock(nanoseconds: float) -> str:
    """Spreadsheets keep time to the millisecond; the digits past it are rounding."""
    if not 0 <= nanoseconds <= NANOSECONDS["d"]:
        return "?"
    minutes, milliseconds = divmod(round(nanoseconds / 1e6), 60_000)
    return f"{minutes // 60}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"


def instants_in(
    column: Column, table: Table, field: Field, unit: str | None, reading: Reading, usual: str | None = None
) -> tuple[Instants, str | None]:
    """NEVER where a cell holds no timestamp; and the unit of the numbers, if they are numbers.

    `unit` is the one that the options give for this column, and `usual` one to fall back on.
    """
    spread = column.spread(SAMPLE_ROWS).cells
    if sum(map(dates.is_moment, spread)) > sum(numbers.split(cell) is not None for cell in spread) / 2:
        return dates.parse(column), None
    work.charge(len(column.cells) * 1e-6, "reading the timestamps")
    texts, values, scales = numbers.parse(column)
    finite = np.abs(values) < FURTHEST
    bare = finite & (scales == 0)
    # nginx's $msec is in seconds, with milliseconds after the point.
    is_msec = field.key == "msec" and np.any(values > EPOCH_SECONDS[0])
    unit = unit or (None if is_msec else field.unit)
    usual = usual or table.unit_of(field)
    if bare.any():
        counts_days = (unit or usual) == "d" or (not unit and table.format == "xlsx")
        if counts_days and _are_serial_dates(values[bare]):
            # Spreadsheets keep time to the millisecond; the digits past it are rounding.
            milliseconds = np.rint((np.where(bare, values, 0) - _SERIAL_1970) * 864e5)
            dated = bare & (values > SERIAL_DAYS[0]) & (values < SERIAL_DAYS[1])
            return np.where(dated, np.where(dated, milliseconds, 0).astype(np.int64) * 10**6, NEVER), "d"
        scales[bare] = _scales(column, values[bare], unit, usual, table, reading)
    usable = finite & (scales > 0)
    usable[usable] = np.abs(values[usable] * scales[usable]) < FURTHEST
    scales = np.where(usable, scales, 0).astype(np.int64)
    values = np.where(usable, values, 0)
    # A float tells apart all numbers that are written this short.
    is_short = np.max(np.strings.str_len(column.cells)[usable], initial=0) <= 17
    if is_short and np.all(np.abs(values) < 2**53) and np.array_equal(np.rint(values), values):
        instants = values.astype(np.int64) * scales
    elif is_short and _are_whole_millionths(values[usable], scales[usable]):
        instants = np.rint(values * 1e6).astype(np.int64) * (scales // 10**6)
    else:
        # A float holds a Unix time only to a quarter of a microsecond; a decimal keeps every digit.
        exact = zip(texts, np.where(values != 0, scales, 0).tolist(), strict=True)
        instants = np.fromiter((scale and round(Decimal(text) * scale) for text, scale in exact), np.int64)
    unit = _UNIT_OF_SCALE.get(int(np.median(scales[bare]))) if bare.any() else None
    return np.where(usable, instants, NEVER), unit


def _are_whole_millionths(values: Array, scales: NDArray[Any]) -> bool:
    """Whether floats hold them exactly enough, as they do Unix times with up to six decimals."""
    is_small = (np.abs(values) < 2**31) & (scales >= 10**6)
    return bool(is_small.all()) and np.array_equal(np.rint(values * 1e6) / 1e6, values)


def _are_serial_dates(values: Array) -> bool:
    """Whole numbers of that size could as well be seconds of the day."""
    return bool(np.mean((values > SERIAL_DAYS[0]) & (values < SERIAL_DAYS[1])) > 0.9 and np.any(values % 1))


def _scales(
    column: Column, values: Array, unit: str | None, usual: str | None, table: Table, reading: Reading
) -> Array:
    """The nanoseconds in each value's unit; 0 for a stray among Unix times, such as a 0 for "unknown"."""
    low, high = EPOCH_SECONDS
    by_size = np.zeros(values.size)
    for name, per_second in EPOCH_UNITS.items():
        by_size[(values >= low * per_second) & (values < high * per_second)] = NANOSECONDS[name]
    is_epoch = np.mean(by_size > 0) >= 0.75
    if is_epoch and (not unit or np.median(by_size) == NANOSECONDS[unit]):
        return by_size
    unit = unit or usual
    if not unit:
        cause = f"{column.title} holds no Unix times, and does not say what unit its numbers are in"
        if reading.unit:
            raise InvalidRequest(f"{cause}. `unit` is that of the durations here; end its name in _s or _ms")
        raise choose_unit(cause)
    if not table.has_header and values.size > 20 and np.mean(np.diff(values) < 0) > 0.3:
        reading.warn(
            "unordered_offsets",
            "The numbers go down about as often as up. They were sorted as timestamps; "
            "if they are gaps, set `as` to 'durations'.",
        )
    return np.full(values.size, float(NANOSECONDS[unit]))
