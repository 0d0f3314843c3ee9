"""A planner's table of shifts: a row for each, with its times of day, its breaks, its days and its cost."""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from sojourn import limits
from sojourn.errors import InvalidRequest, LimitExceeded
from sojourn.measurements.cells import dates, names, numbers
from sojourn.measurements.cells.column import Column, texts_of
from sojourn.measurements.reading import Reading, quoted
from sojourn.measurements.tables import workbook
from sojourn.measurements.tables.table import Row
from sojourn.measurements.tables.text import Text
from sojourn.units import NANOSECONDS

HOUR, DAY = 3600, 86400
WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")

_BREAK = names.set_of("break breaks lunch meal pause rest tea dinner")
#: What a column holds, by a word of its name. The first that fits counts.
_ROLES = {
    "max_count": names.set_of("max maximum available limit"),
    "rate": names.set_of("rate hourly wage"),
    "cost": names.set_of("cost costs price pay kosten"),
    "count": names.set_of("count agents people staff headcount"),
    "start": names.set_of("start starts starting begin begins from beginn von"),
    "end": names.set_of("end ends ending finish to until stop ende bis"),
    "duration": names.set_of("duration length hours hrs dauer"),
    "days": names.set_of("day days weekday weekdays"),
    "date": names.set_of("date"),
    "span": names.set_of("time times"),
    "name": names.set_of("name shift shifts label code pattern schicht"),
}
_GROUPS_OF_DAYS = {"weekday": range(5), "weekend": range(5, 7), "daily": range(7), "all": range(7)}
_RANGE = re.compile(r"\s*(?:[-–—]|\bto\b)\s*", re.IGNORECASE)
_SEVERAL = re.compile(r"\s*(?:[,;&/+]|\band\b)\s*", re.IGNORECASE)
_HOURS_AND_MINUTES = re.compile(r"([0-9]{1,2})[.h]?([0-5][0-9])")
_CURRENCY = re.compile(r"[$€£¥₹]|\b[A-Z]{3}\b")
_HEADER_LINES = 30


class Pattern(NamedTuple):
    """A shift as the table has it. Times are in seconds."""

    line: int
    name: str
    #: From midnight, on each of its `days`; or else from 1970; or else from the timeline's start.
    start: float
    counts_from: str
    days: frozenset[int] | None
    duration: float
    #: The start of each, from the shift's, and its duration.
    breaks: list[tuple[float, float]]
    #: Those of cost, count and max_count that it states.
    amounts: dict[str, float]


def _role(title: str) -> tuple[str, str]:
    """The break that a column speaks of, or "" for the shift itself; and what it holds."""
    words = names.words(title)
    pause = "".join(sorted(_BREAK.intersection(words)))
    role = next((role for role, known in _ROLES.items() if known.intersection(words)), "")
    if role == "cost" and {"hour", "hr", "h"}.intersection(words):
        role = "rate"
    if not pause:
        return "", role
    return pause + "".join(filter(str.isdigit, title)), role if role in ("start", "end") else "duration"


def weekday_in(text: str) -> int | None:
    starts = (word[:3] for word in names.words(text))
    return next((WEEKDAYS.index(start) for start in starts if start in WEEKDAYS), None)


def _days(cell: str) -> frozenset[int] | None:
    found: set[int] = set()
    for part in re.split(r"[\s,;&/+]+", _RANGE.sub("-", re.sub(r"(?i)every ?day|all days", "all", cell))):
        ends = list(map(weekday_in, part.split("-")))
        if group := _GROUPS_OF_DAYS.get(part.lower().removesuffix("s")):
            found.update(group)
        elif ends[0] is not None and ends[-1] is not None:
            found.update((ends[0] + step) % 7 for step in range((ends[-1] - ends[0]) % 7 + 1))
        elif part not in ("", "and"):
            raise ValueError(f"{quoted(cell)} names no days; write them as Mon-Fri, or as Sat Sun")
    return frozenset(found) if 0 < len(found) < 7 else None


def _amount(cell: str) -> tuple[float, int]:
    """A cell's number, and the nanoseconds in its unit, or 0."""
    digits, scale = numbers.split(cell) or ("nan", 0)
    if not 0 <= (value := numbers.size_of(digits)) < math.inf:
        raise ValueError(f"{quoted(cell)} is not a time; write a time of day as 08:30, and a length as 8h")
    return value, scale


