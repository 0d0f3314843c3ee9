"""The law of a Markovian queue's state.

When servers fall nobody is interrupted, so the count alone is not the state. A table's row is the excess:
how many more are busy than there are servers. Its column is the count less that excess. A departure takes
a row to the one before it, and only in the first row does it let a service start. The excess soon drains,
and leaves the one row of a birth–death process.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sojourn.numerics.arrays import Array
from sojourn.variables.count_table import CountTable
from sojourn.variables.variable import NoMethod

MOST_CELLS = 3_000_000


class State(NamedTuple):
    mass: Array
    #: The count in the first column.
    first: int
    #: Those that the excess is measured from.
    servers: int
    #: A bound on the sum of the entries' errors.
    error: float = 0.0

    @property
    def last(self) -> int:
        return int(self.first + self.mass.shape[1] - 1)

    @property
    def columns(self) -> Array:
        return np.arange(self.first, self.last + 1.0)

    @property
    def excess(self) -> Array:
        """As a column."""
        return np.arange(len(self.mass), dtype=float)[:, None]

    def distance(self, other: "State") -> float:
        if self.servers != other.servers:
            return math.inf
        return float(np.abs(mixed([(1.0, self), (-1.0, other)]).mass).sum())


def require_room(rows: int, columns: int) -> None:
    if rows * columns > MOST_CELLS:
        raise NoMethod


def mixed(parts: Sequence[tuple[float, State]]) -> State:
    """A weighted sum of tables that have the same servers."""
    first, end, rows, error = parts[0][1].first, 0, 1, 0.0
    for weight, (table, low, _, own) in parts:
        first, end, rows = min(first, low), max(end, low + table.shape[1]), max(rows, len(table))
        error += abs(weight) * own
    require_room(rows, end - first)
    mass = np.zeros((rows, end - first))
    for weight, (table, low, _, _) in parts:
        if weight:
            mass[: len(table), low - first : low - first + table.shape[1]] += weight * table
    return State(mass, first, parts[0][1].servers, error)


def count_table(parts: Sequence[tuple[float, State]]) -> CountTable:
    """The count whose law is a weighted sum of tables of one row."""
    law = mixed(parts)
    return CountTable(law.mass[0] / law.mass.sum(), law.first, absolute_error=2 * law.error)


def ticks_to_pass(events: float) -> float:
    """A time, in mean gaps, by which so many Poisson events have all but surely happened."""
    return events + 9 * math.sqrt(events) + 36
