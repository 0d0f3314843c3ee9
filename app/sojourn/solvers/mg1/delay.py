"""The wait in M/G/1, alone or with an independent time added, from the Pollaczek–Khinchine transform.

With r = λ S̄*(s), the wait's cdf has the transform (1 - ρ) (1 + r + r² / (1 - r)) / s. The first two terms
hold all its jumps and kinks and are known exactly, so only the smoother rest is inverted. Near saturation
1 - r cancels, and is taken as 1 - ρ + s e, where e is the transform of λ E[(S - x)+].
"""

from functools import cached_property

import numpy as np

from sojourn import work
from sojourn.distributions.law import Law, Masses, Percentile
from sojourn.numerics.arrays import Array
from sojourn.numerics.laplace import Complex, Contour, Line
from sojourn.solvers.mg1.frame import Frame
from sojourn.solvers.mg1.search import Estimate, Window
from sojourn.solvers.mg1.windows import Aim, Start, WindowedTime

_LADDER = 2.0 ** np.arange(-4, 40, 0.5)
# So many atoms of the added time have their kinks taken out exactly. More are too light to matter.
_SHARP_ATOMS = 512
_ROUNDING = 1e-14


class Traffic:
    """Poisson arrivals of work at a stable server. It keeps what the variables built on it can share."""

    def __init__(self, rate: float, service: Law, tolerance: float, idle: float | None = None) -> None:
        self.rate = rate
        self.service = service
        self.tolerance = tolerance
        self.load = rate * service.mean
        self.idle = 1 - self.load if idle is None else idle
        self._frames: dict[tuple[float, int], Frame] = {}

    def frame(self, aim: Aim) -> Frame:
        key = aim.end, aim.cells
        if aim.cells > WindowedTime.least_cells or len(self._frames) > 16:
            return self._frames.get(key) or Frame(*key)
        return self._frames.setdefault(key, Frame(*key))

    @cached_property
    def _ladder(self) -> tuple[Array, Array, Array]:
        """Points; the tail there, if one long service made the whole delay; the mean wait, cut off there."""
        points = self.service.mean * _LADDER
        lone = self.service.excess(points) * (self.rate / self.idle)
        return points, lone + self.service.sf(points), np.cumsum(lone * points) * 0.35

    def guess(self, percentile: Percentile) -> float:
        """Roughly a percentile of the response time: one long service, and then an exponential backlog."""
        points, tails, waits = self._ladder
        index = min(int((tails > percentile.above).sum()), len(points) - 1)
        if tails[index] <= percentile.above < 0.5:
            return float(points[index] + 1.1 * percentile.depth * waits[index])
        return float(points[index] if tails[index] > percentile.above else self.service.mean / self.idle)


class _CutWait:
    """The wait beyond its two exact terms, when service times are cut off at a frame's horizon."""

    def __init__(self, traffic: Traffic, frame: Frame) -> None:
        self.lattice = frame.lattice(traffic.service)
        self.rate = traffic.rate * frame.width
        self.idle, load = traffic.idle, traffic.load
        self.lost_load = traffic.rate * frame.at_horizon(traffic.service.excess)
        self.cut_idle, self.cut_load = self.idle + self.lost_load, self.rate * self.lattice.first_moment
        #: The mass of the rest; and what the cut took from it, all of which lay beyond the horizon.
        self.mass = self.idle * self.cut_load**2 / self.cut_idle
        self.beyond = self.lost_load * (load * load + self.idle * (load + self.cut_load)) / self.cut_idle

    def terms(self, contour: Contour, upper: bool) -> tuple[Complex, Complex]:
        """The transforms of the tail, or of the density, of the second term and of the rest."""
        _, tail, excess = contour.transforms(self.lattice)
        r, e = self.rate * tail, self.rate * excess
        gap = self.cut_idle + contour.s * e
        if not isinstance(contour, Line):
            gap[gap.real <= 0] = np.nan
        if upper:
            return self.idle * e, e * (self.mass / (self.cut_load or 1.0) + self.idle * r) / gap
        return self.idle * r, self.idle * r * r / gap


class Wait(WindowedTime):
    def __init__(self, traffic: Traffic) -> None:
        super().__init__(Start(0.0, traffic.idle, traffic.load), traffic.service.mean, traffic.tolerance)
        self.traffic = traffic

    def guess(self, percentile: Percentile) -> float:
        return self.traffic.guess(percentile)

    def window(self, aim: Aim) -> Window:
        traffic, frame = self.traffic, self.traffic.frame(aim)
        cut, service, weight = _CutWait(traffic, frame), traffic.service, traffic.idle * traffic.rate

        def rest(contour: Contour) -> Complex:
            transform = cut.terms(contour, aim.upper)[1]
            return transform if aim.upper else transform / contour.s

        line = frame.line(aim, rest)
        inverse = line.invert(rest(line))

        def evaluate(x: Array) -> Estimate:
            tail, slope, error = inverse(x / frame.width)
            second = weight * service.excess(x)
            tail += second + cut.beyond if aim.upper else traffic.idle * (1 + traffic.load) - second
            density = weight * service.sf(x) + slope * ((-1 if aim.upper else 1) / frame.width)
            return Estimate(tail, density, error + rounding(tail, density, x, traffic.idle))

        return evaluate


