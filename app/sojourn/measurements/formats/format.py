"""What a format is: a way to know one tool's files, and to read them into one of four kinds of source."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Protocol

import numpy as np

from sojourn.measurements.cells.column import Labels, Mask
from sojourn.measurements.cells.outcomes import server_failed
from sojourn.measurements.reading import Reading, counted
from sojourn.measurements.tables.json_records import Records
from sojourn.measurements.tables.table import Stamp, Table, Tool
from sojourn.measurements.tables.text import Text


class Source(Protocol):
    """A `Table`, `Summaries`, `Series` or `Spans`."""

    @property
    def format(self) -> str: ...


class Format:
    """A reader overrides the steps at which it knows its files, and gives None for those of others."""

    #: The answer's `format`.
    name: ClassVar[str]

    def from_text(self, text: Text, reading: Reading) -> Source | None:
        return None

    def from_records(self, records: Records, reading: Reading) -> Source | None:
        """For JSON."""
        return None

    def from_table(self, table: Table, reading: Reading) -> Source | None:
        """For columns, whether they came from CSV, a workbook, JSON or the lines of a log."""
        return None


class RequestRows(Format):
    """A tool that writes one row a request, known by the names of its columns."""

    title: ClassVar[str]
    is_load_test: ClassVar[bool] = False
    #: With a column of durations, any one of these columns tells the tool.
    signs: ClassVar[tuple[str, ...]] = ()
    #: Columns that it must have as well, where another tool's log has the same signs.
    required: ClassVar[tuple[str, ...]] = ()
    #: Columns of durations, the best first; other columns of times, never taken unasked; their unit.
    durations: ClassVar[tuple[str, ...]]
    other_times: ClassVar[tuple[str, ...]] = ()
    unit: ClassVar[str]
    #: Columns of timestamps, the finest clock first, and when they stamp a request.
    timestamps: ClassVar[tuple[str, ...]]
    stamps: ClassVar[Stamp | None] = None
    labels: ClassVar[tuple[str, ...]] = ()
    outcomes: ClassVar[tuple[str, ...]] = ()

    def has_failed(self, outcome: str) -> bool:
        """In a load test, a client's mistake is a failure too."""
        return server_failed(outcome) or (self.is_load_test and outcome.startswith("4"))

    def from_table(self, table: Table, reading: Reading) -> Source | None:
        is_known = (
            table.find(*self.durations) and table.find(*self.signs) and all(map(table.find, self.required))
        )
        return self.described(table, reading) if is_known else None

    def described(self, table: Table, reading: Reading, **known: Any) -> Table:
        """The table as this tool's. `known` replaces what the names of the columns would give."""
        if "path" in self.labels:
            table = _with_path(table)
        tool = Tool(
            name=self.title,
            durations=table.find(*self.durations),
            timestamps=table.find(*self.timestamps),
            units=dict.fromkeys(table.find_all(*self.durations, *self.other_times), self.unit),
            stamps=self.stamps,
            labels=table.find_all(*self.labels),
            outcome=table.find(*self.outcomes),
            has_failed=self.has_failed,
            is_load_test=self.is_load_test,
        )
        return replace(table, format=self.name, tool=tool._replace(**known))


def _path(target: str) -> str:
    return target.partition("?")[0]


def _with_path(table: Table) -> Table:
    """Adds `method` and `path`, by which requests are told apart, if the log has them within other fields."""
    request = table.find("request", "req")
    if request and not table.find("method", "request_method"):
        table = table.with_column("method", lambda line: line.partition(" ")[0], request)
    if path := table.find("path"):
        return table.with_cells([path], _path) if "?" in "".join(path.cells) else table
    if target := table.find("uri", "request_uri", "request.uri", "RequestPath", "url"):
        return table.with_column("path", _path, target)
    if request:
        return table.with_column(
            "path", lambda line: _path(line.partition(" ")[2].partition(" ")[0]), request
        )
    return table


def without(
    table: Table, name: str, is_other: Callable[[str], object], what: str, reading: Reading, if_all: str = ""
) -> Table:
    """A tool's table, less the rows that column `name` shows to be no requests to this server.

    They stay if they are all there is, with the warning `if_all`; and if `where` names the column.
    """
    tool, field = table.tool, table.find(name)
    if not tool or not field or (not if_all and reading.narrows(field.name)):
        return table

    def requests(columns: Sequence[Labels]) -> Mask:
        kept = tool.row_filter(columns[:-1]) if tool.row_filter else np.ones(columns[-1].codes.size, bool)
        others = kept & columns[-1].rows_with(is_other)
        if others.sum() == kept.sum():
            if if_all:
                reading.warn("connections_only", if_all)
            return kept
        if others.any():
            reading.warn("rows_filtered", f"Read the requests; left out {counted(int(others.sum()), what)}.")
        return kept & ~others

    return replace(
        table, tool=tool._replace(row_filter=requests, filter_columns=[*tool.filter_columns, field])
    )
