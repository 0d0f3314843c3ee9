"""What is known of the walk before solving it: its scales, its tilt, and the lattices to solve it on."""

import math
from enum import Enum
from fractions import Fraction
from functools import cached_property

import numpy as np

from sojourn.distributions.law import Law, Percentile
from sojourn.numerics.arrays import Array
from sojourn.numerics.pyramid import CLEAR, RATIO, SIZE, Pyramid
from sojourn.numerics.roots import find_positive_root
from sojourn.solvers.renewal import FARTHEST, too_long_a_wait
from sojourn.work import charge

# The most steps that an exact lattice may take to reach the last atom.
_EXACT_STEPS = 100_000
# Above this probability, an atom of X makes jumps that a smooth interpolation would ring at.
_HEAVY_ATOM = 2e-4
# The tilt may raise rounding errors by this factor.
_AMPLIFICATION = 100.0


class Grain(Enum):
    """What the distribution of the wait looks like up close."""

    SMOOTH = "a density, or jumps too small to matter"
    JUMPY = "jumps that need not lie on any lattice"
    EXACT = "jumps on a common lattice, and nothing between"


def common_step(points: Array) -> float | None:
    """The longest step of which all the ascending points are multiples, unless it is too short."""
    shares, steps = points / points[-1], 1
    while True:
        misses = np.abs(shares - np.round(shares * steps) / steps) > 1e-14
        if not misses.any():
            return float(points[-1]) / steps
        nearest = Fraction(float(shares[misses.argmax()])).limit_denominator(_EXACT_STEPS)
        if steps % nearest.denominator == 0 or (steps := math.lcm(steps, nearest.denominator)) > _EXACT_STEPS:
            return None


def _quantile(law: Law, below: float) -> float:
    return law.quantile(Percentile(below, 1 - below))


