"""Counts, by the distributional form of Little's law.

Customers leave the queue in the order in which they came. So an arrival finds at least n waiting if the
n-th customer before it is still waiting, and with Y_n a sum of n interarrival times,

    P(Q >= n) = P(W > Y_n).

At a random instant, the first of those times has the equilibrium law.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sojourn.caching import cached_method
from sojourn.distributions.law import TIE, Percentile
from sojourn.errors import LimitExceeded
from sojourn.numerics.arrays import Array
from sojourn.numerics.pyramid import CLEAR
from sojourn.numerics.roots import find_root
from sojourn.solvers.general.gg1.parseval import Terms
from sojourn.solvers.general.gg1.tails import MARGIN, CheckedTable, relative_floor
from sojourn.solvers.general.gg1.times import first_within
from sojourn.solvers.general.gg1.walk import Grain
from sojourn.variables.figure import Figure, Level
from sojourn.variables.variable import Curve, RandomVariable

# A huge percentile is found to this share of itself.
_CLOSE = 1e-8


def _spread(fine: Array, others: list[Array]) -> Array:
    return np.asarray(
        2 * MARGIN * np.abs(fine - others[0]) + sum(np.abs(fine - other) for other in others[1:])
    )


class Queued:
    """The number waiting, Q, with errors from two lattices."""

    def __init__(self, wait: CheckedTable, over_time: bool, mean_wait: Figure, wait_variance: Figure) -> None:
        self.wait, self.walk, self.over_time = wait, wait.walk, over_time
        self.mean_wait, self.wait_variance = mean_wait, wait_variance

    @cached_property
    def _terms(self) -> list[Terms]:
        """On the fine lattice, on the coarse one, and with any doubt about ties settled each way."""
        fine, walk = self.wait.fine, self.walk
        terms = [Terms(fine, self.over_time), Terms(self.wait.coarse, self.over_time)]
        if walk.grain is Grain.JUMPY and not self.over_time and not walk.is_aligned(fine.solved.step):
            terms += [Terms(fine, False, steps * fine.solved.step) for steps in (-3, 3)]
        return terms

    def at_least(self, counts: Array) -> tuple[Array, Array]:
        """P(Q >= n) and its error, for ascending n >= 1."""
        walk, pyramid = self.walk, self.wait.coarse.solved.pyramid
        x = counts * walk.interarrival.mean
        end = CLEAR * pyramid.rungs[-1].length
        earlier = np.outer([walk.interarrival.mean, walk.interarrival.lowest, 0.0], counts - 1)
        places = np.array([np.full(len(x), end), 0.99 * x, x, *earlier])
        waits, _, wait_errors = (part.reshape(places.shape) for part in self.wait.at(places.ravel()))
        # Far out in a heavy tail, Y_n is as good as constant.
        near = (counts * walk.service.mean < 100 * end) if walk.tilt else (x < end / 2)
        values, errors = waits[2].copy(), wait_errors[2] + waits[1] - waits[2]
        (fine, rounding), *others = (terms.at_least(counts[near]) for terms in self._terms)
        values[near] = np.clip(fine, 0.0, 1.0)
        # The wait's relative error is passed on, from where Y_n may lie; and its whole error,
        # where its tail is lost in rounding.
        shares = np.where(waits <= np.maximum(values, wait_errors), 1.0, values / np.maximum(waits, 1e-300))
        shared = (wait_errors * shares)[2:].sum(axis=0) + waits[0] + 1e-16
        shared += 4 * relative_floor(walk) * values * (1 - np.log(np.maximum(values, 1e-300)))
        errors[near] = _spread(fine, [other for other, _ in others]) + rounding + shared[near]
        return values, errors

    @cached_method
    def one(self, count: int) -> tuple[float, float]:
        value, error = self.at_least(np.array([float(count)]))
        return float(value[0]), float(error[0])

    @cached_property
    def moments(self) -> tuple[Figure, Figure]:
        """The mean and the variance."""
        rate = 1 / self.walk.interarrival.mean
        little, wait_variance = self.mean_wait.times(rate), self.wait_variance
        if little.value == math.inf:
            return little, little
        delayed = self.wait.fine.samples.values[0]
        fine, *others = (np.array(terms.moment_surplus()) for terms in self._terms)
        errors = _spread(fine, others) + 4 * relative_floor(self.walk) * (np.abs(fine) + delayed)
        if self.walk.grain is Grain.SMOOTH and not self.over_time:
            # Small jumps may tie with Y_n.
            errors += 4 * self.walk.small_jumps * np.array([1, 1 + 2 * little.value])
        first, second = (
            Figure(*pair, Level.NUMERICAL) for pair in zip(fine.tolist(), errors.tolist(), strict=True)
        )
        mean = little.plus(first)
        if wait_variance.value == math.inf:
            return mean, wait_variance
        # (λE[W])² - E[Q]², with the large terms cancelled on paper.
        cross = Figure(
            -first.value * (2 * little.value + first.value),
            2 * (first.error * mean.value + abs(first.value) * mean.error) + first.error**2,
        )
        variance = wait_variance.times(rate * rate).plus(second).plus(cross)
        return mean._replace(value=max(mean.value, 0.0)), variance._replace(value=max(variance.value, 0.0))


class Count(RandomVariable):
    """Q; or, given the probability that the server is `busy`, the number in system."""

    def __init__(self, queued: Queued, busy: Figure | None) -> None:
        self.queued, self.busy = queued, busy

    def mean(self) -> Figure:
        return self.queued.moments[0].plus(self.busy or 0.0)

    def variance(self) -> Figure:
        mean, variance = self.queued.moments
        if self.busy is None or variance.value == math.inf:
            return variance
        idle, spread = 1 - self.busy.value, 2 * mean.value + self.busy.value
        error = (2 * mean.error + self.busy.error) * idle + spread * self.busy.error
        return variance.plus(Figure(idle * spread, error))

    def _above(self, count: int) -> tuple[float, float]:
        """P(count is exceeded), and its error."""
        if self.busy is None:
            return self.queued.one(count + 1)
        return self.queued.one(count) if count else (self.busy.value, self.busy.error)

    def _surplus(self, count: int, limit: float, side: int = 0) -> float:
        """By how much, in the logarithm, the tail passes the limit when moved by its error to that side."""
        value, error = self._above(count) if count >= 0 else (math.inf, 0.0)
        return math.log(max(value + side * error, 1e-320)) - math.log(limit)

    def _bracket(self, limit: float, side: int, guess: int, leap: int) -> tuple[int, int]:
        """A count whose tail passes the limit, and a higher one whose tail does not."""
        low = high = guess
        while self._surplus(high, limit, side) > 0:
            if high > 1e200:
                raise LimitExceeded("a percentile lies beyond 1e200 customers; ask for a lower one")
            low, high, leap = high, high + leap, leap * (2 if leap < 4 * guess + 64 else 1000)
        while self._surplus(low, limit, side) <= 0:
            low, high, leap = max(low - leap, -1), low, 2 * leap
        return low, high

    def _quantile(self, limit: float, guess: int) -> Figure:
        low, high = self._bracket(limit, 0, guess, 1 + guess // 300)
        if high - low > 16:
            close = max(_CLOSE, 1 / high)
            near = find_root(lambda x: self._surplus(round(x), limit), max(low, 0), high, tolerance=close)
            low, high = self._bracket(limit, 0, round(near), 1 + int(_CLOSE * near))
        while high - low > 1 + 4 * _CLOSE * high:
            middle = (low + high) // 2
            low, high = (low, middle) if self._surplus(middle, limit) <= 0 else (middle, high)
        leap = 1 + int(high * min(self._above(high)[1] / limit, 1.0) / 4)
        earliest, latest = self._bracket(limit, -1, high, leap)[0] + 1, self._bracket(limit, 1, high, leap)[1]
        error = max(high - earliest, latest - high)
        # JSON's integers end at 2^63, and a float's at 2^53.
        kind = int if high + error < 2**53 else float
        return Figure(kind(high), kind(error), Level.NUMERICAL)

    def quantiles(self, percentiles: Sequence[Percentile]) -> list[Figure]:
        walk = self.queued.walk
        limits = np.array([percentile.above * (1 + TIE) for percentile in percentiles])
        guesses = (
            first_within(self.queued.wait.at, limits, walk.service.mean, rounds=2) / walk.interarrival.mean
        )
        return [
            self._quantile(float(limit), int(guess)) for limit, guess in zip(limits, guesses, strict=True)
        ]

    def curve(self, x: Array) -> Curve:
        offset = 1 if self.busy is None else 0
        counts, places = np.unique(np.concatenate([x - 1, x]) + offset, return_inverse=True)
        values, errors = np.ones(len(counts)), np.zeros(len(counts))
        values[counts >= 1], errors[counts >= 1] = self.queued.at_least(counts[counts >= 1])
        if self.busy is not None:
            values[counts == 0], errors[counts == 0] = self.busy.value, self.busy.error
        before, sf = np.minimum.accumulate(values)[places].reshape(2, -1)
        errors += values - np.minimum.accumulate(values)
        return Curve(1 - sf, sf, before - sf, errors[places].reshape(2, -1).max(axis=0), Level.NUMERICAL)
