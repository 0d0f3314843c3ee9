"""The counts of M/M/c and M/M/c/K in closed form: Poisson below c, geometric from c on.

This is the service's hottest path, so moments and ordinary percentiles use scalar arithmetic alone, and
take the same time at any size. Only a whole curve, or a percentile far in a tail, builds a table.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.special import gammaincc, ndtri

from sojourn.distributions.law import TIE, Percentile
from sojourn.numerics.arrays import Array
from sojourn.numerics.poisson import upper_gamma
from sojourn.solvers.birth_death.geometric import Geometric
from sojourn.solvers.birth_death.rates import poisson_table
from sojourn.variables.count_table import CountTable
from sojourn.variables.figure import Figure
from sojourn.variables.variable import Curve, RandomVariable

_LOG_TWO_PI = math.log(2 * math.pi)


def _log_ratio(load: float, count: float) -> float:
    """log(load / count), to full precision where the two are close."""
    return math.log1p((load - count) / count) if 2 * load > count else math.log(load / count)


def _log_poisson(count: int, mean: float) -> float:
    """The scalar form of `numerics.poisson.log_poisson`, which would cost more than a whole answer."""
    if count < 100:
        return count * math.log(mean) - mean - math.lgamma(count + 1)
    inverse = 1 / count
    stirling = inverse * (1 / 12 - inverse * inverse * (1 / 360 - inverse * inverse / 1260))
    return count * _log_ratio(mean, count) + (count - mean) - (_LOG_TWO_PI + math.log(count)) / 2 - stirling


class ErlangCount(RandomVariable):
    """The number in system. `capacity` may be as low as c - 1, which leaves a truncated Poisson law."""

    def __init__(self, load: float, servers: int, capacity: float = math.inf) -> None:
        self.load = load
        self.servers = servers
        self.capacity = capacity
        # Far into overload the Poisson law's own probabilities underflow and its moments cancel.
        self._overloaded = servers > 1 and load > servers + 3 * math.sqrt(servers)
        if servers == 1:
            log_loss, self._poisson_mass = 0.0, math.exp(-load)
        elif self._overloaded:
            log_loss, self._poisson_mass = math.log(self._table.pmf[-1]), 0.0
        else:
            # SciPy's own function is many times quicker, and right but in the tail of a large shape.
            plain = servers <= 100_000 or load > servers - 4 * math.sqrt(servers)
            mass = float((gammaincc if plain else upper_gamma)(float(servers), load))
            log_loss, self._poisson_mass = _log_poisson(servers - 1, load) - math.log(mass), mass
        #: P(N = c - 1 | N < c): Erlang's loss formula for c - 1 servers.
        self._loss = math.exp(log_loss)
        log_ratio = _log_ratio(load, servers)
        #: N - c, given N >= c.
        self.backlog = Geometric(log_ratio, max(capacity - servers + 1, 1))
        log_odds = log_loss + log_ratio + self.backlog.log_sum() if capacity >= servers else -math.inf
        odds = math.exp(-abs(log_odds))
        #: P(N >= c) and P(N < c).
        self.all_busy, self.some_idle = odds / (1 + odds), 1 / (1 + odds)
        if log_odds > 0:
            self.all_busy, self.some_idle = self.some_idle, self.all_busy

    @cached_property
    def _table(self) -> CountTable:
        """N, given N < c."""
        return poisson_table(self.load, self.servers - 1)

    def probability_empty(self) -> float:
        if self.servers == 1:
            return self.some_idle
        if self._overloaded:
            return 0.0 if self._table.first else self.some_idle * float(self._table.pmf[0])
        return self.some_idle * math.exp(-self.load - math.log(self._poisson_mass))

    def probability_full(self) -> float:
        if self.capacity < self.servers:
            return self._loss
        return self.all_busy * self.backlog.last_probability()

    def _mean_below(self) -> float:
        return self._table.mean().value if self._overloaded else self.load * (1 - self._loss)

    def mean(self) -> Figure:
        return Figure(
            self.some_idle * self._mean_below() + self.all_busy * (self.servers + self.backlog.mean())
        )

    def variance(self) -> Figure:
        mean = self._mean_below()
        if self._overloaded:
            variance = self._table.variance().value
        else:
            variance = mean - self.load * self._loss * (self.servers - 1 - self.load + self.load * self._loss)
        apart = self.servers - mean + self.backlog.mean()
        return Figure(
            self.some_idle * variance
            + self.all_busy * (self.backlog.variance() + self.some_idle * apart * apart)
        )

    def backlog_quantile(self, percentile: Percentile) -> int:
        """The percentile less c, or -1 if it lies below c."""
        below, above = percentile
        if below < 0.5:
            missing = below * (1 - TIE) - self.some_idle
            return self.backlog.quantile(missing / self.all_busy, False) if missing > 0 else -1
        above *= 1 + TIE
        return self.backlog.quantile(above / self.all_busy, True) if self.all_busy > above else -1

    def quantiles(self, percentiles: Sequence[Percentile]) -> list[Figure]:
        figures = []
        for percentile in percentiles:
            backlog = self.backlog_quantile(percentile)
            figures.append(Figure(self.servers + backlog if backlog >= 0 else self._quantile(percentile)))
        return figures

    def _quantile(self, percentile: Percentile) -> int:
        """A percentile that lies below c."""
        below, above = percentile
        load, highest = self.load, self.servers - 1
        level = (below - TIE * (below if below < above else above)) / self.some_idle * self._poisson_mass
        if not 1e-4 < level < 1 - 1e-4:
            given = Percentile(below / self.some_idle, max(above - self.all_busy, 0.0) / self.some_idle)
            return int(self._table.quantiles([given])[0].value)
        if load < 16:
            count = 0
            cdf = probability = math.exp(-load)
        else:  # The Cornish–Fisher expansion comes within a step or two.
            score = float(ndtri(level))
            count = int(load + score * math.sqrt(load) + (score * score + 2) / 6)
            cdf, probability = float(gammaincc(count + 1.0, load)), math.exp(_log_poisson(count, load))
            while count and cdf - probability >= level:
                cdf -= probability
                probability *= count / load
                count -= 1
        while cdf < level:
            count += 1
            probability *= load / count
            cdf += probability
        return count if count < highest else highest

    def curve(self, x: Array) -> Curve:
        below = self._table.curve(x)
        assert below.density is not None
        cdf, sf, pmf = self.backlog.curve(x - self.servers)
        idle, busy = self.some_idle, self.all_busy
        return Curve(
            np.minimum(idle * below.cdf + busy * cdf, 1.0),
            np.minimum(idle * below.sf + busy * sf, 1.0),
            idle * below.density + busy * pmf,
        )


class ErlangQueue(RandomVariable):
    """The number in queue, (N - c)+."""

    def __init__(self, count: ErlangCount) -> None:
        self.count = count

    def mean(self) -> Figure:
        return Figure(self.count.all_busy * self.count.backlog.mean())

    def variance(self) -> Figure:
        count = self.count
        return Figure(
            count.all_busy * (count.backlog.variance() + count.some_idle * count.backlog.mean() ** 2)
        )

    def quantiles(self, percentiles: Sequence[Percentile]) -> list[Figure]:
        return [Figure(max(self.count.backlog_quantile(percentile), 0)) for percentile in percentiles]

    def curve(self, x: Array) -> Curve:
        idle, busy = self.count.some_idle, self.count.all_busy
        cdf, sf, pmf = self.count.backlog.curve(x)
        return Curve(np.minimum(idle + busy * cdf, 1.0), busy * sf, busy * pmf + idle * (x == 0))


def poisson_count(mean: float) -> ErlangCount:
    """A Poisson count: one truncated where, by Bernstein's inequality, its probabilities underflow."""
    highest = int(mean + 39 * math.sqrt(mean) + 500)
    return ErlangCount(mean, highest + 1, highest)
