"""A time whose distribution is pieced together from windows, each aimed at the points that still lack one.

One window is accurate over a decade or two of time, and over some ten decades of probability. So the
farthest point is settled first, on finer cells if need be, together with whatever else its window gets
right; then the farthest of the rest, and so on. A small P(X <= x) gets a lower window and a small P(X > x)
an upper one, so that both are accurate in their own right.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sojourn import work
from sojourn.distributions.law import NO_POINTS, TIE, Law, Percentile
from sojourn.errors import LimitExceeded
from sojourn.numerics.arrays import Array, falling_within
from sojourn.variables.figure import Figure, Level
from sojourn.variables.variable import Curve, RandomVariable
from sojourn.variables.window_percentiles import Estimate, Found, Window, locate

#: Probabilities below this are known only to be below it.
FLOOR = 1e-250
# The shortest window, in service times. Below it the laws' quadrature runs out, and nobody meets anybody.
_SHORTEST = 1e-11
# One call refines freely until it has spent this much, and only a little after that.
_PATIENCE_SECONDS = 4.0
# A relative error below this that finer cells fail to lessen is rounding, and will not yield.
_ROUNDING_ERRORS = 2e-6


class Aim(NamedTuple):
    #: The window runs from 0 to here.
    end: float
    #: The point at which it should be most accurate.
    focus: float
    upper: bool
    cells: int
    #: Whether the tail there may be so small that the window must be tilted.
    deep: bool


class Start(NamedTuple):
    """The distribution at its lowest point."""

    x: float
    cdf: float
    sf: float
    density: float = math.nan

    @classmethod
    def of(cls, service: Law, alone: float) -> "Start":
        """For a time that is one service with probability `alone`, and otherwise longer."""
        lowest = np.array([service.lowest])
        atom = alone * float(service.cdf(lowest)[0])
        return cls(service.lowest, atom, 1 - atom, alone * float(service.pdf(lowest)[0]))


def other_side(window: Window) -> Window:
    """An upper window from a lower one, or the reverse."""

    def evaluate(x: Array) -> Estimate:
        tail, density, error = window(x)
        return Estimate(1 - tail, density, error + 3e-16)

    return evaluate


def best_of(windows: Sequence[Window]) -> Window:
    def evaluate(x: Array) -> Estimate:
        rows = np.array([window(x) for window in windows])
        return Estimate(*rows[rows[:, 2].argmin(axis=0), :, np.arange(len(x))].T)

    return evaluate if len(windows) > 1 else windows[0]


class WindowedTime(RandomVariable):
    level = Level.NUMERICAL
    #: The cells of a first window and of the finest.
    least_cells = 1024
    most_cells = 2**18
    #: The share of a window below which it is not worth evaluating.
    useful_share = 0.0
    highest = math.inf
    has_density = True
    #: The relative error in time that the last digits of the parameters bring, which no window can lessen.
    conditioning = 0.0
    #: An absolute error in a probability that is accepted however small the probability is.
    floor = FLOOR

    def __init__(self, start: Start, scale: float, tolerance: float) -> None:
        """`scale` is a typical service time."""
        self.start = start
        self.scale = scale
        self.tolerance = tolerance

    @abstractmethod
    def window(self, aim: Aim) -> Window: ...

    @abstractmethod
    def guess(self, percentile: Percentile) -> float:
        """A point that is likely to lie a little above the percentile."""

    def atoms(self, end: float) -> Array:
        """The points that hold mass, at least up to `end`."""
        return NO_POINTS

    def _window_to(self, aim: Aim) -> tuple[float, Window]:
        if aim.end > 1e88 * self.scale:
            raise LimitExceeded(
                "this asks for a time of more than 1e88 mean service times, which is the limit; "
                "ask for a lower percentile or a nearer point"
            )

        end = max(aim.end, _SHORTEST * self.scale)
        # The cdf is the smoother at 0, so its windows reach farther back.
        window = self.window(aim._replace(end=end, upper=aim.upper and aim.deep))
        return end, other_side(window) if aim.upper and not aim.deep else window

    def _may_refine(self, cells: int, budget: float) -> bool:
        left = work.remaining()
        patient = budget - left < _PATIENCE_SECONDS and left > 1e-4 * cells
        return cells < (self.most_cells if patient else min(16 * self.least_cells, self.most_cells))

    def quantiles(self, percentiles: Sequence[Percentile]) -> list[Figure]:
        start = self.start
        figures = {p: Figure(start.x) for p in percentiles if p.shortfall(start.cdf, start.sf) >= -TIE}
        rest = sorted(set(percentiles) - set(figures), key=lambda p: (p.above, -p.below))
        for upper in (True, False):
            if side := [percentile for percentile in rest if (percentile.below >= 0.05) == upper]:
                figures |= self._quantiles_on_side(side, upper)
        return [figures[percentile] for percentile in percentiles]

    def _quantiles_on_side(self, pending: list[Percentile], upper: bool) -> dict[Percentile, Figure]:
        """For percentiles in descending order."""
        best = dict.fromkeys(pending, Found(math.inf, math.inf, math.inf))
        end, cells, tries, budget = self.guess(pending[0]), self.least_cells, 0, work.remaining()
        while pending:
            focus = pending[0]
            end = min(max(end, 1.001 * self.start.x), 1.001 * self.highest)
            deep = min(focus) * self.tolerance < 5e-9
            likely = best[focus].value if best[focus].error < best[focus].value < end else end
            end, window = self._window_to(Aim(end, likely, upper, cells, deep))
            results = locate(window, upper, self.start.x, end, self.atoms(end), pending, self.tolerance)
            for percentile, found in zip(pending, results, strict=True):
                if found.error <= best[percentile].error:
                    best[percentile] = found
            bound, tries = results[0].bound, tries + 1
            aimed = results[0].value < math.inf and (bound > 0.7 * end or end <= _SHORTEST * self.scale)
            known = best[focus].error < math.inf
            stuck = (
                cells > self.least_cells
                and results[0].error > best[focus].error < _ROUNDING_ERRORS * best[focus].value
            )
            spent = known and (tries > 60 or stuck or (aimed and not self._may_refine(cells, budget)))
            if not known and tries > 120:
                raise LimitExceeded(
                    "this percentile is too far out to be resolved; ask for a less extreme one"
                )
            pending = [
                percentile
                for percentile in pending[spent:]
                if not best[percentile].error <= self.tolerance * best[percentile].value + 1e-290 < math.inf
            ]
            if pending and pending[0] != focus:
                end, cells, tries = 1.02 * min(best[pending[0]].bound, end), self.least_cells, 0
            else:
                end = 1.02 * bound
                cells *= 4 if aimed and self._may_refine(cells, budget) else 1
        return {percentile: self._figure(found) for percentile, found in best.items()}

    def _figure(self, found: Found) -> Figure:
        error = found.error + self.conditioning * found.value if found.error and self.level else 0.0
        return Figure(min(found.value, self.highest), error, self.level)

    def curve(self, x: Array) -> Curve:
        points, ranks = np.unique(x, return_inverse=True)
        start, early, late = self.start, points <= self.start.x, points >= self.highest
        table = np.zeros((4, len(points)))
        cdf, sf, density, error = table
        cdf[late], sf[early], error[~early & ~late] = 1.0, 1.0, np.inf
        table[:3, points == start.x] = [[start.cdf], [start.sf], [start.density]]
        self._fill(points, table)
        # Neighbours from different windows may be out of order, though only within their errors.
        ordered_sf, ordered_cdf = falling_within(sf, error), -falling_within(-cdf, error)
        error += np.abs(np.where(sf < cdf, sf - ordered_sf, ordered_cdf - cdf))
        tails = np.minimum(sf, cdf)
        depths = 1 - np.log(np.maximum(tails, 1e-300))
        error += tails * depths * (self.conditioning + 1e-14 * depths)
        density[np.isin(points, self.atoms(points.max(initial=0)))] = np.nan
        return Curve(
            ordered_cdf[ranks],
            ordered_sf[ranks],
            density[ranks] if self.has_density else None,
            np.minimum(error, 1.0)[ranks] if self.level else 0.0,
            self.level,
        )

    def _fill(self, points: Array, table: Array) -> None:
        """Fill in the rows of cdf, sf, density and error wherever the error is infinite."""
        cdf, sf, density, error = table
        pending, budget = np.flatnonzero(error == np.inf), work.remaining()
        cells = self.least_cells

        def is_upper(index: int) -> bool:
            return bool(sf[index] - error[index] <= 0.5 and points[index] > _SHORTEST * self.scale)

        while pending.size:
            focus = pending[-1]
            upper = is_upper(focus)
            end, window = self._window_to(Aim(float(points[focus]), float(points[focus]), upper, cells, True))
            tried = pending[points[pending] >= self.useful_share * min(end, points[focus])]
            work.charge(5e-7 * len(tried), "evaluating the distribution")
            estimate = window(points[tried])
            better = estimate.error < error[tried]
            improved, tail = tried[better], np.clip(estimate.value[better], 0.0, 1.0)
            (sf if upper else cdf)[improved], (cdf if upper else sf)[improved] = tail, 1 - tail
            density[improved] = np.maximum(estimate.density[better], 0.0)
            error[improved] = np.minimum(estimate.error[better], 1.0)
            miss = error[pending] / (self.tolerance * np.minimum(sf[pending], cdf[pending]) + self.floor)
            unsettled = miss > 1
            if unsettled[-1] and upper == is_upper(focus):
                stuck = (
                    cells > self.least_cells
                    and not better[-1]
                    and miss[-1] * self.tolerance < _ROUNDING_ERRORS
                )
                if self._may_refine(cells, budget) and not stuck:
                    cells *= 4
                else:
                    # Its neighbours that fare no worse would end the same way.
                    unsettled &= (miss > miss[-1]) | (points[pending] < 0.7 * points[focus])
            pending = pending[unsettled]
            if not unsettled[-1]:
                cells = self.least_cells
