"""A time's percentiles and curve, from a function that gives its tail and that tail's error anywhere."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sojourn.distributions.law import TIE, Percentile
from sojourn.errors import LimitExceeded
from sojourn.numerics.arrays import Array
from sojourn.variables.figure import Figure, Level
from sojourn.variables.variable import Curve, RandomVariable
from sojourn.variables.window_percentiles import Window
from sojourn.work import charge

_SECTIONS = 128
# Relative distances from a percentile at which its bounds are sought.
_WIDENING = np.concatenate([[0.0], np.geomspace(1e-12, 1.0, 100), 4.0 ** np.arange(1, 40)])


def first_within(tail: Window, limits: Array, scale: float, rounds: int = 6) -> Array:
    """For each limit, the first point at which the tail is within it."""
    ladder = np.append(0.0, scale * 4.0 ** np.arange(-120, 332))
    reached = tail(ladder).value <= limits[:, None]
    if not reached[:, -1].all():
        raise LimitExceeded("a percentile lies beyond 1e200 service times; ask for a lower one")
    index, rows = reached.argmax(axis=1), np.arange(len(limits))
    low, high = ladder[np.maximum(index - 1, 0)], ladder[index]
    for _ in range(rounds):
        grid = low[:, None] + (high - low)[:, None] * np.linspace(0, 1, _SECTIONS + 1)
        reached = tail(grid.ravel()).value.reshape(grid.shape) <= limits[:, None]
        index = np.where(reached.any(axis=1), reached.argmax(axis=1), _SECTIONS)
        low, high = grid[rows, np.maximum(index - 1, 0)], grid[rows, index]
    return np.asarray(high)


@dataclass(eq=False)
class TailVariable(RandomVariable):
    """A time's distribution from its tail. Its moments are known otherwise, and are not asked of it."""

    tail: Window
    scale: float
    #: The known jumps.
    atoms: Array
    #: If there is one, all the mass lies on multiples of it.
    lattice: float | None
    has_density: bool

    def _bound(self, found: Array, limits: Array, side: int) -> Array:
        """The nearest point on that side where the tail, whatever its error, is on that side too."""
        distances = np.where(found > 0, found, 1e-12 * self.scale)[:, None] * _WIDENING
        grid = np.maximum(found[:, None] + side * distances, 0.0)
        value, _, error = (part.reshape(grid.shape) for part in self.tail(grid.ravel()))
        sure = value + error <= limits[:, None] if side > 0 else value - error > limits[:, None]
        sure[:, -1] = True
        return self._snapped(grid[np.arange(len(found)), sure.argmax(axis=1)])

    def quantiles(self, percentiles: Sequence[Percentile]) -> list[Figure]:
        charge(2e-3 + 3e-4 * len(percentiles), "the percentiles")
        limits = np.array([percentile.above * (1 + TIE) for percentile in percentiles])
        found = self._snapped(first_within(self.tail, limits, self.scale))
        errors = np.maximum(found - self._bound(found, limits, -1), self._bound(found, limits, 1) - found)
        return [Figure(*pair, Level.NUMERICAL) for pair in zip(found.tolist(), errors.tolist(), strict=True)]

    def _snapped(self, x: Array) -> Array:
        """The search ends a hair from a jump; this puts it on the jump."""
        if self.lattice:
            x = np.round(x / self.lattice) * self.lattice
        nearest = self.atoms[np.minimum(self.atoms.searchsorted(x * (1 - 1e-11)), len(self.atoms) - 1)]
        return np.where(np.abs(nearest - x) <= 1e-11 * x, nearest, x)

    def curve(self, x: Array) -> Curve:
        charge(5e-7 * len(x), "the distribution")
        value, density, error = self.tail(x)
        sf = np.minimum(value, 1.0)
        pdf = np.where(np.isin(x, self.atoms), np.nan, np.maximum(density, 0.0)) if self.has_density else None
        return Curve(1 - sf, sf, pdf, np.minimum(error, 1.0), Level.NUMERICAL)
