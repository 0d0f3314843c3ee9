"""A time drawn from one of several laws; of exponential ones, the hyperexponential law."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from sojourn import limits
from sojourn.distributions.empirical import Empirical, discrete_law
from sojourn.distributions.exponential import Exponential
from sojourn.distributions.law import NO_POINTS, Chooser, Law, Masses, Phases, chooser
from sojourn.numerics.arrays import Array
from sojourn.work import charge


class Mixture(Law):
    def __init__(self, weights: Sequence[float] | Array, laws: Sequence[Law]) -> None:
        total = math.fsum(weights)
        self.weights = [float(weight) / total for weight in weights]
        self.laws = list(laws)
        self.parts = list(zip(self.weights, self.laws, strict=True))
        self.mean = sum(weight * law.mean for weight, law in self.parts)
        self.lowest = min(law.lowest for law in laws)
        self.highest = max(law.highest for law in laws)
        self.tail_index = min(law.tail_index for law in laws)
        self.tail_rate = min(law.tail_rate for law in laws)
        counts = [law.phase_count for law in laws]
        self.phase_count = sum(counts) if all(counts) and sum(counts) <= limits.PHASES else 0

    def _average(self, function: Callable[[Law], Array], x: Array) -> Array:
        # Solvers allow for one law of ordinary cost; the others are charged here.
        charge((len(self.laws) - 1) * (5e-6 + 3e-8 * np.size(x)), "the mixture's components")
        total = np.zeros(np.shape(x))
        for weight, law in self.parts:
            total += weight * function(law)
        return total

    def _pooled(self, masses: Callable[[Law], Masses]) -> Masses:
        parts = [(weight, masses(law)) for weight, law in self.parts]
        points, ranks = np.unique(np.concatenate([part.points for _, part in parts]), return_inverse=True)
        weights = np.bincount(ranks, np.concatenate([weight * part.weights for weight, part in parts]))
        return Masses(points, weights.astype(float))

    def moment(self, order: int) -> float:
        return sum(weight * law.moment(order) for weight, law in self.parts)

    @property
    def variance(self) -> float:
        return sum(weight * (law.variance + (law.mean - self.mean) ** 2) for weight, law in self.parts)

    def sf(self, x: Array) -> Array:
        return np.minimum(self._average(lambda law: law.sf(x), x), 1.0)

    def cdf(self, x: Array) -> Array:
        return np.minimum(self._average(lambda law: law.cdf(x), x), 1.0)

    def pdf(self, x: Array) -> Array:
        return self._average(lambda law: law.pdf(x), x)

    def excess(self, x: Array) -> Array:
        return self._average(lambda law: law.excess(x), x)

    def scaled(self, factor: float) -> Law:
        return Mixture(self.weights, [law.scaled(factor) for law in self.laws])

    @cached_property
    def _ranked(self) -> tuple[list[Law], float, Chooser]:
        """The laws, the commonest first; the share of all the others; and a choice among those."""
        weights, laws = zip(*sorted(self.parts, key=lambda part: -part[0]), strict=True)
        return list(laws), float(np.sum(weights[1:])), chooser(np.array(weights[1:] or weights))

    def sample(self, random: np.random.Generator, count: int) -> Array:
        """All are drawn from the commonest part, and the others replace their share."""
        (commonest, *others), share, choose = self._ranked
        draws, places = commonest.sample(random, count), np.flatnonzero(random.random(count) < share)
        if places.size:
            chosen = choose(random, len(places))
            for part in np.flatnonzero(np.bincount(chosen)).tolist():
                own = places[chosen == part]
                draws[own] = others[part].sample(random, len(own))
        return draws

    @cached_property
    def panel_edges(self) -> Array:
        return np.unique(np.concatenate([law.panel_edges for law in self.laws]))

    @cached_property
    def atoms(self) -> Masses:
        return self._pooled(lambda law: law.atoms)

    @property
    def kinks(self) -> Array:
        return np.unique(np.concatenate([law.kinks for law in self.laws]))

    def phases(self) -> Phases:
        initial, generator = np.zeros(self.phase_count), np.zeros((self.phase_count, self.phase_count))
        start = 0
        for weight, law in self.parts:
            block, phases = slice(start, start + law.phase_count), law.phases()
            initial[block], generator[block, block] = weight * phases.initial, phases.generator
            start = block.stop
        return Phases(initial, generator)

    def quadrature(self, edges: Array = NO_POINTS, order: int = 16, upto: float = math.inf) -> Masses:
        charge((len(self.laws) - 1) * (1e-4 + 1e-7 * order * len(edges)), "the mixture's components")
        return self._pooled(lambda law: law.quadrature(edges, order, upto))

    def laplace(self, s: float) -> float:
        return sum(weight * law.laplace(s) for weight, law in self.parts)

    def laplace_complement(self, s: float) -> float:
        return sum(weight * law.laplace_complement(s) for weight, law in self.parts)


def mixed_law(weights: Sequence[float] | Array, laws: Sequence[Law]) -> Law:
    """The mixture in its simplest form, which is what decides the solver."""
    parts: list[tuple[float, Law]] = []
    for weight, law in zip(weights, laws, strict=True):
        inner = law.parts if isinstance(law, Mixture) else [(1.0, law)]
        parts += [(weight * share, part) for share, part in inner if weight > 0]

    exponential: dict[float, float] = {}
    points, masses, merged = [], [], []
    for weight, law in parts:
        if isinstance(law, Exponential):
            exponential[law.mean] = exponential.get(law.mean, 0.0) + weight
        elif isinstance(law, Empirical):
            points.append(law.atoms.points)
            masses.append(weight * law.atoms.weights)
        else:
            merged.append((weight, law))
    merged += [(weight, Exponential(mean)) for mean, weight in exponential.items()]
    if points:
        pooled = np.concatenate(masses)
        merged.append((float(pooled.sum()), discrete_law(np.concatenate(points), pooled)))
    if len(merged) == 1:
        return merged[0][1]
    return Mixture([weight for weight, _ in merged], [law for _, law in merged])
