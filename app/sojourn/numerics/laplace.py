"""Laplace transforms of a measure on a vertical line, and their inversion at all times at once, by FFT.

Time is counted in cells. A measure on [0, cells] is spread onto the whole numbers by B-splines of order 6,
which keep its moments up to the fifth, so the cells may be far wider than the measure's own scale. The FFT
gives its transform at s = damping + 2πik / period, where the period is four times the span. The inverse is
filtered, so that a jump or a kink disturbs only the few cells around it.

Everything is done twice, the second time on cells twice as wide. Arrays along a `Line` hold the fine
values followed by the coarse ones, so that one formula serves both, and the gap between the two inverses
gives the error.
"""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from sojourn.caching import cached_method
from sojourn.numerics.arrays import Array
from sojourn.numerics.cells import cell_moments
from sojourn.numerics.series import Complex

#: The cells at the end of the span that are too near the cut to be used.
MARGIN = 64
#: The damping over one period: what wraps around is smaller by this power of e.
ALIASING_DEPTH = 28.0
PERIOD = 4
# The greatest tilt, over the span, that cannot overflow.
_STEEPEST = 650.0

# Row q, column i: the coefficient of u^q in the weight that a point at c + u gives to c - 2 + i.
_SPLINE = (
    np.array(
        [
            [1, 26, 66, 26, 1, 0],
            [-5, -50, 0, 50, 5, 0],
            [10, 20, -60, 20, 10, 0],
            [-10, 20, 0, -20, 10, 0],
            [5, -20, 30, -20, 5, 0],
            [-1, 5, -10, 10, -5, 1],
        ]
    )
    / 120
)
_ORDERS = np.arange(6)
_SPLINE_SLOPE = _SPLINE[1:] * _ORDERS[1:, None]
# The moments of two neighbouring cells, side by side, give those of the cell that they make together.
_MERGE = np.array(
    [[math.comb(q, k) * side ** max(q - k, 0) / 2**q for q in range(6)] for side in (0, 1) for k in range(6)]
)
_NEIGHBOURS = np.arange(-4, 6)


class Transforms(NamedTuple):
    """The transforms of a measure, of its tail function and of the integral of that from x on."""

    mass: Complex
    tail: Complex
    excess: Complex


class _Spread:
    """A measure on cells of one width. The first cell's part is kept as moments, in which nothing cancels."""

    def __init__(self, moments: Array, width: int) -> None:
        self.width = width
        self.near = [moment * width**q / math.factorial(q) for q, moment in enumerate(moments[0].tolist())]
        far, count = moments[1:, :6], len(moments) - 1
        self.far_mass = float(far[:, 0].sum())
        self.far_moment = width * float(far[:, 0] @ np.arange(1, count + 1) + far[:, 1].sum())
        #: Entry j lies at (j - 1) · width.
        self.weights = np.zeros(count + 5)
        for shift, shares in enumerate(_SPLINE.T @ far.T):
            self.weights[shift : shift + count] += shares

    def transforms(self, s: Complex, inverse: Complex, far: Complex) -> tuple[Complex, Complex, Complex]:
        """Given 1 / s, and the transform of all but the first cell."""
        near = self.near
        excess = near[-2] - s * near[-1]
        for term in near[-3:1:-1]:
            excess = term - s * excess
        tail = near[1] - s * excess
        far_tail = (self.far_mass - far) * inverse
        return near[0] - s * tail + far, tail + far_tail, excess + (self.far_moment - far_tail) * inverse


class Lattice:
    """A measure on [0, cells], where `cells` is even: weights at ascending positions, and one at the end."""

    def __init__(self, positions: Array, weights: Array, cells: int, at_end: float = 0.0) -> None:
        # The fine first cell has two more moments, or both would cut its series alike and hide the error.
        moments = cell_moments(positions, weights, cells + 2, 8)
        moments[cells, 0] += at_end
        self.fine, self.coarse = _Spread(moments, 1), _Spread(moments[:, :6].reshape(-1, 12) @ _MERGE, 2)
        self.first_moment = self.fine.near[1] + self.fine.far_moment


def _unspread(s: Complex, rise: Complex) -> Complex:
    """Undoes the spline, and the weights' start one cell before 0, given exp(s) - 1."""
    ratio, growth = s / rise, 1 + rise
    ratio = ratio * ratio * growth
    return ratio * ratio * ratio * growth


class RealAxis:
    """A few real points, none of them 0."""

    def __init__(self, rates: Array) -> None:
        self.s: Complex = rates.astype(complex)
        self.inverse: Complex = 1 / self.s

    @cached_method
    def transforms(self, lattice: Lattice) -> Transforms:
        s, weights = self.s, lattice.fine.weights
        weights = weights[: np.flatnonzero(weights).max(initial=0) + 1]
        sums = np.exp(np.maximum(np.outer(-s.real, np.arange(len(weights))), -700)) @ weights
        far = sums * _unspread(s, np.expm1(s.real) + 0j)
        return Transforms(*lattice.fine.transforms(s, self.inverse, far))


class _Frequencies(NamedTuple):
    angles: Complex
    #: exp(angle · the width of a cell) - 1.
    turns: Complex
    #: The filter, over the transform of the spline that interpolates the inverse.
    filters: Array


