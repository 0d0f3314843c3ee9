"""Finding a table's header among its first rows, which may hold titles, export details and units."""

from typing import NamedTuple, Self

from sojourn.measurements.cells import names
from sojourn.measurements.reading import fold
from sojourn.measurements.tables.fields import Content, content_of

_LOWEST_HEADER = 30


class Row(NamedTuple):
    line: int
    cells: list[str]
    #: The columns that hold a number or a time, and those that hold other text.
    values: frozenset[int]
    texts: frozenset[int]
    follows_blank: bool

    @classmethod
    def of(cls, line: int, cells: list[str], follows_blank: bool) -> Self:
        held = list(map(content_of, cells))
        texts = frozenset(index for index, content in enumerate(held) if content is Content.TEXT)
        filled = frozenset(index for index, content in enumerate(held) if content is not Content.NOTHING)
        return cls(line, cells, filled - texts, texts, follows_blank)

    def could_name(self, columns: frozenset[int]) -> bool:
        # A data frame's index has no name, and a wide table may have a year for one.
        named = self.texts | self.values | ({0} if len(columns) > 1 else set())
        return 3 * len(self.values) < len(self.texts) and columns <= named and bool(columns & self.texts)

    @property
    def speaks_of_time(self) -> bool:
        tests = (names.says_duration, names.says_instant, names.says_only_time, names.unit_in)
        return any(len(names.words(cell)) <= 4 and any(test(cell) for test in tests) for cell in self.cells)

    @property
    def holds_units(self) -> bool:
        short = all(len(cell.strip()) <= 14 and not names.says_duration(cell) for cell in self.cells)
        return short and not self.values and any(map(_is_unit, self.cells))


class Header(NamedTuple):
    names: list[str]
    line: int
    #: That of the row of units, if there is one.
    last_line: int


def _is_unit(cell: str) -> bool:
    words = names.words(cell)
    return len(words) == 1 and names.unit_in("time " + cell) is not None


def find_header(rows: list[Row], columns: frozenset[int]) -> Header | None:
    """`columns` are those in which the data holds numbers or times."""
    found = [index for index in range(_start_of_data(rows, columns)) if rows[index].could_name(columns)]
    if not found:
        return None
    if len(found) > 1 and rows[found[-1]].holds_units:
        found.pop()
    index = found[-1]
    # The nearest may be a first row of data, with a word ("timeout") where the others have numbers.
    if not rows[index].follows_blank:
        index = next((other for other in reversed(found) if rows[other].speaks_of_time), index)
    header, below = rows[index : index + 2]
    labels = [cell.strip() for cell in header.cells]
    if not below.holds_units or len(below.cells) == 1 < len(labels):
        return Header(labels, header.line, header.line)
    for place, unit in enumerate(below.cells[: len(labels)]):
        if _is_unit(unit):
            labels[place] += f" ({unit.strip(' ([])')})"
    return Header(labels, header.line, below.line)


def _start_of_data(rows: list[Row], columns: frozenset[int]) -> int:
    data = [index for index, row in enumerate(rows) if row.values >= columns] or [len(rows) - 1]
    if any(row.could_name(columns) and row.speaks_of_time for row in rows[: data[0]]):
        return data[0]
    # In a narrow table, a detail such as "Rows,500" looks like data. The header then comes later, and
    # is known by its words or by the blank line above it.
    for index in range(data[0] + 1, min(data[-1], _LOWEST_HEADER)):
        row, above = rows[index], rows[:index]
        stands_out = row.speaks_of_time or (row.follows_blank and len(row.cells) > 1)
        after_details = all(other.texts for other in above) or (row.follows_blank and row.speaks_of_time)
        if stands_out and after_details and row.could_name(columns):
            spelled = list(map(fold, row.cells))
            if all(list(map(fold, other.cells)) != spelled for other in above):
                return next(later for later in data if later > index)
    return data[0]
