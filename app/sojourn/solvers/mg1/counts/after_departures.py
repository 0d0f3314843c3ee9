"""The number that the n-th departure leaves behind, in M/G/1 and M/G/1/K, stable or not.

The chain X' = min((X - 1)+ + A, K - 1) is stepped with sums of positive terms. It falls by at most one a
step, so whatever rises too high to come back among the counts asked for is set aside, and the table is
exact however heavy the tail of A.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sojourn import limits, work
from sojourn.distributions.law import Percentile
from sojourn.numerics.arrays import Array
from sojourn.numerics.series import multiply
from sojourn.solvers.mg1.counts.arrivals_in_service import Arrivals, arrivals_during
from sojourn.systems.queue import Queue
from sojourn.variables.count_table import CountTable
from sojourn.variables.figure import Figure
from sojourn.variables.variable import Curve, RandomVariable

_WHAT = "the count after so many departures"
_UNDERFLOW = 1e-280
_STEPS_BETWEEN_CHECKS = 64
_SQUARED_STATES = 1500


class _Run(NamedTuple):
    #: Exact up to the count `reach`; if anything lies beyond, one more entry holds it.
    table: CountTable
    reach: float
    mean: float
    variance: float

    def waiting(self) -> "_Run":
        """The same without the customer in service."""
        table = self.table.beyond(1)
        if self.reach == math.inf:
            return _whole(table)
        at_zero = self.table.curve(np.zeros(1))
        empty, busy = float(at_zero.cdf[0]), float(at_zero.sf[0])
        return _Run(table, self.reach - 1, self.mean - busy, self.variance + empty * (busy - 2 * self.mean))


def _whole(table: CountTable) -> _Run:
    return _Run(table, math.inf, table.mean().value, table.variance().value)


def _is_settled(pmf: Array, earlier: Array) -> bool:
    size = min(len(pmf), len(earlier))
    return bool((np.abs(pmf[:size] - earlier[:size]) <= 1e-13 * pmf[:size] + 1e-60).all())


class CountAfter(RandomVariable):
    """`initial_number` is what departure 0 left. The queue may be unstable, or have no arrivals."""

    def __init__(self, queue: Queue, departures: int, initial_number: int, in_queue: bool = False) -> None:
        self.rate, self.service = queue.joining_rate, queue.service
        self.load = self.rate * self.service.mean
        self.departures, self.initial = departures, initial_number
        self.highest = math.inf if queue.capacity is None else queue.capacity - 1
        self.in_queue = in_queue
        self._last: _Run | None = None

    def _arrivals(self, most: int) -> Arrivals:
        """Up to `most`, or to where they underflow."""
        size = min(most + 1, 256)
        while True:
            limits.require_at_most(size, limits.TABULATED_COUNTS, "tabulated counts", "/departures")
            arrivals = arrivals_during(self.service, self.rate, size)
            if size > most or arrivals.tail[-1] < _UNDERFLOW:
                kept = min(int((arrivals.tail >= _UNDERFLOW).sum()) + 1, size)
                total = float(arrivals.pmf.sum() + arrivals.tail[-1])
                return Arrivals(arrivals.pmf[:kept] / total, arrivals.tail[:kept] / total, arrivals.excess)
            size = min(4 * size, most + 1)

    def _by_squaring(self, states: int) -> CountTable:
        work.charge(1e-10 * states**3 * self.departures.bit_length(), _WHAT)
        pmf, tail, _ = arrivals_during(self.service, self.rate, states)
        moves, at_least = np.zeros((states, states)), np.append(1.0, tail)
        for state, row in enumerate(moves):
            start = max(state - 1, 0)
            row[start:-1], row[-1] = pmf[: states - 1 - start], at_least[states - 1 - start]
        law = np.eye(1, states, self.initial)[0]
        for bit in reversed(f"{self.departures:b}"):
            # Products of what is left after this cannot be subnormal, which is slow.
            moves[moves < 1e-150] = 0.0
            moves /= moves.sum(axis=1, keepdims=True)
            law, moves = law @ moves if bit == "1" else law, moves @ moves
        return CountTable(law)

    def _by_stepping(self, reach: int) -> _Run:
        steps, first, pmf, aside = self.departures, self.initial, np.ones(1), 0.0
        jumps, longer, _ = self._arrivals(int(min(self.highest, max(reach + steps - first, 0) + 1)))
        spread = self.load + self.rate * (self.rate * self.service.variance)
        mean, variance, earlier = float(first), 0.0, (first, pmf)
        for step in range(steps):
            work.charge(4e-5, _WHAT)
            empty = 0.0 if first else float(pmf[0])
            busy = 1.0 if first else float(pmf[1:].sum()) + aside
            mean, variance = mean - busy + self.load, variance + empty * (busy - 2 * mean) + spread
            pmf, first = (pmf, first - 1) if first else (np.append(pmf[:2].sum(), pmf[2:]), 0)
            ceiling = min(self.highest - 1, reach + steps - step - 1)
            size = max(int(min(ceiling - first + 1, len(pmf) + len(jumps) - 1)), 0)
            inside = pmf[:size]
            risen = float(inside @ longer[np.minimum(size - 1 - np.arange(len(inside)), len(longer) - 1)])
            risen += float(pmf[size:].sum())
            pmf = multiply(pmf, jumps, size) if size else pmf[:0]
            if first + size == self.highest:
                pmf = np.append(pmf, risen)
            elif risen > 10 * _UNDERFLOW:
                aside += risen
            held = np.flatnonzero(pmf > _UNDERFLOW)
            if not held.size:
                first, pmf = reach + steps, np.zeros(1)
                continue
            first, pmf = first + int(held[0]), pmf[held[0] : held[-1] + 1]
            if step % _STEPS_BETWEEN_CHECKS == 0:
                if aside < 1e-60 and first == earlier[0] and step and _is_settled(pmf, earlier[1]):
                    aside = 0.0
                    break
                earlier = first, pmf
        if aside:
            kept = pmf[: max(reach + 1 - first, 0)]
            return _Run(CountTable(np.append(kept, aside), min(first, reach + 1)), reach, mean, variance)
        return _whole(CountTable(pmf / pmf.sum(), first))

    def _in_system(self, reach: float) -> _Run:
        if self.departures == 0 or self.highest == 0:
            return _whole(CountTable(np.ones(1), self.initial))
        if self.rate == 0:
            return _whole(CountTable(np.ones(1), max(self.initial - self.departures, 0)))
        if self.highest < min(_SQUARED_STATES, 20 * self.departures ** (1 / 3)):
            return _whole(self._by_squaring(int(self.highest) + 1))
        drift = max(self.initial + self.departures * (self.load - 1), 0)
        usual = drift + 64 + 8 * math.sqrt(self.departures * max(self.load, 1))
        return self._by_stepping(int(max(reach, usual) if self.highest == math.inf else self.highest))

    def _run(self, reach: float) -> _Run:
        if self._last is None or self._last.reach < reach:
            self._last = self._in_system(reach + 1).waiting() if self.in_queue else self._in_system(reach)
        return self._last

    def mean(self) -> Figure:
        return Figure(self._run(0).mean)

    def variance(self) -> Figure:
        return Figure(self._run(0).variance)

    def quantiles(self, percentiles: Sequence[Percentile]) -> list[Figure]:
        run = self._run(0)
        while any(figure.value > run.reach for figure in run.table.quantiles(percentiles)):
            run = self._run(run.reach + 3 * (run.reach - run.table.first) + 64)
        return run.table.quantiles(percentiles)

    def curve(self, x: Array) -> Curve:
        return self._run(float(x.max(initial=0))).table.curve(x)
