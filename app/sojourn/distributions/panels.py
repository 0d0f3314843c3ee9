"""Where to put the edges of quadrature panels, so that 16 Gauss nodes each are good to rounding."""

import math

import numpy as np

from sojourn.numerics.arrays import Array, distinct

#: Values of -log(tail probability). From one to the next, a density changes by no more than a panel can take.
DEPTHS: Array = np.concatenate([[1.0, 3.0, 12.0], np.arange(28.0, 700.0, 24.5)])

#: Times below this share of the mean count as 0.
NEGLIGIBLE = 1e-16
# A power tail is cut at this many means, so that squares of times stay finite.
_FARTHEST = 1e90


def graded(edges: Array, mean: float, ratio: float = 4.0) -> Array:
    """The edges in order, with more between any two whose ratio is above `ratio`.

    A density may be singular at 0, and exp(-sx) may change on any scale; neither does harm to a panel
    that is no longer than a few times its distance from 0.
    """
    edges = distinct(np.minimum(np.maximum(edges, NEGLIGIBLE * mean), _FARTHEST * mean))
    spans = np.log(edges[1:] / edges[:-1])
    pieces = np.maximum(np.ceil(spans / math.log(ratio)), 1).astype(np.intp)
    firsts = (pieces.cumsum() - pieces).repeat(pieces)
    steps = np.arange(len(firsts)) - firsts
    inner: Array = edges[:-1].repeat(pieces) * np.exp(steps * (spans / pieces).repeat(pieces))
    return np.concatenate([inner, edges[-1:]])


def just_above(lowest: float) -> Array:
    """Edges that crowd toward a support's start, where exp(-sx) has all its weight when s is large."""
    return np.array([lowest * (1 + step) for step in (0, 1 / 32, 1 / 8, 1 / 2)])
