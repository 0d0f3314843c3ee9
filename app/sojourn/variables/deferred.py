"""Random variables that stand for another: built late, given a rounding error, or moved by a constant."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from sojourn.distributions.law import Law, Percentile
from sojourn.numerics.arrays import Array
from sojourn.variables.figure import Figure, Level
from sojourn.variables.variable import Curve, RandomVariable

#: A mean or a variance: known, computed when asked for, or to be taken from the distribution.
Moment = Figure | Callable[[], Figure] | None


class Deferred(RandomVariable):
    """A variable that is built only when needed; its mean and variance may have a cheaper source."""

    def __init__(
        self, build: Callable[[], RandomVariable], mean: Moment = None, variance: Moment = None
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


class Moments(Deferred):
    """A variable of which only the mean, and perhaps the variance, is known."""

    def __init__(self, mean: Moment, variance: Moment = None) -> None:
        super().__init__(RandomVariable, mean, variance)


def followed_by(
    time: RandomVariable, law: Law, build: Callable[[], RandomVariable] = RandomVariable
) -> Deferred:
    """A time plus an independent one with this law. Without `build`, only its moments are known."""
    return Deferred(build, lambda: time.mean().plus(law.mean), lambda: time.variance().plus(law.variance))


class Rounded(RandomVariable):
    """A variable from an exact method whose rounding errors have grown to a `share` of its scale."""

    def __init__(self, variable: RandomVariable, share: float) -> None:
        self.variable = variable
        self.share = share

    def mean(self) -> Figure:
        value = self.variable.mean().value
        return Figure(value, self.share * value, Level.NUMERICAL)

    def variance(self) -> Figure:
        value = self.variable.variance().value
        return Figure(value, 2 * self.share * value, Level.NUMERICAL)

    def quantiles(self, percentiles: Sequence[Percentile]) -> list[Figure]:
        figures = []
        for value, _, _ in self.variable.quantiles(percentiles):
            error = self.share * value
            figures.append(
                Figure(value, math.ceil(error) if isinstance(value, int) else error, Level.NUMERICAL)
            )
        return figures

    def curve(self, x: Array) -> Curve:
        curve = self.variable.curve(x)
        error = self.share * curve.sf * (1 - np.log(np.maximum(curve.sf, 1e-300)))
        return curve._replace(error=error, level=Level.NUMERICAL)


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