@lru_cache(maxsize=4)
def _frequencies(cells: int, band: float) -> _Frequencies:
    shares = [np.linspace(0, 1, PERIOD * cells // parts + 1) for parts in (2, 4)]
    angles, share = math.pi * np.append(shares[0], shares[1] / 2), np.concatenate(shares)
    filters = np.exp(-36 * (share / band) ** 8) / np.sinc(angles / (2 * math.pi)) ** 6
    return _Frequencies(
        np.asarray(1j * angles, dtype=complex),
        2j * np.sin(math.pi / 2 * share) * np.exp(0.5j * math.pi * share),
        filters,
    )


class Line:
    """The line Re s = damping. `tilt` is a real s at which the transform to be inverted converges."""

    def __init__(self, cells: int, tilt: float = 0.0, band: float = 1.0) -> None:
        """A narrower `band` of frequencies blurs more, but renders an atom more faithfully."""
        self.period = PERIOD * cells
        self.damping = tilt + ALIASING_DEPTH / self.period
        # Tails are differences divided by s, so s keeps away from 0.
        if abs(self.damping) * self.period < 2:
            self.damping = 2 / self.period
        self._frequencies = _frequencies(cells, band)
        self.s: Complex = self.damping + self._frequencies.angles
        self.inverse: Complex = 1 / self.s
        self.split = self.period // 2 + 1

    @cached_property
    def _parts(self) -> list[tuple[slice, Complex]]:
        parts = []
        for width, part in ((1, slice(self.split)), (2, slice(self.split, None))):
            rise = math.expm1(self.damping * width)
            rises = self._frequencies.turns[part] * (1 + rise) + rise
            parts.append((part, _unspread(self.s[part] * width, rises)))
        return parts

    @cached_method
    def transforms(self, lattice: Lattice) -> Transforms:
        values = np.empty((3, len(self.s)), complex)
        for spread, (part, factors) in zip((lattice.fine, lattice.coarse), self._parts, strict=True):
            decay = np.exp(-self.damping * spread.width * np.arange(len(spread.weights)))
            far = fft.rfft(spread.weights * decay, self.period // spread.width) * factors
            values[0, part], values[1, part], values[2, part] = spread.transforms(
                self.s[part], self.inverse[part], far
            )
        return Transforms(*values)

    def invert(self, transform: Complex, roundings: float = 10.0) -> "Inverse":
        """`roundings` is about how many rounding errors each value of the transform has gathered."""
        filtered = transform * self._frequencies.filters
        both = np.empty((2, self.split), complex)
        both[:] = filtered[: self.split]
        both[1, : len(filtered) - self.split] -= filtered[self.split :]
        return Inverse(self.damping, roundings, *fft.irfft(both, self.period))


#: Points `s` at which to take transforms, with their `inverse`, 1 / s.
Contour = Line | RealAxis


class Inverse:
    """A function of time, from the spline of its damped form and the gaps to the coarse one."""

    def __init__(self, damping: float, roundings: float, coefficients: Array, gaps: Array) -> None:
        self._damping, self._coefficients, self._gaps = damping, coefficients, gaps
        period = len(gaps)
        self._rounding = 2e-16 * roundings * max(float(coefficients.max()), -float(coefficients.min()))
        # What is left near the end of the period shows how much wraps around.
        self._spill = 0.1 * float(np.abs(coefficients[period * 17 // 20 : period * 9 // 10]).max())
        self._spill_decay = -ALIASING_DEPTH / 2 / period

    def __call__(self, times: Array) -> tuple[Array, Array, Array]:
        """The values, the slopes and the errors of the values."""
        cell = times.astype(np.intp)
        powers = (times - cell)[:, None] ** _ORDERS
        around = cell[:, None] + _NEIGHBOURS
        coefficients = self._coefficients[around[:, 2:8]]
        values = np.vecdot(powers @ _SPLINE, coefficients)
        slopes = np.vecdot(powers[:, :5] @ _SPLINE_SLOPE, coefficients) + self._damping * values
        # On a jump, where the gap is the worst guide, the error is under three times the gap nearby.
        errors = 3 * np.abs(self._gaps[around]).max(axis=1) + self._rounding
        errors += self._spill * np.exp(self._spill_decay * times)
        growth = np.exp(self._damping * times)
        return values * growth, slopes * growth, errors * growth


def saddle_point(
    log_bound: Callable[[Contour], Array], cells: int, direction: int, origin: float = 0.0
) -> float:
    """The gentlest real s on this side of `origin` that brings a convex Chernoff bound near its least.

    The bound is NaN or infinite wherever the transform does not converge.
    """
    tilts = np.geomspace(0.5, _STEEPEST - origin * cells, 16)
    seen: dict[float, float] = {}
    while True:
        with np.errstate(all="ignore"):
            bounds = log_bound(RealAxis(origin + direction * tilts / cells))
        bounds = np.where(np.logical_and.accumulate(np.isfinite(bounds)), bounds, np.inf)
        seen.update(zip(tilts.tolist(), bounds.tolist(), strict=True))
        best = int(bounds.argmin())
        low, high = tilts[max(best - 1, 0)], tilts[min(best + 1, len(tilts) - 1)]
        if high - low <= 5 or bounds[best] == np.inf:
            break
        tilts = np.linspace(low, high, 16)
    least = min(seen.values())
    tilt = min(tilt for tilt, bound in seen.items() if bound <= least + 2)
    return origin if tilt == 0.5 else origin + direction * tilt / cells
