"""Taking one column out of a table, in the rows that `where` keeps."""

from array import array
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from sojourn import limits
from sojourn.errors import InvalidRequest, LimitExceeded
from sojourn.measurements import numbers
from sojourn.measurements.reading import MOST_CHOICES, Reading, choose, counted, fold, quoted
from sojourn.measurements.table import Column, Table

_REMEMBERED = 10_000


class Condition:
    """The values that one name may have. It notes those it meets, to offer them if none fits."""

    def __init__(self, name: str, values: Iterable[str], reading: Reading) -> None:
        self.name = name
        self.values = list(values)
        self._wanted = reading.spellings(*self.values)
        self._met: dict[str, bool] = {}

    def __call__(self, cell: str) -> bool:
        holds = self._met.get(cell)
        if holds is None:
            holds = fold(cell) in self._wanted
            if holds or len(self._met) < _REMEMBERED:
                self._met[cell] = holds
        return holds

    def __str__(self) -> str:
        matched = dict.fromkeys(cell.strip() for cell, holds in self._met.items() if holds)
        return " or ".join(quoted(f"{self.name}={value}") for value in list(matched or self.values)[:5])

    def require_a_match(self, what: str) -> None:
        """Each value must be met: a misspelt one among several would silently narrow the data."""
        met = {fold(cell) for cell, holds in self._met.items() if holds}
        if self._met and (not met or len(met) < len(set(map(fold, self.values)))):
            absent = next(value for value in self.values if fold(value) not in met)
            choices = (f"{self.name}={cell.strip()}" for cell in list(self._met)[:MOST_CHOICES])
            raise choose("where", f"no {what} has {quoted(f'{self.name}={absent}')}", choices)


def conditions_text(conditions: Iterable[Condition]) -> str:
    return " and ".join(map(str, conditions))


def indexes_named(names: Sequence[str], name: str, reading: Reading) -> list[int]:
    """The exact name first; failing that, any letter case."""
    spellings = reading.spellings(name)
    exact = [index for index, other in enumerate(names) if other == name]
    return exact or [index for index, other in enumerate(names) if fold(other) in spellings]


def named_column(table: Table, name: str, option: str, reading: Reading) -> int:
    found = indexes_named(table.names, name, reading)
    if not found and (known := table.find(name)) is not None and any(map(str.isalnum, name)):
        return known
    if len(found) == 1:
        return found[0]
    if found:
        raise InvalidRequest(f"{len(found)} columns are named {quoted(name)}; rename all but one")
    cause = f"the file has no column {quoted(name)}"
    if option == "column":
        raise choose(option, cause, table.names)
    cells: Mapping[str, str] = dict(zip(table.names, table.sample[0], strict=True))
    raise choose(option, cause, (f"{other}={cell.strip()}" for other, cell in cells.items()))


def select(table: Table, index: int, reading: Reading, prefix: int | None = None) -> Column:
    """The column at `index`; each cell follows that of the column `prefix`, if there is one."""
    tested = [named_column(table, name, "where", reading) for name in reading.where]
    conditions = [Condition(name, values, reading) for name, values in reading.where.items()]
    outcome = table.tool.outcome if table.tool else None
    wanted = [*tested, index if prefix is None else prefix, index if outcome is None else outcome, index]
    cells: list[str] = []
    places = array("q")
    outcomes: Counter[str] = Counter()
    filtered = 0
    for place, row in table.rows(wanted):
        if conditions and not all([holds(cell) for holds, cell in zip(conditions, row, strict=False)]):  # noqa: C419
            filtered += 1
            continue
        cells.append(row[-1] if prefix is None else f"{row[-3].strip()} {row[-1].strip()}")
        places.append(place)
        if outcome is not None:
            outcomes[row[-2]] += 1
        if len(cells) > limits.SAMPLES:
            raise LimitExceeded(
                f"the limit on samples is {limits.SAMPLES:,}, and the file has more rows; "
                "narrow it with `where`, or send part of it"
            )
    for condition in conditions:
        condition.require_a_match("row")
    if not cells:
        if filtered:
            raise choose("where", f"no row has {conditions_text(conditions)} together", [])
        raise InvalidRequest("the file has no rows of data")
    if filtered:
        reading.warn(
            "rows_filtered",
            f"Kept {counted(len(cells), 'row')} with {conditions_text(conditions)}; left out {filtered:,}.",
        )
    _warn_of_failures(table, outcomes, reading)
    return Column(table, index, cells, places)


def _warn_of_failures(table: Table, outcomes: Counter[str], reading: Reading) -> None:
    tool = table.tool
    if not tool or tool.outcome is None:
        return
    failed = sum(count for outcome, count in outcomes.items() if tool.has_failed(outcome))
    if failed:
        good = next((outcome.strip() for outcome in outcomes if not tool.has_failed(outcome)), None)
        fix = f" To leave them out, set `where` to {table.names[tool.outcome]}={good}." if good else ""
        reading.warn(
            "failed_requests",
            f"{failed:,} of the {counted(outcomes.total(), 'request')} failed, and count like the rest.{fix}",
        )


def count_unusable(column: Column, usable: NDArray[np.bool_], what: str, reading: Reading) -> None:
    """Count the cells that are left out, or refuse a column in which they outnumber the rest."""
    unreadable = []
    for row in np.flatnonzero(~usable).tolist():
        if numbers.is_missing(column.cells[row]):
            reading.skip("with no value", f"{column.table.place} {column.places[row]}")
        else:
            unreadable.append(row)
    if unreadable:
        example = column.describe(column.cells[unreadable[0]])
        if len(unreadable) > usable.sum():
            raise InvalidRequest(f"most of {column.title} cannot be read as {what}s, such as {example}")
        reading.skip(f"not holding a {what}", example, len(unreadable))
    if not usable.any():
        raise InvalidRequest(f"{column.title} has no values")
