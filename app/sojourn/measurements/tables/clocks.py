"""When the rows of a report start: dates, times of day, ranges such as 09:00-09:30, or numbered hours."""

import re
from dataclasses import replace
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sojourn import work
from sojourn.errors import InvalidRequest
from sojourn.measurements.cells import names, statistics
from sojourn.measurements.cells.column import Column, Instants, Mask, texts_of
from sojourn.measurements.cells.dates import NEVER
from sojourn.measurements.reading import Reading
from sojourn.measurements.tables import times
from sojourn.measurements.tables.columns import Moments
from sojourn.measurements.tables.fields import Content, Field
from sojourn.measurements.tables.selection import Selection
from sojourn.measurements.tables.table import Table
from sojourn.units import NANOSECONDS

MINUTE, _HOUR, _DAY = (NANOSECONDS[unit] for unit in ("min", "h", "d"))
_TIME_OF_DAY = r"[0-9]{1,2}(?:(?::[0-9]{2}){1,2}(?: ?[ap]m)?| ?[ap]m)"
# After a whole date and time, only spaces tell the end of a range from an offset.
_RANGE = re.compile(
    rf"({_TIME_OF_DAY}) ?(?:[-–]|to) ?{_TIME_OF_DAY}|(.*{_TIME_OF_DAY}) (?:[-–]|to) .+", re.IGNORECASE
)
_HOURS_AND_MINUTES = re.compile(r"([01]?[0-9]|2[0-3])?([03]0|[14]5)|0")
_HOURS = names.set_of("heure hora hour hourofday hr stunde")
_OFFSETS = {"minute": "min", "second": "s", "day": "d"}
_PERIODS = names.set_of("interval period slot time")
_CALENDAR = names.set_of(
    "date datum day dayofweek dow fecha jour mnth month tag week weekday wochentag year yr"
)
_DATED = (Content.MOMENT, Content.EPOCH, Content.DAY)
_WEEKDAY = re.compile(r"(?:mon|tue|wed|thu|fri|sat|sun)(?:[a-z]{0,3}day|s|rs?)?\b.*", re.IGNORECASE)


class Spacing(NamedTuple):
    """Of the first rows."""

    #: The width of the intervals that they could stand for; 0 if they could not.
    step: int = 0
    has_repeats: bool = False
    #: Each of several rows is one step after the last, as a monitor writes them and arrivals seldom come.
    is_regular: bool = False
    #: Why the clock could not be read, if so.
    refusal: InvalidRequest | None = None


def could_be_clock(field: Field) -> bool:
    """Whether it could say when an interval starts."""
    name, content = field.name, field.content
    is_count = statistics.volume_in(name) is not None
    is_numbered = (
        field.key in {*_HOURS, *_OFFSETS}
        or names.says_only_time(name)
        or names.says_instant(name)
        or _lacks_colons(field)
    )
    return not names.says_duration(name) and (
        content in (Content.MOMENT, Content.DAY)
        or (content is Content.TEXT and any(map(_RANGE.fullmatch, field.cells[:5])))
        or (content is Content.CLOCK and not statistics.statistic_in(name))
        or (content is Content.EPOCH and not is_count)
        or (content is Content.NUMBER and is_numbered and not is_count)
    )


def _lacks_colons(field: Field) -> bool:
    """800, 830, 900: no count of any unit would step by 30 and 70 in turn."""
    cells = field.cells
    if field.key not in _PERIODS | _HOURS or len(set(cells)) < 4:
        return False
    return all(map(_HOURS_AND_MINUTES.fullmatch, cells)) and any(cell.endswith("30") for cell in cells[1:])


def clock_of(table: Table, asked: Field | None = None) -> Moments | None:
    def coarseness(field: Field) -> tuple[bool, ...]:
        is_day = field.content is Content.DAY or field.key == "day"
        is_part = field.key in ("minute", "second")
        return field.content is not Content.MOMENT, is_day, is_part, names.stamp_in(field.name) == "end"

    clocks = list(filter(could_be_clock, table.fields))
    if not (time := asked or min(clocks, key=coarseness, default=None)):
        return None
    days = (field for field in clocks if field.content is Content.DAY)
    return Moments(time, None if time.content in _DATED else next(days, None))


def day_columns(table: Table, clock: Moments) -> list[Field]:
    """Those that tell days apart without being dates: a weekday, or a month and a day."""
    if clock.day or clock.time.content in _DATED:
        return []
    return [
        field
        for field in table.holding(Content.TEXT, Content.NUMBER)
        if field != clock.time
        and not statistics.volume_in(field.name)
        and (field.words & _CALENDAR or _WEEKDAY.fullmatch(field.cells[0]))
    ]


