"""The Pareto law: P(S > x) = (minimum / x)^shape from `minimum` on."""

import math
from functools import cached_property

import numpy as np

from sojourn.distributions.law import Law, Percentile
from sojourn.distributions.panels import DEPTHS, graded, just_above
from sojourn.numerics.arrays import Array


class Pareto(Law):
    def __init__(self, shape: float, minimum: float) -> None:
        self.shape = self.tail_index = shape
        self.minimum = self.lowest = minimum
        self.mean = self.moment(1)

    def _depth(self, x: Array) -> Array:
        return self.shape * np.log1p(np.maximum(x - self.minimum, 0.0) / self.minimum)

    def moment(self, order: int) -> float:
        if order >= self.shape:
            return math.inf
        return math.prod([self.minimum] * order, start=self.shape / (self.shape - order))

    @property
    def variance(self) -> float:
        return self.mean**2 / (self.shape * (self.shape - 2)) if self.shape > 2 else math.inf

    def sf(self, x: Array) -> Array:
        return np.exp(-self._depth(x))

    def cdf(self, x: Array) -> Array:
        return -np.expm1(-self._depth(x))

    def pdf(self, x: Array) -> Array:
        return np.where(x < self.minimum, 0.0, self.shape * self.sf(x) / np.maximum(x, self.minimum))

    def excess(self, x: Array) -> Array:
        return np.where(x < self.minimum, self.mean - x, x * self.sf(x) / (self.shape - 1))

    def scaled(self, factor: float) -> Law:
        return Pareto(self.shape, self.minimum * factor)

    def sample(self, random: np.random.Generator, count: int) -> Array:
        return self.minimum * np.exp(random.exponential(1 / self.shape, count))

    @cached_property
    def panel_edges(self) -> Array:
        tail = self.minimum * np.exp(np.minimum(DEPTHS / self.shape, 300.0))
        return graded(np.append(np.minimum(just_above(self.minimum), tail[-1]), tail), self.minimum)

    @property
    def kinks(self) -> Array:
        return np.array([self.minimum])

    def quantile(self, percentile: Percentile) -> float:
        return self.minimum * math.exp(percentile.depth / self.shape)
