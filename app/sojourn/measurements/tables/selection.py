"""Taking columns out of a table, in the rows that `where` keeps."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from sojourn import limits, work
from sojourn.errors import InvalidRequest, LimitExceeded
from sojourn.measurements.cells import numbers
from sojourn.measurements.cells.column import Column, Labels, Mask, texts_of
from sojourn.measurements.cells.outcomes import HasFailed, outcomes_among
from sojourn.measurements.reading import FAILED, MOST_CHOICES, Reading, choose, counted, fold, quoted
from sojourn.measurements.tables.fields import Field
from sojourn.measurements.tables.table import Table, narrowed, numbers_of
from sojourn.numerics.arrays import Array

_REMEMBERED = 10_000
#: The label of every row whose own comes after the first 10,000 different ones.
OTHERS = "(others)"

Key = TypeVar("Key")


class Condition:
    """The values that one name may have, or may not. It notes those it meets, to offer them if none fits."""

    def __init__(self, name: str, values: Iterable[str], *, wanted: bool = True) -> None:
        self.name = name
        self.values = list(values)
        self._folded = set(map(fold, self.values))
        self.wanted = wanted
        self._sign = "=" if wanted else "!="
        self._met: dict[str, bool] = {}

    def __call__(self, cell: str) -> bool:
        matches = self._met.get(cell)
        if matches is None:
            matches = fold(cell) in self._folded
            if matches or len(self._met) < _REMEMBERED:
                self._met[cell] = matches
        return matches == self.wanted

    def __str__(self) -> str:
        matched = dict.fromkeys(cell.strip() for cell, matches in self._met.items() if matches)
        written = (quoted(f"{self.name}{self._sign}{value}") for value in list(matched or self.values)[:5])
        return (" or " if self.wanted else " and ").join(written)

    def require_a_match(self, what: str) -> None:
        """Each value must be met: a misspelt one among several would silently change the data."""
        met = {fold(cell) for cell, matches in self._met.items() if matches}
        absent = [value for value in self.values if fold(value) not in met]
        if self._met and absent:
            choices = (f"{self.name}{self._sign}{cell.strip()}" for cell in list(self._met)[:MOST_CHOICES])
            raise choose("where", f"no {what} has {quoted(f'{self.name}={absent[0]}')}", choices)


class Outcome(Condition):
    """failed=true or failed=false, which holds of whichever column says how a request ended."""

    has_failed: HasFailed

    def __call__(self, cell: str) -> bool:
        if cell not in self._met:
            self._met[cell] = str(self.has_failed(cell.strip())).lower() in self.values
        return self._met[cell]

    def __str__(self) -> str:
        return " or ".join(quoted(f"{FAILED}={value}") for value in self.values)

    def require_a_match(self, what: str) -> None:
        if self._met and not any(self._met.values()):
            raise InvalidRequest(f"{'no' if 'true' in self.values else 'every'} {what} failed")

    def column(self, found: tuple[Key, HasFailed] | None) -> Key:
        if not found:
            raise choose("where", f"the file does not say which requests failed; leave out {self}", [])
        column, self.has_failed = found
        return column


def conditions_of(reading: Reading) -> list[Condition]:
    return [
        (Outcome if name == FAILED and {*values} <= {"true", "false"} else Condition)(
            name, values, wanted=wanted
        )
        for wanted, where in ((True, reading.where), (False, reading.where_not))
        for name, values in where.items()
    ]


def _account_for(conditions: list[Condition], kept: int, left_out: int, what: str, reading: Reading) -> None:
    for condition in conditions:
        condition.require_a_match(what)
    text = " and ".join(map(str, conditions))
    if left_out and not kept:
        raise choose("where", f"no {what} has {text} together", [])
    if left_out:
        reading.warn("rows_filtered", f"Kept {counted(kept, what)} with {text}; left out {left_out:,}.")


def outcome_label(labelled: Iterable[Mapping[str, str]]) -> tuple[str, HasFailed] | None:
    values: dict[str, set[str]] = {}
    for labels in labelled:
        for name, value in labels.items():
            values.setdefault(name, set()).add(value)
    return next(iter(outcomes_among(values)), None)


def matching(
    labelled: Sequence[Mapping[str, str]], conditions: list[Condition], what: str, reading: Reading
) -> list[bool]:
    """Which of these things, each with labels of its own, `where` keeps."""
    work.charge(len(labelled) * len(conditions) * 1e-6, "choosing the rows")
    known = dict.fromkeys(name for labels in labelled for name in labels) if conditions else {}
    kept = np.ones(len(labelled), bool)
    for holds in conditions:
        if isinstance(holds, Outcome):
            name = holds.column(outcome_label(labelled))
        elif found := indexes_named(list(known), holds.name):
            name = list(known)[found[0]]
        else:
            pairs = (f"{name}={value}" for labels in labelled[:1000] for name, value in labels.items())
            raise choose("where", f"no {what} has a label {quoted(holds.name)}", pairs)
        kept &= [holds(labels.get(name, "")) for labels in labelled]
    _account_for(conditions, int(kept.sum()), int((~kept).sum()), what, reading)
    return list(kept.tolist())


def indexes_named(names: Sequence[str], name: str) -> list[int]:
    """The exact name first; failing that, any letter case."""
    exact = [index for index, other in enumerate(names) if other == name]
    return exact or [index for index, other in enumerate(names) if fold(other) == fold(name)]


def named_column(table: Table, name: str, option: str) -> Field:
    found = indexes_named(table.names, name)
    if not found and (known := table.find(name)) and any(map(str.isalnum, name)):
        return known
    if len(found) == 1:
        return table.fields[found[0]]
    if found:
        raise InvalidRequest(f"{len(found)} columns are named {quoted(name)}; rename all but one")
    choices = (f"{each.name}={each.cells[0]}" if option == "where" else each.name for each in table.fields)
    raise choose(option, f"the file has no column {quoted(name)}", choices)


class Selection(NamedTuple):
    """Columns that all have the same rows."""

    columns: dict[Field, Column]
    labels: dict[Field, Labels]

    @property
    def size(self) -> int:
        return next(iter(self.columns.values())).cells.size

    def of(self, rows: Mask | slice) -> "Selection":
        columns = {field: column[rows] for field, column in self.columns.items()}
        return Selection(columns, {field: labels.of(rows) for field, labels in self.labels.items()})


class _Codes(dict[str, int]):
    def __missing__(self, label: str) -> int:
        return self.setdefault(label if len(self) < _REMEMBERED else OTHERS, len(self))

    def of(self, labels: Sequence[str]) -> NDArray[np.int32]:
        if labels and labels[0] == labels[-1] and labels.count(labels[0]) == len(labels):
            return np.full(len(labels), self[labels[0]], np.int32)
        return np.fromiter(map(self.__getitem__, labels), np.int32, len(labels))


def select(table: Table, values: Iterable[Field], labels: Iterable[Field], reading: Reading) -> Selection:
    """The columns `values` as they are written, and the columns `labels` as codes."""
    (whole,) = chunks_of(table, values, labels, reading, None)
    return whole


def chunks_of(
    table: Table, values: Iterable[Field], labels: Iterable[Field], reading: Reading, size: int | None
) -> Iterator[Selection]:
    """The same, about `size` rows at a time. A label has one code in all the chunks."""
    most = limits.LOG_ROWS if reading.is_from_disk and size else limits.SAMPLES
    conditions = conditions_of(reading)
    tested = [
        each.column(table.outcome()) if isinstance(each, Outcome) else named_column(table, each.name, "where")
        for each in conditions
    ]
    cells: dict[Field, list[NDArray[Any]]] = {field: [] for field in values}
    coded: dict[Field, tuple[_Codes, list[NDArray[np.int32]]]] = {field: (_Codes(), []) for field in labels}
    taken = {field.index for field in (*cells, *coded)}
    wanted = taken | {field.index for field in tested}
    places: list[NDArray[np.int64]] = []

    def chunk() -> Selection:
        rest = (
            _drained(places),
            table.place,
            table.comma_is_customary,
            table.has_decimal_commas,
            reading.files,
        )
        return Selection(
            {field: Column(field.title, _drained(parts), *rest) for field, parts in cells.items()},
            {
                field: Labels(_drained(parts), [label.strip() for label in codes])
                for field, (codes, parts) in coded.items()
            },
        )

    kept = left_out = given = 0
    for found, batch in table.batches(wanted):
        work.charge(len(found) * len(wanted) * 1.5e-7, "reading the file")
        if conditions:
            verdicts = (map(holds, batch[each.index]) for holds, each in zip(conditions, tested, strict=True))
            keep = list(map(all, zip(*verdicts, strict=True)))
            left_out += keep.count(False)
            found, batch = narrowed(found, batch, keep, taken)
        if size and found and kept - given >= size:
            yield chunk()
            given = kept
        kept += len(found)
        if kept > most:
            what = "samples" if most == limits.SAMPLES else "the rows of a log"
            cause = f"the limit on {what} is {most:,}, and the file has more rows; narrow it with `where`"
            raise LimitExceeded(cause if reading.is_from_disk else limits.of_a_sent_file(cause))
        places.append(numbers_of(found))
        for field, parts in cells.items():
            parts.append(texts_of(batch[field.index]))
        for field, (codes, code_parts) in coded.items():
            code_parts.append(codes.of(batch[field.index]))
    reading.rows_read = kept + left_out
    _account_for(conditions, kept, left_out, "row", reading)
    if not kept:
        raise InvalidRequest("the file has no rows of data")
    yield chunk()


def _drained(parts: list[NDArray[Any]]) -> NDArray[Any]:
    whole = np.concatenate(parts)
    parts.clear()
    return whole


def count_unusable(column: Column, usable: Mask, what: str, reading: Reading) -> None:
    count_unread(column[~usable], usable.size, what, reading)


def count_unreadable(column: Column, values: Array, what: str, reading: Reading) -> None:
    """The same where a blank is no fault. `values` has NaN for a cell that could not be read."""
    if (is_filled := ~np.fromiter(map(numbers.is_missing, column.cells), bool)).any():
        count_unusable(column[is_filled], ~np.isnan(values[is_filled]), what, reading)


def count_unread(unread: Column, among: int, what: str, reading: Reading) -> None:
    """Count the cells that are left out, or refuse a column in which they outnumber the rest."""
    missing = np.fromiter(map(numbers.is_missing, unread.cells), bool)
    if missing.any():
        reading.skip("with no value", unread.place_of(missing), int(missing.sum()), among=among)
    if unreadable := int((~missing).sum()):
        example = unread.describe(unread.cells[np.argmin(missing)])
        if unreadable > among - missing.size:
            raise InvalidRequest(f"most of {unread.title} cannot be read as {what}s, such as {example}")
        reading.skip(f"not holding a {what}", example, unreadable, among=among)
    if among == missing.size:
        raise InvalidRequest(f"{unread.title} has no values")
