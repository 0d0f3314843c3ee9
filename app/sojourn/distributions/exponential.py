"""The exponential law. Solvers know a memoryless time by this class."""

import numpy as np

from sojourn.distributions.gamma import Gamma
from sojourn.distributions.law import Law, Percentile
from sojourn.numerics.arrays import Array


class Exponential(Gamma):
    shape = 1.0
    phase_count = 1

    def __init__(self, mean: float) -> None:
        self.mean = self.scale = mean
        self.tail_rate = 1 / mean

    def sf(self, x: Array) -> Array:
        return np.exp(-x / self.mean)

    def cdf(self, x: Array) -> Array:
        return -np.expm1(-x / self.mean)

    def pdf(self, x: Array) -> Array:
        return self.sf(x) / self.mean

    def excess(self, x: Array) -> Array:
        return self.sf(x) * self.mean

    def scaled(self, factor: float) -> Law:
        return Exponential(self.mean * factor)

    def with_mean(self, mean: float) -> Law:
        return Exponential(mean)

    def sample(self, random: np.random.Generator, count: int) -> Array:
        return random.exponential(self.mean, count)

    def quantile(self, percentile: Percentile) -> float:
        return self.mean * percentile.depth
