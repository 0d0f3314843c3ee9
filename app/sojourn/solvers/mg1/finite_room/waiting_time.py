"""The wait of those who get into M/G/1/K, for K >= 2.

With π_j the probability of finding j, y = 1 - s/λ and q = S*/y, the wait's density has the transform

    S*^(K-1) Σ_(j=1..K-1) π_j y^(j-K)  -  π_0 (s S̄* / y) (1 + q + ... + q^(K-2)).

Left of s = λ, a power of 1/y looks ahead in time by as long as the room takes to fill, so the service law
must be known that far past the window. Where K - 1 services could hardly fit in the window, the bound on
the room does not show at all, and the unbounded transform serves, with π_0 in place of 1 - ρ.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import special

from sojourn import work
from sojourn.distributions.law import Law, Percentile
from sojourn.numerics.arrays import Array, sums_after
from sojourn.numerics.laplace import Contour, Line, RealAxis
from sojourn.numerics.poisson import lower_gamma, poisson, upper_gamma
from sojourn.numerics.series import Complex, polynomial_values
from sojourn.solvers.mg1.finite_room.counts import Departures, service_starts
from sojourn.solvers.mg1.times.interdeparture_time import DirectTime
from sojourn.solvers.mg1.times.lattice_error import LatticeError
from sojourn.solvers.mg1.times.pollaczek_khinchine import TruncatedWait, WaitTransform
from sojourn.solvers.mg1.times.truncation import Truncation
from sojourn.variables.figure import Level
from sojourn.variables.window_percentiles import Estimate, Window
from sojourn.variables.windows import Aim, Start

_CHERNOFF_RATES = np.geomspace(1e-5, 1.0, 24)
_SHORT_SERIES = 32
_LADDER = 2.0 ** np.arange(0, 100, 0.25)


class BoundedWaitTransform(WaitTransform):
    has_one_truncation = False
    conditioning = 1e-14

    def __init__(
        self,
        rate: float,
        service: Law,
        tolerance: float,
        capacity: int,
        left: Departures,
        moments: tuple[float, float],
    ) -> None:
        """`moments` are the mean and the variance of the response time."""
        super().__init__(rate, service, tolerance)
        self.capacity, self.left, self._moments = capacity, left, moments
        #: What it was computed for, and the transform: the response time usually needs the wait's again.
        self.last_density: tuple[object, Complex] = None, np.empty(0, complex)
        self.prompt, self.delayed, self.most_ahead = left.empty, left.busy, capacity - 1
        self.lattice_error = LatticeError(service, capacity * service.mean)

    def guess(self, percentile: Percentile) -> float:
        mean, variance = self._moments
        if variance == math.inf:
            return mean * (2 + percentile.depth)
        return mean + (1 + percentile.depth) * math.sqrt(variance)

    def _unseen_share(self, truncation: Truncation, end: float) -> float:
        """A bound on the relative error of the cdf up to `end`, if the bound on the room is left out."""
        if self.left.lost == 0 or self.prompt == 0:
            return math.inf if self.left.lost else 0.0
        transform = RealAxis(_CHERNOFF_RATES).transforms(truncation.lattice(self.service, True)).mass.real
        fitting = _CHERNOFF_RATES * (end / truncation.width) + self.most_ahead * np.log(
            np.maximum(transform, 1e-290)
        )
        return 2 * math.exp(min(min(fitting.min(), 0) + math.log(self.left.lost) - math.log(self.prompt), 50))

    def truncated_waits(self, aim: Aim) -> Iterator[TruncatedWait]:
        truncation = self.truncation(aim.end, aim.cells)
        unseen = self._unseen_share(truncation, aim.end)
        if unseen < 1e-7 and self.rate * aim.end * -math.expm1(-self.left.growth) < 500:
            stable = self.left.lost < 1e-3 * self.idle
            yield _AsIfUnbounded(self, truncation, aim._replace(upper=aim.upper and stable), unseen)
        if self.rate * aim.end <= 3:
            yield _Bounded(self, truncation, aim, causal=True)
        mean, variance = self._moments
        # An overloaded room is always nearly full, so the window need not start at 0.
        shift = min(mean, aim.focus) - 14 * math.sqrt(variance) - 2 * self.service.mean
        if shift > aim.end / 2 and self.prompt == 0:
            yield from self._looking_ahead(aim._replace(end=aim.end - shift, focus=aim.focus - shift), shift)
        yield from self._looking_ahead(aim, 0.0)

    def _looking_ahead(self, aim: Aim, shift: float) -> Iterator[TruncatedWait]:
        filled = shift + aim.end + (self.capacity + 7 * math.sqrt(self.capacity) + 20) / self.rate
        ends = np.append(aim.end * _LADDER[aim.end * _LADDER < filled], filled)
        # Ending early changes the law of the arrivals, so it no longer quite fits the π_j.
        gain = self.capacity * (1 + 1 / max(self.left.growth, 1 / self.capacity))
        misfits = gain * (self.rate * self.service.excess(ends) + self.service.sf(ends))
        misfits[-1] = 0.0
        limits = (1e-14, 1e-30, 1e-80, 1e-260) if aim.deep and aim.upper else (1e-12,)
        for index in sorted({int((misfits > limit).sum()) for limit in limits}):
            truncation = self.truncation(float(ends[index]), aim.cells)
            yield _Bounded(self, truncation, aim, shift=shift, misfit=float(misfits[index]))


class _AsIfUnbounded(TruncatedWait):
    def __init__(
        self, wait_transform: BoundedWaitTransform, truncation: Truncation, aim: Aim, unseen: float
    ) -> None:
        super().__init__(wait_transform, truncation, aim)
        self.abscissa = self.rate * -math.expm1(-wait_transform.left.growth)
        self._unseen = unseen
        if aim.upper:
            surplus = wait_transform.left.lost / wait_transform.idle
            self.beyond, self._unseen = self.beyond - surplus, unseen + 1e-12 * surplus

    def hidden_error(self, x: Array, estimate: Estimate) -> Array | float:
        return self._unseen if self.aim.upper else self._unseen * np.abs(estimate.value)


class _Bounded(TruncatedWait):
    def __init__(
        self,
        wait_transform: BoundedWaitTransform,
        truncation: Truncation,
        aim: Aim,
        *,
        causal: bool = False,
        shift: float = 0.0,
        misfit: float = 0.0,
    ) -> None:
        """A causal cut is inverted right of s = λ, where nothing looks ahead but much is magnified."""
        super().__init__(wait_transform, truncation, aim)
        self.wait_transform, self._causal, self._misfit = wait_transform, causal, misfit
        self.shift, self.roundings = shift, 50 + 4 * wait_transform.capacity

    def _masses(self, wait_transform: WaitTransform) -> tuple[float, float]:
        return wait_transform.delayed - self.prompt * self.load, -self.prompt * self.lost_load

    def _long_series(self, contour: Contour, y: Complex) -> tuple[Complex, Complex]:
        """The logarithm of S*^(K-1), and 1 + q + ... + q^(K-2), with no error that grows as K."""
        mass, tail, _ = contour.transforms(self.lattice)
        log_mass: Complex = np.where(
            np.abs(mass) < 0.5, np.log(mass + 1e-300), special.log1p(-contour.s * tail)
        )
        if isinstance(contour, Line):
            # Raised to a high power, the slightest excess at a high frequency would swamp all else.
            log_mass.real = np.minimum(log_mass.real, log_mass[0].real)
        ahead = self.wait_transform.capacity - 1
        if not self.prompt:
            return ahead * log_mass, np.zeros_like(y)
        log_q = log_mass - special.log1p(-contour.s / self.rate)
        return ahead * log_mass, np.where(
            log_q == 0, ahead, special.expm1(ahead * log_q) / special.expm1(log_q)
        )

    def _density(self, contour: Contour) -> Complex:
        wait_transform, left, s = self.wait_transform, self.wait_transform.left, contour.s
        mass, tail, _ = contour.transforms(self.lattice)
        y = 1 - s / self.rate
        if not isinstance(contour, Line):
            y[y.real < 0.05] = np.nan
        found, back = left.pmf[: None if left.first else 0 : -1], 1 / y
        skipped = wait_transform.capacity - (left.first + len(left.pmf)) + 1
        if wait_transform.capacity <= _SHORT_SERIES and not self.shift:
            series = polynomial_values(np.ones(wait_transform.capacity - 1), mass * back)
            density = mass ** (wait_transform.capacity - 1) * back**skipped * polynomial_values(found, back)
        else:
            powers, series = self._long_series(contour, y)
            kept = ~(powers.real < powers[0].real - 60) if isinstance(contour, Line) else slice(None)
            powers += s * (self.shift / self.truncation.width)
            density = np.zeros_like(y)
            density[kept] = (
                np.exp(powers[kept]) * back[kept] ** skipped * polynomial_values(found, back[kept])
            )
        return density - self.prompt * s * tail * back * series

    def terms(self, contour: Contour) -> tuple[Complex, Complex]:
        work.charge(3e-7 * len(contour.s), "the wait in a finite room")
        _, tail, excess = contour.transforms(self.lattice)
        key = self.lattice, contour, self.shift
        if key != self.wait_transform.last_density[0]:
            with np.errstate(all="ignore"):
                self.wait_transform.last_density = key, self._density(contour)
        density = self.wait_transform.last_density[1]
        if isinstance(contour, Line) and not (np.abs(density) < 1e200).all():
            density, self._misfit = np.zeros_like(density), 1.0
        if self.aim.upper:
            second = self.prompt * self.rate * excess
            return second, (self.wait_transform.delayed - density) * contour.inverse - second
        second = self.prompt * self.rate * tail
        return second, density - second

    def line(self, rest: Callable[[Contour], Complex]) -> Line:
        if self._causal:
            return Line(self.truncation.cells, 2 * self.rate)

        def size(contour: Contour) -> Complex:
            """Here the rest may be of either sign, so the second term keeps the bound above 0."""
            second = contour.transforms(self.lattice)
            if not self.aim.upper:
                return np.abs(rest(contour)) + 0j
            return np.abs(rest(contour)) + self.prompt * self.rate * second.excess

        return self.truncation.line(self.aim, size)

    def hidden_error(self, x: Array, estimate: Estimate) -> Array | float:
        wait_transform, service = self.wait_transform, self.wait_transform.service
        # Only K - 1 whole services ripple, and the rest of one more smooths them a little.
        spread = math.sqrt(wait_transform.most_ahead * service.variance)
        earliest = (wait_transform.most_ahead - 8) * service.mean - 8 * spread
        blur = wait_transform.lattice_error.blur(
            wait_transform.most_ahead, self.truncation.width, fixed=True, smoothing=wait_transform.rate
        )
        density = np.abs(estimate.density)
        if spread > 2 * service.highest:
            density = np.minimum(density, wait_transform.left.pmf[-1] / spread)
        return self._misfit + blur * density * (x > earliest) + 1e-10 * np.abs(estimate.value)


class ConstantServiceWait(DirectTime):
    """One who waits (j - 1) m + x found j, and came with x left of a service that began with some i <= j."""

    level = Level.EXACT

    def __init__(self, rate: float, service: Law, capacity: int, left: Departures) -> None:
        super().__init__(Start(0.0, left.empty, left.busy, 0.0), service)
        self.rate, self.left = rate, left
        self.highest = (capacity - 1) * service.mean

    def guess(self, percentile: Percentile) -> float:
        return self.highest

    def window(self, aim: Aim) -> Window:
        (starts, first), left, mean = service_starts(self.left), self.left, self.service.mean
        load, found = self.rate * mean, left.pmf[first - left.first :]
        whole = sums_after(found) if aim.upper else left.empty + np.append(0.0, np.cumsum(found[:-1]))
        arrived = np.arange(min(len(starts), int(load + 40 * math.sqrt(load)) + 200), dtype=float)

        def at(time: float) -> tuple[float, float]:
            index, part = divmod(time, mean)
            index += 1 - first
            if not 0 <= index < len(found):
                return float(aim.upper == (index < 0)), 0.0
            weights = starts[int(index) :: -1][: len(arrived)]
            counts, elapsed = arrived[: len(weights)], self.rate * (mean - part)
            if aim.upper:
                shares = lower_gamma(counts + 1, elapsed)
            elif load > 1:
                shares = upper_gamma(counts + 1, elapsed) - upper_gamma(counts + 1, load)
            else:
                shares = lower_gamma(counts + 1, load) - lower_gamma(counts + 1, elapsed)
            return whole[int(index)] + weights @ shares, self.rate * float(weights @ poisson(counts, elapsed))

        def evaluate(x: Array) -> Estimate:
            work.charge(len(x) * (3e-5 + 3e-7 * len(arrived)), "the wait in a finite room")
            tail, density = np.array([at(time) for time in x.tolist()]).T
            return Estimate(tail, density, np.zeros(len(x)))

        return evaluate
