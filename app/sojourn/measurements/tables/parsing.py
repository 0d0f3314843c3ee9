"""Columns of times as numbers. They are parsed a chunk of rows at a time, so their text is never held whole.

Some things show only in a whole column, such as whether 01/02 is in January. So an even sample of all the
rows is parsed once more, together. If that gives other values, the file is read again with that sample
before each chunk.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sojourn.errors import InvalidRequest
from sojourn.measurements.cells.column import Column, Labels, Mask
from sojourn.measurements.cells.dates import NEVER
from sojourn.measurements.reading import Reading
from sojourn.measurements.tables import times
from sojourn.measurements.tables.columns import Moments
from sojourn.measurements.tables.fields import Field
from sojourn.measurements.tables.selection import Selection, chunks_of, count_unread
from sojourn.measurements.tables.table import Table

CHUNK_ROWS = 200_000
_SAMPLE_ROWS = 40_000


class Parser(NamedTuple):
    #: It gives NaN, or NEVER, for a cell that cannot be read.
    parse: Callable[[Selection], NDArray[Any]]
    #: The column to show for such a cell.
    column: Moments


def _is_read(values: NDArray[Any]) -> Mask:
    is_read: Mask = values != NEVER if values.dtype == np.int64 else ~np.isnan(values)
    return is_read


class Parsed(NamedTuple):
    """Each parser's values go by its name, which also names them in messages."""

    values: dict[str, NDArray[Any]]
    unread: dict[str, Column]
    labels: dict[Field, Labels]
    places: NDArray[np.int64]
    #: The cells of every `stride`-th row.
    sample: Selection
    stride: int

    def usable(self, name: str, rows: Mask, reading: Reading) -> Mask:
        """Those of `rows` that have this value. The others are counted as left out."""
        is_read = _is_read(self.values[name])
        count_unread(self.unread[name][rows[~is_read]], int(rows.sum()), name, reading)
        return rows & is_read


def parse(
    table: Table,
    values: Iterable[Field],
    labels: Iterable[Field],
    days: Sequence[Field],
    parsers: Mapping[str, Parser],
    reading: Reading,
) -> Parsed:
    """The rows that `where` keeps. A blank cell in the columns `days` repeats the one above it."""
    read = partial(chunks_of, table, list(values), list(labels), reading, CHUNK_ROWS)
    sample = _Sample()
    chunks = sample.taken_from(_filled_down(read(), days))
    try:
        parsed = _parsed(chunks, parsers, sample, None)
    except InvalidRequest as refusal:
        # A question for the user is asked at once. Another cause may be one that the other rows remove.
        if "option" in refusal.members:
            raise
        deque(chunks, maxlen=0)
        if sample.chunks == 1 or not sample.is_complete:
            raise
    else:
        if sample.chunks == 1 or all(
            np.array_equal(each.parse(sample.rows), parsed.values[name][:: sample.stride], equal_nan=True)
            for name, each in parsers.items()
        ):
            return parsed
        del parsed
    return _parsed(_filled_down(read(), days), parsers, sample, sample.rows)


class _Sample:
    rows: Selection

    def __init__(self) -> None:
        self.stride, self.chunks, self.is_complete = 1, 0, False

    def taken_from(self, chunks: Iterator[Selection]) -> Iterator[Selection]:
        before = 0
        for chunk in chunks:
            own = chunk.of(slice(-before % self.stride, None, self.stride))
            self.rows = _joined([self.rows, own] if self.chunks else [own])
            while self.rows.size > _SAMPLE_ROWS:
                self.rows, self.stride = _joined([self.rows.of(slice(None, None, 2))]), 2 * self.stride
            before, self.chunks = before + chunk.size, self.chunks + 1
            yield chunk
        self.is_complete = True


class _Growing:
    """An array that grows in place. Joining its parts at the end would take twice the memory."""

    def __init__(self) -> None:
        self._bytes = bytearray()

    def append(self, part: NDArray[Any]) -> None:
        self._bytes += part.tobytes()
        self._type = part.dtype

    def array(self) -> NDArray[Any]:
        return np.frombuffer(self._bytes, self._type)


def _parsed(
    chunks: Iterator[Selection], parsers: Mapping[str, Parser], sample: _Sample, context: Selection | None
) -> Parsed:
    values = {name: _Growing() for name in parsers}
    unread: dict[str, list[Column]] = {name: [] for name in parsers}
    codes: dict[Field, _Growing] = defaultdict(_Growing)
    places = _Growing()
    for chunk in chunks:
        cells = chunk if context is None else _joined([context, chunk])
        for name, parser in parsers.items():
            values[name].append(found := parser.parse(cells)[-chunk.size :])
            unread[name].append(times.joined(chunk, parser.column)[~_is_read(found)])
        for field, labels in chunk.labels.items():
            codes[field].append(labels.codes)
        places.append(next(iter(chunk.columns.values())).places)
    return Parsed(
        {name: each.array() for name, each in values.items()},
        {name: _joined_column(parts) for name, parts in unread.items()},
        # The last chunk knows the values of all.
        {field: Labels(codes[field].array(), own.values) for field, own in chunk.labels.items()},
        places.array(),
        sample.rows,
        sample.stride,
    )


def _filled_down(chunks: Iterator[Selection], days: Sequence[Field]) -> Iterator[Selection]:
    last: dict[Field, str] = {}
    for chunk in chunks:
        for field in days:
            column = chunk.columns[field]
            column.cells[0] = column.cells[0].strip() or last.get(field, "")
            column.cells[:] = times.filled_down(column)
            last[field] = column.cells[-1]
        yield chunk


def _joined_column(parts: Sequence[Column]) -> Column:
    cells, places = (np.concatenate([getattr(each, name) for each in parts]) for name in ("cells", "places"))
    return replace(parts[0], cells=cells, places=places)


def _joined(parts: Sequence[Selection]) -> Selection:
    return Selection({i: _joined_column([each.columns[i] for each in parts]) for i in parts[0].columns}, {})
