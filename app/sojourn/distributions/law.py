"""What every law of a time S >= 0 offers.

A family supplies a few formulas, each accurate in its own right far into the tail, and the shared
code here does the rest. A law is a continuous part, with density `pdf`, plus `atoms`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sojourn.numerics.arrays import Array, distinct
from sojourn.numerics.quadrature import gauss_legendre
from sojourn.numerics.roots import find_positive_root

# Probabilities this close, relatively, are equal: ten tenths make 1, and 0.1 is not above 1 - 0.9.
TIE = 1e-12

NO_POINTS: Array = np.empty(0)

#: Draws so many indices.
Chooser = Callable[[np.random.Generator, int], NDArray[np.int64]]


def chooser(weights: Array) -> Chooser:
    from sojourn.numerics.alias import AliasTable  # which loads Numba

    return AliasTable(weights)


class Percentile(NamedTuple):
    """A probability and its complement, so that either may be tiny."""

    below: float
    above: float

    @classmethod
    def of_tail(cls, above: float) -> "Percentile":
        return cls(1 - above, above)

    @property
    def depth(self) -> float:
        """-log(above)."""
        return -math.log1p(-self.below) if self.below < 0.5 else -math.log(self.above)

    def shortfall(self, cdf: float, sf: float) -> float:
        """Negative at a point below this percentile; judged in the smaller tail, which is the more exact."""
        return cdf / self.below - 1 if self.below < 0.5 else 1 - sf / self.above


class Masses(NamedTuple):
    """Ascending points with their probabilities."""

    points: Array
    weights: Array


class Phases(NamedTuple):
    """A phase-type form: the time to absorption from `initial`, under the sub-generator `generator`."""

    initial: Array
    generator: Array

    @property
    def exit_rates(self) -> Array:
        rates: Array = np.maximum(-self.generator.sum(axis=1), 0.0)
        return rates


class Law(ABC):
    mean: float
    #: The ends of the support.
    lowest: float = 0.0
    highest: float = math.inf
    #: E[S^k] is finite for k below this.
    tail_index: float = math.inf
    #: E[exp(θS)] is finite for θ below this: 0 for a heavy tail, ∞ for a bounded law.
    tail_rate: float = 0.0
    #: How many phases `phases()` has, or 0 if the law has no exact phase-type form.
    phase_count: int = 0

    @abstractmethod
    def moment(self, order: int) -> float:
        """E[S^order], which may be infinite."""

    @abstractmethod
    def sf(self, x: Array) -> Array:
        """P(S > x), for x >= 0."""

    @abstractmethod
    def cdf(self, x: Array) -> Array:
        """P(S <= x), for x >= 0."""

    @abstractmethod
    def pdf(self, x: Array) -> Array:
        """The density of the continuous part, for x >= 0."""

    @abstractmethod
    def excess(self, x: Array) -> Array:
        """E[(S - x)+], the integral of `sf` from x on, for x >= 0."""

    @abstractmethod
    def scaled(self, factor: float) -> "Law":
        """The law of factor · S."""

    @abstractmethod
    def sample(self, random: np.random.Generator, count: int) -> Array:
        """Independent draws."""

    @property
    @abstractmethod
    def panel_edges(self) -> Array:
        """Ascending points between which 16 Gauss nodes integrate the density to rounding.

        They include the kinks and run out to a tail of about 1e-300, or to 1e90 means. Below the first,
        S is 0 for all purposes or has no density. Empty if the law has no continuous part.
        """

    @property
    def variance(self) -> float:
        return max(self.moment(2) - self.mean**2, 0.0)

    @cached_property
    def atoms(self) -> Masses:
        return Masses(NO_POINTS, NO_POINTS)

    @property
    def kinks(self) -> Array:
        """The points above 0 at which the density jumps."""
        return NO_POINTS

    def phases(self) -> Phases:
        raise NotImplementedError("only a law with a phase_count has phases")

    def quantile(self, percentile: Percentile) -> float:
        """The smallest x with P(S <= x) >= percentile.below."""

        def shortfalls(x: Array) -> Array:
            if percentile.below < 0.5:
                return self.cdf(x) / percentile.below - 1
            return 1 - self.sf(x) / percentile.above

        # The answer may be an atom, or the near end of a gap in the support; a root finder sees neither.
        corners = np.union1d(self.atoms.points, self.kinks)
        reached = corners[shortfalls(corners) >= -TIE]
        if reached.size and (reached[0] == 0 or shortfalls(np.nextafter(reached[:1], 0))[0] <= TIE):
            return float(reached[0])
        return find_positive_root(lambda x: float(shortfalls(np.array([x]))[0]), self.mean)

    def quadrature(self, edges: Array = NO_POINTS, order: int = 16, upto: float = math.inf) -> Masses:
        """Points and weights with Σ w f(x) = E[f(S); S <= upto], for any f that is smooth between `edges`.

        Atoms are kept as they are. With the default order the sum is good to rounding; a lower one
        serves where `edges` are much finer than the law.
        """
        points, weights = self.atoms
        if self.panel_edges.size:
            first, last = self.panel_edges[0], min(self.panel_edges[-1], upto)
            panels = distinct(np.concatenate([self.panel_edges, edges.ravel()]))
            nodes, widths = gauss_legendre(
                np.concatenate([panels[(panels >= first) & (panels < last)], [last]]), order
            )
            near_zero = self.cdf(np.array([first]))[0]
            if points.size:
                near_zero -= weights[points <= first].sum()
                near_zero *= near_zero > TIE * weights.sum()
            masses = np.concatenate([[near_zero], widths * self.pdf(nodes)])
            nodes = np.concatenate([[first / 2], nodes])
            if not points.size:
                return Masses(nodes, masses)
            ranks = np.searchsorted(nodes, points)
            points, weights = np.insert(nodes, ranks, points), np.insert(masses, ranks, weights)
        kept = np.searchsorted(points, upto, side="right")
        return Masses(points[:kept], weights[:kept])

    @cached_property
    def masses(self) -> Masses:
        """The quadrature for functions as smooth as exp(-sx), at any real s >= 0."""
        return self.quadrature()

    def laplace(self, s: float) -> float:
        """E[exp(-sS)], for s >= 0."""
        points, weights = self.masses
        return float(weights @ np.exp(-s * points))

    def laplace_complement(self, s: float) -> float:
        """1 - E[exp(-sS)], without the subtraction."""
        points, weights = self.masses
        return -float(weights @ np.expm1(-s * points))

    def with_mean(self, mean: float) -> "Law":
        if mean == self.mean:
            return self
        law = self.scaled(mean / self.mean)
        # Near saturation, even the last digit of the mean shows in the wait.
        law.mean = mean
        return law