def rounding(tail: Array, density: Array, x: Array, idle: float = 1.0) -> Array:
    """The error of the laws' own formulas, and that which the last digit of the load brings."""
    share = 1e-13 + 2e-16 / idle
    return _ROUNDING * np.abs(tail) + share * np.minimum(np.abs(density * x), 700 * np.abs(tail))


def sharpest_atoms(law: Law) -> Masses:
    """The atoms that make the greatest jumps, relative to the tails around them."""
    points, weights = law.atoms
    if len(points) <= _SHARP_ATOMS:
        return law.atoms
    work.charge(1e-7 * len(points), "ranking the samples")
    jumps = weights / np.minimum(law.sf(points) + weights, 10 * law.cdf(points))
    chosen = np.sort(np.argpartition(jumps, -_SHARP_ATOMS)[-_SHARP_ATOMS:])
    return Masses(points[chosen], weights[chosen])


class WaitPlus(WindowedTime):
    """W + Z for an independent time Z; the response time, if Z is a service time.

    Z alone, when the wait is 0, is exact. So are the sharpest atoms of Z plus the wait's second term.
    """

    def __init__(self, traffic: Traffic, added: Law) -> None:
        lowest, idle = np.array([added.lowest]), traffic.idle
        cdf, sf = idle * float(added.cdf(lowest)[0]), traffic.load + idle * float(added.sf(lowest)[0])
        start = Start(added.lowest, cdf, sf if cdf else 1.0, idle * float(added.pdf(lowest)[0]))
        super().__init__(start, traffic.service.mean, traffic.tolerance)
        self.traffic = traffic
        self.added = added

    def guess(self, percentile: Percentile) -> float:
        return self.traffic.guess(percentile)

    def atoms(self, end: float) -> Array:
        return self.added.atoms.points

    @cached_property
    def _sharp(self) -> Masses:
        return sharpest_atoms(self.added)

    def _after_atoms(self, x: Array, sharp: Masses, upper: bool) -> tuple[Array, Array]:
        """Σ weight · ∫ S̄ from, or up to, x - atom; and Σ weight · S̄(x - atom)."""
        service, tails, densities = self.traffic.service, [], []
        work.charge(6e-8 * len(x) * len(sharp.points), "the atoms of the response time")
        for first in range(0, len(x), 1000):
            lags = x[first : first + 1000, None] - sharp.points
            passed, flat = lags >= 0, np.maximum(lags, 0.0).ravel()
            excess = service.excess(flat).reshape(lags.shape)
            tails.append((excess if upper else (service.mean - excess) * passed) @ sharp.weights)
            densities.append((service.sf(flat).reshape(lags.shape) * passed) @ sharp.weights)
        return np.concatenate(tails), np.concatenate(densities)

    def window(self, aim: Aim) -> Window:
        traffic, added, frame = self.traffic, self.added, self.traffic.frame(aim)
        cut, lattice, idle = _CutWait(traffic, frame), frame.lattice(added), traffic.idle
        near = self._sharp.points.searchsorted(frame.horizon)
        sharp = Masses(self._sharp.points[:near], self._sharp.weights[:near])
        sharp_lattice = frame.spread(sharp) if near else None
        all_sharp = near == len(added.atoms.points) and not added.panel_edges.size
        beyond = cut.beyond + (0 if all_sharp else idle * cut.lost_load * (1 - float(sharp.weights.sum())))

        def rest(contour: Contour) -> Complex:
            second, later = cut.terms(contour, aim.upper)
            mass, tail, _ = contour.transforms(lattice)
            transform = mass * later + cut.mass * tail if aim.upper else mass * later
            if not all_sharp:
                if sharp_lattice:
                    exact = contour.transforms(sharp_lattice)
                    mass, tail = mass - exact.mass, tail - exact.tail
                transform += mass * second + idle * cut.cut_load * tail if aim.upper else mass * second
            return transform if aim.upper else transform / contour.s

        line = frame.line(aim, rest)
        inverse = line.invert(rest(line))

        def evaluate(x: Array) -> Estimate:
            tail, slope, error = inverse(x / frame.width)
            tail += idle * added.sf(x) + beyond if aim.upper else idle * added.cdf(x)
            density = idle * added.pdf(x) + slope * ((-1 if aim.upper else 1) / frame.width)
            if near:
                second, rise = self._after_atoms(x, sharp, aim.upper)
                tail += idle * traffic.rate * second
                density += idle * traffic.rate * rise
            return Estimate(tail, density, error + rounding(tail, density, x, idle))

        return evaluate
