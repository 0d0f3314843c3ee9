"""The table of the number in an unbounded M/G/1 queue, by level crossing.

With a_k = P(A > k) and b_k = E[(A - k)+] for the arrivals A during a service, and α = P(A = 0),

    P(N = n + 1) = (1 - ρ) u_n / α  for n >= 1,    α u_n = a_1 u_(n-1) + ... + a_n u_0,    u_0 = 1,

and the tail beyond the table is a convolution of u with b. Nothing is subtracted, so a probability of
1e-30 is as accurate as one of 0.1.
"""

import math
from functools import cached_property

import numpy as np

from sojourn.distributions.law import Law
from sojourn.numerics.arrays import Array
from sojourn.numerics.roots import find_positive_root
from sojourn.numerics.series import renewal_sequence
from sojourn.solvers.mg1.counts.arrivals_in_service import Arrivals, arrivals_during, in_batches

FIRST_SIZE = 256
_DOUBLINGS = 2.0 ** np.arange(60)


def is_level(values: Array) -> bool:
    """Whether the last quarter of a sequence is constant but for rounding."""
    end = values[-(len(values) // 4) :]
    return bool(np.ptp(end) < (1e-12 + 2e-15 * len(values)) * end[-1])


class CountsUpTo:
    """P(N = n) for n up to `size`, and P(N > size)."""

    def __init__(self, crossing: "LevelCrossing", size: int) -> None:
        self.crossing, self.size = crossing, size
        self.arrivals = _, tail, excess = crossing.arrivals(size + 1)
        idle = crossing.idle
        # This is P(A = 0), in the form that gives the walk its true drift however near ρ is to 1.
        none = idle + float(excess[1])
        visits = renewal_sequence(tail[: max(np.count_nonzero(tail), 1)] / none, size + 1) / none
        self.beyond = float((idle * excess[:-1] + crossing.load * excess[1:]) @ visits[::-1])
        self.pmf = idle * np.concatenate([[1.0, tail[0] / none], visits[1:-1]])

    @cached_property
    def tail_gap(self) -> float | None:
        """1 - P(N = n + 1) / P(N = n), if that is constant from the end of the table on."""
        if self.beyond < 1e-290:
            return 1.0
        excess, idle = self.arrivals.excess[1:], self.crossing.idle
        logs = np.log(excess[excess > 0])
        counts = np.arange(len(logs))

        def terms(growth: float) -> Array:
            exponents: Array = logs + counts * math.log1p(growth) + math.log(growth / idle)
            return np.exp(np.minimum(exponents, 300))

        growth = find_positive_root(lambda growth: float(terms(growth).sum()) - 1, idle)
        if len(logs) == len(excess) and terms(growth)[-1] * len(logs) > 1e-15:
            return None
        if self.crossing.has_long_services(growth, self.size):
            return None
        with np.errstate(divide="ignore"):
            level = np.log(self.pmf) + np.arange(len(self.pmf)) * math.log1p(growth)
        return growth / (1 + growth) if is_level(np.exp(level - level.max())) else None


class LevelCrossing:
    def __init__(self, rate: float, service: Law, sizes: Array | None = None) -> None:
        """`sizes[k]` is the probability of a batch of k, and `rate` then counts batches."""
        self.rate, self.service, self.sizes = rate, service, sizes
        self.load = rate * (1.0 if sizes is None else float(sizes @ np.arange(len(sizes)))) * service.mean
        self.idle = 1 - self.load
        self._tabulated: CountsUpTo | None = None

    def arrivals(self, size: int) -> Arrivals:
        arrivals = arrivals_during(self.service, self.rate, size)
        return arrivals if self.sizes is None else in_batches(arrivals, self.sizes)

    def has_long_services(self, growth: float, size: int) -> bool:
        """Whether services too long for the table to show would undo a geometric tail farther out."""
        rate, largest = self.rate * growth, 1
        if self.sizes is not None:
            powers = np.minimum(np.arange(len(self.sizes)) * math.log1p(growth), 300)
            rate, largest = self.rate * float(self.sizes @ np.expm1(powers)), len(self.sizes)
        times = _DOUBLINGS * (size / largest / (self.rate + rate))
        tails = self.service.sf(times)
        return bool((np.log(tails[tails > 0]) + rate * times[tails > 0]).max(initial=-50) > -30)

    def tabulated(self, size: int, most: int) -> CountsUpTo:
        """A table up to `size`, unless it is geometric before that, or `size` is above `most`."""
        tabulated = self._tabulated
        if tabulated is None:
            heavy = self.service.tail_rate == 0 and size <= 4 * FIRST_SIZE
            tabulated = self._tabulated = CountsUpTo(self, max(size if heavy else min(size, FIRST_SIZE), 16))
        while tabulated.size < min(size, most) and tabulated.tail_gap is None:
            wanted = min(size, most) if size < 8 * tabulated.size else min(4 * tabulated.size, most)
            tabulated = self._tabulated = CountsUpTo(self, max(wanted, min(2 * tabulated.size, most)))
        return tabulated
