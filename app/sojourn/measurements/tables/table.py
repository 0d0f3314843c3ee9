"""Rows and columns of text, and what is known of them when a tool wrote them."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress, islice
from operator import itemgetter
from typing import Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from sojourn.measurements.cells.column import Labels, Mask
from sojourn.measurements.cells.names import key, words
from sojourn.measurements.cells.outcomes import HasFailed, is_grpc_status, outcomes_among
from sojourn.measurements.reading import Reading, quoted
from sojourn.measurements.tables.fields import Content, Field

#: How many of the first rows are looked at to tell what the columns hold.
SAMPLE_ROWS = 200
BATCH_ROWS = 500

#: Cells, by the index of their column.
Cells = dict[int, Sequence[str]]
#: Some rows: their places in the file, and the cells of the columns that were asked for.
Batch = tuple[Sequence[int], Cells]
#: Given the indexes of some columns, goes through the file once.
Batches = Callable[[set[int]], Iterator[Batch]]
#: A row's place, and its cells.
Row = tuple[int, Sequence[str]]

Stamp = Literal["start", "end"]


class Tool(NamedTuple):
    """What is known of the columns of a load tester or a server, which has one row a request."""

    name: str
    durations: Field | None
    timestamps: Field | None
    #: The unit of each column of times.
    units: Mapping[Field, str]
    #: When a request is stamped, if the format settles it.
    stamps: Stamp | None
    #: The columns that tell kinds of requests apart.
    labels: Sequence[Field]
    #: The column that says how a request ended, and which of its values mean failure.
    outcome: Field | None
    has_failed: HasFailed
    is_load_test: bool
    #: The column that says how many requests a row adds up, where that may be more than one.
    counts: Field | None = None
    #: Given the columns `filter_columns`, keeps the rows that are requests, each once.
    row_filter: Callable[[Sequence[Labels]], Mask] | None = None
    filter_columns: Sequence[Field] = ()


@dataclass(frozen=True)
class Table:
    format: str
    names: list[str]
    sample: list[list[str]]
    batches: Batches
    #: What a row's place counts.
    place: str = "line"
    #: Without a header, columns are named by their position.
    has_header: bool = True
    comma_is_customary: bool = False
    has_decimal_commas: bool = False
    tool: Tool | None = None
    #: The same as `batches`, with any rows of totals that those leave off the end.
    whole_batches: Batches | None = None

    def with_totals(self) -> Self:
        return replace(self, batches=self.whole_batches or self.batches)

    @cached_property
    def fields(self) -> list[Field]:
        has_max = any("max" in words(name) for name in self.names)
        is_named = self.has_header or len(self.names) > 1
        titles = [f"column {quoted(name)}" if is_named else "the file" for name in self.names]
        return [
            Field(index, name, titles[index], [row[index].strip() for row in self.sample], has_max)
            for index, name in enumerate(self.names)
        ]

    def holding(self, *contents: Content) -> list[Field]:
        return [field for field in self.fields if field.content in contents]

    def find_all(self, *names: str) -> list[Field]:
        """The columns that a tool's documentation calls by these names."""
        by_key = {field.key: field for field in reversed(self.fields)}
        return list(dict.fromkeys(by_key[each] for each in map(key, names) if each in by_key))

    def find(self, *names: str) -> Field | None:
        return next(iter(self.find_all(*names)), None)

    def unit_of(self, field: Field) -> str | None:
        """The one that the tool is known to write."""
        return self.tool.units.get(field) if self.tool else None

    def outcome(self) -> tuple[Field, HasFailed] | None:
        """The column that says how a request ended, and the test of its cells."""
        return next(iter(self.outcomes()), None)

    def outcomes(self) -> list[tuple[Field, HasFailed]]:
        """That column, and then any that tell of failures which it does not."""
        known = [(self.tool.outcome, self.tool.has_failed)] if self.tool and self.tool.outcome else []
        others = {field.name: field.cells for field in self.fields if not known or is_grpc_status(field.name)}
        return known + [(self.fields[self.names.index(name)], test) for name, test in outcomes_among(others)]

    def with_cells(self, fields: Iterable[Field], cell: Callable[[str], str]) -> Self:
        """The table with each cell of some columns worked out from what was written there."""
        changed = {field.index for field in fields}

        def batches(indexes: set[int]) -> Iterator[Batch]:
            for places, cells in self.batches(indexes):
                yield places, cells | {index: _mapped(cell, cells[index]) for index in changed & indexes}

        sample = [[cell(text) if i in changed else text for i, text in enumerate(row)] for row in self.sample]
        return replace(self, sample=sample, batches=batches, whole_batches=None)

    def with_column(self, name: str, cell: Callable[..., str], *fields: Field) -> Self:
        """The table with one more column, worked out from the cells of others."""
        new, sources = len(self.names), [field.index for field in fields]

        def batches(indexes: set[int]) -> Iterator[Batch]:
            if new not in indexes:
                yield from self.batches(indexes)
                return
            for places, cells in self.batches(indexes.union(sources) - {new}):
                yield places, cells | {new: _mapped(cell, *(cells[source] for source in sources))}

        sample = [[*row, cell(*(row[source] for source in sources))] for row in self.sample]
        return replace(self, names=[*self.names, name], sample=sample, batches=batches, whole_batches=None)


def _mapped(cell: Callable[..., str], *columns: Sequence[str]) -> Sequence[str]:
    """Most cells of a log repeat, and looking one up is quicker than working it out."""
    if len(columns) == 1 and 2 * len(distinct := set(columns[0])) < len(columns[0]):
        cells: Sequence[str] = itemgetter(*columns[0])({each: cell(each) for each in distinct})
        return cells
    return list(map(cell, *columns))


def numbers_of(places: Sequence[int]) -> NDArray[np.int64]:
    return np.arange(places.start, places.stop) if isinstance(places, range) else np.array(places, np.int64)


def narrowed(places: Sequence[int], cells: Cells, keep: list[bool], indexes: Iterable[int]) -> Batch:
    """Some rows of a batch, in some of its columns."""
    return list(compress(places, keep)), {index: list(compress(cells[index], keep)) for index in indexes}


def batched(rows: Iterator[Row], indexes: Collection[int]) -> Iterator[Batch]:
    """Each row has the cells of these columns, in their order."""
    while batch := list(islice(rows, BATCH_ROWS)):
        places, cells = zip(*batch, strict=True)
        yield places, dict(zip(indexes, zip(*cells, strict=True), strict=True))


def table_of(
    format: str,
    names: list[str],
    rows: Callable[[Reading], Iterator[Row]],
    reading: Reading,
    place: str = "line",
) -> Table:
    """A table whose reader always gives whole rows."""
    sample = [list(row) for _, row in islice(rows(reading.unfiltered()), SAMPLE_ROWS)]
    return Table(format, names, sample, lambda _: batched(rows(reading), range(len(names))), place)
