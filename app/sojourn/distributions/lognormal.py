"""The lognormal law: log S is normal with mean `mu` and standard deviation `sigma`."""

import math
from functools import cached_property

import numpy as np
from scipy import special

from sojourn.distributions.law import Law, Percentile
from sojourn.distributions.panels import DEPTHS, graded
from sojourn.numerics.arrays import Array


class Lognormal(Law):
    def __init__(self, mu: float, sigma: float) -> None:
        self.mu = mu
        self.sigma = sigma
        self.mean = math.exp(mu + sigma * sigma / 2)

    @property
    def _median(self) -> float:
        return self.mean * math.exp(-self.sigma * self.sigma / 2)

    def _score(self, x: Array) -> Array:
        with np.errstate(divide="ignore", over="ignore"):
            return np.log(x / self._median) / self.sigma

    def moment(self, order: int) -> float:
        return math.prod(self.mean * math.exp(step * self.sigma * self.sigma) for step in range(order))

    @property
    def variance(self) -> float:
        return self.mean * self.mean * math.expm1(self.sigma * self.sigma)

    def sf(self, x: Array) -> Array:
        return special.ndtr(-self._score(x))

    def cdf(self, x: Array) -> Array:
        return special.ndtr(self._score(x))

    def pdf(self, x: Array) -> Array:
        # The factor 1/x is folded into the exponent, so that x = 0 needs no special case.
        exponent = (self.sigma * self.sigma - (self._score(x) + self.sigma) ** 2) / 2
        return np.exp(exponent) / (self._median * self.sigma * math.sqrt(2 * math.pi))

    def excess(self, x: Array) -> Array:
        score = self._score(x)
        return np.maximum(self.mean * special.ndtr(self.sigma - score) - x * special.ndtr(-score), 0.0)

    def scaled(self, factor: float) -> Law:
        return Lognormal(self.mu + math.log(factor), self.sigma)

    def sample(self, random: np.random.Generator, count: int) -> Array:
        # NumPy's vector exp is several times faster than the scalar one inside `random.lognormal`.
        logarithms = random.normal(self.mu, self.sigma, count)
        return np.exp(logarithms, out=logarithms)

    @cached_property
    def panel_edges(self) -> Array:
        reach = self.sigma * np.sqrt(2 * DEPTHS)
        return graded(self._median * np.exp(np.concatenate([-reach, reach])), self.mean)

    def quantile(self, percentile: Percentile) -> float:
        score = math.copysign(special.ndtri(min(percentile)), percentile.below - 0.5)
        return self._median * math.exp(self.sigma * score)
