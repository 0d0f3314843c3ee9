"""A time X with a computed distribution, plus an independent time Z with a known law.

X is tabulated, and taken as uniform between knots. P(X + Z > t) is then a sum of differences of E[(Z - x)+],
which is exact for any Z. Every other knot gives a coarser sum. The two differ by more than the finer one's
error, which falls with the square of the step where X is smooth.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sojourn import work
from sojourn.distributions.law import Law, Percentile
from sojourn.numerics.arrays import Array
from sojourn.numerics.roots import find_positive_root
from sojourn.variables.deferred import Shifted, followed_by
from sojourn.variables.figure import Figure, Level
from sojourn.variables.variable import Curve, NoMethod, RandomVariable

_KNOTS, _MOST_ATOMS = 4097, 256
# The table runs out to this tail, and serves percentiles that are far from it.
_FARTHEST = 1e-11
_STEP_AT_AN_ATOM = 1e-8


class _Sum(RandomVariable):
    def __init__(self, time: RandomVariable, added: Law, own: Law) -> None:
        self.time, self.added, self.own = time, added, own

    @cached_property
    def _tables(self) -> list[tuple[Array, Array, Array]]:
        """The fine one and the coarse one: the knots, the tail of X there, and its error."""
        median, last = self.time.quantiles([Percentile(0.5, 0.5), Percentile.of_tail(_FARTHEST)])
        if Level.SIMULATED in (median.level, last.level) or not 0 < last.value < np.inf:
            raise NoMethod
        least = self.own.quantile(Percentile(_FARTHEST, 1 - _FARTHEST))
        first = max(0.999 * least, 1e-4 * (median.value or 1e-3 * last.value))
        grid, (points, weights) = np.geomspace(first, 1.001 * last.value, _KNOTS), self.own.atoms
        atoms = points[np.argsort(-weights)[:_MOST_ATOMS]]
        steps = np.outer([1 - _STEP_AT_AN_ATOM, 1 + _STEP_AT_AN_ATOM / 1e4], atoms).ravel()
        x = np.union1d(grid, [0.0, *steps])
        curve = self.time.curve(x)
        table = x, np.minimum.accumulate(curve.sf), np.broadcast_to(curve.error, x.shape)
        kept = ~np.isin(x, grid[1::2])
        return [table, (table[0][kept], table[1][kept], table[2][kept])]

    def _tail(self, t: float, coarse: bool = False) -> tuple[float, float]:
        """P(X + Z > t), and the error that it inherits from X."""
        x, sf, error = self._tables[coarse]
        work.charge(4e-8 * len(x), "adding two times")
        below = x[: x.searchsorted(t, side="right") + 1]
        left = np.maximum(t - below, 0.0)
        # For each cell of X, the mean over it of P(Z > t - X).
        late = (np.diff(self.added.excess(left)) + np.diff(np.maximum(below, t))) / np.diff(below)
        late = np.concatenate([self.added.sf(np.array([t])), np.clip(late, 0.0, 1.0), [1.0]])
        weights = np.diff(late)
        count = len(below)
        return float(late[0] + weights @ sf[:count]), float(np.abs(weights) @ error[:count]) + _FARTHEST

    def _estimate(self, t: float) -> tuple[float, float]:
        (fine, inherited), (coarse, _) = self._tail(t), self._tail(t, coarse=True)
        return min(max(fine + (fine - coarse) / 3, 0.0), 1.0), abs(fine - coarse) + inherited

    def _crossing(self, tail: float, guess: float) -> float:
        return find_positive_root(lambda t: 1 - self._estimate(t)[0] / tail, guess, tolerance=1e-9)

    def quantiles(self, percentiles: Sequence[Percentile]) -> list[Figure]:
        figures = []
        for percentile in percentiles:
            if min(percentile) < 1e4 * _FARTHEST:
                raise NoMethod
            x, sf, _ = self._tables[0]
            guess = float(x[np.count_nonzero(sf > percentile.above)]) + self.added.quantile(percentile)
            value = self._crossing(percentile.above, guess or x[1])
            margin, step = self._estimate(value)[1], 1e-7 * (value or x[1])
            # The interval grows until the tail at its ends is clear of the percentile.
            while (
                self._estimate(value + step)[0] > percentile.above - margin
                or (step < value and self._estimate(value - step)[0] < percentile.above + margin)
            ) and step < x[-1]:
                step *= 4
            figures.append(Figure(value, step, Level.NUMERICAL))
        return figures

    def curve(self, x: Array) -> Curve:
        sf, error = np.array([self._estimate(t) for t in x.tolist()]).reshape(-1, 2).T
        step = 1e-5 * np.maximum(x, self._tables[0][0][1])
        density = None
        if len(x) > 1:
            density = np.maximum(sf - [self._estimate(t)[0] for t in (x + step).tolist()], 0.0) / step
        return Curve(1 - sf, sf, density, error, Level.NUMERICAL)


def independent_sum(time: RandomVariable, added: Law, own: Law) -> RandomVariable:
    """`own` is the law of `time` when nothing is waited for: it has the same atoms, and is no longer."""
    if added.lowest == added.highest:
        return Shifted(time, added.mean)
    return followed_by(time, added, lambda: _Sum(time, added, own))
