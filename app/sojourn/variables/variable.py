"""Lazy random variables: what solvers return. Each computes only what it is asked for."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sojourn.distributions.law import Law, Percentile
from sojourn.numerics.arrays import Array
from sojourn.variables.figure import Figure, Level


class NoMethod(Exception):
    """The solver has no practical method for this figure, so the figure is to be simulated."""


class Curve(NamedTuple):
    """A distribution at some points."""

    cdf: Array
    #: P(X > x), accurate in its own right far into the tail.
    sf: Array
    #: A count's pmf or a time's pdf: NaN at a time's atoms, and None if it has no density anywhere.
    density: Array | None
    #: The absolute error of `sf` and `cdf` at each point, or at all of them.
    error: Array | float = 0.0
    level: Level = Level.EXACT


class RandomVariable:
    """A time or a count. Making one is cheap, and `mean` and `variance` build no distribution if they can.

    What a variable does not override is left to simulation, or to the formulas of a `Deferred` around it.
    """

    def mean(self) -> Figure:
        raise NoMethod

    def variance(self) -> Figure:
        raise NoMethod

    def quantiles(self, percentiles: Sequence[Percentile]) -> list[Figure]:
        """For each, the smallest x with P(X <= x) >= below, where 0 < below < 1; in the order given."""
        raise NoMethod

    def curve(self, x: Array) -> Curve:
        """At points >= 0 in any order; whole numbers for a count."""
        raise NoMethod


class LawVariable(RandomVariable):
    """A time with a known law."""

    def __init__(self, law: Law) -> None:
        self.law = law

    def mean(self) -> Figure:
        return Figure(self.law.mean)

    def variance(self) -> Figure:
        return Figure(self.law.variance)

    def quantiles(self, percentiles: Sequence[Percentile]) -> list[Figure]:
        return [Figure(self.law.quantile(percentile)) for percentile in percentiles]

    def curve(self, x: Array) -> Curve:
        law = self.law
        density = np.where(np.isin(x, law.atoms.points), np.nan, law.pdf(x)) if law.panel_edges.size else None
        return Curve(law.cdf(x), law.sf(x), density)
