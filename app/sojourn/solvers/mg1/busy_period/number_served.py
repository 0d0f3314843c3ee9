"""The total progeny Y of a branching process: the number served in a busy period, or its length on a lattice.

With I(z) the generating function of the ancestors and C(z) that of each member's offspring, and a bar for
the generating function of a tail, Lagrange's inversion gives

    P(Y = n) = [z^n] z I' C^n / n,    P(Y > n) = [z^n] Ī C^(n+1) (1 - z C'/C) / (1 - C̄).

Each coefficient is a sum over a circle through the saddle point of C(z) / z, where little cancels.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from sojourn import work
from sojourn.distributions.law import TIE, Law, Percentile
from sojourn.errors import LimitExceeded
from sojourn.numerics.arrays import Array, sums_after
from sojourn.numerics.interpolation import interpolate_falling
from sojourn.numerics.laplace import ALIASING_DEPTH
from sojourn.numerics.roots import find_positive_root
from sojourn.numerics.series import Complex
from sojourn.solvers.mg1.counts.level_crossing import LevelCrossing
from sojourn.variables.figure import Figure, Level
from sojourn.variables.variable import Curve, RandomVariable

_LONGEST_CIRCLE = 2**22
_SHARES = 2.0 ** (np.arange(-480, 1) / 8)


def decisive_service(rate: float, service: Law, time: float) -> float:
    """A service time so long that, but for 1e-17, the busy period that holds it outlasts `time`.

    Longer ones may be cut to this without changing the answer, and that lets a heavy tail be tilted.
    """
    cuts = time * _SHARES
    squares = np.cumsum(np.diff(cuts**2, prepend=0.0) * np.append(1.0, service.sf(cuts[:-1])))
    drained = (1 - rate * service.mean + rate * service.excess(cuts)) * time
    short = np.flatnonzero(cuts[:-1] < (drained + 9 * np.sqrt(rate * time * squares))[:-1])
    return float(cuts[short.max(initial=0) + 1])


class _Circle:
    """Half of the circle of radius exp(log_radius); the other half mirrors it."""

    def __init__(self, log_radius: float, size: int) -> None:
        self.log_radius, self.size = log_radius, size
        self.log_z: Complex = log_radius - 2j * math.pi / size * np.arange(size // 2 + 1)

    def values(self, terms: Array) -> Complex:
        with np.errstate(divide="ignore"):
            tilted = np.exp(np.log(terms) + self.log_radius * np.arange(len(terms)))
        return np.asarray(fft.rfft(tilted, self.size))

    def mean(self, values: Complex | Array) -> float:
        return float(2 * values.real.sum() - values[0].real - values[-1].real) / self.size


class _Functions(NamedTuple):
    log_offspring: Complex
    #: z C' / C, and C̄.
    offspring_slope: Complex
    offspring_tail: Complex
    #: z I', and Ī.
    ancestor_slope: Complex
    ancestor_tail: Complex


class Progeny(RandomVariable):
    #: Whether the probabilities vary smoothly with n, so that they may be interpolated.
    smooth = False
    most_ancestors = 1

    def __init__(self, none: float) -> None:
        """`none` is P(Y = 0)."""
        self._known = {0: np.array([1 - none, none, 1e-15 * none])}

    @abstractmethod
    def _steps(self, count: int) -> Array:
        """The probabilities from which C is made, cut where that leaves P(Y > count) as it is."""

    @abstractmethod
    def _tilted_moments(self, tilted: Array) -> tuple[float, float]:
        """The offspring's mean and mean square under a tilt, given the steps under it."""

    @abstractmethod
    def _functions(self, steps: Array, circle: _Circle) -> _Functions: ...

    def _circle(self, steps: Array, count: int) -> _Circle:
        work.charge(3e-4 + 3e-7 * len(steps), "the busy period")
        with np.errstate(divide="ignore"):
            logs, counts = np.log(steps), np.arange(len(steps))

        def moments(tilt: float) -> tuple[float, float]:
            return self._tilted_moments(np.exp(np.minimum(logs + tilt * counts, 600)))

        # The bound is the offspring's alone, so with many ancestors the tilt must stay gentle.
        steepest = 600 / self.most_ancestors
        if moments(steepest)[0] > 1:
            steepest = find_positive_root(lambda tilt: moments(tilt)[0] - 1, 1 / len(steps), tolerance=1e-4)
        spread = math.sqrt((count + 1) * moments(steepest)[1])
        size = 8 * max(len(steps), self.most_ancestors) + min(24 * spread, 8 * count) + 32
        if size > _LONGEST_CIRCLE:
            raise LimitExceeded(
                "a busy period this long is past the limit of its method; ask for nearer points"
            )
        work.charge(1.2e-7 * size, "the busy period")
        size = 2 * fft.next_fast_len(int(size / 2), real=True)
        log_radius = steepest - ALIASING_DEPTH / size
        return _Circle(log_radius, size)

    def _at(self, count: int) -> Array:
        """P(Y > count), P(Y = count), and the error of the first."""
        if count not in self._known:
            steps = self._steps(count)
            circle = self._circle(steps, count)
            at = self._functions(steps, circle)
            power = np.exp(count * (at.log_offspring - circle.log_z))
            kernel = at.ancestor_tail * np.exp(at.log_offspring) / (1 - at.offspring_tail)
            terms = power * kernel * (1 - at.offspring_slope)
            rounding = 2e-12 + 4e-15 * count * (abs(circle.log_radius) + 1 / math.sqrt(count))
            error = circle.mean(np.abs(power * kernel) * (1e-14 + rounding * np.abs(1 - at.offspring_slope)))
            tail, mass = circle.mean(terms), circle.mean(power * at.ancestor_slope) / count
            self._known[count] = np.clip(
                [tail, mass if mass > 1e-3 * error / count else 0.0, error], 0.0, 1.0
            )
        return self._known[count]

    def quantile(self, percentile: Percentile, most: float = math.inf) -> Figure | None:
        """None if it is above `most`."""

        def reached(count: int) -> bool:
            return bool(self._at(count)[0] <= percentile.above + TIE * min(percentile))

        low, high = -1, 0
        while not reached(high):
            if high >= most:
                return None
            low, high = high, int(min(2 * high + 1, most))
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if reached(middle) else (middle, high)

        def is_sure(count: int, sign: int) -> bool:
            tail, _, error = self._at(max(count, 0))
            return count < 0 or bool(sign * (percentile.above + TIE * min(percentile) - tail) >= error)

        error = 0
        while not (is_sure(high + error, 1) and is_sure(low - error, -1)):
            error = 2 * error + 1
        return Figure(high, error, Level.NUMERICAL)

    def quantiles(self, percentiles: Sequence[Percentile]) -> list[Figure]:
        return [figure for percentile in percentiles if (figure := self.quantile(percentile))]

    def curve(self, x: Array) -> Curve:
        counts, ranks = np.unique(np.append(0.0, x), return_inverse=True)
        if self.smooth and len(counts) > 100:
            rows, misses = interpolate_falling(lambda count: self._at(count)[:2], counts[1:])
            sf, pmf = np.vstack([self._at(0)[:2], rows]).T
            # Where a point was interpolated, it takes on the errors of the points that were computed.
            known = sorted(self._known)
            shares = [self._known[count][2] / max(self._known[count][0], 1e-300) for count in known]
            error = sf * (np.append(0.0, misses) + 5 * np.interp(counts, known, shares)) + 1e-280 * (
                counts > 0
            )
        else:
            sf, pmf, error = np.array([self._at(int(count)) for count in counts]).T
        ranks = ranks[1:]
        return Curve(1 - sf[ranks], sf[ranks], pmf[ranks], error[ranks], Level.NUMERICAL)


