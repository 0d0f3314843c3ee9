"""Many weighted points, summed up cell by cell."""

from functools import cache

import numpy as np

from sojourn.numerics.arrays import Array

_CHUNK = 1 << 15
_CONDENSED_ORDER = 14


def cell_moments(positions: Array, weights: Array, cells: int, orders: int, origin: float = 0.0) -> Array:
    """Entry (c, q) is Σ weight · (position - c - origin)^q over the ascending positions in [c, c + 1)."""
    moments = np.zeros((cells, orders))
    for first in range(0, len(positions), _CHUNK):
        part = positions[first : first + _CHUNK]
        cell = np.minimum(part.astype(np.intp), cells - 1)
        offsets = part - (cell + origin)
        powers = np.empty((orders, len(part)))
        powers[0] = weights[first : first + _CHUNK]
        for order in range(1, orders):
            np.multiply(powers[order - 1], offsets, out=powers[order])
        starts = np.concatenate([[0], np.flatnonzero(cell[1:] != cell[:-1]) + 1])
        moments[cell[starts]] += np.add.reduceat(powers, starts, axis=1).T
    return moments


@cache
def _chebyshev_rule() -> tuple[Array, Array]:
    """Nodes about 0 in a cell of width 1, and the matrix that turns moments into their weights."""
    nodes = np.polynomial.chebyshev.chebpts1(_CONDENSED_ORDER)
    matrix = np.linalg.inv(np.vander(nodes, increasing=True)) * 2.0 ** np.arange(len(nodes))[:, None]
    return nodes / 2, matrix


def condense(positions: Array, weights: Array) -> tuple[Array, Array]:
    """Fewer positions, with signed weights, that sum alike any function that is smooth over a unit cell.

    Positions ascend. The points of a cell with few of them are kept as they are.
    """
    nodes, matrix = _chebyshev_rule()
    cell = positions.astype(np.intp)
    crowded = np.bincount(cell) > len(nodes)
    moments = cell_moments(positions, weights, len(crowded), len(nodes), origin=0.5)[crowded]
    kept = ~crowded[cell]
    positions = np.append(positions[kept], np.flatnonzero(crowded)[:, None] + 0.5 + nodes)
    ranks = np.argsort(positions)
    return positions[ranks], np.append(weights[kept], moments @ matrix)[ranks]
