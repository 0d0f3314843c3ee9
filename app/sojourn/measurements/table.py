"""Rows and columns of text: what every format but Prometheus's is read into."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sojourn.measurements.names import key
from sojourn.measurements.reading import quoted

#: How many of the first rows are looked at to tell what the columns hold.
SAMPLE_ROWS = 200

#: Given the indexes of some columns, yields each row's place in the file and those cells.
Rows = Callable[[Sequence[int]], Iterator[tuple[int, Sequence[str]]]]


class Tool(NamedTuple):
    """What is known of a load tester's columns."""

    name: str
    durations: int
    timestamps: int | None
    unit: str
    #: The columns that hold times in that unit.
    timed: frozenset[int]
    #: The column that says how a request ended, and which of its values mean failure.
    outcome: int | None
    has_failed: Callable[[str], bool]


@dataclass(frozen=True)
class Table:
    format: str
    names: list[str]
    sample: list[list[str]]
    rows: Rows
    #: What a row's place counts.
    place: str = "line"
    #: Without a header, columns are named by their position.
    has_header: bool = True
    comma_is_customary: bool = False
    tool: Tool | None = None

    def find(self, name: str) -> int | None:
        """The column that a tool's documentation calls `name`."""
        keys = list(map(key, self.names))
        return keys.index(key(name)) if key(name) in keys else None

    def title(self, index: int) -> str:
        return f"column {quoted(self.names[index])}" if self.has_header or self.names[1:] else "the file"


@dataclass(frozen=True)
class Column:
    """The cells of one column in the rows that count."""

    table: Table
    index: int
    cells: list[str]
    places: Sequence[int]

    @property
    def comma_is_customary(self) -> bool:
        return self.table.comma_is_customary

    @property
    def title(self) -> str:
        return self.table.title(self.index)

    def describe(self, cell: str) -> str:
        return f"{quoted(cell)} at {self.table.place} {self.places[self.cells.index(cell)]}"


def is_http_failure(status: str) -> bool:
    """Load testers write 0 where no response came."""
    return status.strip().startswith(("0", "4", "5"))
