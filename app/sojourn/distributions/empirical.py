"""Laws made of atoms alone: measurements as they are, a constant, and a recorded sequence."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sojourn.distributions.law import NO_POINTS, TIE, Chooser, Law, Masses, Percentile, chooser
from sojourn.numerics.arrays import Array, sums_from


class Empirical(Law):
    tail_rate = math.inf
    panel_edges = NO_POINTS

    def __init__(
        self, samples: Sequence[float] | Array, weights: Sequence[float] | Array | None = None
    ) -> None:
        if weights is None:
            points, repeats = np.unique(np.asarray(samples, dtype=float), return_counts=True)
            counts = repeats.astype(float)
        else:
            points, ranks = np.unique(np.asarray(samples, dtype=float), return_inverse=True)
            counts = np.asarray(np.bincount(ranks, weights), dtype=float)
            points, counts = points[counts > 0], counts[counts > 0]
        # Sums of counts are exact, where sums of probabilities would drift.
        self._counts = counts
        self.atoms = Masses(points, counts / counts.sum())
        self.mean = self.moment(1)
        self.lowest, self.highest = float(points[0]), float(points[-1])

    @cached_property
    def _below(self) -> Array:
        """Entry i is the mass of the first i atoms."""
        sums: Array = np.append(0.0, np.cumsum(self._counts))
        return sums / float(sums[-1])

    @cached_property
    def _above(self) -> Array:
        """Entry i is the mass of all but the first i atoms."""
        sums: Array = np.append(sums_from(self._counts), 0.0)
        return sums / float(sums[0])

    @cached_property
    def _excess_at_atoms(self) -> Array:
        return np.append(sums_from(np.diff(self.atoms.points) * self._above[1:-1]), 0.0)

    def moment(self, order: int) -> float:
        return float(self.atoms.weights @ self.atoms.points**order)

    @property
    def variance(self) -> float:
        return float(self.atoms.weights @ (self.atoms.points - self.mean) ** 2)

    def sf(self, x: Array) -> Array:
        return self._above[self.atoms.points.searchsorted(x, side="right")]

    def cdf(self, x: Array) -> Array:
        return self._below[self.atoms.points.searchsorted(x, side="right")]

    def pdf(self, x: Array) -> Array:
        return np.zeros(np.shape(x))

    def excess(self, x: Array) -> Array:
        points = self.atoms.points
        following = points[:-1].searchsorted(x, side="right")
        gaps = np.maximum(points[following] - x, 0.0)
        return self._excess_at_atoms[following] + gaps * self._above[following]

    def scaled(self, factor: float) -> Law:
        return Empirical(self.atoms.points * factor, self._counts)

    @cached_property
    def _choose(self) -> Chooser:
        return chooser(self.atoms.weights)

    def sample(self, random: np.random.Generator, count: int) -> Array:
        return self.atoms.points.take(self._choose(random, count))

    def quantile(self, percentile: Percentile) -> float:
        if percentile.below < 0.5:
            index = self._below[1:].searchsorted(percentile.below * (1 - TIE))
        else:
            index = -self._above[::-1].searchsorted(percentile.above * (1 + TIE), side="right")
        return float(self.atoms.points[index])


class Deterministic(Empirical):
    def __init__(self, value: float) -> None:
        self._counts = np.ones(1)
        self.atoms = Masses(np.array([value], dtype=float), self._counts)
        self.mean = self.lowest = self.highest = float(value)

    def scaled(self, factor: float) -> Law:
        return Deterministic(self.mean * factor)

    def with_mean(self, mean: float) -> Law:
        return Deterministic(mean)

    def sample(self, random: np.random.Generator, count: int) -> Array:
        return np.full(count, self.mean)


class Trace(Empirical):
    """Times to be replayed in order, over and over. As a law, it describes one of them picked at random."""

    def __init__(self, samples: Sequence[float] | Array) -> None:
        self.sequence: Array = np.asarray(samples, dtype=float)
        super().__init__(self.sequence)

    def scaled(self, factor: float) -> Law:
        return Trace(self.sequence * factor)


def discrete_law(samples: Sequence[float] | Array, weights: Sequence[float] | Array | None = None) -> Law:
    """`Empirical`, or `Deterministic` if there is only one value."""
    law = Empirical(samples, weights)
    return Deterministic(law.lowest) if law.lowest == law.highest else law
