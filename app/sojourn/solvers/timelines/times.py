"""A waiting or response time of those who arrive in some intervals, from what is known of each cohort."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sojourn.distributions.law import Percentile
from sojourn.errors import LimitExceeded
from sojourn.numerics.arrays import Array
from sojourn.numerics.roots import find_positive_root
from sojourn.systems.timeline import Nobody
from sojourn.variables.figure import Figure, Level
from sojourn.variables.variable import Curve, RandomVariable

TOLERANCE = 1e-7


def numerical(value: float, error: float) -> Figure:
    return Figure(float(value), float(error), Level.NUMERICAL)


def total(terms: Sequence[tuple[float, Figure]]) -> Figure:
    return numerical(
        sum(weight * figure.value for weight, figure in terms),
        sum(weight * figure.error for weight, figure in terms),
    )


def ratio(part: Figure, whole: Figure) -> Figure:
    if whole.value <= 2 * whole.error:
        raise Nobody
    value = max(part.value, 0.0) / whole.value
    return numerical(value, (part.error + value * whole.error) / (whole.value - whole.error))


def share(part: Figure, whole: Figure) -> Figure:
    figure = ratio(part, whole)
    return figure._replace(value=min(figure.value, 1.0))


class CohortTime(ABC):
    """A time T of those who arrive in one interval. Figures are over them all, with 0 for the unserved."""

    @abstractmethod
    def moment(self, order: int) -> Figure:
        """E[T^order], up to the second; that of order 0 is the share that is served."""

    @abstractmethod
    def by(self, time: float, tolerance: float) -> Figure:
        """P(T <= time)."""


class ServedTime(RandomVariable):
    def __init__(
        self, cohorts: Sequence[tuple[float, CohortTime]], scale: float, tolerance: float = TOLERANCE
    ) -> None:
        """Each cohort comes with its mean number of arrivals. A search for a percentile starts at `scale`."""
        self._tolerance = tolerance
        self._cohorts = cohorts
        self._scale = scale

    def _moment(self, order: int) -> Figure:
        return total([(arrivals, cohort.moment(order)) for arrivals, cohort in self._cohorts])

    @cached_property
    def _served(self) -> Figure:
        return self._moment(0)

    def mean(self) -> Figure:
        # The higher moment goes first, since its work gives the lower ones too.
        return ratio(self._moment(1), self._served)

    def variance(self) -> Figure:
        square, mean = ratio(self._moment(2), self._served), self.mean()
        error = square.error + (2 * mean.value + mean.error) * mean.error
        return numerical(max(square.value - mean.value**2, 0.0), error)

    def _cdf(self, time: float, tolerance: float) -> Figure:
        served = self._served
        terms = [(arrivals, cohort.by(time, tolerance)) for arrivals, cohort in self._cohorts]
        return share(total(terms), served)

    def curve(self, x: Array) -> Curve:
        cdf, error, _ = np.array([self._cdf(float(time), self._tolerance) for time in x]).T
        return Curve(cdf, 1 - cdf, None, error, Level.NUMERICAL)

    def _quantile(self, percentile: Percentile) -> Figure:
        tolerance = max(10 * TOLERANCE * min(percentile), 1e-13)
        # The nearest times that are sure to lie below and above it.
        below, above = 0.0, np.inf

        def miss(time: float) -> float:
            nonlocal below, above
            cdf, error, _ = self._cdf(time, tolerance)
            if error > min(percentile) / 4:
                raise LimitExceeded(
                    f"a timeline's shares are known to {error:.1g} here, which is too coarse for a "
                    "percentile so far out; ask for one nearer the middle"
                )
            if cdf + error < percentile.below:
                below = max(below, time)
            elif cdf - error >= percentile.below:
                above = min(above, time)
            # In logarithms a tail is nearly straight, which the root finder likes.
            return float(np.log(percentile.above / max(1 - cdf, error, 1e-300)))

        found = 0.0 if miss(0.0) >= 0 else find_positive_root(miss, self._scale, tolerance=TOLERANCE)
        margin = 10 * TOLERANCE * (found or self._scale)
        while below < found - margin or above > found + margin:
            for time in (found - margin, found + margin):
                if below < time < above:
                    miss(time)
            if max(found - below, above - found) <= 1.001 * margin:
                break
            margin *= 8
        return numerical(found, max(found - below, above - found, 0.0))

    def quantiles(self, percentiles: Sequence[Percentile]) -> list[Figure]:
        return [self._quantile(percentile) for percentile in percentiles]
