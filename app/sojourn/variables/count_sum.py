"""Sums of independent counts."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np
from scipy import fft

from sojourn import limits, work
from sojourn.distributions.law import Percentile
from sojourn.numerics.arrays import Array
from sojourn.variables.count_table import CountTable
from sojourn.variables.deferred import Deferred
from sojourn.variables.figure import Figure, Level
from sojourn.variables.variable import Curve, NoMethod, RandomVariable

#: Up to this many products a convolution is summed directly, which keeps small probabilities right.
_DIRECT_PRODUCTS = 2e8
#: Scales both factors, so that no product is a subnormal number, which is slow.
_LIFT = 2.0**500
#: Up to this count a table may as well start at 0.
_SHORT = 2000


def table_sum(one: CountTable, other: CountTable) -> CountTable:
    """For tables with no geometric tail."""
    products, size = len(one.pmf) * len(other.pmf), len(one.pmf) + len(other.pmf) - 1
    relative, absolute = one.relative_error + other.relative_error, one.absolute_error + other.absolute_error
    if products <= _DIRECT_PRODUCTS:
        work.charge(3e-10 * products + 1e-8 * size, "adding counts")
        pmf = np.convolve(one.pmf * _LIFT, other.pmf * _LIFT) / _LIFT**2
    else:
        work.charge(1e-7 * size, "adding counts")
        length = fft.next_fast_len(size, real=True)
        pmf = fft.irfft(fft.rfft(one.pmf, length) * fft.rfft(other.pmf, length), length)[:size]
        # What lies below the transform's noise is dropped, and all of that noise counts as error.
        noise = 2e-15 * float(pmf.max())
        pmf[pmf < noise] = 0.0
        absolute += 1e-14 + noise * size
    return CountTable(pmf, one.first + other.first, relative_error=relative, absolute_error=absolute)


def total(figures: Sequence[Figure]) -> Figure:
    return reduce(Figure.plus, figures)


def _lumped(table: CountTable, size: int) -> CountTable:
    """With all past the first `size` entries in one more."""
    if len(table.pmf) <= size:
        return table
    pmf = np.append(table.pmf[:size], table.pmf[size:].sum())
    return CountTable(pmf, table.first, absolute_error=table.absolute_error)


class CountSum(RandomVariable):
    def __init__(self, counts: Sequence[RandomVariable]) -> None:
        """A count that is listed several times stands for so many independent copies."""
        distinct, copies = {id(count): count for count in counts}, Counter(map(id, counts))
        self.copies = [(count, copies[key]) for key, count in distinct.items()]
        self.terms = len(counts)

    def mean(self) -> Figure:
        return total([count.mean().times(copies) for count, copies in self.copies])

    def variance(self) -> Figure:
        return total([count.variance().times(copies) for count, copies in self.copies])

    @staticmethod
    def _first(count: RandomVariable) -> int:
        lowest = count.quantiles([Percentile(1e-300, 1.0)])[0]
        return 0 if lowest.level else int(lowest.value)

    def _table(self, last: float) -> CountTable:
        """The law of the sum up to `last`, with all that lies beyond lumped into one more entry."""
        # Counts that lie far from 0 are tabulated from where their probabilities cease to underflow.
        firsts = [self._first(count) if last > _SHORT else 0 for count, _ in self.copies]
        parts = list(zip(self.copies, firsts, strict=True))
        size = max(int(last) - sum(first * copies for (_, copies), first in parts), 0) + 1
        if size > limits.TABULATED_COUNTS:
            raise NoMethod
        summed = CountTable(np.ones(1))
        for (count, copies), first in parts:
            work.charge(1e-7 * size, "adding counts")
            curve = count.curve(np.arange(first, first + size, dtype=float))
            if curve.level == Level.SIMULATED or curve.density is None:
                raise NoMethod
            pmf = np.trim_zeros(np.append(curve.density, curve.sf[-1]), "b")
            power = CountTable(pmf, first, absolute_error=float(np.max(curve.error)))
            for bit in range(copies.bit_length()):
                power = _lumped(table_sum(power, power), size) if bit else power
                summed = _lumped(table_sum(summed, power), size) if copies >> bit & 1 else summed
        return summed

    def quantiles(self, percentiles: Sequence[Percentile]) -> list[Figure]:
        if not percentiles:
            return []
        if self.mean().level == Level.SIMULATED:
            raise NoMethod
        # The sum passes the sum of the parts' bounds only if some part passes its own.
        tail = Percentile.of_tail(min(above for _, above in percentiles) / (2 * self.terms))
        bound = total([count.quantiles([tail])[0].times(copies) for count, copies in self.copies])
        highest = bound.value + bound.error
        # Among many copies that bound is far too high, so shorter tables come first.
        last = highest if self.terms == len(self.copies) else min(highest, 1.5 * self.mean().value + 50)
        while True:
            figures = self._table(last).quantiles(percentiles)
            if last == highest or all(value + error <= math.floor(last) for value, error, _ in figures):
                return figures
            last = min(2 * last, highest)

    def curve(self, x: Array) -> Curve:
        return self._table(float(x.max(initial=0))).curve(x)


class EstimatedCopies(Deferred):
    """The sum of independent copies of a simulated count. Only its whole curve takes a run of them all."""

    def __init__(self, count: RandomVariable, copies: int, together: Callable[[], RandomVariable]) -> None:
        super().__init__(together, lambda: count.mean().times(copies), lambda: count.variance().times(copies))
        self.count, self.copies = count, copies

    def quantiles(self, percentiles: Sequence[Percentile]) -> list[Figure]:
        """Each is off by the error of the mean, and by that of the spread in proportion to its distance."""
        (last,) = self.count.quantiles([Percentile.of_tail(1e-9)])
        pmf = self.count.curve(np.arange(last.value + 1.0)).density
        assert pmf is not None
        one, mean, variance = CountTable(pmf / pmf.sum()), self.mean(), self.variance()
        middle, figures = one.mean().value * self.copies, []
        if math.inf in (mean.value, variance.value):
            return super().quantiles(percentiles)
        sums = CountSum([one] * self.copies).quantiles(percentiles)
        for (value, _, _), own in zip(sums, self.count.quantiles(percentiles), strict=True):
            spread = abs(value - middle) * min(variance.error / (variance.value or 1.0), 1.0)
            error = mean.error + abs(middle - mean.value) + max(spread, own.error)
            figures.append(Figure(value, math.ceil(error), Level.SIMULATED))
        return figures
