"""Which column holds the durations or the timestamps, and in what unit."""

import re
from dataclasses import dataclass
from itertools import groupby, product
from operator import itemgetter
from typing import NamedTuple

from sojourn.errors import InvalidRequest
from sojourn.measurements.cells import dates, names, numbers
from sojourn.measurements.reading import Reading, choose, quoted
from sojourn.measurements.tables.fields import TIMES, WITH_UNITS, Content, Field, choose_column
from sojourn.measurements.tables.selection import named_column
from sojourn.measurements.tables.table import Table
from sojourn.units import NANOSECONDS

# A spreadsheet counts days from the end of 1899. These are the years 1998 to 2099.
SERIAL_DAYS = (35_796, 73_051)
MIDNIGHT = re.compile(r"[ T]0?0:00(?::00(?:\.0+)?)?Z?$")
_MOST_LABELS = 5


@dataclass(frozen=True)
class Moments:
    """A column of timestamps and, if it holds only the time of day, the column with the date."""

    time: Field
    day: Field | None = None
    #: If the time of day is a number, the nanoseconds in its unit.
    scale: int | None = None

    @property
    def fields(self) -> list[Field]:
        return [self.time, self.day] if self.day else [self.time]


class StartAndEnd(NamedTuple):
    start: Moments
    end: Moments


Durations = Field | StartAndEnd


def _reaches_hours(field: Field) -> bool:
    """Times of day do, unless the night has just begun. Few calls or requests last so long."""
    found = (numbers.split(cell) for cell in field.cells if numbers.is_clock(cell))
    return any(int(clock[0]) >= 3 * NANOSECONDS["h"] for clock in found if clock)


def _holds_instants(table: Table, field: Field) -> bool:
    if field.content in (Content.DAY, Content.MOMENT):
        return True
    if field.content is Content.EPOCH:
        return not names.says_duration(field.name)
    is_dated = names.stamp_in(field.name) or (field.index and dates.is_day(table.sample[0][field.index - 1]))
    if field.content is Content.CLOCK and is_dated and not names.says_duration(field.name):
        return names.says_instant(field.name) or _reaches_hours(field)
    return field.content is not Content.TEXT and names.says_instant(field.name)


def instant_columns(table: Table) -> list[Field]:
    return [field for field in table.fields if _holds_instants(table, field)]


def label_columns(table: Table) -> list[Field]:
    """The columns that sort rows into a few kinds, which `where` could narrow."""
    if table.tool:
        return list(filter(None, (*table.tool.labels, table.tool.outcome)))
    found = [
        field
        for field in table.holding(Content.TEXT, Content.NUMBER)
        if (field.content is Content.TEXT or names.says_status(field.name))
        and len(set(field.cells)) <= max(0.8 * len(field.cells), 10)
    ]
    return sorted(found, key=lambda field: not names.says_kind(field.name))[:_MOST_LABELS]


def _holds_days(field: Field) -> bool:
    """Dates, however an export wrote them: as such, as midnights, or as a spreadsheet's whole days."""
    cells, content = list(filter(None, field.cells)), field.content
    if content is Content.NUMBER and field.words & {"date", "day"}:
        return all(
            cell.isdecimal() and SERIAL_DAYS[0] < numbers.size_of(cell) < SERIAL_DAYS[1] for cell in cells
        )
    return content is Content.DAY or (content is Content.MOMENT and all(map(MIDNIGHT.search, cells)))


