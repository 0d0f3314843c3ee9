"""A simulated wait W plus an independent service time S, whose law is known and need not be simulated.

P(W + S > t) = E[P(S > t - W)]. Between two knots W is uniform, so the expectation is a difference of
E[(S - x)+]. The same sum carries the ends of the wait's band over to the response time, as if the errors
along the wait's tail were all one way. At a single time, the batches tell by how much that overstates it.
"""

import bisect
import math

import numpy as np
from scipy import optimize

from sojourn import work
from sojourn.caching import cached_method
from sojourn.distributions.law import TIE, Law, Percentile
from sojourn.numerics.arrays import Array
from sojourn.simulation.statistics.band import Band
from sojourn.simulation.statistics.binned import Binned
from sojourn.variables.figure import Figure, Level
from sojourn.variables.variable import Curve

# With more points than this, P(W > 0 and W + S > t) is interpolated.
_MOST_POINTS = 1024
_ROOT_TOLERANCE = 1e-9


class Convolved:
    def __init__(self, wait: Band, service: Law, batches: Binned | None = None) -> None:
        """`batches` are those that the band comes from, if it has no other source."""
        self._batches = batches
        self.wait = wait
        self.service = service
        tails = np.array(wait[1:])
        #: By tail of the band: the probability of no wait, and the density between knots.
        self._at_once: Array = 1 - tails[:, 0]
        self._densities: Array = -np.diff(tails) / np.diff(wait.x)

    def _delayed(self, t: Array) -> Array:
        """P(W > 0 and W + S > t), by tail of the band."""
        left = t[:, None] - self.wait.x
        excess = self.service.excess(np.maximum(left, 0.0).ravel()).reshape(left.shape)
        late = np.diff(np.maximum(self.wait.x, t[:, None]))
        return np.asarray(self._densities @ (np.diff(excess) + late).T)

    @cached_method
    def _tails(self, t: float) -> Array:
        points = np.array([t])
        return self._delayed(points)[:, 0] + self._at_once * self.service.sf(points)

    def _narrowing(self, t: float) -> float:
        """The half-width that the batches give at this time, as a share of the band's."""
        sf, lower, upper = self._tails(t)
        if self._batches is None or (width := max(sf - lower, upper - sf)) <= 0:
            return 1.0
        # Each knot gets the probability that t - S is nearer to it than to the others.
        x = self._batches.high
        left = t - (x[1:] + x[:-1]) / 2
        below = np.where(left < 0, 1.0, self.service.sf(np.maximum(left, 0.0)))
        weights = np.diff(below, prepend=self.service.sf(np.array([t])), append=1.0)
        return min(self._batches.error_of_sum(np.maximum(weights, 0.0)) / width, 1.0)

    def _crossing(self, rows: Array, tail: float, low: float, high: float, tolerance: float) -> float:
        """The least t from `low` to `high` at which that blend of the band's tails is `tail` or less."""
        tail *= 1 + TIE
        atoms, weights = self.service.atoms
        if self._tails(low) @ rows <= tail:
            return low
        if self._tails(high) @ rows > tail:
            return high
        first, last = atoms.searchsorted([low, high], side="right").tolist()
        index = bisect.bisect_left(
            atoms, True, first, last, key=lambda t: float(self._tails(t) @ rows) <= tail
        )
        low = float(atoms[index - 1]) if index > first else low
        if index < last:
            high = float(atoms[index])
            if self._tails(high) @ rows + self._at_once @ rows * weights[index] > tail:
                return high
        given = (self, rows, tail)
        return float(optimize.brentq(_log_ratio, low, high, given, xtol=1e-300, rtol=tolerance, disp=False))

    @cached_method
    def _interval(self, percentile: Percentile) -> tuple[float, float, float]:
        tail, wait = percentile.above, self.wait
        least = self.service.quantile(percentile)
        longest = wait.x[np.count_nonzero(wait.upper > tail / 2)]
        most = (self.service.quantile(Percentile.of_tail(tail / 2)) + longest) * (1 + 1e-9)
        middle, below, above = np.eye(3)
        value = self._crossing(middle, tail, least, most, _ROOT_TOLERANCE)
        share = self._narrowing(value)
        # The ends are found to a small part of their distance from the value.
        width = share * float(np.ptp(self._tails(value))) / tail * (1 - least / (most or 1.0))
        tolerance = min(max(1e-4 * width, _ROOT_TOLERANCE), 1e-5)
        lower = self._crossing(middle + share * (below - middle), tail, least, value, tolerance)
        upper = self._crossing(middle + share * (above - middle), tail, value, most, tolerance)
        return lower, value, upper

    def quantile(self, percentile: Percentile) -> Figure:
        lower, value, upper = self._interval(percentile)
        return Figure(value, max(value - lower, upper - value), Level.SIMULATED)

    def is_between_atoms(self, percentile: Percentile, precision: float) -> bool:
        """Whether the tail is known precisely, and still too near the percentile's at some atom."""
        lower, value, upper = self._interval(percentile)
        atoms = self.service.atoms.points
        within = atoms.searchsorted(upper, side="right") - atoms.searchsorted(lower)
        return bool(0 < within <= 2 and np.ptp(self._tails(value)) <= precision * min(percentile))

    def _delayed_density(self, t: Array) -> Array:
        left = t[:, None] - self.wait.x
        sf = np.where(left < 0, 1.0, self.service.sf(np.maximum(left, 0.0).ravel()).reshape(left.shape))
        return np.asarray(np.diff(sf) @ self._densities[0])

    def curve(self, x: Array) -> Curve:
        service, points = self.service, np.unique(x)
        if len(points) > _MOST_POINTS:
            spread = np.geomspace(points[1], points[-1], _MOST_POINTS // 2)
            points = np.union1d(points[:: 2 * len(points) // _MOST_POINTS], spread)
        work.charge(1e-7 * len(points) * len(self.wait.x), "the convolution")
        delayed = np.vstack([self._delayed(points), self._delayed_density(points)])
        rows = np.array([np.interp(x, points, row) for row in delayed])
        sf, lower, upper = np.clip(rows[:3] + np.outer(self._at_once, service.sf(x)), 0.0, 1.0)
        sf[x < service.lowest] = 1.0
        error = np.maximum(np.maximum(sf - lower, upper - sf), 0.0)
        if len(x) == 1:
            error *= self._narrowing(float(x[0]))
        if len(points) < len(np.unique(x)):
            error += np.abs(np.diff(delayed[0], append=delayed[0, -1]))[points.searchsorted(x, "right") - 1]
        if not service.panel_edges.size and not self.wait.sf[0]:
            return Curve(1 - sf, sf, None, error, Level.SIMULATED)
        density = np.maximum(rows[3], 0.0) + self._at_once[0] * service.pdf(x)
        on_atom = np.isin(x, service.atoms.points) & (self._at_once[0] > 0)
        return Curve(1 - sf, sf, np.where(on_atom, np.nan, density), error, Level.SIMULATED)


def _log_ratio(t: float, time: Convolved, rows: Array, tail: float) -> float:
    """Not a closure, which the root finder would keep alive in a cycle, and all the batches with it."""
    return math.log(max(float(time._tails(t) @ rows), 1e-300) / tail)
