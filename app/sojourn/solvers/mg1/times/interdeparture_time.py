"""The time between departures, and other times whose distributions need no transform."""

import numpy as np

from sojourn import work
from sojourn.distributions.law import Law, Percentile
from sojourn.numerics.arrays import Array
from sojourn.variables.deferred import Deferred
from sojourn.variables.figure import Figure
from sojourn.variables.variable import RandomVariable
from sojourn.variables.window_percentiles import Estimate, Window
from sojourn.variables.windows import Aim, Start, WindowedTime

# Panel edges before each point, in mean idle periods.
_LAGS = np.array([0.0, 8.0, 24.0, 48.0])
_POINTS_AT_ONCE = 5000


class DirectTime(WindowedTime):
    """A time with a formula that holds everywhere, so that there is nothing to refine."""

    most_cells = WindowedTime.least_cells

    def __init__(self, start: Start, service: Law) -> None:
        super().__init__(start, service.mean, 1e-9)
        self.service = service


class _Interdeparture(DirectTime):
    """A service time, which follows an exponential idle period with probability `empty`."""

    def __init__(self, rate: float, service: Law, empty: float, busy: float) -> None:
        super().__init__(Start.of(service, busy), service)
        self.rate, self.empty, self.busy = rate, empty, busy

    def guess(self, percentile: Percentile) -> float:
        return (2 + percentile.depth) / self.rate + self.service.mean

    def atoms(self, end: float) -> Array:
        return self.service.atoms.points

    def _still_idle(self, x: Array) -> Array:
        """P(S <= x < S + idle period) = E[exp(-λ(x - S)); S <= x]."""
        rate = self.rate
        work.charge(
            3e-4 + 1e-5 * len(x) + 5e-8 * len(self.service.atoms.points), "the time between departures"
        )
        ordered = np.sort(x)
        points, weights = self.service.quadrature(
            (x[:, None] - _LAGS / rate).ravel(), upto=float(ordered[-1])
        )
        following = ordered.searchsorted(points)
        held = following < len(x)
        terms = weights[held] * np.exp(-rate * (ordered[following[held]] - points[held]))
        sums = np.bincount(following[held], terms, len(x)).tolist()
        for index, decay in enumerate(np.exp(-rate * np.diff(ordered)).tolist()):
            sums[index + 1] += decay * sums[index]
        return np.array(sums, dtype=float)[ordered.searchsorted(x)]

    def window(self, aim: Aim) -> Window:
        def evaluate(x: Array) -> Estimate:
            parts = np.array_split(x, 1 + len(x) // _POINTS_AT_ONCE)
            idle = self.empty * np.concatenate([self._still_idle(part) for part in parts])
            served = self.service.sf(x) if aim.upper else self.service.cdf(x)
            density = self.busy * self.service.pdf(x) + self.rate * idle
            return Estimate(served + idle if aim.upper else served - idle, density, 1e-11 * (served + idle))

        return evaluate


def interdeparture_time(rate: float, service: Law, empty: float, busy: float) -> RandomVariable:
    """`empty` is the share of departures that leave nobody behind, and `busy` is the rest."""
    variance = service.variance + empty * (1 + busy) / rate / rate
    return Deferred(
        lambda: _Interdeparture(rate, service, empty, busy),
        Figure(service.mean + empty / rate),
        Figure(variance),
    )