def spacing_of(table: Table, reading: Reading, clock: Moments | None = None) -> Spacing:
    if not (clock := clock or clock_of(table)):
        return Spacing()
    places = np.arange(1, len(table.sample) + 1)
    sample = {field: Column(field.title, texts_of(field.cells), places, "row") for field in clock.fields}
    try:
        _, starts = starts_in(Selection(sample, {}), table, clock, reading.unfiltered())
    except InvalidRequest as refusal:
        return Spacing(refusal=refusal)
    starts = starts[starts != NEVER]
    distinct, rows = np.unique(starts, return_counts=True)
    if distinct.size == 1 and times.tick_of(distinct) >= MINUTE:
        return Spacing(MINUTE, starts.size > 1)
    step = step_of(distinct)
    # A report has as many rows for one interval as for the next.
    is_steady = distinct.size > 2 and np.mean(rows[:-1] == np.median(rows[:-1])) >= 0.7
    return Spacing(step, distinct.size < starts.size, bool(is_steady) and _keeps_step(distinct, step))


def _keeps_step(distinct: Instants, step: int) -> bool:
    # Months differ in length, and a scheduler is a little late.
    return bool(step and np.mean(np.abs(np.diff(distinct) / step - 1) < 0.12) >= 0.7)


def step_of(distinct: Instants) -> int:
    """The width of the intervals that start at these times, though some be missing; 0 if uneven."""
    gaps = np.diff(distinct)
    if not gaps.size:
        return 0
    if gaps.min() >= MINUTE and not np.any(gaps % gaps.min()) and gaps.min() < 28 * _DAY:
        return int(gaps.min())
    usual = int(np.quantile(gaps, 0.5, method="lower"))
    return usual if _keeps_step(distinct, usual) else 0


def starts_in(
    selection: Selection, table: Table, clock: Moments, reading: Reading
) -> tuple[Column, Instants]:
    """The clock's cells, and the times that they name on the file's own clock."""
    column = selection.columns[clock.time]
    work.charge(column.cells.size * 2e-6, "reading the intervals")
    key, lacks_colons = clock.time.key, _lacks_colons(clock.time)

    def start(cell: str) -> str:
        cell = cell.strip()
        if match := _RANGE.fullmatch(cell[:100]):
            return match[1] or match[2]
        if lacks_colons and cell.isdecimal():
            return f"{cell[:-2] or 0}:{cell[-2:]:0>2}"
        if table.format == "xlsx" and re.fullmatch(r"0\.[0-9]+", cell):
            return str(timedelta(seconds=round(86400 * float(cell))))
        return f"{cell}:00" if key in _HOURS and cell.isdigit() else cell

    started = replace(
        column, cells=np.fromiter(map(start, column.cells), np.dtypes.StringDType(), len(column.cells))
    )
    started = times.joined(Selection(selection.columns | {clock.time: started}, {}), clock)
    unit = _OFFSETS.get(key) or (reading.unit if reading.wants_timestamps else None)
    instants, _ = times.instants_in(started, table, clock.time, None, reading, unit)
    known = instants != NEVER
    instants[known] += times.offset_of(started[known])
    return times.joined(selection, clock), _past_noon(instants, known)


def _past_noon(starts: Instants, known: Mask) -> Instants:
    """On a clock of twelve hours with no "pm", 12:30 is followed by 1:00."""
    hours = starts[known] % _DAY // _HOUR
    if (
        hours.size
        and hours.min() >= 1
        and hours.max() == 12
        and np.any((hours[:-1] == 12) & (hours[1:] == 1))
    ):
        starts[known] += 12 * _HOUR * (hours < hours[0])
    return starts


def on_their_days(starts: Instants, days: NDArray[Any] | None, is_labelled: bool) -> Instants:
    """Times of day that come round again are on the next day, unless they are another queue's."""
    if starts.max() > _DAY:
        if days is not None and len(set(days)) > 1:
            raise InvalidRequest("the date is spread over several columns; join them into one, as 2025-03-04")
        return starts
    if days is not None:
        order: dict[str, int] = {}
        numbers: Instants = np.array([order.setdefault(day, len(order)) for day in days])
        return starts + _DAY * numbers
    is_back = np.diff(starts, prepend=starts[0]) < 0
    has_repeats = np.unique(starts).size < starts.size
    if (has_repeats and not is_labelled and 4 * is_back.sum() < starts.size) or (
        not has_repeats and is_back.sum() == 1 and starts.size > 2
    ):
        return starts + _DAY * np.cumsum(is_back)
    return starts
