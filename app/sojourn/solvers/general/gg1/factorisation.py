"""The walk solved on one pyramid of lattices.

A law enters through the transform t of its tail, so that its own transform is 1 - ut. Each time is shared
between its two neighbours on the lattice, which keeps its mean, and so the slack, exactly.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from sojourn.distributions.law import Law
from sojourn.numerics.arrays import Array
from sojourn.numerics.pyramid import Pyramid, Rung, Spectrum
from sojourn.numerics.quadrature import gauss_legendre
from sojourn.solvers.general.gg1.walk import Grain, Walk
from sojourn.work import charge

# With a step below this share of the usual time, differences of the excess would drown in its rounding.
_SHORT_STEP = 1e-4
_LONGEST_SERIES = 600
# In multiples of 1 / tilt: farther out, the top level's wrapping begins to show.
_TILTED_RANGE = 70.0


class Sampler:
    """A law, less the walk's shift, as sequences on a pyramid.

    On fine levels the sequence is the tail. On the others it is the excess, E[(S - x)+], whose transform
    gives E[S] - t without a subtraction: that is what keeps the digits of far tails and heavy loads.
    """

    def __init__(self, walk: Walk, law: Law, pyramid: Pyramid) -> None:
        self.walk, self.law, self.pyramid = walk, law, pyramid
        self.mean = max(law.mean - walk.shift, 0.0)
        usual = self._usual_length()
        #: How many levels, from the bottom, take the tail.
        self.fine = sum(rung.step < _SHORT_STEP * usual for rung in pyramid.rungs)
        if walk.grain is Grain.EXACT:
            self.fine = 1
        elif law.atoms.weights[law.atoms.points > walk.shift].max(initial=0) > 1e-3:
            self.fine = min(self.fine, pyramid.main)

    def _usual_length(self) -> float:
        """The mean; or, if nearly all times are as good as 0, that of the others."""
        law = self.law
        x = np.array([self.walk.shift if law.atoms.points.any() else law.mean])
        return max(self.mean, float(law.excess(x)[0]) / max(float(law.sf(x)[0]), 1e-300))

    def tail(self, rung: Rung, x: Array) -> Array:
        return self.law.sf(x + (self.walk.shift + self.pyramid.step / 2))

    def excess(self, rung: Rung, x: Array) -> Array:
        start = self.walk.shift + self.pyramid.step
        values = self.law.excess(x + start)
        points, weights = self.law.atoms
        if rung.bottom or not points.size:
            return values
        # An atom puts a corner between two samples. Euler–Maclaurin's term restores the area they miss.
        inside = slice(*points.searchsorted([x[0] + start, x[-1] + start]))
        offsets, cells = np.modf(np.minimum((points[inside] - start - x[0]) / rung.step, len(x) - 1.000001))
        areas = weights[inside] * (offsets * (offsets - 1) + 1 / 6) * (rung.step / 2)
        index = cells.astype(np.intp)
        return (
            values
            + np.bincount(index, areas * (1 - offsets), len(x))
            + np.bincount(index + 1, areas * offsets, len(x))
        )

    def transform(self, tilt: float, u: Spectrum) -> tuple[Spectrum, Spectrum]:
        """t and E[S] - t."""
        pyramid = self.pyramid
        rungs = [(rung, rung.positions()) for rung in pyramid.rungs]
        deficit = u * pyramid.analyse(self.excess(rung, x) * tilted(tilt, x) for rung, x in rungs)
        transform = self.mean - deficit
        if self.fine:
            fine = pyramid.analyse(self.tail(rung, x) * tilted(tilt, x) for rung, x in rungs[: self.fine])
            transform[: len(fine)], deficit[: len(fine)] = fine, self.mean - fine
        return transform, deficit


def lattice_variable(s: Spectrum, step: float) -> Spectrum:
    """u."""
    return np.asarray(-special.expm1(-s * step) / step)


def tilted(tilt: float, x: Array) -> Array:
    """exp(tilt · x). Where that would overflow, what it multiplies has long been 0."""
    return np.exp(np.clip(tilt * x, -600.0, 600.0))


class Samples(NamedTuple):
    """A function's values at ascending points."""

    x: Array
    values: Array


class Trusted(NamedTuple):
    """The samples of a tail that are worth keeping."""

    x: Array
    values: Array
    #: The relative error of the asymptote past them; infinite if it is no good.
    mismatch: float