def _time(cell: str) -> tuple[float, str]:
    """When something starts or ends, and what that counts from."""
    if dates.is_moment(cell):
        column = Column("", texts_of([cell]), np.zeros(1, np.int64))
        return (int(dates.parse(column)[0]) + dates.offset_of(cell)) / 1e9, "1970"
    if match := _HOURS_AND_MINUTES.fullmatch(cell):
        if match[2] in ("25", "50") and "." in cell:
            raise ValueError(f"{quoted(cell)} may end in minutes or in hundredths; write it with a colon")
        cell = f"{match[1]}:{match[2]}"
    value, scale = _amount(cell)
    if scale and not numbers.is_clock(cell):
        return value * scale / 1e9, "start"
    # A spreadsheet's time that has lost its format is a share of a day.
    seconds = value * scale / 1e9 if scale else value * (DAY if 0 < value < 1 else HOUR)
    if seconds > DAY * (1 + bool(scale)):
        raise ValueError(f"{quoted(cell)} is not a time of day; write it as 08:30")
    return round(seconds), "midnight"


def _length(cell: str, title: str, is_break: bool) -> float:
    value, scale = _amount(cell)
    if not scale:
        # No shift lasts over 24 hours, and no break 5 hours.
        usual = "min" if is_break and value >= 5 else "h" if value <= 24 else None
        if not (unit := names.unit_in(f"duration {title}") or usual):
            raise ValueError(f"{quoted(cell)} has no unit; write it as 8h or 480min")
        scale = NANOSECONDS[unit]
    return value * scale / 1e9


def _between(start: tuple[float, str], cell: str) -> float:
    """A time of day that is before the start is on the next day."""
    time, counts_from = _time(cell)
    if counts_from == "start" and start[1] != "start":
        return time
    return (time - start[0]) % DAY if counts_from == "midnight" else time - start[0]


def _is_range(cell: str) -> bool:
    return len(_RANGE.split(cell)) > 1 and not dates.is_moment(cell)


def _breaks(cells: dict[str, str], title: str, start: tuple[float, str]) -> Iterator[tuple[float, float]]:
    if ranges := next(filter(_is_range, cells.values()), ""):
        for first, *_, last in (_RANGE.split(each) * 2 for each in _SEVERAL.split(ranges) if each):
            yield (offset := _between(start, first)), _between(start, last) - offset
    elif cells.keys() >= {"start", "end"}:
        yield (offset := _between(start, cells["start"])), _between(start, cells["end"]) - offset
    elif cells.keys() >= {"start", "duration"}:
        yield _between(start, cells["start"]), _length(cells["duration"], title, True)
    elif any(_amount(cell)[0] for cell in cells.values()):
        raise ValueError(
            "a break needs both a start and a length; write it as 12:00-12:30 or, if its time is not fixed, "
            "leave it out and count it in the shrinkage"
        )


def _pattern(line: int, cells: dict[str, dict[str, str]], titles: dict[tuple[str, str], str]) -> Pattern:
    own = cells.pop("", {})
    spans = (own[role] for role in ("span", "start", "duration", "name") if role in own)
    if "end" not in own and (span := next(filter(_is_range, spans), "")) and span[0].isdigit():
        own = {role: cell for role, cell in own.items() if cell != span or role == "name"}
        own["start"], own["end"] = _RANGE.split(span, 1)
    written = own.get("start") or own.get("span")
    if not written or not own.keys() & {"end", "duration"}:
        raise ValueError("a shift needs a start, and an end or a duration")
    start = _time(written)
    if "date" in own and start[1] == "midnight":
        start = _time(own["date"])[0] // DAY * DAY + start[0], "1970"
    breaks = [
        each
        for pause, parts in cells.items()
        for each in _breaks(parts, titles.get((pause, "duration"), ""), start)
    ]
    stated = _length(own["duration"], titles["", "duration"], False) if "duration" in own else 0.0
    duration = (_between(start, own["end"]) or DAY) if "end" in own else stated
    if stated and not duration - sum(length for _, length in breaks) - 60 < stated < duration + 60:
        raise ValueError(
            f"from {written} to {own['end']} is {duration / HOUR:g} hours, and not {stated / HOUR:g}; write "
            "times on a clock of 24 hours, and any break as 12:00-12:30 in a column `breaks`"
        )
    # From 9:00 to 5:00 is no shift of 20 hours.
    if not stated and start[1] == "midnight" and max(DAY - start[0], 16 * HOUR) < duration < DAY:
        raise ValueError(f"{quoted(own['end'])} is before the start; write times on a clock of 24 hours")
    if duration <= 0 or not all(offset >= 0 and 0 < length <= duration - offset for offset, length in breaks):
        raise ValueError("a shift must end after it starts, and each break lie within it")
    name = own.get("name") or (f"{written}-{own['end']}" if "end" in own else written)
    return Pattern(line, name, *start, _days(own.get("days", "")), duration, breaks, {})