class NumberServed(Progeny):
    """The offspring of a customer are the arrivals during that customer's service."""

    smooth = True

    def __init__(self, crossing: LevelCrossing) -> None:
        super().__init__(0.0)
        self.crossing = crossing
        self._first = np.array([0.0, 1.0]) if crossing.sizes is None else crossing.sizes
        self.most_ancestors = len(self._first) - 1
        self._arrivals = crossing.arrivals(64)

    def _steps(self, count: int) -> Array:
        crossing, size = self.crossing, count + 1
        if crossing.sizes is None:
            decisive = crossing.rate * decisive_service(crossing.rate, crossing.service, size / crossing.rate)
            size = min(size, int(decisive + 9 * math.sqrt(size)) + 1)
        while len(self._arrivals.tail) < size and self._arrivals.tail[-1] > 0:
            self._arrivals = crossing.arrivals(min(4 * len(self._arrivals.tail), 2 * size))
        size = min(size, int(np.count_nonzero(self._arrivals.tail)))
        return np.append(self._arrivals.pmf[:size], self._arrivals.tail[size - 1])

    def _tilted_moments(self, tilted: Array) -> tuple[float, float]:
        counts, total = np.arange(len(tilted), dtype=float), float(tilted.sum())
        return float(tilted @ counts) / total, float(tilted @ counts**2) / total

    def _functions(self, steps: Array, circle: _Circle) -> _Functions:
        tail, first = circle.values(sums_after(steps)), self._first
        change = special.expm1(circle.log_z) * tail
        slope = circle.values(steps * np.arange(len(steps))) / (1 + change)
        ancestors = circle.values(first * np.arange(len(first))), circle.values(sums_after(first))
        return _Functions(special.log1p(change), slope, tail, *ancestors)


class LatticeLength(Progeny):
    """A busy period in whole steps of time. The offspring of a step is the work that arrives during it."""

    def __init__(self, rate: float, service: Law, span: float) -> None:
        points, self._weights = service.atoms
        super().__init__(float(self._weights[0]) if points[0] == 0 else 0.0)
        self.rate, self.service, self.span = rate, service, span
        self._lengths = np.rint(points / span)

    def _steps(self, count: int) -> Array:
        cut = min(
            count + 1, math.ceil(decisive_service(self.rate, self.service, count * self.span) / self.span) + 1
        )
        work.charge(1e-8 * len(self._lengths), "the busy period")
        lengths = np.minimum(self._lengths, min(cut, _LONGEST_CIRCLE)).astype(np.intp)
        return np.bincount(lengths, self._weights).astype(float)

    def _tilted_moments(self, tilted: Array) -> tuple[float, float]:
        counts, rate = np.arange(len(tilted), dtype=float), self.rate * self.span
        return rate * float(tilted @ counts), rate * float(tilted @ counts**2)

    def _functions(self, steps: Array, circle: _Circle) -> _Functions:
        tail, slope = circle.values(sums_after(steps)), circle.values(steps * np.arange(len(steps)))
        rate, rise = self.rate * self.span, special.expm1(circle.log_z)
        log_offspring = rate * rise * tail
        return _Functions(log_offspring, rate * slope, special.expm1(log_offspring) / rise, slope, tail)