def _moments(table: Table, field: Field, reading: Reading) -> Moments:
    """A time of day goes with the only date, or with the one just before it."""
    if field.content not in (Content.CLOCK, Content.NUMBER):
        return Moments(field)
    days = list(filter(_holds_days, table.fields))
    days = [day for day in days if day.index == field.index - 1] or days
    if len(days) != 1 or days == [field]:
        return Moments(field)
    if field.content is Content.CLOCK:
        return Moments(field, days[0])
    pairs = zip(days[0].cells, map(numbers.size_of, field.cells), strict=True)
    dated = [(day, size) for day, size in pairs if size >= 0]
    latest = max((size for _, size in dated), default=0)
    unit = reading.unit or field.unit or ("d" if latest < 1 else None)
    if unit and latest * NANOSECONDS[unit] <= NANOSECONDS["d"]:
        return Moments(field, days[0], NANOSECONDS[unit])
    # Times since one start would keep each date's rows together.
    runs = [day for day, _ in groupby(day for day, _ in sorted(dated, key=itemgetter(1)))]
    if unit and len(runs) > 2 * len(set(runs)):
        raise InvalidRequest(
            f"{field.title} starts again on each date, but is no time of day in {unit}; write it as 09:30"
        )
    return Moments(field)


def _starts_and_ends(table: Table) -> list[tuple[Field, Field]]:
    timed = [each for each in table.holding(*TIMES, Content.MOMENT) if not names.says_duration(each.name)]
    starts, ends = ([each for each in timed if names.stamp_in(each.name) == end] for end in ("start", "end"))
    return list(product(starts, ends))


def _is_named_as_a_duration(name: str) -> bool:
    return names.says_duration(name) or bool(names.unit_in(name) and len(names.words(name)) == 1)


def durations_column(table: Table, name: str | None, reading: Reading) -> Durations:
    """`name` is the column that the options ask for."""
    if name and ".." in name and not table.find(name):
        ends = [named_column(table, part.strip(), "column") for part in name.split("..", 1)]
        return StartAndEnd(*(_moments(table, field, reading) for field in ends))
    if name:
        field = named_column(table, name, "column")
    elif table.tool and table.tool.durations:
        return table.tool.durations
    elif table.tool:
        raise choose(
            "as",
            f"this {table.tool.name} log has no field that is known for a duration. Log one (nginx's "
            "$request_time, Apache's %D, IIS's time-taken), or name it in `column`; for the arrivals alone",
            ["arrivals"],
        )
    else:
        pairs = _starts_and_ends(table)
        spans = (f"{start.name}..{end.name}" for start, end in pairs)
        if pairs and not any(map(_is_named_as_a_duration, table.names)):
            if len(pairs) > 1:
                raise choose("column", "the file has several starts or ends", spans)
            return StartAndEnd(*(_moments(table, field, reading) for field in pairs[0]))
        field = _likely_durations(table)
        if pairs and names.says_wait(field.name):
            raise choose("column", "the file has a wait, and also a start and an end", [*spans, field.name])
    # With a unit given, a number the size of a Unix time may be meant: a second or two, in nanoseconds.
    meant = field.content not in (Content.DAY, Content.MOMENT) and (
        reading.unit == "ns" or (field.content is not Content.EPOCH and bool(name))
    )
    if _holds_instants(table, field) and not meant:
        raise choose("as", f"{field.title} holds timestamps, not durations", ["arrivals"])
    return field


def durations_and_timestamps(table: Table, reading: Reading) -> tuple[Durations, Moments]:
    """`column` names either of them, or both as "duration,timestamp"."""
    timed, clock = reading.column, None
    field = table.find(timed) if timed else None
    if field and _holds_instants(table, field):
        timed, clock = None, timed
    elif timed and not field and "," in timed:
        timed, clock = (part.strip() for part in timed.rsplit(",", 1))
    try:
        durations = durations_column(table, timed, reading)
        if isinstance(durations, StartAndEnd) and not clock:
            return durations, durations.start
        return durations, timestamps_column(table, clock, reading)
    except InvalidRequest as error:
        # To answer for the one must not lose the other.
        if error.members.get("option") != "column" or not field:
            raise
        pairs = (
            f"{timed or each},{clock or each}" for each in error.members["choices"] if each != reading.column
        )
        raise choose("column", error.detail.partition("; set ")[0], pairs) from None


