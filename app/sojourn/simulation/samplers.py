"""Fast draws from laws that choose among many parts: weighted samples, pieces and mixtures.

A search of the cumulative weights costs several times the rest of a simulated customer. Walker's alias
method takes one look-up instead.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from sojourn.distributions.empirical import Deterministic, Empirical
from sojourn.distributions.law import Law
from sojourn.distributions.mixture import Mixture
from sojourn.distributions.piecewise import PiecewiseExponential
from sojourn.numerics.arrays import Array
from sojourn.numerics.compiled import compiled

Sampler = Callable[[np.random.Generator, int], Array]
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


class _Choice:
    def __init__(self, weights: Array) -> None:
        self._kept, self._aliases = weights * (len(weights) / weights.sum()), np.arange(len(weights))
        _pair_off(self._kept, self._aliases)

    def __call__(self, random: np.random.Generator, count: int) -> Indices:
        chosen = np.empty(count, np.int64)
        _choose(random.random(count), self._kept, self._aliases, chosen)
        return chosen


def _of_atoms(points: Array, choose: _Choice, random: np.random.Generator, count: int) -> Array:
    return points.take(choose(random, count))


def _of_pieces(law: PiecewiseExponential) -> Sampler:
    """Each piece is an exponential law cut short, counted from the end at which its density is highest."""
    choose, widths = _Choice(law.shares), np.diff(law.edges)
    steepness = np.maximum(np.abs(law.rates), 1e-100 / widths)
    origins = np.where(law.rates < 0, law.edges[1:], law.edges[:-1])
    reaches, scales = np.expm1(-steepness * widths), np.where(law.rates < 0, 1.0, -1.0) / steepness

    def sample(random: np.random.Generator, count: int) -> Array:
        pieces, draws = choose(random, count), random.random(count)
        draws *= reaches.take(pieces)
        np.log1p(draws, out=draws)
        draws *= scales.take(pieces)
        draws += origins.take(pieces)
        return draws

    return sample


def _of_mixture(law: Mixture) -> Sampler:
    """All are drawn from the commonest part, and the others replace their share."""
    (_, commonest), *others = sorted(law.parts, key=lambda part: -part[0])
    weights = np.array([weight for weight, _ in others])
    choose, usual, rarer = _Choice(weights), sampler(commonest), [sampler(part) for _, part in others]

    def sample(random: np.random.Generator, count: int) -> Array:
        draws, places = usual(random, count), np.flatnonzero(random.random(count) < weights.sum())
        if places.size:
            chosen = choose(random, len(places))
            for part in np.flatnonzero(np.bincount(chosen)).tolist():
                own = places[chosen == part]
                draws[own] = rarer[part](random, len(own))
        return draws

    return sample


def sampler(law: Law) -> Sampler:
    if isinstance(law, Empirical) and not isinstance(law, Deterministic):
        return partial(_of_atoms, law.atoms.points, _Choice(law.atoms.weights))
    if isinstance(law, PiecewiseExponential):
        return _of_pieces(law)
    return _of_mixture(law) if isinstance(law, Mixture) and len(law.laws) > 1 else law.sample
