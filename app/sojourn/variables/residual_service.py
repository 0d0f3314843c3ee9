"""What is left, at a random instant, of the service in progress at one server: P(R > x) = λ E[(S - x)+]."""

import math
from collections.abc import Sequence

import numpy as np

from sojourn.distributions.law import Law, Percentile
from sojourn.numerics.arrays import Array
from sojourn.variables.figure import Figure
from sojourn.variables.staged_time import smooth_quantiles
from sojourn.variables.variable import Curve, RandomVariable


class ResidualService(RandomVariable):
    def __init__(self, service: Law, throughput: float) -> None:
        self.service = service
        self.throughput = throughput

    def mean(self) -> Figure:
        return Figure(self.throughput * self.service.moment(2) / 2)

    def variance(self) -> Figure:
        square = self.throughput * self.service.moment(3) / 3
        return Figure(square if square == math.inf else square - self.mean().value ** 2)

    def quantiles(self, percentiles: Sequence[Percentile]) -> list[Figure]:
        return smooth_quantiles(self, percentiles, self.service.mean)

    def curve(self, x: Array) -> Curve:
        sf = np.minimum(self.throughput * self.service.excess(x), 1.0)
        return Curve(1 - sf, sf, np.where(x == 0, np.nan, self.throughput * self.service.sf(x)))