def _is_header(row: Row) -> bool:
    roles = {role for pause, role in map(_role, row[1]) if not pause}
    return len(roles - {""}) > 1 and bool(roles & {"start", "span", "duration"})


def patterns_in(rows: Sequence[Row], reading: Reading, *, comma_is_customary: bool = False) -> list[Pattern]:
    """The first row is the header."""
    header, columns = [title.strip() for title in rows[0][1]], dict[tuple[str, str], int]()
    for index, title in enumerate(header):
        key = ("", "name") if not index and not _role(title)[1] else _role(title)
        if key[1] and columns.setdefault(key, index) != index and key[1] != "name":
            raise InvalidRequest(
                f"columns {quoted(header[columns[key]])} and {quoted(title)} say the same; keep one"
            )
        if title and columns.get(key) != index:
            reading.warn("column_ignored", f"Column {quoted(title)} was not read.")
    titles, patterns, kept = {role: header[index] for role, index in columns.items()}, [], []
    for line, row in rows[1:]:
        cells: dict[str, dict[str, str]] = {}
        for (pause, role), index in columns.items():
            if index < len(row) and not numbers.is_missing(row[index]):
                cells.setdefault(pause, {})[role] = row[index].strip()
        own, filled = cells.get("", {}), [cell.strip() for cell in row if cell.strip()]
        is_note = not any(character.isdigit() for cell in filled[1:] for character in cell)
        if row == rows[0][1] or (is_note and not filled[1:] and not "".join(filled)[:1].isdigit()):
            continue
        if "start" not in own and names.says_summary(filled[0]):
            continue
        try:
            if any(map(str.strip, row[len(header) :])):
                raise ValueError("it has more cells than the header; put a cell that has commas in quotes")
            patterns.append(_pattern(line, cells, titles))
        except ValueError as fault:
            raise InvalidRequest(f"line {line}: {fault}") from None
        kept.append(own)
    if not patterns:
        raise InvalidRequest("the file has no shifts under its header")
    lines = np.array([each.line for each in patterns])
    for role in ("rate", "cost", "count", "max_count"):
        written = texts_of([_CURRENCY.sub("", own.get(role, "")).strip() for own in kept])
        title = f"column {quoted(titles.get(('', role), ''))}"
        column = Column(title, written, lines, comma_is_customary=comma_is_customary)
        values = numbers.parse(column).values.tolist()
        for pattern, cell, value in zip(patterns, written, values, strict=True):
            if cell and not 0 <= value < math.inf:
                raise InvalidRequest(f"{column.describe(cell)} is not a number of 0 or more")
            if cell:
                pattern.amounts.update(
                    {"cost": value * pattern.duration / HOUR} if role == "rate" else {role: value}
                )
    return patterns


def read_patterns(content: bytes, reading: Reading) -> list[Pattern]:
    """From CSV and its kin, or a workbook."""
    text = Text(workbook.csv_of(content, reading) if content.startswith(b"PK\x03\x04") else content)
    if text.line_count > 2 * limits.SHIFTS:
        raise LimitExceeded(f"the limit on shifts is {limits.SHIFTS:,}")
    for separator in "\t;|,":
        reader = csv.reader(text.lines(), delimiter=separator, skipinitialspace=True)
        try:
            rows: list[Row] = [(reader.line_num, row) for row in reader if "".join(row).strip(" -:")]
        except csv.Error as error:
            raise InvalidRequest(f"line {reader.line_num} cannot be read ({error})") from None
        for place, row in enumerate(islice(rows, _HEADER_LINES)):
            if _is_header(row):
                return patterns_in(rows[place:], reading, comma_is_customary=separator == ";")
    raise InvalidRequest("the file has no header such as name,start,end or name,start,duration,breaks,cost")
