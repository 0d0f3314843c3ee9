"""A table with one row an interval: how many arrived in it, or at what rate."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sojourn import work
from sojourn.errors import InvalidRequest
from sojourn.measurements.cells import names, numbers, statistics
from sojourn.measurements.cells.column import Column, Instants
from sojourn.measurements.cells.dates import NEVER
from sojourn.measurements.cells.statistics import VAGUE, Volume
from sojourn.measurements.reading import Reading, choose, choose_unit
from sojourn.measurements.tables import columns, times
from sojourn.measurements.tables.columns import Content, Moments
from sojourn.measurements.tables.selection import Selection, named_column
from sojourn.measurements.tables.table import Table
from sojourn.numerics.arrays import Array
from sojourn.units import NANOSECONDS, format_time, parse_rate

_MINUTE, _DAY = NANOSECONDS["min"], NANOSECONDS["d"]
_TIME_OF_DAY = r"[0-9]{1,2}(?::[0-9]{2}){1,2}(?: ?[ap]m)?"
# "09:00-09:30". After a whole date and time, only spaces tell the end of a range from an offset.
_RANGE = re.compile(
    rf"({_TIME_OF_DAY}) ?(?:[-–]|to) ?{_TIME_OF_DAY}|(.*{_TIME_OF_DAY}) (?:[-–]|to) .+", re.IGNORECASE
)
_HOURS = names.set_of("heure hora hour hourofday hr stunde")
_OFFSETS = {"minute": "min", "second": "s", "day": "d"}
_WEEKDAYS = names.set_of("day dow weekday dayofweek")
#: The numbers of a column, whatever their size.
_NUMERIC = (Content.NUMBER, Content.EPOCH)


class Layout(NamedTuple):
    #: None if the rows simply follow each other.
    clock: Moments | None
    #: A column that tells the days of the week apart, where the clock has no date.
    weekday: int | None
    volume: int
    kind: Volume

    @property
    def indexes(self) -> list[int]:
        weekday = [] if self.weekday is None else [self.weekday]
        return [self.volume, *weekday, *(self.clock.indexes if self.clock else ())]


def layout_of(table: Table, name: str | None, reading: Reading) -> Layout | None:
    """None if each row is one request. `name` is the column that the options ask for."""
    if table.tool or len(table.names) < 2:
        return _without_a_clock(table, name, reading) if not table.tool else None
    held = columns.contents(table)
    asked = named_column(table, name, "column", reading) if name else None
    is_clock_asked = asked is not None and (
        asked in _clocks(table, held) or names.says_only_time(table.names[asked])
    )
    clock = _clock(table, held, asked if is_clock_asked else None)
    if clock is None:
        return _without_a_clock(table, name, reading)
    figures = [
        index
        for index, content in enumerate(held)
        if index not in _clocks(table, held)
        and (content in _NUMERIC or _holds_rates(table, index))
        and not names.says_duration(table.names[index])
    ]
    is_volume_asked = asked is not None and not is_clock_asked
    if is_volume_asked and asked not in figures:
        return None
    weekday = next(
        (i for i, each in enumerate(table.names) if _names_days(each, held[i]) and i != clock.index), None
    )
    step, has_repeats = _sampled_step(table, clock, reading)
    is_grid = step >= _MINUTE or (step > 0 and (not has_repeats or bool(columns.label_columns(table))))
    kinds = {index: kind for index in figures if (kind := _kind(table, index))}
    if asked is not None and is_volume_asked:
        kind = kinds.get(asked) or _unnamed(table, asked, reading)
        kinds = {asked: kind._replace(rank=0)}
    elif step < _MINUTE and table.format != "grafana":
        kinds = {index: kind for index, kind in kinds.items() if kind.rank < VAGUE}
    if all(set(table.first_cells(index)) == {"1"} for index in kinds) and has_repeats:
        kinds = {}
    if not kinds:
        is_report = table.format == "grafana" or (
            step >= _MINUTE and not has_repeats and len(table.sample) > 3
        )
        if figures and is_report and not is_clock_asked:
            raise choose(
                "column",
                f"the rows are {format_time(step, 'ns')} apart, so each seems to be an interval, but no "
                "column is named as a count (if each row is one arrival, name the timestamps)",
                [table.names[index] for index in (*figures, clock.index)],
            )
        return None
    # Of equals, a count is surer than a rate.
    ranks = {index: (kind.rank == VAGUE, kind.is_rate, kind.rank) for index, kind in kinds.items()}
    best = [index for index, rank in ranks.items() if rank == min(ranks.values())]
    if not is_grid and not reading.interval:
        if is_clock_asked:
            reading.warn("counts_ignored", f"Each row is one arrival, whatever {table.title(best[0])} says.")
            return None
        raise choose(
            "column",
            f"{table.title(best[0])} seems to count arrivals, but the rows are not evenly spaced. To add "
            "the counts up, set `interval`; if each row is one arrival",
            [table.names[clock.index]],
        )
    if len(best) > 1:
        raise choose(
            "column", "the file has several columns of counts", (table.names[index] for index in best)
        )
    return Layout(clock, weekday, best[0], kinds[best[0]])


def is_evenly_spaced(table: Table, reading: Reading) -> bool:
    clock = _clock(table, columns.contents(table), None)
    return clock is not None and _sampled_step(table, clock, reading)[0] > 0


def _names_days(name: str, content: Content) -> bool:
    return names.key(name) in _WEEKDAYS and content in (Content.TEXT, Content.NUMBER)


def _without_a_clock(table: Table, name: str | None, reading: Reading) -> Layout | None:
    held = columns.contents(table)
    indexes = [named_column(table, name, "column", reading)] if name else range(len(held))
    kinds = {i: kind for i in indexes if held[i] is Content.NUMBER and (kind := _kind(table, i))}
    if not kinds or (
        not name and any(columns.holds_instants(table, i, held[i]) for i in indexes if i not in kinds)
    ):
        return None
    volume = min(kinds, key=lambda index: kinds[index].rank)
    if names.says_instant(table.names[volume]) and any("." in cell for cell in table.first_cells(volume)):
        return None
    if not reading.interval:
        cause = f"{table.title(volume)} holds counts, but the file does not say how long a row's interval is"
        raise choose("interval", cause, ["15min", "30min", "1h", "1d"])
    return Layout(None, None, volume, kinds[volume])


def _clocks(table: Table, held: list[Content]) -> list[int]:
    """The columns that could say when an interval starts."""
    found = []
    for index, (name, content) in enumerate(zip(table.names, held, strict=True)):
        is_range = content is Content.TEXT and any(map(_RANGE.fullmatch, table.first_cells(index)[:5]))
        is_count = statistics.volume_in(name) is not None
        is_numbered = (
            names.key(name) in {*_HOURS, *_OFFSETS} or names.says_only_time(name) or names.says_instant(name)
        )
        if not names.says_duration(name) and (
            is_range
            or content in (Content.MOMENT, Content.DAY)
            or (content is Content.CLOCK and not statistics.statistic_in(name))
            or (content is Content.EPOCH and not is_count)
            or (content is Content.NUMBER and is_numbered and not is_count)
        ):
            found.append(index)
    return found


def _clock(table: Table, held: list[Content], asked: int | None) -> Moments | None:
    def coarseness(index: int) -> tuple[bool, ...]:
        name = table.names[index]
        is_day = held[index] is Content.DAY or names.key(name) == "day"
        return held[index] is not Content.MOMENT, is_day, names.stamp_in(name) == "end"

    clocks = _clocks(table, held)
    index = min(clocks, key=coarseness, default=None) if asked is None else asked
    if index is None:
        return None
    days = [other for other in clocks if held[other] is Content.DAY and other != index]
    has_own_date = held[index] in (Content.MOMENT, Content.EPOCH, Content.DAY)
    return Moments(index, days[0] if days and not has_own_date else None)


def _holds_rates(table: Table, index: int) -> bool:
    """Grafana writes each value with its unit, "12.5 req/s", or shortened, "1.2 K"."""
    cells = [cell for cell in table.first_cells(index) if not numbers.is_missing(cell)][:20]
    return bool(cells) and not any(np.isnan(_written_out(cell)) for cell in cells)


def _written_out(cell: str) -> float:
    for text in (cell, f"{cell}/s"):
        with suppress(ValueError):
            return parse_rate(text.replace("/m", "/min") if text.endswith("/m") else text, "s")
    return np.nan


def _kind(table: Table, index: int) -> Volume | None:
    kind = statistics.volume_in(table.names[index])
    if any("/" in cell or "ps" in cell for cell in table.first_cells(index) if cell[:1].isdigit()):
        return Volume(kind.rank if kind else VAGUE, True, NANOSECONDS["s"])
    return kind


def _unnamed(table: Table, index: int, reading: Reading) -> Volume:
    """With `unit`, it is a rate per that unit. Without, whole numbers are counts."""
    is_whole = not any(_written_out(cell) % 1 > 0 for cell in table.first_cells(index))
    return Volume(VAGUE, bool(reading.unit) or not is_whole, None)


def _sampled_step(table: Table, clock: Moments, reading: Reading) -> tuple[int, bool]:
    """How far apart the first rows are, or 0 if unevenly; and whether some share a time."""
    places = np.arange(1, len(table.sample) + 1)
    cells = {index: np.array(table.first_cells(index), np.dtypes.StringDType()) for index in clock.indexes}
    sample = Selection(
        {i: Column(table.title(i), each, places, "row", False) for i, each in cells.items()}, {}
    )
    try:
        _, starts = starts_in(sample, table, clock, reading.unfiltered())
    except InvalidRequest:
        return 0, False
    starts = starts[starts != NEVER]
    distinct = np.unique(starts)
    if distinct.size == 1 and times.tick_of(distinct) >= _MINUTE:
        return _MINUTE, starts.size > 1
    return step_of(distinct), distinct.size < starts.size


def step_of(distinct: Instants) -> int:
    """The width of the intervals that start at these times, though some be missing; 0 if uneven."""
    gaps = np.diff(distinct)
    if not gaps.size:
        return 0
    usual = int(np.quantile(gaps, 0.5, method="lower"))
    if gaps.min() >= _MINUTE and not np.any(gaps % gaps.min()):
        return int(gaps.min())
    # Months differ in length, and a scheduler is a little late.
    return usual if np.mean(np.abs(gaps / usual - 1) < 0.12) >= 0.7 else 0


def starts_in(
    selection: Selection, table: Table, clock: Moments, reading: Reading
) -> tuple[Column, Instants]:
    """The clock's cells, and the times that they name on the file's own clock."""
    column = selection.columns[clock.index]
    work.charge(column.cells.size * 2e-6, "reading the intervals")
    key = names.key(table.names[clock.index])

    def start(cell: str) -> str:
        cell = cell.strip()
        if match := _RANGE.fullmatch(cell[:100]):
            return match[1] or match[2]
        return f"{cell}:00" if key in _HOURS and cell.isdigit() else cell

    started = replace(column, cells=np.array(list(map(start, column.cells)), column.cells.dtype))
    started = times.joined(Selection(selection.columns | {clock.index: started}, {}), clock)
    instants, _ = times.instants_in(started, table, clock.index, None, reading, _OFFSETS.get(key))
    known = instants != NEVER
    instants[known] += times.offset_of(started[known])
    return times.joined(selection, clock), instants


def on_their_days(starts: Instants, weekdays: Column | None, is_labelled: bool) -> Instants:
    """Times of day that come round again are on the next day, unless they are another queue's."""
    if starts.max() > _DAY:
        return starts
    if weekdays:
        order: dict[str, int] = {}
        days: Instants = np.array([order.setdefault(day.strip(), len(order)) for day in weekdays.cells])
        return starts + _DAY * days
    is_back = np.diff(starts, prepend=starts[0]) < 0
    has_repeats = np.unique(starts).size < starts.size
    if (has_repeats and not is_labelled and 4 * is_back.sum() < starts.size) or (
        not has_repeats and is_back.sum() == 1 and starts.size > 2
    ):
        return starts + _DAY * np.cumsum(is_back)
    return starts


def values_in(column: Column, kind: Volume, reading: Reading) -> tuple[Array, float | None]:
    """The counts or rates, NaN where one is missing; and the nanoseconds that a rate is per."""
    _, values, scales = numbers.parse(column, whole=not kind.is_rate)
    values[scales > 0] = np.nan
    for row in np.flatnonzero(~numbers.is_time(values)).tolist():
        work.charge(2e-5, "reading the intervals")
        cell = column.cells[row]
        values[row] = _written_out(cell)
        # Leaving out a row that was not understood could leave out the peak.
        if not numbers.is_time(values[row]) and not (
            numbers.is_missing(cell) or not any(map(str.isdigit, cell))
        ):
            raise InvalidRequest(f"{column.describe(cell)} is neither a count nor a rate")
    if not kind.is_rate:
        return values, None
    if not kind.per and not reading.unit:
        raise choose_unit(f"{column.title} seems to hold rates, and does not say per what time")
    return values, kind.per or NANOSECONDS[reading.unit or ""]
