"""Dates and times of day, read to the nanosecond: ISO 8601, spreadsheet forms and web-server logs."""

import re
from array import array
from datetime import date
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sojourn import work
from sojourn.errors import InvalidRequest
from sojourn.measurements.cells.column import Column, Instants

#: Within this of 1970, which is 145 years, a difference of instants fits 64 bits.
FURTHEST = 4.6e18
NEVER = -(2**63)

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]{{0,6}}"
_DAY = (
    r"[0-9]{4}[-/.][0-9]{1,2}[-/.][0-9]{1,2}"
    r"|[0-9]{1,2}[-/.][0-9]{1,2}[-/.](?:[0-9]{2}){1,2}"
    rf"|[0-9]{{1,2}}[-/ ]{_MONTH}[-/ ](?:[0-9]{{2}}){{1,2}}"
    rf"|{_MONTH} [0-9]{{1,2}},? [0-9]{{4}}"
)
_WEEKDAY = r"\(?(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\b\.?\)?"
_ZONE = r"(?:utc|gmt)?[-+][0-9]{2}(?::?[0-9]{2})?(?: [a-z]{3,5})?|[a-z]{1,5}"
_MOMENT = re.compile(
    rf"\s*\[?(?:[a-z]{{3,9}}, |{_WEEKDAY} )?(({_DAY})(?:,? {_WEEKDAY})?"
    rf"(?:(?:t|:|,? +(?:[-@] )?)([0-9]{{1,2}}):([0-9]{{2}}))?)"
    rf"(?::([0-5][0-9]|60)(?:[.,]([0-9]{{1,9}})[0-9]*)?)?(?:[ \u202f]?([ap]m))?"
    rf"(?:,? {_WEEKDAY}| ?({_ZONE}))?\]?\s*",
    re.IGNORECASE | re.ASCII,
)
_CLOCK = r"[0-9]{1,2}:[0-9]{2}:[0-9]{2}(?:[.,][0-9]++)?"
#: A date with its time; the same as C's ctime and syslog write it; a Unix time that opens a line.
WITHIN_A_LINE = re.compile(
    rf"\b(?:((?:{_DAY})(?:t|:|,? (?:- )?){_CLOCK}(?: ?[ap]m\b)?(?:z\b| ?[-+][0-9]{{2}}:?[0-9]{{2}}\b)?)"
    rf"|(?:{_WEEKDAY} )?({_MONTH}) +([0-9]{{1,2}}) ({_CLOCK})(?: ((?:19|20)[0-9]{{2}})\b)?)"
    r"|^\[?(1[0-9]{9}(?:\.[0-9]++|(?:[0-9]{3})*))\b",
    re.IGNORECASE | re.ASCII,
)
_OFFSET = re.compile(r"([-+])([0-9]{2}):?([0-9]{2})?")
_SEPARATOR = re.compile(r"[-/., ]+")
_EPOCH = date(1970, 1, 1).toordinal()
_LONGEST = 100
_FEWEST_IN_A_RUN = 100


class _Minute(NamedTuple):
    """All of a moment but its seconds. Many rows share one, so it is worked out once."""

    day: str
    hour: str | None
    minute: str | None
    half: str | None
    zone: str | None
    #: The first cell that has it.
    example: str


def is_moment(cell: str) -> bool:
    return len(cell) <= _LONGEST and bool(_MOMENT.fullmatch(cell))


def is_day(cell: str) -> bool:
    return is_moment(cell) and ":" not in cell


def moment_in(line: str) -> str:
    """The first in a line of a log, as `parse` takes it; "" if there is none."""
    if not (match := WITHIN_A_LINE.search(line, 0, 300)):
        return ""
    whole, month, day, clock, year, unix = match.groups()
    # Syslog has no year. In a leap year, any day exists.
    return whole or unix or f"{day} {month} {year or 2000} {clock}"


def offset_of(cell: str) -> int:
    """How many nanoseconds the clock of this moment is ahead of UTC."""
    match = _MOMENT.fullmatch(cell[:_LONGEST])
    return _minutes_ahead(match[8]) * 60 * 10**9 if match else 0


def parse(column: Column) -> Instants:
    """Nanoseconds since 1970 for each cell, or NEVER where it holds no moment."""
    work.charge(len(column.cells) * 2e-6, "reading the timestamps")
    leaders, after = _runs(column.cells)
    leads = leaders == np.arange(leaders.size)
    instants = np.empty(leaders.size, np.int64)
    instants[leads] = _parsed(column[leads])
    return np.where(instants[leaders] == NEVER, NEVER, instants[leaders] + after)


