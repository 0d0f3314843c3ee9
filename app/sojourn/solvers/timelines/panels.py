"""Integrals with an estimate of their error, by Chebyshev panels that are halved where it is largest."""

import heapq
import itertools
from collections.abc import Callable, Sequence

import numpy as np
from numpy.polynomial import chebyshev

from sojourn.numerics.arrays import Array


class _Rule:
    def __init__(self, order: int) -> None:
        # On [0, 1]. The ends show a thin layer there; they lie just inside, since an edge may be a jump.
        self.nodes: Array = np.clip((chebyshev.chebpts2(order + 1) + 1) / 2, 1e-11, 1 - 1e-11)
        self.to_series: Array = np.linalg.inv(chebyshev.chebvander(2 * self.nodes - 1, order)).astype(float)
        self.weights = (
            np.array([0.0 if k % 2 else 1 / (1 - k * k) for k in range(order + 1)]) @ self.to_series
        )
        self._last_terms = self.to_series[-min(order // 2, 3) :]

    def miss(self, values: Array) -> Array:
        """About how far the polynomial through the values at the nodes is from their function, at most."""
        missed: Array = np.abs(self._last_terms @ values).sum(axis=0)
        return missed


FINE, _COARSE = _Rule(16), _Rule(4)
_MOST_PANELS = 100


def integral(
    function: Callable[[Array], Array],
    edges: Sequence[float],
    tolerance: Callable[[Array], Array | float],
    *,
    rough: bool = False,
) -> tuple[Array, Array]:
    """Of a function that gives a row of values at each ascending point, and is smooth between `edges`.

    `tolerance` tells the errors to seek from a first estimate. The second result is the errors reached.
    """
    rule = _COARSE if rough else FINE

    def panel(low: float, high: float) -> tuple[float, float, Array, Array]:
        values = function(low + (high - low) * rule.nodes)
        return low, high, (high - low) * (rule.weights @ values), (high - low) * rule.miss(values)

    first = [panel(low, high) for low, high in itertools.pairwise(edges)]
    total, error = np.array([each[2:] for each in first]).sum(axis=0)
    sought, order = tolerance(total), itertools.count()
    if (error <= sought).all():
        return total, error
    panels = [(-float((each[3] / sought).max()), next(order), each) for each in first]
    heapq.heapify(panels)
    while (error > sought).any() and len(panels) < _MOST_PANELS + len(first):
        low, high, value, missed = heapq.heappop(panels)[2]
        total, error = total - value, error - missed
        for half in (panel(low, (low + high) / 2), panel((low + high) / 2, high)):
            total, error = total + half[2], error + half[3]
            heapq.heappush(panels, (-float((half[3] / sought).max()), next(order), half))
    return total, np.abs(error)
