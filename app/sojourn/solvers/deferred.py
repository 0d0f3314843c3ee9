"""Random variables that stand for another: one that is built late, or one that is moved by a constant."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from sojourn.distributions.law import Percentile
from sojourn.numerics.arrays import Array
from sojourn.solvers.figure import Figure
from sojourn.solvers.variables import Curve, RandomVariable


class Deferred(RandomVariable):
    """A variable that is built only when needed; its mean and variance may have a cheaper source."""

    def __init__(
        self,
        build: Callable[[], RandomVariable],
        mean: Figure | Callable[[], Figure] | None = None,
        variance: Figure | Callable[[], Figure] | None = None,
    ) -> None:
        self._build = build
        self._mean = mean
        self._variance = variance

    @cached_property
    def _built(self) -> RandomVariable:
        return self._build()

    def mean(self) -> Figure:
        return self._mean() if callable(self._mean) else self._mean or self._built.mean()

    def variance(self) -> Figure:
        return self._variance() if callable(self._variance) else self._variance or self._built.variance()

    def quantiles(self, percentiles: Sequence[Percentile]) -> list[Figure]:
        return self._built.quantiles(percentiles) if percentiles else []

    def curve(self, x: Array) -> Curve:
        return self._built.curve(x)


class Shifted(RandomVariable):
    """A time plus a constant."""

    def __init__(self, variable: RandomVariable, shift: float) -> None:
        self.variable = variable
        self.shift = shift

    def mean(self) -> Figure:
        return self.variable.mean().plus(self.shift)

    def variance(self) -> Figure:
        return self.variable.variance()

    def quantiles(self, percentiles: Sequence[Percentile]) -> list[Figure]:
        return [figure.plus(self.shift) for figure in self.variable.quantiles(percentiles)]

    def curve(self, x: Array) -> Curve:
        curve, early = self.variable.curve(np.maximum(x - self.shift, 0.0)), x < self.shift
        return Curve(
            np.where(early, 0.0, curve.cdf),
            np.where(early, 1.0, curve.sf),
            None if curve.density is None else np.where(early, 0.0, curve.density),
            np.where(early, 0.0, curve.error),
            curve.level,
        )
