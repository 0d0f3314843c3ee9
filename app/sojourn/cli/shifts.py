"""`--shifts` and `--shift-length`: shifts by the clock, laid on the days of a plan."""

import argparse
import itertools
import math
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from sojourn import limits
from sojourn.cli import yaml_text
from sojourn.cli.console import BadInput
from sojourn.cli.fields import Fields
from sojourn.cli.outcome import Caveats, about
from sojourn.errors import InvalidRequest, SojournError
from sojourn.measurements.cells.numbers import is_clock
from sojourn.measurements.reading import Reading
from sojourn.measurements.tables.shifts import DAY, WEEKDAYS, Pattern, patterns_in, read_patterns, weekday_in
from sojourn.units import format_time, parse_time

# Times of day that are counted on from the first day never come to this.
_DATED = 3650 * DAY


def _seconds(time: float) -> str:
    """With its unit, since the model may have another."""
    return f"{time:.15g}s"


def _every_start(lengths: Sequence[str], intervals: Sequence[Fields]) -> Iterator[Fields]:
    try:
        durations = dict.fromkeys(parse_time(length, "s") for length in lengths)
    except ValueError:
        raise BadInput("--shift-length: give a length with its unit, such as 8h or 7h30min") from None
    starts = itertools.accumulate((each["duration"] for each in intervals), initial=0.0)
    for (start, interval), duration in itertools.product(zip(starts, intervals, strict=False), durations):
        if interval["arrival_rate"]:
            name = interval["label"] + f", {format_time(duration, 's')}" * (len(durations) > 1)
            yield {"name": name[:200], "start": _seconds(start), "duration": _seconds(duration)}


class _Calendar:
    """The days of a file of intervals."""

    def __init__(self, volumes: Fields) -> None:
        self.start, self.end = volumes["clock"]
        self.days = range(int(self.start // DAY), math.ceil(self.end / DAY))
        self._is_dated, intervals = self.start >= _DATED, volumes["intervals"]
        self._is_unbroken = abs(sum(each["duration"] for each in intervals) - self.end + self.start) < 1
        first = weekday_in(intervals[0]["label"])
        # The first day of 1970 was a Thursday.
        self._weekday_of_0 = 3 if self._is_dated else None if first is None else first - self.days[0]

    def _weekday(self, day: int) -> int | None:
        return None if self._weekday_of_0 is None else (day + self._weekday_of_0) % 7

    def _name(self, day: int) -> str:
        if self._is_dated:
            return str(date(1970, 1, 1) + timedelta(day))
        if (weekday := self._weekday(day)) is not None and len(self.days) <= 7 and day in self.days:
            return WEEKDAYS[weekday].title()
        return f"day {day - self.days[0] + 1}" if day in self.days else "the day before"

    def starts(self, pattern: Pattern, is_cyclic: bool) -> Iterator[tuple[str, float]]:
        """Each time that it is worked: its name, and its start from the timeline's."""
        if pattern.counts_from == "start":
            yield pattern.name, pattern.start
            return
        if not self._is_unbroken:
            raise InvalidRequest("the volumes have gaps, so shifts cannot be laid on them by the clock")
        if pattern.counts_from == "1970":
            if not self._is_dated:
                raise InvalidRequest(f"line {pattern.line} has a date, and the volumes have none")
            yield f"{pattern.name}, {self._name(int(pattern.start // DAY))}", pattern.start - self.start
            return
        if pattern.days and self._weekday_of_0 is None:
            raise InvalidRequest(f"line {pattern.line} has days of the week, and the volumes have no dates")
        # Where whole days repeat, the last night's shift is also the one before the first morning.
        repeats = is_cyclic and (self.end - self.start) % DAY == 0
        for day in range(self.days[0] - 1, self.days.stop):
            start = day * DAY + pattern.start - self.start
            if (not pattern.days or self._weekday(day) in pattern.days) and (start >= 0 or not repeats):
                is_plain = len(self.days) == 1 and day in self.days
                yield pattern.name if is_plain else f"{pattern.name}, {self._name(day)}", start


def _laid(patterns: Sequence[Pattern], volumes: Fields, is_cyclic: bool) -> Iterator[Fields]:
    calendar = _Calendar(volumes)
    length = sum(each["duration"] for each in volumes["intervals"])
    for pattern in patterns:
        breaks = [{"start": _seconds(start), "duration": _seconds(time)} for start, time in pattern.breaks]
        for name, start in calendar.starts(pattern, is_cyclic):
            if -pattern.duration < start < length:
                times = {"start": _seconds(start), "duration": _seconds(pattern.duration), "breaks": breaks}
                yield {"name": name[:200]} | times | pattern.amounts


def _cells(record: Fields) -> dict[str, str]:
    cells = dict(record)
    if isinstance(breaks := record.get("breaks"), list):
        cells["breaks"] = [each for each in breaks if not isinstance(each, dict)]
        for number, pause in enumerate((each for each in breaks if isinstance(each, dict)), 1):
            cells |= {f"break {number} {name}": value for name, value in pause.items()}
    return {
        name: ", ".join(map(str, value)) if isinstance(value, list) else str(value)
        for name, value in cells.items()
    }


def _listed(path: Path, reading: Reading) -> tuple[list[Pattern], Any]:
    """YAML or JSON, with times of day as a table has them; or else the list as a request has it."""
    document = yaml_text.read(path)
    steps = ("shifts",) if isinstance(document.data, dict) else ()
    records = document.data.get("shifts") if steps else document.data
    if not (records and isinstance(records, list) and all(isinstance(each, dict) for each in records)):
        raise InvalidRequest("give a list of shifts, such as `- {name: early, start: 08:00, duration: 8h}`")
    if not any(is_clock(str(each.get("start"))) or "end" in each for each in records):
        return [], records
    cells = list(map(_cells, records))
    header = list(dict.fromkeys(name for each in cells for name in each))
    rows = [
        (document.line_of((*steps, place)), [each.get(name, "") for name in header])
        for place, each in enumerate(cells)
    ]
    return patterns_in([(0, header), *rows], reading), []


def shifts_in(arguments: argparse.Namespace, volumes: Fields, *, is_cyclic: bool) -> tuple[Any, Caveats]:
    """`volumes` is the answer of /measurements. Gives `shifts`, and warnings about their file."""
    if arguments.shift_length:
        return list(_every_start(arguments.shift_length, volumes["intervals"])), []
    path, reading = Path(arguments.shifts), Reading.of({})
    try:
        if path.suffix.lower() in (".yaml", ".yml", ".json"):
            patterns, shifts = _listed(path, reading)
        else:
            patterns, shifts = read_patterns(path.read_bytes(), reading), []
        shifts += itertools.islice(_laid(patterns, volumes, is_cyclic), limits.SHIFTS + 1)
        if not shifts:
            raise InvalidRequest("no shift falls within the hours of the volumes")
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}") from None
    except SojournError as error:
        raise BadInput(f"{path}: {error.detail}") from None
    return shifts, about(path, reading.warnings())
