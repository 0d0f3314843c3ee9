"""The Laplace transform of a tail function at scattered points of the right half-plane.

The function is smoothed with a Gaussian and sampled on cells of width w. For |uw| <= 1 the samples'
polynomial in exp(-uw), over the Gaussian's own transform, is the transform to within rounding.
"""

import math
from functools import cache

import numpy as np

from sojourn.numerics.arrays import Array, sums_after
from sojourn.numerics.cells import cell_moments
from sojourn.numerics.series import Complex, polynomial_values

# In cells: the Gaussian's variance, and how far it is followed.
_VARIANCE, _REACH = 2.6, 17
_ORDERS = 14
#: exp(-ux) is 0, for all purposes, once the real part of ux is past this.
FADED = 38.0


@cache
def _shares() -> Array:
    """Row q, column j: the coefficient of t^q in the weight that the point c + t gives to c - _REACH + j."""
    offsets = (np.polynomial.chebyshev.chebpts1(_ORDERS) + 1) / 2
    gaps = np.arange(-_REACH, _REACH + 2) - offsets[:, None]
    heights = np.exp(-(gaps**2) / (2 * _VARIANCE)) / math.sqrt(2 * math.pi * _VARIANCE)
    return np.asarray(np.linalg.solve(np.vander(offsets, increasing=True), heights))


class GriddedTail:
    """The tail function of weights at ascending points, and of a weight `beyond`, up to cells · width."""

    def __init__(self, points: Array, weights: Array, beyond: float, width: float, cells: int) -> None:
        self.width = width
        moments = cell_moments(points / width, weights, cells, _ORDERS + 1)
        # The tail's own moments in each cell, in which nothing cancels however wide the cell is.
        moments = (moments[:, 1:] + (sums_after(moments[:, 0]) + beyond)[:, None]) / np.arange(1, _ORDERS + 1)
        samples = np.zeros(cells + 2 * _REACH + 1)
        for shift, shares in enumerate(_shares().T @ moments.T):
            samples[shift : shift + cells] += shares
        self._samples = samples[: np.flatnonzero(samples > 1e-22 * samples.max())[-1] + 1]

    def transform(self, u: Complex, *, with_slope: bool) -> tuple[Complex, Complex | float]:
        angles = u * self.width
        samples = self._samples[: int(min(FADED / angles.real.min(), 1e12)) + 2 * _REACH + 2]
        powers, factor = np.exp(-angles), self.width * np.exp(angles * (_REACH - _VARIANCE / 2 * angles))
        values = factor * polynomial_values(samples, powers)
        if not with_slope:
            return values, 0.0
        moment = factor * polynomial_values(samples * (np.arange(len(samples)) - _REACH), powers)
        return values, -self.width * (moment + _VARIANCE * angles * values)
