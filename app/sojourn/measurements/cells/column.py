"""A column's cells, held compactly: a million Python strings would take 60 MB."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from sojourn.measurements.reading import quoted

Mask = NDArray[np.bool_]
#: Nanoseconds since 1970, or since the start of a test.
Instants = NDArray[np.int64]
#: With several files, a row's place is its own plus this times the number of its file.
PLACES_IN_A_FILE = 1 << 40


def texts_of(cells: Sequence[str]) -> NDArray[Any]:
    return np.array(cells, np.dtypes.StringDType())


@dataclass(frozen=True)
class Column:
    title: str
    #: As `texts_of` gives them.
    cells: NDArray[Any]
    places: NDArray[np.int64]
    #: What a place counts: lines or items.
    place: str = "line"
    comma_is_customary: bool = False
    #: Whether some cell of the file shows one, as 12,5 does.
    has_decimal_commas: bool = False
    files: Sequence[str] = ()

    def __getitem__(self, rows: Mask | slice) -> Self:
        if isinstance(rows, np.ndarray) and rows.all():
            return self
        return replace(self, cells=self.cells[rows], places=self.places[rows])

    def spread(self, most: int) -> Self:
        """At most so many rows, evenly spaced."""
        return self[:: 1 + self.cells.size // most]

    def place_of(self, rows: Mask) -> str:
        """Where the first of these rows is."""
        file, number = divmod(int(self.places[np.argmax(rows)]), PLACES_IN_A_FILE)
        return f"{self.place} {number}" + (f" of {self.files[file]}" if self.files else "")

    def describe(self, cell: str) -> str:
        return f"{quoted(cell)} at {self.place_of(self.cells == cell)}"


class Labels(NamedTuple):
    """A column of few different values: each row has the index of its value."""

    codes: NDArray[np.int32]
    values: list[str]

    def of(self, rows: Mask | slice) -> "Labels":
        return Labels(self.codes[rows], self.values)

    def counts(self) -> NDArray[np.intp]:
        return np.bincount(self.codes, minlength=len(self.values))

    def rows_with(self, holds: Callable[[str], object]) -> Mask:
        return np.array([bool(holds(value)) for value in self.values])[self.codes]
