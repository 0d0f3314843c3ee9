"""A count given by a table of probabilities, which may run on as a geometric tail."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sojourn.distributions.law import TIE, Percentile
from sojourn.numerics.arrays import Array, sums_after
from sojourn.variables.figure import Figure, Level
from sojourn.variables.variable import Curve, RandomVariable


class CountTable(RandomVariable):
    """P(N = first + i) = pmf[i]; past the table, each probability is 1 - tail_gap times the one before.

    The gap is given, not the ratio, because near saturation only the gap is known accurately. If the
    table is not exact, each cumulative probability is within `absolute_error` plus `relative_error`
    times the smaller of its two tails.
    """

    def __init__(
        self,
        pmf: Array,
        first: int = 0,
        tail_gap: float = 1.0,
        *,
        relative_error: float = 0.0,
        absolute_error: float = 0.0,
    ) -> None:
        self.pmf = pmf
        self.first = first
        self.last = first + len(pmf) - 1
        self.tail_gap = tail_gap
        self.tail_mass = float(pmf[-1]) * (1 - tail_gap) / tail_gap
        self.relative_error = relative_error
        self.absolute_error = absolute_error
        self.level = Level.NUMERICAL if relative_error or absolute_error else Level.EXACT

    @cached_property
    def _cdf(self) -> Array:
        return np.minimum(np.cumsum(self.pmf), 1.0)

    @cached_property
    def _sf(self) -> Array:
        return np.minimum(sums_after(self.pmf) + self.tail_mass, 1.0)

    @property
    def _log_ratio(self) -> float:
        return math.log1p(-self.tail_gap) if self.tail_gap < 1 else -1e3

    @cached_property
    def _mean_past_first(self) -> float:
        size = len(self.pmf)
        return float(self.pmf @ np.arange(size)) + self.tail_mass * (size - 1 + 1 / self.tail_gap)

    @property
    def _span(self) -> float:
        return len(self.pmf) + 1 / self.tail_gap

    def mean(self) -> Figure:
        error = self.relative_error * self._mean_past_first + self.absolute_error * self._span
        return Figure(self.first + self._mean_past_first, error, self.level)

    def variance(self) -> Figure:
        gap, deviations = self.tail_gap, np.arange(len(self.pmf)) - self._mean_past_first
        variance = float(self.pmf @ deviations**2)
        variance += self.tail_mass * ((float(deviations[-1]) + 1 / gap) ** 2 + (1 - gap) / gap**2)
        return Figure(
            variance, 3 * self.relative_error * variance + self.absolute_error * self._span**2, self.level
        )

    def _quantile(self, percentile: Percentile, slack: float) -> int:
        """The first count at which the percentile, made easier by `slack`, is reached."""
        if percentile.below < 0.5:
            index = int(self._cdf.searchsorted(percentile.below - slack))
        else:
            index = len(self.pmf) - int(self._sf[::-1].searchsorted(percentile.above + slack, side="right"))
        if index < len(self.pmf) or self.tail_mass == 0:
            return min(self.first + index, self.last)
        above = max(percentile.above + slack, 1e-300)
        return self.last + max(1, math.ceil(math.log(above / self.tail_mass) / self._log_ratio))

    def quantiles(self, percentiles: Sequence[Percentile]) -> list[Figure]:
        figures = []
        for percentile in percentiles:
            tie = TIE * min(percentile)
            count, error = self._quantile(percentile, tie), 0
            if self.level:
                margin = tie + self.relative_error * min(percentile) + self.absolute_error
                error = max(
                    count - self._quantile(percentile, margin), self._quantile(percentile, -margin) - count
                )
            figures.append(Figure(count, error, self.level))
        return figures

    def curve(self, x: Array) -> Curve:
        if x.size and self.first <= x.min() and x.max() <= self.last:
            index = (x - self.first).astype(np.intp)
            cdf, sf, pmf = self._cdf[index], self._sf[index], self.pmf[index]
        else:
            index = np.clip(x - self.first, 0, len(self.pmf) - 1).astype(np.intp)
            decay = np.maximum(x - self.last, 0) * self._log_ratio
            before = x < self.first
            sf = np.where(before, 1.0, self._sf[index] * np.exp(decay))
            cdf = np.where(before, 0.0, np.minimum(self._cdf[index] - self.tail_mass * np.expm1(decay), 1.0))
            pmf = np.where(before, 0.0, self.pmf[index] * np.exp(decay))
        return Curve(
            cdf, sf, pmf, self.absolute_error + self.relative_error * np.minimum(sf, cdf), self.level
        )

    def beyond(self, servers: int) -> "CountTable":
        """(N - servers)+: the number in queue, if this is the number in system."""
        if servers <= self.first:
            pmf, first = self.pmf, self.first - servers
        else:
            at = self.curve(np.array([servers, servers + 1.0]))
            assert at.density is not None
            rest = self.pmf[servers + 1 - self.first :] if servers < self.last else at.density[1:]
            pmf, first = np.append(at.cdf[0], rest), 0
        return CountTable(
            pmf, first, self.tail_gap, relative_error=self.relative_error, absolute_error=self.absolute_error
        )