def known_durations(table: Table, reading: Reading) -> Durations | None:
    """The durations, if the file settles both their column and their unit without being asked."""
    try:
        found = durations_column(table, None, reading)
    except InvalidRequest:
        return None
    if isinstance(found, StartAndEnd) or table.unit_of(found):
        return found
    has_unit = found.unit or found.content in WITH_UNITS
    return found if has_unit and names.says_duration(found.name) else None


def _likely_durations(table: Table) -> Field:
    if len(table.fields) == 1:
        return table.fields[0]
    instants = instant_columns(table)
    usable = [
        field
        for field in table.holding(*TIMES, Content.NOTHING)
        if field not in instants and (field.content is not Content.NOTHING or names.says_duration(field.name))
    ]
    vague = [field for field in usable if names.says_only_time(field.name)]
    likely = [
        field
        for field in usable
        if field not in vague
        and (field.content in WITH_UNITS or names.says_duration(field.name) or names.unit_in(field.name))
    ]
    if not likely and (len(usable) == 1 or instants or any(names.unit_in(field.name) for field in vague)):
        likely = [field for field in vague if field.content is not Content.CLOCK]
        # "time_s, value" is a series over time; the time is not the measurement.
        if not instants and any(field.key == "value" for field in usable):
            likely = []
    if len(likely or usable) == 1 and (likely or usable[0].content is not Content.CLOCK):
        return (likely or usable)[0]
    if usable:
        hint = " (for the timestamps, set `as` to 'arrivals')" if instants and not likely else ""
        raise choose_column(f"the file does not say which column holds the durations{hint}", likely or usable)
    if instants:
        return instants[0]
    raise InvalidRequest(f"no column holds numbers; the first row is {quoted(', '.join(table.sample[0]))}")


def timestamps_column(table: Table, name: str | None, reading: Reading) -> Moments:
    """`name` is the column that the options ask for."""
    if name:
        field = named_column(table, name, "column")
    elif table.tool and table.tool.timestamps:
        field = table.tool.timestamps
    elif table.tool:
        raise InvalidRequest(f"this {table.tool.name} file has no timestamps, so it cannot give arrivals")
    else:
        field = _likely_timestamps(table)
    is_duration = names.says_duration(field.name) or (table.tool and field == table.tool.durations)
    if is_duration and field.content not in (Content.MOMENT, Content.EPOCH):
        cause = f"{field.title} holds durations, not timestamps (gaps are durations too)"
        raise choose("as", cause, ["durations"])
    return _moments(table, field, reading)


def _could_be_times_of_day(table: Table, field: Field) -> bool:
    return "time" in field.words or bool(table.holding(Content.DAY)) or _reaches_hours(field)


def _likely_timestamps(table: Table) -> Field:
    if len(table.fields) == 1:
        return table.fields[0]
    usable = table.holding(*TIMES, Content.DAY, Content.MOMENT)
    plausible = [field for field in usable if not names.says_duration(field.name)]
    finer = [field for field in plausible if not _holds_days(field)]
    likely = [
        field
        for field in finer
        if names.says_instant(field.name)
        or field.content is Content.MOMENT
        or (field.content is Content.CLOCK and _could_be_times_of_day(table, field))
        or (field.content is Content.EPOCH and names.says_only_time(field.name))
    ]
    likely = likely or [field for field in finer if field.content is Content.EPOCH]
    likely = likely or [field for field in finer if names.says_only_time(field.name)]
    likely = likely or list(filter(_holds_days, plausible))
    if len(pairs := _starts_and_ends(table)) == 1 and set(likely) == set(pairs[0]):
        return pairs[0][0]
    # Any other column of numbers could be sorted and called timestamps, so it must be asked for.
    if len(likely) == 1 or (len(usable) == 1 and not plausible):
        return (likely or usable)[0]
    if candidates := likely or plausible or usable:
        raise choose_column("the file does not say which column holds the timestamps", candidates)
    raise InvalidRequest(f"no column holds timestamps; the first row is {quoted(', '.join(table.sample[0]))}")