class Factorisation:
    def __init__(self, walk: Walk, pyramid: Pyramid) -> None:
        charge(2e-7 * pyramid.points + 1e-4 * len(pyramid.rungs), "the Wiener–Hopf factorisation")
        self.walk, self.pyramid = walk, pyramid
        self.step = pyramid.step
        self.is_smooth_at_zero = walk.grain is Grain.SMOOTH or (
            walk.grain is Grain.JUMPY and walk.is_aligned(self.step)
        )
        # Even a heavy tail is given a trace of tilt, so that u is never 0.
        self.tilt = walk.tilt or 1 / pyramid.rungs[-1].length
        self._u = lattice_variable(1j * pyramid.frequencies - self.tilt, self.step)
        self._service, deficit = Sampler(walk, walk.service, pyramid).transform(self.tilt, self._u)
        self._levels = pyramid.synthesise(self._log_symbol(deficit) / self._u)
        #: G.
        self.intensity = self._untilted(self._levels)
        self.trusted = self._trusted(self.intensity)

    def _trusted(self, samples: Samples, unit: float = 1.0) -> Trusted:
        """A tail is trusted until it sinks into rounding error, or its asymptote is the more accurate."""
        walk, x, values = self.walk, samples.x, samples.values / unit
        noise = walk.noise(x)
        above_noise = (values > noise) & (x * walk.tilt < _TILTED_RANGE)
        # A tail may oscillate for a while after it first falls to the noise. Much later values are all noise.
        in_noise = x[~above_noise & (x >= x[above_noise.argmax()])]
        faded = in_noise[0] if in_noise.size else x[-1]
        count = min(max(int(np.flatnonzero(above_noise & (x <= 16 * faded)).max(initial=0)) + 2, 8), len(x))
        mismatch = math.inf
        if not walk.tilt:
            picked = np.arange(count - 1, count // 2, -16)
            asymptote = np.maximum(walk.asymptote(x[picked]), 1e-200)
            seen = np.maximum.accumulate((np.abs(values[picked] - asymptote) - noise[picked]) / asymptote)
            mismatches = np.maximum(seen, 0.0) + 2 * noise[picked] / asymptote
            if mismatches.min() < 0.1:
                count, mismatch = int(picked[mismatches.argmin()]) + 1, float(mismatches.min())
        return Trusted(x[:count], samples.values[:count], mismatch)

    def _log_symbol(self, service_deficit: Spectrum) -> Spectrum:
        """log((1 - E[z^X]) / (vd)), with v = (1 - 1/z) / h: the zero at z = 1 is divided out."""
        walk, u, service = self.walk, self._u, self._service
        z = 1 - self.step * u
        v = -u / z
        arrival, arrival_deficit = (
            part.conj()
            for part in Sampler(walk, walk.interarrival, self.pyramid).transform(-self.tilt, v.conj())
        )
        change = (service_deficit - arrival_deficit + u * service * (self.step - arrival)) / walk.slack
        symbol = ((1 - u * service) * arrival - z * service) / walk.slack
        near = np.abs(change) < 0.5
        logarithm = np.empty_like(symbol)
        logarithm[near], logarithm[~near] = special.log1p(change[near]), np.log(symbol[~near])
        if walk.stride:
            # Such a walk stays nearly periodic for longer than the lattice, and would wrap round onto the
            # positive side. Spitzer's series is therefore cut off when the walk is half a period down.
            for rung, band in list(zip(self.pyramid.rungs, self.pyramid.bands, strict=True))[
                self.pyramid.main :
            ]:
                terms = int(rung.length / walk.stride / 2)
                if terms <= _LONGEST_SERIES and not rung.top:
                    steps = (1 - u[band] * service[band]) * (1 - v[band] * arrival[band])
                    charge(terms * (2e-6 + 4e-9 * len(steps)), "Spitzer's series")
                    series = np.polyval(1 / np.arange(terms, 0.0, -1), steps) * steps
                    logarithm[band] = -series - np.log(v[band] * walk.slack)
        return logarithm

    def _untilted(self, levels: list[Array], offset: float = 0.5) -> Samples:
        """The value at a lattice point stands for the cell after it, and so is placed at its middle."""
        nodes = self.pyramid.nodes
        return Samples(nodes + offset * self.step, self.pyramid.at_nodes(levels) * tilted(-self.tilt, nodes))

    @property
    def at_zero(self) -> float:
        """G(0)."""
        first, second = self.intensity.values[:2].tolist()
        return max(first + (first - second) / 2 if self.is_smooth_at_zero else first, 0.0)

    @property
    def error_at_zero(self) -> float:
        """The intensity of the jumps so near 0 that the lattice cannot tell on which side of it they lie."""
        if self.walk.grain is Grain.EXACT or self.is_smooth_at_zero:
            return 0.0
        # Dividing out the zero took a constant from the jumps of size 0, which is given back here.
        below = self._levels[0][-1] * math.exp(self.tilt * self.step) - math.log(self.walk.slack / self.step)
        return abs(float(below - self.intensity.values[3]))

    def cumulant(self, order: int) -> tuple[float, float]:
        """The wait's mean (order 1) or variance (2), with the error from rounding and from the far tail."""
        walk, last = self.walk, len(self.trusted.x) - 1
        end = float(self.pyramid.nodes[last])
        total = noise = 0.0
        for rung, values in zip(self.pyramid.rungs, self.pyramid.from_zero(self._levels), strict=True):
            x = rung.positions()
            kept = x <= end * (1 + 1e-12)
            weights = (order * rung.step * rung.stretch()[1] * (x + self.step / 2) ** (order - 1))[kept]
            total += float(weights @ (values * tilted(-self.tilt, x))[kept])
            # Rounding errors take both signs, and lie well within their bound.
            noise += 0.1 * float(weights @ walk.noise(x[kept]))
        end += (end - float(self.pyramid.nodes[last - 1]) + self.step) / 2
        level = max(float(self.intensity.values[last]), 0.0) + float(walk.noise(np.array([end]))[0])
        if walk.tilt:
            return total, noise + order * level * (end + 1 / walk.tilt) ** (order - 1) / walk.tilt
        if self.trusted.mismatch < math.inf:
            rest = self._beyond(end, order)
            return total + rest, noise + rest * self.trusted.mismatch
        # G is lost in rounding, and may lie far below its asymptote.
        x = end * 2.0 ** np.arange(math.log2(self.pyramid.rungs[-1].length / end))
        above_noise = walk.asymptote(x) + walk.service.sf(x + walk.shift) > walk.noise(x)
        x = x[: int(np.flatnonzero(above_noise).max(initial=0)) + 2]
        hidden = 3 * float(np.minimum(walk.noise(x), level) @ x**order)
        return total, noise + level * end**order + hidden + 2 * self._beyond(float(x[-1]), order)

    def _beyond(self, start: float, order: int) -> float:
        """The asymptote's part in a cumulant: by quadrature for 20 decades, then as a pure power."""
        logs, weights = gauss_legendre(np.append(0.0, np.geomspace(0.02, 46.0, 24)), 8)
        x = start * np.exp(np.append(logs, 46.0))
        terms = order * (self.walk.asymptote(x) * x) * x ** (order - 1)
        return float(terms[:-1] @ weights + terms[-1] / (self.walk.service.tail_index - 1 - order))

    @cached_property
    def _wait(self) -> Spectrum:
        """The transform of the wait's tail."""
        charge(6e-8 * self.pyramid.points + 5e-5 * len(self.pyramid.rungs), "the distribution of the wait")
        positive = self.pyramid.analyse(self.pyramid.from_zero(self._levels))
        return np.asarray(-special.expm1(-self._u * positive) / self._u)

    def _tail(self, spectrum: Spectrum, offset: float = 0.5, unit: float = 1.0) -> Trusted:
        charge(2e-8 * self.pyramid.points + 1e-4 * len(self.pyramid.rungs), "the distribution")
        return self._trusted(self._untilted(self.pyramid.synthesise(spectrum), offset), unit)

    def wait(self) -> Trusted:
        """P(W > x)."""
        return self._tail(self._wait)

    def delayed_response(self) -> Trusted:
        """P(W > 0, W + S - shift > x)."""
        delayed = -math.expm1(-self.at_zero)
        return self._tail(self._wait * (1 - self._u * self._service) + delayed * self._service)

    def carried_work(self) -> Trusted:
        """∫ P(W > x - y) P(S - shift > y) dy over 0 < y < x."""
        return self._tail(self._wait * self._service, offset=1.0, unit=self.walk.service.mean)
