"""The ripple in a sum of many service times that cells too wide to see it would miss.

A law on a lattice, or near one, keeps its grain however many times it is added to itself. Two inversions on
wide cells would smooth that grain away alike and agree, so it is looked for here and added to the error.
"""

import math
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy import fft

from sojourn.distributions.law import Law, Masses
from sojourn.numerics.arrays import Array
from sojourn.numerics.quadrature import gauss_legendre
from sojourn.solvers.mg1.times.truncation import Truncation

_CELLS = 4096
_PADDING = 8


def lattice_span(law: Law) -> float:
    """The greatest step of which every value is a multiple, or 0 if it is under a millionth of the mean."""
    if law.panel_edges.size:
        return 0.0
    points = law.atoms.points[law.atoms.points > 0]
    span = float(points[0])
    while span >= 1e-6 * law.mean:
        steps = points / span
        strays = steps[np.abs(steps - np.rint(steps)) > 4e-15 * steps]
        if not strays.size:
            return span
        stray = float(strays[0])
        nearest = Fraction(stray).limit_denominator(max(int(1e6 * span / law.mean), 1))
        if nearest.denominator == 1 or abs(nearest - stray) > 4e-15 * stray:
            break
        span /= nearest.denominator
    return 0.0


def rounded_sums(sums: Array) -> Array:
    """Kept to 14 digits, so that 0.1 + 0.2 is the 0.3 that a user asks for."""
    scales = 10.0 ** (13 - np.floor(np.log10(np.maximum(sums, 1e-200))))
    return np.asarray(np.rint(sums * scales) / scales)


def added_atoms(one: Masses, other: Masses) -> Masses:
    """The atoms of a sum."""
    sums = rounded_sums(np.add.outer(one.points, other.points).ravel())
    points, ranks = np.unique(sums, return_inverse=True)
    return Masses(points, np.bincount(ranks, np.outer(one.weights, other.weights).ravel()).astype(float))


class LatticeError:
    def __init__(self, law: Law, end: float) -> None:
        """For sums of about `end`."""
        self.law, self.end = law, end

    @cached_property
    def sharpness(self) -> float:
        """The peak of the density of log S."""
        if self.law.atoms.points.any():
            return math.inf
        nodes = gauss_legendre(self.law.panel_edges, 3)[0]
        return float((nodes * self.law.pdf(nodes)).max())

    @cached_property
    def _peaks(self) -> tuple[Array, Array, Array]:
        """The frequencies at which the characteristic function φ revives; 1 - |φ| and 1 - Re φ there."""
        law, cuts = self.law, self.end * 2.0 ** np.arange(-60, 1)
        # The services that bring nearly all the variance, as far as they fit in the sum.
        squares = np.cumsum(cuts * cuts * law.sf(cuts))
        truncation = Truncation(min(self.end, 8 * float(cuts[(squares < 0.9 * squares[-1]).sum()])), _CELLS)
        points, weights = truncation.masses(law)
        steps = np.rint(points / truncation.width)
        spectrum = fft.rfft(np.bincount(steps.astype(np.intp), weights), _PADDING * _CELLS)
        angles = 2 * math.pi / (_PADDING * _CELLS) * np.arange(1, _PADDING * _CELLS // 16)
        spectrum = spectrum[1 : len(angles) + 1]
        # A peak may fall between two frequencies, and rounding to cells lowers it.
        slack = (angles[0] ** 2 * float(weights @ steps**2) + angles**2) / 8 + truncation.at_horizon(law.sf)
        modulus, real = (np.maximum(1 - part - slack, 0.0) for part in (np.abs(spectrum), spectrum.real))
        # Where a law is nearly constant, the modulus never falls, and only the phase shows the peaks.
        revived = (np.maximum.accumulate(real) > 2 * real) | (np.maximum.accumulate(modulus) > 2 * modulus)
        return angles[revived] / truncation.width, modulus[revived], real[revived]

    def blur(self, terms: float, width: float, *, fixed: bool, smoothing: float = math.inf) -> float:
        """How far in time the ripple may move the cdf of a sum of a fixed, or a Poisson, number of terms.

        `smoothing` is the rate of an exponential time that is added to the sum.
        """
        if width < 0.005 * self.law.mean or (fixed and terms < 8) or self.sharpness**2 < max(1, terms / 25):
            return 0.0
        frequencies, modulus, real = self._peaks
        heights = np.exp(-terms * (modulus if fixed else real)) * math.pi / frequencies
        heights *= np.minimum(smoothing * math.pi / frequencies, 1.0)
        return float(heights[frequencies * width > 0.7].max(initial=0))
