"""Walker's alias method: a weighted random choice in one look-up.

A search of the cumulative weights would cost several times the rest of a simulated customer.
"""

import numpy as np
from numpy.typing import NDArray

from sojourn.numerics.arrays import Array
from sojourn.numerics.compiled import compiled

Indices = NDArray[np.int64]


@compiled("void(f8[::1], i8[::1])")
def _pair_off(kept: Array, aliases: Indices) -> None:
    """`kept` comes as the weights, with a mean of 1, and leaves as each column's share of its own."""
    short, tall = list(np.flatnonzero(kept < 1)), list(np.flatnonzero(kept >= 1))
    while short and tall:
        column, donor = short.pop(), tall[-1]
        aliases[column] = donor
        kept[donor] -= 1 - kept[column]
        if kept[donor] < 1:
            short.append(tall.pop())


@compiled("void(f8[::1], f8[::1], i8[::1], i8[::1])")
def _choose(uniforms: Array, kept: Array, aliases: Indices, chosen: Indices) -> None:
    for n in range(len(uniforms)):
        place = uniforms[n] * len(kept)
        column = min(np.uint32(place), np.uint32(len(kept) - 1))
        chosen[n] = column + (aliases[column] - column) * (place - column >= kept[column])


class AliasTable:
    def __init__(self, weights: Array) -> None:
        self._kept, self._aliases = weights * (len(weights) / weights.sum()), np.arange(len(weights))
        _pair_off(self._kept, self._aliases)

    def __call__(self, random: np.random.Generator, count: int) -> Indices:
        chosen = np.empty(count, np.int64)
        _choose(random.random(count), self._kept, self._aliases, chosen)
        return chosen
