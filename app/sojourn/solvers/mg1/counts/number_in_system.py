"""The number in an unbounded M/G/1 system or its queue: from a table, and beyond that from the wait.

Those in the queue when a service starts are the arrivals during that customer's wait. So more than n are in
the queue with probability P(W > G), where G is the time of n + 1 arrivals.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sojourn import work
from sojourn.distributions.law import Percentile
from sojourn.numerics.arrays import Array
from sojourn.numerics.series import multiply
from sojourn.solvers.mg1.counts.level_crossing import CountsUpTo, LevelCrossing
from sojourn.solvers.mg1.times.pollaczek_khinchine import WaitTransform
from sojourn.solvers.mg1.times.waiting_time import WaitingTime
from sojourn.variables.count_table import CountTable
from sojourn.variables.figure import Figure, Level
from sojourn.variables.variable import Curve, NoMethod, RandomVariable

# The longest tables built for percentiles, which need only whole numbers, and for probabilities.
_PERCENTILE_TABLE = 4096
_CURVE_TABLE = 2**18
_BATCH_TABLE = 2**15
# Where G is sampled, in standard deviations; the wait's tail leans the integrand to the left.
_SCORES = np.arange(-12.0, 9.1, 0.25)
_LOG_SERIES = -1 / np.arange(24.0, 1.0, -1)


class LargeCounts:
    """The number in queue, for counts of some thousands and more."""

    def __init__(self, wait_transform: WaitTransform) -> None:
        self.rate = wait_transform.rate
        self.rough = WaitingTime(wait_transform)
        self.wait = WaitingTime(
            WaitTransform(wait_transform.rate, wait_transform.service, min(wait_transform.tolerance, 1e-7))
        )
        self._quantiles: dict[Percentile, Figure] = {}

    def curve(self, counts: Array) -> Curve:
        """The counts need not be whole."""
        work.charge(1e-6 * len(counts) * len(_SCORES), "counts far out in the tail")
        offsets = _SCORES / np.sqrt(counts)[:, None]
        weights = np.exp(_SCORES**2 * np.polyval(_LOG_SERIES, -offsets))
        wait = self.wait.curve((counts[:, None] * (1 + offsets) / self.rate).ravel())
        assert wait.density is not None
        rows = np.stack(np.broadcast_arrays(wait.cdf, wait.sf, wait.density / self.rate, wait.error))
        terms = rows.reshape(4, *weights.shape) * weights
        cdf, sf, pmf, error = terms.sum(axis=2) / weights.sum(axis=1)
        gaps = np.abs(terms[:2, :, ::2].sum(axis=2) / weights[:, ::2].sum(axis=1) - [cdf, sf])
        return Curve(cdf, sf, pmf, error + gaps.min(axis=0), Level.NUMERICAL)

    def quantiles(self, percentiles: Sequence[Percentile]) -> list[Figure]:
        if new := [percentile for percentile in percentiles if percentile not in self._quantiles]:
            self._quantiles |= zip(new, self._solve(new), strict=True)
        return [self._quantiles[percentile] for percentile in percentiles]

    def _solve(self, percentiles: list[Percentile]) -> list[Figure]:
        """Newton's method on a count that runs through the reals, from the wait's own percentile."""
        below, above = np.array(percentiles).T
        least = _PERCENTILE_TABLE / 2
        counts = np.maximum([self.rate * figure.value for figure in self.rough.quantiles(percentiles)], least)
        for _ in range(30):
            cdf, sf, pmf, error, _level = self.curve(counts)
            assert pmf is not None
            pmf = np.maximum(pmf, 1e-280)
            steps = np.clip(np.where(below < 0.5, below - cdf, sf - above) / pmf, -counts / 4, counts / 4)
            margins = 2 * error / pmf + 1e-14 * counts
            counts = np.maximum(counts + steps, least)
            if (np.abs(steps) < 0.05 + margins).all():
                break
        margins += np.abs(steps) * np.minimum(np.abs(steps), 1.0)
        errors = np.maximum(
            np.ceil(counts + margins) - np.ceil(counts), np.ceil(counts) - np.ceil(counts - margins)
        )
        return [
            Figure(math.ceil(count), error, Level.NUMERICAL)
            for count, error in zip(counts.tolist(), errors.tolist(), strict=True)
        ]


@dataclass(eq=False)
class NumberInSystem(RandomVariable):
    """(N + J - served)+, where `served` is 0 or 1, and J is independent with the probabilities `extra`."""

    crossing: LevelCrossing
    served: int
    #: None with batches, whose counts are not those of the arrivals during a wait.
    far: LargeCounts | None
    extra: Array | None = None

    def _table(self, tabulated: CountsUpTo, endless: bool) -> CountTable:
        """With a geometric tail if `endless`; otherwise the last entry holds all that lies beyond."""
        gap = tabulated.tail_gap if endless else None
        pmf = tabulated.pmf if gap else np.concatenate([tabulated.pmf, [tabulated.beyond]])
        if self.extra is not None:
            more = len(self.extra) - 1
            pmf = np.append(pmf, pmf[-1] * (1 - (gap or 1)) ** np.arange(1, more + 1))
            pmf = multiply(pmf, self.extra, len(pmf))
        return CountTable(np.append(pmf[0] + pmf[1], pmf[2:]) if self.served else pmf, 0, gap or 1.0)

    def quantiles(self, percentiles: Sequence[Percentile]) -> list[Figure]:
        most, size = _BATCH_TABLE, 64
        if self.far:
            highest = min(percentiles, key=lambda percentile: percentile.above)
            most, size = _PERCENTILE_TABLE, int(self.far.rate * self.far.rough.guess(highest) + highest.depth)
        while True:
            tabulated = self.crossing.tabulated(size, most)
            figures = self._table(tabulated, False).quantiles(percentiles)
            beyond = [figure.value + self.served > tabulated.size for figure in figures]
            if not any(beyond):
                return figures
            if tabulated.tail_gap:
                return self._table(tabulated, True).quantiles(percentiles)
            if tabulated.size >= most:
                break
            size = 3 * tabulated.size
        if self.far is None:
            raise NoMethod
        far = iter(self.far.quantiles([p for p, out in zip(percentiles, beyond, strict=True) if out]))
        return [
            next(far).plus(1 - self.served) if out else figure
            for figure, out in zip(figures, beyond, strict=True)
        ]

    def curve(self, x: Array) -> Curve:
        most, counts = _CURVE_TABLE if self.far else _BATCH_TABLE, x + self.served
        size = highest = int(counts.max(initial=0))
        if highest > most:
            size = int(counts[counts <= most].max(initial=_PERCENTILE_TABLE if self.far else most))
        tabulated = self.crossing.tabulated(size, most)
        if highest <= tabulated.size or tabulated.tail_gap:
            return self._table(tabulated, highest > tabulated.size).curve(x)
        beyond = counts > tabulated.size
        if self.far is None:
            raise NoMethod
        near, far = self._table(tabulated, False).curve(x), self.far.curve(counts[beyond] - 1)
        assert near.density is not None
        error = np.zeros(len(x))
        near.cdf[beyond], near.sf[beyond], near.density[beyond], error[beyond] = far[:4]
        return near._replace(error=error, level=far.level)
