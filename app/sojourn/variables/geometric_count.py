"""The count of M/M/1, which sharing and preemptive last-come-first-served give for every service law."""

import math
from collections.abc import Sequence

import numpy as np

from sojourn.distributions.law import TIE, Percentile
from sojourn.numerics.arrays import Array
from sojourn.variables.figure import Figure
from sojourn.variables.variable import Curve, RandomVariable


class Geometric(RandomVariable):
    """(N - served)+, where P(N > n) = ρ^(n + 1) and `served` is 0 or 1."""

    def __init__(self, load: float, served: int) -> None:
        self.load = load
        self.served = served

    def mean(self) -> Figure:
        return Figure(self.load ** (1 + self.served) / (1 - self.load))

    def variance(self) -> Figure:
        load = self.load
        positive = load ** (1 + self.served)
        return Figure(positive * (1 + load - positive) / (1 - load) ** 2)

    def quantiles(self, percentiles: Sequence[Percentile]) -> list[Figure]:
        decay, shift = -math.log(self.load), 1 + self.served
        counts = [(p.depth - TIE * min(p) / p.above) / decay for p in percentiles]
        return [Figure(max(math.ceil(count) - shift, 0)) for count in counts]

    def curve(self, x: Array) -> Curve:
        log_load = math.log(self.load)
        exponents = (x + (1 + self.served)) * log_load
        cdf = -np.expm1(exponents)
        pmf = np.where(x == 0, cdf, (1 - self.load) * np.exp((x + self.served) * log_load))
        return Curve(cdf, np.exp(exponents), pmf)
