"""A time made of a random number of exponential stages, and the Poisson average that gives its law."""

import math
from collections.abc import Sequence

import numpy as np

from sojourn.distributions.law import TIE, Percentile
from sojourn.numerics.arrays import Array, accumulate
from sojourn.numerics.poisson import poisson
from sojourn.numerics.roots import find_positive_root
from sojourn.variables.count_table import CountTable
from sojourn.variables.figure import ZERO, Figure
from sojourn.variables.variable import Curve, RandomVariable
from sojourn.work import charge

_TERMS_AT_ONCE = 50_000


def _poisson_span(mean: Array) -> tuple[Array, Array]:
    """The counts outside which a Poisson probability underflows."""
    spread = 39 * np.sqrt(mean)
    return np.floor(np.maximum(mean - spread, 0.0)), np.ceil(mean + spread + 200)


def at_poisson_offset(table: CountTable, origin: Array, direction: int, mean: Array) -> Array:
    """Three rows: the table's cdf and tail at origin + direction · Poisson(mean), averaged over that count,
    and the rate at which that cdf grows with direction · mean.
    """
    first, last = _poisson_span(mean)
    width = int((last - first).max(initial=0)) + 1
    charge(len(mean) * width * 1e-7, "the distribution")
    averages, rows = np.empty((3, len(mean))), max(_TERMS_AT_ONCE // width, 1)
    for start in range(0, len(mean), rows):
        chunk = slice(start, start + rows)
        counts = first[chunk, None] + np.arange(width)
        weights = poisson(counts, mean[chunk, None])
        cdf, sf, pmf = np.array(table.curve(origin[chunk, None] + direction * counts)[:3])
        slope = pmf[:, 1:] * weights[:, :-1] if direction > 0 else pmf * weights
        sums = [terms.sum(axis=1) for terms in (cdf * weights, sf * weights, slope)]
        averages[:, chunk] = sums / weights.sum(axis=1)
    return np.minimum(averages, 1.0)


def smooth_quantiles(
    variable: RandomVariable, percentiles: Sequence[Percentile], scale: float = 0.0
) -> list[Figure]:
    """Percentiles of a time whose exact curve rises steadily, apart from an atom at 0.

    The search starts from `scale`, by default the mean of what is above 0.
    """
    start = variable.curve(np.zeros(1))
    immediate, delayed = float(start.cdf[0]), float(start.sf[0])

    def quantile(percentile: Percentile) -> Figure:
        if percentile.shortfall(immediate, delayed) >= -TIE:
            return ZERO

        def miss(x: float) -> float:
            curve = variable.curve(np.array([x]))
            if percentile.below < 0.5:
                return math.log(max(curve.cdf[0], 1e-320)) - math.log(percentile.below)
            return math.log(percentile.above) - math.log(max(curve.sf[0], 1e-320))

        guess = (scale or variable.mean().value / delayed) * max(percentile.depth + math.log(delayed), 0.1)
        return Figure(find_positive_root(miss, guess, tolerance=1e-13))

    return [quantile(percentile) for percentile in percentiles]


class StagedTime(RandomVariable):
    """The sum of `stages` exponential times, each at `rate`: P(X > x) = P(stages > Poisson(rate · x))."""

    def __init__(self, stages: CountTable, rate: float) -> None:
        self.stages = stages
        self.rate = rate

    def mean(self) -> Figure:
        return self.stages.mean().times(1 / self.rate)

    def variance(self) -> Figure:
        return self.stages.variance().plus(self.stages.mean()).times(self.rate**-2)

    def quantiles(self, percentiles: Sequence[Percentile]) -> list[Figure]:
        return smooth_quantiles(self, percentiles)

    def curve(self, x: Array) -> Curve:
        stages, ticks = self.stages, self.rate * x
        gap, last = stages.tail_gap, stages.last
        # Once every likely count lies in the geometric tail, the average is a plain exponential.
        near = _poisson_span(ticks * (1 - gap) if gap < 1 else ticks)[0] <= last
        decay = np.full(len(x), -np.inf)
        if gap < 1:
            decay[~near] = -gap * ticks[~near] - last * math.log1p(-gap)
        sf = stages.tail_mass * np.exp(decay)
        cdf = float(stages.pmf.sum()) - stages.tail_mass * np.expm1(decay)
        density = gap * sf
        near &= gap * ticks < 1e4 + 10 * last
        cdf[near], sf[near], density[near] = at_poisson_offset(stages, np.zeros(near.sum()), 1, ticks[near])
        if not stages.curve(np.zeros(1)).sf[0]:
            return Curve(cdf, sf, None)
        return Curve(np.minimum(cdf, 1.0), sf, np.where((x == 0) & (cdf > 0), np.nan, self.rate * density))


def staged_response(completions: CountTable, servers: int, mean_service: float) -> StagedTime:
    """A wait for so many `completions` at busy exponential servers, and then a service.

    Each later completion is the customer's own with probability 1 / servers. The table has no geometric tail.
    """
    own = 1 / servers
    stages = CountTable(accumulate(completions.pmf * own, 1 - own), completions.first + 1, own)
    return StagedTime(stages, servers / mean_service)
