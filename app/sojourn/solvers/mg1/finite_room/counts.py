"""The numbers that departures leave in M/G/1/K, at any load.

Below K they are in the same proportions as with no bound (see `level_crossing`), whether or not that is
stable. If it would, the loss follows from its tail, with no subtraction. If not, the recursion is tilted so
that it stays level, and the loss is at least 1 - 1/ρ.
"""

import math
from typing import NamedTuple

import numpy as np

from sojourn import work
from sojourn.distributions.law import Law
from sojourn.numerics.arrays import Array, sums_from
from sojourn.numerics.roots import find_positive_root
from sojourn.numerics.series import renewal_sequence
from sojourn.solvers.mg1.counts.arrivals_in_service import Arrivals, arrivals_during
from sojourn.solvers.mg1.counts.level_crossing import FIRST_SIZE, LevelCrossing, is_level

# The powers of e that a float spans below 1.
_DEPTH = 710.0


class Departures(NamedTuple):
    #: Entry i is the probability of leaving first + i behind. Those outside the table underflow.
    pmf: Array
    first: int
    #: The customers who are lost for each one who is served.
    lost: float
    arrivals: Arrivals
    #: The logarithm of the ratio by which the probabilities grow in the end, or 0 if they do not.
    growth: float = 0.0

    @property
    def empty(self) -> float:
        return 0.0 if self.first else float(self.pmf[0])

    @property
    def busy(self) -> float:
        return min(float(self.pmf[0 if self.first else 1 :].sum()), 1.0)


def _underloaded(crossing: LevelCrossing, capacity: int) -> Departures:
    tabulated = crossing.tabulated(capacity - 1, capacity - 1)
    pmf, beyond = tabulated.pmf[:capacity], tabulated.beyond + float(tabulated.pmf[capacity:].sum())
    if missing := capacity - len(pmf):
        gap = tabulated.tail_gap or 1.0
        decay = -math.log1p(-gap) if gap < 1 else _DEPTH
        length = min(missing, int(_DEPTH / decay))
        work.charge(4e-8 * length, "the table of counts")
        pmf = np.append(pmf, pmf[-1] * np.exp(-decay * np.arange(1, length + 1)))
        beyond *= math.exp(-decay * missing)
    total = float(pmf.sum())
    return Departures(pmf / total, 0, crossing.idle * beyond / total, tabulated.arrivals)


def _level_visits(arrivals: Arrivals, load: float) -> tuple[float, float, Array, bool]:
    """P(A = 0); the growth; u with the growth taken out; and whether that stays level for good."""
    pmf, tail, excess = arrivals
    # Near a load of 1, this form gives the walk its true drift.
    none = max(float(excess[1] - (load - 1) if pmf[0] > 0.2 else pmf[0]), 1e-300)
    logs = np.log(tail[1 : np.count_nonzero(tail)]) - math.log(none)
    counts = np.arange(1, len(logs) + 1)

    def shortfall(growth: float) -> float:
        return 1 - float(np.exp(logs - growth * counts).sum())

    growth = find_positive_root(shortfall, 1.0) if shortfall(0.0) < -1e-15 else 0.0
    kernel = np.append(0.0, np.exp(logs - growth * counts))
    visits = renewal_sequence(kernel[: np.count_nonzero(kernel > 1e-25) + 1], len(tail))
    left_out = float(excess[-1]) * math.exp(-math.log(none) - growth * len(tail))
    return none, growth, visits, left_out * len(tail) < 1e-16 and is_level(visits)


def _overloaded(rate: float, service: Law, capacity: int) -> Departures:
    load, size = rate * service.mean, max(min(capacity, FIRST_SIZE), 16)
    while True:
        arrivals = arrivals_during(service, rate, size)
        none, growth, visits, level = _level_visits(arrivals, load)
        if level or size >= capacity:
            break
        size = min(4 * size, capacity)
    first = max(capacity - 2 - int(_DEPTH / growth), 0) if growth else 0
    work.charge(5e-8 * (capacity - first), "the table of counts")
    steps = np.arange(first - 1, capacity - 1)
    pmf = visits[np.clip(steps, 0, size - 1)] * np.exp(growth * (steps - (capacity - 2)))
    if first <= 1 and capacity > 1:
        pmf[1 - first] *= arrivals.tail[0]
    if first == 0:
        pmf[0] = none * math.exp(-growth * (capacity - 2))
    pmf /= pmf.sum()
    return Departures(pmf, first, (0.0 if first else float(pmf[0])) + (load - 1), arrivals, growth)


def departures(rate: float, service: Law, capacity: int) -> Departures:
    if rate * service.mean < 1:
        return _underloaded(LevelCrossing(rate, service), capacity)
    return _overloaded(rate, service, capacity)


def service_starts(left: Departures) -> tuple[Array, int]:
    """The probabilities of the numbers present as a service starts, and the first of those numbers."""
    if left.first:
        return left.pmf, left.first
    starts = left.pmf[1:].copy()
    starts[0] += left.pmf[0]
    return starts, 1


def wait_variance(left: Departures, rate: float, service: Law, capacity: int, mean: float) -> float:
    """For K >= 2. One who finds j waits for the rest of a service, and then for j - 1 whole ones.

    After k arrivals in a service, that rest has the partial moments b_(k+1) / λ and 2 (b_(k+2) + ...) / λ².
    Everything is measured from the mean, which may be far larger than the spread.
    """
    if service.variance == math.inf:
        return math.inf
    work.charge(6e-8 * len(left.pmf), "the variance of the wait")
    (starts, first), excess = service_starts(left), left.arrivals.excess
    found = left.pmf[first - left.first :]
    ahead = np.arange(first - 1, first - 1 + len(starts), dtype=float)
    offsets = ahead * service.mean - mean
    variance = left.empty * mean * mean + float(found @ ahead) * service.variance + float(found @ offsets**2)
    arrived = np.arange(min(capacity - first, len(excess) - 2))
    room = np.minimum(capacity - 1 - first - arrived, len(starts) - 1)
    shares, moved = np.cumsum(starts)[room], np.cumsum(starts * offsets)[room]
    whole = rate * rate * service.moment(2) / 2
    left_out = whole - float(excess[1:].sum())
    squares = sums_from(excess[2:])[: len(arrived)] + (left_out if left_out > 1e-13 * whole else 0.0)
    variance += 2 / rate * float(excess[1 : len(arrived) + 1] @ (moved + arrived * service.mean * shares))
    return variance + 2 / rate / rate * float(squares @ shares)
