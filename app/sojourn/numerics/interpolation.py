"""A costly positive function of a whole number, at many points, from its values at a few."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from sojourn.numerics.arrays import Array

_NODES = 17
_TOLERANCE = 1e-10
_UNDERFLOW = 1e-280


def interpolate_falling(function: Callable[[int], Array], points: Array) -> tuple[Array, Array]:
    """A row of values for each of the ascending points above 0, and the relative error of each row.

    Logarithms are interpolated against log(point), on stretches halved until the polynomial settles. Once
    the whole row is below 1e-280, it is taken as 0 from there on.
    """
    if len(points) <= 2 * _NODES:
        return np.array([function(int(point)) for point in points]), np.zeros(len(points))
    first = function(int(points[0]))
    if first.max() < _UNDERFLOW:
        return np.zeros((len(points), len(first))), np.zeros(len(points))
    span = np.log(points[-1] / points[0])
    nodes = np.unique(np.rint(points[0] * np.exp(span * (chebyshev.chebpts2(_NODES) + 1) / 2)))
    if len(nodes) == _NODES and span < 1.5:
        values = np.array([function(int(node)) for node in nodes])
        if values.min() > 0:
            at_nodes, at_points = (2 * np.log(x / points[0]) / span - 1 for x in (nodes, points))
            terms = np.linalg.solve(chebyshev.chebvander(at_nodes, _NODES - 1), np.log(values))
            error = float(np.abs(terms[-3:]).sum(axis=0).max())
            if error <= _TOLERANCE:
                return np.exp(chebyshev.chebval(at_points, terms)).T, np.full(len(points), 3 * error)
    middle = int(np.clip(points.searchsorted(points[0] * np.exp(span / 2)), 1, len(points) - 1))
    low, high = interpolate_falling(function, points[:middle]), interpolate_falling(function, points[middle:])
    return np.concatenate([low[0], high[0]]), np.concatenate([low[1], high[1]])