class Walk:
    def __init__(self, service: Law, interarrival: Law) -> None:
        self.service, self.interarrival = self.laws = service, interarrival
        self.slack = interarrival.mean - service.mean
        charge(2e-3 + 3e-7 * sum(len(law.atoms.points) for law in self.laws), "the scales of the two laws")
        served = service.atoms.weights[service.atoms.points > 0]
        #: About the largest atom of X, unless it lies below 0 for want of any service.
        self.largest_jump = float(served.max(initial=0) * interarrival.atoms.weights.max(initial=0))
        points = np.union1d(service.atoms.points, interarrival.atoms.points)
        #: A step that puts every atom on the lattice.
        self.atom_step = common_step(points) if self.largest_jump else None
        if self.atom_step and not any(law.panel_edges.size for law in self.laws):
            self.grain = Grain.EXACT
        else:
            self.grain = Grain.JUMPY if self.largest_jump > _HEAVY_ATOM else Grain.SMOOTH

    @cached_property
    def small_jumps(self) -> float:
        """About the largest jump in the wait's tail that a smooth solution leaves out."""
        (served, service_weights), (gaps, gap_weights) = (law.atoms for law in self.laws)
        _, left, right = np.intersect1d(served, gaps, assume_unique=True, return_indices=True)
        ties = float((service_weights[left] * (served[left] > 0)) @ gap_weights[right])
        return max(self.largest_jump, ties)

    @cached_property
    def shift(self) -> float:
        """A time that both laws exceed. Taking it from both leaves X as it is, and shortens the lattice."""
        start = 0.1 * self.service.mean
        if self.grain is Grain.EXACT or max(law.cdf(np.array([start]))[0] for law in self.laws) > 1e-17:
            return 0.0
        lowest = min(law.lowest if law.lowest > start else _quantile(law, 1e-17) for law in self.laws)
        if self.grain is Grain.JUMPY and self.atom_step:
            return self.atom_step * math.floor(lowest / self.atom_step + 1e-9)
        return lowest

    def is_aligned(self, step: float) -> bool:
        """Whether every jump lies on this lattice, several steps from the next."""
        return self.atom_step is not None and self.atom_step > 7 * step

    def excess(self, law: Law, x: Array) -> Array:
        return law.excess(x + self.shift)

    def asymptote(self, x: Array) -> Array:
        """What G and the wait's tail approach, far out, if the service time has a heavy tail."""
        return self.excess(self.service, x) / self.slack

    @cached_property
    def _tilt_and_gain(self) -> tuple[float, float]:
        if not self.service.tail_rate:
            return 0.0, 1.0
        (served, service_weights), (gaps, gap_weights) = (law.masses for law in self.laws)
        served, gaps = np.maximum(served - self.shift, 0.0), np.maximum(gaps - self.shift, 0.0)

        def gain(rate: float) -> float:
            return float(service_weights @ np.expm1(np.minimum(rate * served, 690.0)))

        def growth(rate: float) -> float:
            """log E[exp(rate · X)], held up where a higher rate would amplify too much."""
            if rate >= self.service.tail_rate or rate * self.service.mean > FARTHEST:
                return 1.0
            if rate * self.service.mean < 1 / FARTHEST:
                raise too_long_a_wait()
            loss = float(gap_weights @ np.expm1(-rate * gaps))
            return math.log1p(gain(rate)) + math.log1p(max(loss, 1 / _AMPLIFICATION - 1))

        tilt = 0.75 * find_positive_root(growth, 0.5 / self.service.mean, tolerance=0.01)
        return tilt, 1 + gain(tilt)

    @property
    def tilt(self) -> float:
        """Three quarters of the rate at which the wait's tail falls, or less; 0 for a heavy tail."""
        return self._tilt_and_gain[0]

    @cached_property
    def _spread(self) -> float:
        """The mean deviation of the narrower law, a constant aside."""
        deviations = [float(law.excess(np.array([law.mean]))[0]) for law in self.laws]
        return min((each for each in deviations if each > 1e-14 * self.service.mean), default=self.slack)

    @cached_property
    def _scales(self) -> tuple[Array, Array]:
        """Doubling distances, and at each the scale of the walk if both laws were cut there."""
        doublings = math.log2(FARTHEST * self.interarrival.mean / self._spread)
        x = self._spread * 2.0 ** np.arange(-4, doublings)
        return x, np.cumsum(x * sum(self.excess(law, x) for law in self.laws)) / self.slack

    def noise(self, x: Array) -> Array:
        """The error in G or in a tail that no finer lattice would lessen."""
        distances, scales = self._scales
        within = np.clip(x, distances[0], max(1 / self.tilt, distances[0]) if self.tilt else math.inf)
        share = np.minimum(np.interp(within, distances, scales) / within, self.conditioning)
        # At light load, G is large below 0, and a trace of that leaks through the windows.
        leak = 1 + math.log(self.interarrival.mean / self.service.mean)
        return 1e-13 * self._tilt_and_gain[1] * leak * share * np.exp(-self.tilt * x) + self._truncation

    @cached_property
    def _truncation(self) -> float:
        """The error from cutting both laws off at the top level, which is of second order in what is cut."""
        if self.tilt:
            return 0.0
        end = np.array([CLEAR * self._longest])
        cut = sum(float(self.excess(law, end)[0]) for law in self.laws) / self.slack
        if cut > 0.5:
            raise too_long_a_wait()
        return cut * cut

    @property
    def conditioning(self) -> float:
        return self.interarrival.mean / self.slack

    @cached_property
    def _longest(self) -> float:
        """A period beyond which the walk has nothing to show but its asymptote."""
        if self.tilt:
            return 400 / self.tilt
        x, scales = self._scales
        faded = self.asymptote(x) * (x / scales) < 1e-16
        faded &= (x > 100 * scales) & (self.excess(self.interarrival, x) < 1e-8 * self.slack)
        enough = faded | (x > 1e7 * scales)
        return float(x[enough.argmax() if enough.any() else -1]) / CLEAR

    def near_zero(self, step: float) -> float:
        """How far the law of X is from linear within a step of 0, on account of the times near the shift."""
        (s0, s1, s2), (a0, a1, a2) = (law.cdf(self.shift + step * np.arange(3)) for law in self.laws)
        return float((s1 - s0) * (a1 - a0) + abs(s2 * a2 - 2 * s1 * a1 + s0 * a0))

    @cached_property
    def _finest(self) -> float:
        step = 2e-4 * self._spread
        while self.near_zero(step) > 1e-8 and step > self._spread / FARTHEST:
            step /= RATIO**2
        return step

    @cached_property
    def stride(self) -> float | None:
        """The usual fall in one step, if nearly every step falls by about that much."""
        service, interarrival = (_quantile(law, 0.5) for law in self.laws)
        stride = interarrival - service
        if self.grain is not Grain.SMOOTH or not 0 < stride < 4 * self.slack or self.tilt * stride > 0.5:
            return None
        strays = self.service.sf(np.array([service + stride / 4]))
        strays += self.interarrival.cdf(np.array([interarrival - stride / 4]))
        return stride if strays[0] < 0.3 else None

    @cached_property
    def _main_length(self) -> float:
        """A period that holds the bodies of both laws, and their sharp features."""
        ends = [self._spread + self.shift]
        for law in self.laws:
            points, weights = law.atoms
            sharp = points[weights > (0 if self.grain is Grain.EXACT else 5e-4)]
            ends += [
                _quantile(law, 0.99),
                sharp.max(initial=0),
                law.kinks[law.sf(law.kinks) > 1e-3].max(initial=0),
            ]
            ends.append(law.highest if law.panel_edges.size and law.highest < 2 * ends[-3] else 0.0)
        length = max((float(max(ends)) - self.shift) / CLEAR, 16 * (self.stride or 0))
        return length if self.grain is Grain.EXACT else min(length, self._longest)

    def pyramid(self, refinement: int) -> Pyramid:
        """Each refinement doubles the main level's period and, unless that is exact, halves every step."""
        length = self._main_length
        if self.grain is Grain.EXACT:
            assert self.atom_step
            size = max(2 ** math.ceil(math.log2(length / self.atom_step)), SIZE) << refinement
            return Pyramid(self.atom_step, size, self.atom_step, self._longest)
        step = length / SIZE
        if self.grain is Grain.JUMPY and self.atom_step:
            step = self.atom_step * 2.0 ** math.ceil(math.log2(step / self.atom_step))
        step /= 2**refinement
        finest = (
            step
            if self.grain is Grain.JUMPY
            else min(self._finest * 2, step * 2**refinement / 8) / 2**refinement
        )
        return Pyramid(step, SIZE << 2 * refinement, finest, self._longest * 2**refinement)
