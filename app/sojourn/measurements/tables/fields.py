"""A column before it is read: what its name and its first cells show."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property

from sojourn.errors import InvalidRequest
from sojourn.measurements.cells import dates, names, numbers
from sojourn.measurements.reading import choose

#: Seconds since 1970, from the year 1998 to 2099. The range is far narrower than the factor of 1,000
#: between units, so a timestamp's size tells its unit.
EPOCH_SECONDS = (9e8, 4.1e9)
EPOCH_UNITS = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}


class Content(Enum):
    NOTHING = auto()
    TEXT = auto()
    NUMBER = auto()
    #: A number with a time unit.
    TIME = auto()
    #: Hours, minutes and seconds: a duration or a time of day.
    CLOCK = auto()
    #: A number of the size of a Unix time.
    EPOCH = auto()
    DAY = auto()
    MOMENT = auto()


WITH_UNITS = (Content.TIME, Content.CLOCK)
#: What may be a duration.
TIMES = (Content.NUMBER, Content.EPOCH, *WITH_UNITS)


def content_of(cell: str) -> Content:
    if numbers.is_missing(cell):
        return Content.NOTHING
    if dates.is_moment(cell):
        return Content.DAY if dates.is_day(cell) else Content.MOMENT
    found = numbers.split(cell)
    if not found or not numbers.marks_of(found[0]):
        return Content.TEXT
    if found[1]:
        return Content.CLOCK if numbers.is_clock(cell) else Content.TIME
    size = numbers.size_of(cell)
    low, high = EPOCH_SECONDS
    return Content.EPOCH if any(low <= size / per < high for per in EPOCH_UNITS.values()) else Content.NUMBER


@dataclass(frozen=True, order=True)
class Field:
    """It is known by its index alone, so it stays valid in a table that is made from its own."""

    index: int
    name: str = field(compare=False)
    #: As a message names it.
    title: str = field(compare=False)
    #: Those of the first rows.
    cells: list[str] = field(compare=False)
    #: Whether the table has a maximum, beside which "min" is no unit.
    is_beside_max: bool = field(compare=False)

    @cached_property
    def content(self) -> Content:
        """What most of its first cells hold. A value beats text in a tie."""
        tally = Counter(map(content_of, self.cells))
        del tally[Content.NOTHING]
        return max(tally, key=lambda kind: (tally[kind], kind.value), default=Content.NOTHING)

    @cached_property
    def key(self) -> str:
        return names.key(self.name)

    @property
    def words(self) -> set[str]:
        return set(names.words(self.name))

    @property
    def unit(self) -> str | None:
        """The one that its name gives."""
        unit = "s" if self.key.endswith("mmss") else names.unit_in(self.name)
        return None if unit == "min" and self.is_beside_max else unit


def choose_column(cause: str, fields: Iterable[Field]) -> InvalidRequest:
    return choose("column", cause, (each.name for each in fields))
