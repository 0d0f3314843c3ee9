"""The Weibull law: P(S > x) = exp(-(x / scale)^shape)."""

import math
from functools import cached_property

import numpy as np
from scipy import special

from sojourn.distributions.law import Law, Percentile
from sojourn.distributions.panels import DEPTHS, graded
from sojourn.numerics.arrays import Array


class Weibull(Law):
    def __init__(self, shape: float, scale: float) -> None:
        self.shape = shape
        self.scale = scale
        self.mean = self.moment(1)
        self.tail_rate = math.inf if shape > 1 else 0.0 if shape < 1 else 1 / scale

    def _power(self, x: Array, exponent: float) -> Array:
        with np.errstate(divide="ignore", over="ignore"):
            return (x / self.scale) ** exponent

    def moment(self, order: int) -> float:
        return math.prod([self.scale] * order, start=math.gamma(1 + order / self.shape))

    @property
    def variance(self) -> float:
        if self.shape < 20:
            return super().variance
        # The two moments nearly cancel, so take the logarithm of their ratio from its series.
        orders = np.arange(2.0, 20.0)
        terms = special.zeta(orders) * (2**orders - 2) / orders * (-1 / self.shape) ** orders
        return self.mean**2 * math.expm1(terms.sum())

    def sf(self, x: Array) -> Array:
        return np.exp(-self._power(x, self.shape))

    def cdf(self, x: Array) -> Array:
        return -np.expm1(-self._power(x, self.shape))

    def pdf(self, x: Array) -> Array:
        sf = self.sf(x)
        return np.where(sf > 0, self._power(x, self.shape - 1), 0.0) * sf * (self.shape / self.scale)

    def excess(self, x: Array) -> Array:
        power = self._power(x, self.shape)
        # With a large shape, the power underflows long before x reaches 0.
        return np.where(power < 1e-30, self.mean - x, self.mean * special.gammaincc(1 / self.shape, power))

    def scaled(self, factor: float) -> Law:
        return Weibull(self.shape, self.scale * factor)

    def sample(self, random: np.random.Generator, count: int) -> Array:
        return self.scale * random.standard_exponential(count) ** (1 / self.shape)

    @cached_property
    def panel_edges(self) -> Array:
        logarithms = np.concatenate([-DEPTHS, [-7.0], np.log(DEPTHS)])
        return graded(self.scale * np.exp(logarithms / self.shape), self.mean)

    def quantile(self, percentile: Percentile) -> float:
        return self.scale * math.pow(percentile.depth, 1 / self.shape)
