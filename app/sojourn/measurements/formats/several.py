"""Several files of one log, as rotation leaves them, as one table; or those of a benchmark's runs.

Each file is recognised by itself, so each may have its own header, encoding and order of columns.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeVar

from sojourn.errors import InvalidRequest, SojournError
from sojourn.measurements.cells.column import PLACES_IN_A_FILE
from sojourn.measurements.formats.format import Source
from sojourn.measurements.formats.llm.runs import Benchmark
from sojourn.measurements.reading import Reading
from sojourn.measurements.tables.fields import Field
from sojourn.measurements.tables.files import File
from sojourn.measurements.tables.table import Batch, Table, numbers_of
from sojourn.measurements.tables.text import unpacked_start

_START = 1 << 14
Sort = TypeVar("Sort", Table, Benchmark)


def joined(files: Sequence[File], source_in: Callable[[File, Reading], Source], reading: Reading) -> Source:
    files = _with_rows(files) if len(files) > 1 else files
    if len(files) == 1:
        return source_in(files[0], reading)
    # A reader may use up some of the options, so each file gets its own.
    asked = reading.of_file("")

    def read(file: File, own: Reading, sort: type[Sort]) -> Sort:
        with _named(file):
            return _of_sort(source_in(file, own), sort)

    largest = max(files, key=lambda file: file.size)
    with _named(largest):
        first = source_in(largest, own := asked.of_file(largest.name))
    vars(reading).update(vars(own), file="", files=tuple(file.name for file in files))
    if isinstance(first, Benchmark):
        each = (
            first if file is largest else read(file, asked.of_file(file.name), Benchmark) for file in files
        )
        return first._replace(runs=[run for benchmark in each for run in benchmark.runs])
    with _named(largest):
        lead = _of_sort(first, Table)

    def batches(indexes: set[int]) -> Iterator[Batch]:
        for number, file in enumerate(files):
            table = lead if file is largest else read(file, asked.of_file(file.name), Table)
            if _layout(table) != _layout(lead):
                raise InvalidRequest(
                    f"{file.name} ({table.format}) and {largest.name} ({lead.format}) differ in their "
                    "format, fields or units, so they are not one log; read each by itself"
                )
            same = {index: _same_column(table, lead.fields[index]) for index in indexes}
            with _named(file):
                for places, cells in table.batches(
                    {each for each in same.values() if each is not None} or {0}
                ):
                    blanks = [""] * len(places)
                    yield (
                        (numbers_of(places) + number * PLACES_IN_A_FILE).tolist(),
                        {index: blanks if own is None else cells[own] for index, own in same.items()},
                    )

    return replace(lead, batches=batches, whole_batches=None)


def _of_sort(source: Source, sort: type[Sort]) -> Sort:
    if not isinstance(source, sort):
        raise InvalidRequest(
            f"only logs can be read together, or only an LLM's benchmarks, and this is a {source.format} file"
        )
    return source


@contextmanager
def _named(file: File) -> Iterator[None]:
    try:
        yield
    except SojournError as error:
        raise type(error)(f"in {file.name}, {error.detail}", **error.members) from None


def _with_rows(files: Sequence[File]) -> list[File]:
    """Rotation leaves files that are empty or hold only a header, and at times a copy."""
    starts: dict[bytes, File] = {}
    for file in files:
        with _named(file):
            start = unpacked_start(file, _START)
        other = starts.setdefault(start, file)
        if other is not file and start.strip().count(b"\n"):
            raise InvalidRequest(
                f"{other.name} and {file.name} begin with the same rows, which would count twice; name only "
                "one of them"
            )

    def has_rows(start: bytes) -> bool:
        is_header = len(start) < _START and any(each.startswith(start) for each in starts if each != start)
        return not is_header and bool(re.search(rb"[0-9]", start))

    return [file for start, file in starts.items() if has_rows(start)] or [files[0]]


def _layout(table: Table) -> object:
    """What must be alike for the columns of the same name to mean the same."""
    # A JSON field that is missing from a file is blank there, as it is in a line that lacks it.
    if not (tool := table.tool):
        return table.format, table.format == "json" or sorted(table.names)
    times = filter(None, (tool.durations, tool.timestamps))
    return table.format, tool.stamps, [(field.name, tool.units.get(field)) for field in times]


def _same_column(table: Table, field: Field) -> int | None:
    if table.names[field.index : field.index + 1] == [field.name]:
        return field.index
    return table.names.index(field.name) if field.name in table.names else None
