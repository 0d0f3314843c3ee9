"""Composite Gauss–Legendre quadrature."""

from functools import cache

import numpy as np

from sojourn.numerics.arrays import Array


@cache
def unit_rule(order: int) -> tuple[Array, Array]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def gauss_legendre(edges: Array, order: int = 16) -> tuple[Array, Array]:
    """Ascending nodes and their weights, `order` of them in each panel between neighbouring edges."""
    nodes, weights = unit_rule(order)
    widths = (edges[1:] - edges[:-1])[:, None]
    return (edges[:-1, None] + widths * nodes).ravel(), (widths * weights).ravel()
