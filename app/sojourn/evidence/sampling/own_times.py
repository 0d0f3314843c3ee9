"""The sampling error that a request's own service time adds to the percentiles of its response time.

A bounding law bounds the waits, which depend on sums over the whole tail. The tail at one time is less
certain than such a sum. So a percentile of the response time is read as much farther out as the bound on the
tail lies beyond the bounding law's own tail. That is exact if nobody waits, and errs on the safe side if not.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sojourn.distributions.law import Percentile
from sojourn.evidence.sampling.bounds import Bound
from sojourn.evidence.sampling.summaries import OpenTail
from sojourn.numerics.arrays import Array
from sojourn.variables.deferred import Deferred
from sojourn.variables.figure import Figure
from sojourn.variables.variable import Curve, RandomVariable


@dataclass(frozen=True)
class OwnTimes:
    bounds: Sequence[Bound]
    longer: bool
    open_tails: Sequence[OpenTail] = ()

    @property
    def stretch(self) -> float:
        return (max if self.longer else min)(bound.stretch for bound in self.bounds)

    def tails(self, tails: Array) -> Array:
        """The bound on each of these tails of the bounding system."""
        each = [tails, *(np.interp(tails, bound.tails, bound.own_tails) for bound in self.bounds)]
        return np.asarray(np.max(each, axis=0) if self.longer else np.min(each, axis=0))

    def least_quantile(self, asked: Percentile) -> float:
        """A response time is no shorter than its own service, which the open tails may put this far out."""
        return max((tail.greatest_quantile(asked.above) for tail in self.open_tails), default=0.0)

    def percentile(self, asked: Percentile) -> Percentile:
        """The percentile of the bounding system that bounds the one asked for."""
        each = [float(np.interp(asked.above, bound.own_tails, bound.tails)) for bound in self.bounds]
        above = (min if self.longer else max)(asked.above, *each)
        if above == asked.above or self.least_quantile(asked) == math.inf:
            return asked
        return Percentile.of_tail(min(max(above, asked.above / 100), 1 - asked.below / 100))


class BoundedResponse(Deferred):
    def __init__(self, response: RandomVariable, own: OwnTimes) -> None:
        super().__init__(lambda: response)
        self._response, self._own = response, own

    def quantiles(self, percentiles: Sequence[Percentile]) -> list[Figure]:
        found = self._response.quantiles(list(map(self._own.percentile, percentiles)))
        return list(map(self._bounded, percentiles, found))

    def _bounded(self, asked: Percentile, figure: Figure) -> Figure:
        value, error, level = figure = figure.times(self._own.stretch)
        least = self._own.least_quantile(asked)
        return Figure(least, max(value + error - least, 0.0), level) if least > value else figure

    def curve(self, x: Array) -> Curve:
        _, tails, _, error, level = self._response.curve(x / self._own.stretch)
        bound = self._own.tails(tails)
        farthest = self._own.tails(np.clip(tails + (error if self._own.longer else -error), 0.0, 1.0))
        error = np.maximum(np.abs(farthest - bound), error)
        bound = np.max([bound, *(tail.greatest_sf(x) for tail in self._own.open_tails)], axis=0)
        return Curve(1 - bound, bound, None, error, level)