def _runs(cells: NDArray[Any]) -> tuple[NDArray[np.intp], Instants]:
    """For each cell, the first of a run that differ only in their seconds; and the time since that one."""
    leaders, after = np.arange(cells.size), np.zeros(cells.size, np.int64)
    lengths = np.strings.str_len(cells)
    for length in np.flatnonzero(np.bincount(np.minimum(lengths, _LONGEST))[:_LONGEST] > _FEWEST_IN_A_RUN):
        rows = np.flatnonzero(lengths == length)
        if not (match := _MOMENT.fullmatch(cells[rows[0]])) or not match[5]:
            continue
        try:
            codes = (cells if rows.size == cells.size else cells[rows]).astype(f"S{length}")
        except UnicodeError:
            continue
        characters = codes.view(np.uint8).reshape(rows.size, length)
        places = [*range(*match.span(5)), *range(*match.span(6))]
        digits = characters[:, places] - np.uint8(ord("0"))
        characters[:, places] = ord("0")
        is_plain = (digits < 10).all(axis=1) & (digits[:, 0] < 6)
        leads = np.concatenate([[True], (codes[1:] != codes[:-1]) | ~is_plain[1:] | ~is_plain[:-1]])
        # Another layout of the same length would have something else in those places.
        others = map(_MOMENT.fullmatch, cells[rows[np.flatnonzero(leads[:-1] & ~leads[1:])]])
        if all(other and other.regs[5:7] == match.regs[5:7] for other in others):
            firsts = np.flatnonzero(leads)[np.cumsum(leads) - 1]
            nanoseconds = digits @ 10 ** np.arange(10, 10 - len(places), -1)
            leaders[rows], after[rows] = rows[firsts], nanoseconds - nanoseconds[firsts]
    return leaders, after


def _parsed(column: Column) -> Instants:
    places: dict[tuple[str | None, ...], int] = {}
    minutes: list[_Minute] = []
    row_minutes, row_nanoseconds = array("q"), array("q")
    previous, place, nanoseconds = "", -1, 0
    for cell in column.cells:
        if cell != previous:
            previous, place = cell, -1
            if match := _MOMENT.fullmatch(cell) if len(cell) <= _LONGEST else None:
                start, day, hour, minute, second, fraction, half, zone = match.groups()
                # A date alone has no zone: a word after it is a weekday, in whatever language.
                zone = zone if hour else None
                place = places.setdefault((start, half, zone), len(minutes))
                if place == len(minutes):
                    work.charge(6e-6, "reading the timestamps")
                    minutes.append(_Minute(day, hour, minute, half, zone, cell))
                nanoseconds = int((second or "0") + (fraction or "").ljust(9, "0"))
        row_minutes.append(place)
        row_nanoseconds.append(nanoseconds)
    del places
    _require_one_clock(column, minutes)
    days = _day_numbers(column, {minute.day: minute.example for minute in minutes})
    starts = np.array([*(_start(minute, days[minute.day]) for minute in minutes), NEVER])[row_minutes]
    return np.where(starts == NEVER, NEVER, starts + row_nanoseconds)


def _require_one_clock(column: Column, minutes: list[_Minute]) -> None:
    """Times without an offset can be compared only with their like."""
    clocks: dict[str, str] = {}
    for zone, cell in {minute.zone: minute.example for minute in minutes}.items():
        name = (zone or "").lower()
        clocks.setdefault("utc" if name in ("z", "gmt") or _OFFSET.search(name) else name, cell)
    if len(clocks) > 1:
        first, second, *_ = clocks.values()
        raise InvalidRequest(
            f"{column.describe(first)} and {column.describe(second)} cannot be compared; "
            "give every timestamp an offset such as Z or +01:00, or none"
        )


def _day_number(day: str, day_first: bool) -> int | None:
    first, middle, last = _SEPARATOR.split(day.lower())
    try:
        if first.isalpha():
            first, middle = middle, first
        if len(first) == 4:
            return date(int(first), int(middle), int(last)).toordinal() - _EPOCH
        year = int(last) + (2000 if len(last) == 2 else 0)
        if not middle.isdigit():
            return date(year, _MONTHS.index(middle[:3]) + 1, int(first)).toordinal() - _EPOCH
        month, number = (middle, first) if day_first or "." in day else (first, middle)
        return date(year, int(month), int(number)).toordinal() - _EPOCH
    except ValueError:
        return None


def _day_numbers(column: Column, examples: dict[str, str]) -> dict[str, int | None]:
    """Days since 1970. Whether 01/02 is in January is settled by the other rows, or does not matter."""
    one, other = ({day: _day_number(day, order) for day in examples} for order in (True, False))
    only_one = [day for day in examples if other[day] is None and one[day] is not None]
    only_other = [day for day in examples if one[day] is None and other[day] is not None]
    if bool(only_one) != bool(only_other):
        return one if only_one else other
    shifts = {day: (one[day] or 0) - (other[day] or 0) for day in examples if one[day] or other[day]}
    if len(set(shifts.values())) <= 1:
        return one
    doubtful = next(day for day, shift in shifts.items() if shift)
    raise InvalidRequest(
        f"{column.describe(examples[doubtful])} may have the day or the month first; "
        "write the dates as 2024-02-01"
    )


def _minutes_ahead(zone: str | None) -> int:
    offset = _OFFSET.search(zone or "")
    return int(offset[1] + "1") * (60 * int(offset[2]) + int(offset[3] or 0)) if offset else 0


def _start(minute: _Minute, day: int | None) -> int:
    hours, minutes = int(minute.hour or 0), int(minute.minute or 0)
    if day is None or hours > (12 if minute.half else 24) or minutes > 59:
        return NEVER
    if minute.half:
        hours = hours % 12 + (12 if minute.half.lower() == "pm" else 0)
    start = (60 * (24 * day + hours) + minutes - _minutes_ahead(minute.zone)) * 60 * 10**9
    return start if abs(start) < FURTHEST else NEVER
