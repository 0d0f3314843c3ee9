"""The gamma law; with a whole shape, Erlang's."""

import math
from functools import cached_property

import numpy as np
from scipy import special

from sojourn import limits
from sojourn.distributions.law import TIE, Law, Percentile, Phases
from sojourn.distributions.panels import DEPTHS, graded
from sojourn.numerics.arrays import Array
from sojourn.numerics.poisson import lower_gamma, poisson, upper_gamma


class Gamma(Law):
    def __init__(self, shape: float, scale: float) -> None:
        self.shape = shape
        self.scale = scale
        self.mean = shape * scale
        self.tail_rate = 1 / scale
        stages = round(shape)
        self.phase_count = stages if stages <= limits.PHASES and abs(shape - stages) <= TIE * shape else 0

    def moment(self, order: int) -> float:
        return math.prod(self.mean + step * self.scale for step in range(order))

    @property
    def variance(self) -> float:
        return self.mean * self.scale

    def sf(self, x: Array) -> Array:
        return upper_gamma(self.shape, x / self.scale)

    def cdf(self, x: Array) -> Array:
        return lower_gamma(self.shape, x / self.scale)

    def pdf(self, x: Array) -> Array:
        if self.shape >= 1:
            return poisson(self.shape - 1, x / self.scale) / self.scale
        mass = self.shape * poisson(self.shape, x / self.scale)
        return np.where(x > 0, mass / np.maximum(x, 1e-300), np.inf)

    def excess(self, x: Array) -> Array:
        return np.maximum((self.mean - x) * self.sf(x) + self.mean * poisson(self.shape, x / self.scale), 0.0)

    def scaled(self, factor: float) -> Law:
        return Gamma(self.shape, self.scale * factor)

    def sample(self, random: np.random.Generator, count: int) -> Array:
        return random.gamma(self.shape, self.scale, count)

    @cached_property
    def panel_edges(self) -> Array:
        # Chernoff's bounds place the edges well enough, and far faster than true quantiles.
        reach = np.sqrt(2 * DEPTHS / self.shape) + DEPTHS / self.shape
        return graded(self.mean * np.concatenate([np.exp(-reach), 1 + reach]), self.mean)

    def phases(self) -> Phases:
        size = self.phase_count
        return Phases(np.eye(size)[0], (np.eye(size, k=1) - np.eye(size)) * size / self.mean)

    def quantile(self, percentile: Percentile) -> float:
        if percentile.below >= 0.5:
            return self.scale * float(special.gammainccinv(self.shape, percentile.above))
        return super().quantile(percentile)

    def laplace(self, s: float) -> float:
        return math.exp(-self.shape * math.log1p(s * self.scale))

    def laplace_complement(self, s: float) -> float:
        return -math.expm1(-self.shape * math.log1p(s * self.scale))
