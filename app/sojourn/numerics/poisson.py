"""Poisson probabilities and incomplete gamma functions that stay accurate at any size."""

import math

import numpy as np
from scipy import special

from sojourn.numerics.arrays import Array

# Up to here, the three large terms of the plain formula cancel to within 1e-12.
_PLAIN_COUNTS = 500
# Beyond this, SciPy cuts its series short in the lower tail.
_LARGE_SHAPE = 1e5


def log_poisson(count: Array | float, mean: Array | float) -> Array:
    """log(mean^count exp(-mean) / count!), for real count >= 0; the arguments broadcast.

    Large counts use the saddle-point form, in which the large terms cancel on paper.
    """
    count, mean = np.asarray(count, dtype=float), np.asarray(mean, dtype=float)
    with np.errstate(divide="ignore", over="ignore"):
        plain = count * np.maximum(np.log(mean), -1e290) - mean - special.gammaln(count + 1)
        if count.max(initial=0) <= _PLAIN_COUNTS:
            return np.asarray(plain)
        large = np.maximum(count, _PLAIN_COUNTS)
        stirling = 0.5 * np.log(2 * math.pi * large) + (1 / 12 - 1 / (360 * large * large)) / large
        saddle = large - mean - large * np.log1p(np.maximum((large - mean) / mean, -0.99)) - stirling
    return np.where((count > _PLAIN_COUNTS) & (count > 0.01 * mean) & (mean > 1), saddle, plain)


def poisson(count: Array | float, mean: Array | float) -> Array:
    return np.exp(log_poisson(count, mean))


def _temme(shape: Array, x: Array, side: int) -> Array:
    """Temme's uniform expansion of the upper (side 1) or lower (side -1) function, for a large shape."""
    # Half the shape away from it, either tail has long underflowed.
    offset = np.clip((x - shape) / shape, -0.5, 0.5)
    exponent = np.maximum(offset - np.log1p(offset), 0.0)
    eta = np.copysign(np.sqrt(2 * exponent), offset)
    series = np.polyval([-139 / 777600, 1 / 2835, 1 / 864, -2 / 135, 1 / 12, -1 / 3], eta)
    series = series + np.polyval([1 / 378, -1 / 288, -1 / 540], eta) / shape
    correction: Array = np.exp(-shape * exponent) / np.sqrt(2 * math.pi * shape) * series
    normal: Array = special.ndtr(-side * eta * np.sqrt(shape))
    return np.maximum(normal + side * correction, 0.0)


def _incomplete_gamma(shape: Array | float, x: Array | float, side: int) -> Array:
    function = special.gammaincc if side > 0 else special.gammainc
    shape, x = np.asarray(shape, dtype=float), np.asarray(x, dtype=float)
    if shape.max(initial=0) <= _LARGE_SHAPE:
        return np.asarray(function(shape, x))
    small = function(np.minimum(shape, _LARGE_SHAPE), x)
    return np.where(shape > _LARGE_SHAPE, _temme(np.maximum(shape, _LARGE_SHAPE), x, side), small)


def lower_gamma(shape: Array | float, x: Array | float) -> Array:
    """The regularised P(shape, x): the chance that a Poisson count of mean x is at least `shape`."""
    return _incomplete_gamma(shape, x, -1)


def upper_gamma(shape: Array | float, x: Array | float) -> Array:
    """1 - P(shape, x), without the subtraction."""
    return _incomplete_gamma(shape, x, 1)
