"""A quantity estimated from the batches of a simulation."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from sojourn.distributions.law import Percentile
from sojourn.errors import LimitExceeded
from sojourn.numerics.arrays import Array
from sojourn.simulation.statistics.binned import Binned, Traits
from sojourn.simulation.statistics.estimator import UNSEEN_EVENTS, Estimator, plain_half_width, skewed
from sojourn.simulation.statistics.source import SHARES, ControlSet, Source, is_count
from sojourn.simulation.statistics.tails import Tail
from sojourn.variables.figure import Figure, Level
from sojourn.variables.variable import Curve, NoMethod, RandomVariable

_ESSENTIAL = ("waiting_time", "response_time", "busy_servers", *SHARES)


class Estimate(Protocol):
    """Of a distribution."""

    def quantile(self, percentile: Percentile) -> Figure: ...

    def curve(self, x: Array) -> Curve: ...

    def is_between_atoms(self, percentile: Percentile, precision: float) -> bool: ...


class _Unobserved(LimitExceeded, NoMethod):
    """A summary gives null for the figure, and a request for that figure alone is refused."""


@dataclass(slots=True)
class SimulatedVariable(RandomVariable):
    source: Source[Any]
    subject: tuple[Any, str]
    #: The size of a value above 0, for when none is seen.
    scale: float = 1.0
    tail: Tail = field(default_factory=Tail)
    highest: float = math.inf
    #: Whether it has no atom but 0, even if the laws have.
    is_smooth: bool = False
    #: Better ways to the moments than averaging, where an identity gives one.
    known_mean: Callable[[], Figure] | None = None
    known_variance: Callable[[], Figure] | None = None
    known_distribution: Callable[[], Estimate] | None = None

    @property
    def _name(self) -> str:
        return self.subject[1].partition(".")[0]

    @property
    def _unit(self) -> float:
        return 1.0 if is_count(self._name) else self.source.clock.unit

    def _sums(self) -> tuple[Array, float]:
        record = self.source.record(self.subject)
        if np.count_nonzero(record.sums[:, 0]) < 4:  # busy periods, for one, may never end
            raise (LimitExceeded if self._name in _ESSENTIAL else _Unobserved)(
                f"the simulation ended before it could observe {self._name}; raise simulation.max_customers"
            )
        return record.sums, record.origin

    def _unseen(self) -> float:
        """The probability of an event that the run could well have missed, since such events cluster."""
        record = self.source.record(self.subject)
        trials = record.events / (1 + self.source.cluster_size(self.subject))
        if not self.subject[1].endswith((".time", "workload", "residual_service", "busy_servers")):
            trials = min(trials, record.sums[:, 0].sum())
        return min(UNSEEN_EVENTS / trials, 1.0)

    def _estimator(self, control_set: ControlSet) -> tuple[Estimator, bool]:
        """And whether all values but one are rare, in which case the controls have nothing to explain."""
        sums = self.source.record(self.subject).sums
        varied = (sums[:, 1] > 0) & (sums[:, 3] > 0 if self.source.is_random else True)
        rare = int(np.count_nonzero(varied)) < 0.9 * len(sums)
        return self.source.estimator(self.subject, "none" if rare else control_set), rare

    def probability_above_zero(self) -> Figure:
        sums, _ = self._sums()
        weights, above = sums[:, 0], sums[:, 1]
        estimator, rare = self._estimator("robust")
        if np.count_nonzero(above < weights) < 0.9 * len(sums):
            estimator, rare = self._estimator("none")[0], True
        value, half_width = estimator.ratio(above, weights)
        value = min(max(value, 0.0), 1.0)
        error = skewed(half_width, min(value, 1 - value), self._unseen() * rare)
        missed = self.source.missed(self.subject)
        missed = missed._replace(values=np.minimum(missed.values / self.scale, 1.0))
        unseen = missed.moment(1, float(plain_half_width(above, weights)))
        return Figure(value, min(math.hypot(error, unseen), 1.0), Level.SIMULATED)

    def mean(self) -> Figure:
        if self.tail.is_infinite(1):
            return Figure(math.inf)
        return self.known_mean() if self.known_mean else self._moment(1)

    def variance(self) -> Figure:
        if self.tail.is_infinite(2):
            return Figure(math.inf)
        return self.known_variance() if self.known_variance else self._moment(2)

    def _moment(self, order: int) -> Figure:
        """The mean or the variance."""
        sums, origin = self._sums()
        weights, first, second = sums[:, 0], sums[:, 2], sums[:, 3]
        estimator, rare = self._estimator("all" if order == 1 else "robust")
        offset, half_width = estimator.ratio(first, weights)
        value, terms = origin + offset, first
        if order == 2:
            terms = second - 2 * offset * first + offset**2 * weights
            value, half_width = estimator.ratio(terms, weights)
        unit = self._unit**order
        value, half_width = max(value, 0.0) * unit, half_width * unit
        unseen = self._unseen() * order * self.scale**order if rare else 0.0
        # Scaled, because fourth powers of a time may be all that a double can hold.
        size = self.scale**order
        # A variance's estimate is the more skewed, which is treated as lying nearer 0.
        error = size * float(skewed(half_width / size, value / size / order**2, unseen / size))
        # A run that is too short sees too small a backlog, and the variance grows with its square.
        error *= estimator.widening ** (order - 1)
        allowance, missed = self._rare_allowance(
            order, value, float(plain_half_width(terms, weights)) * unit, estimator
        )
        error = max(error + allowance, math.hypot(error, missed)) + 1e-9 * (value + size)
        return Figure(value, error, Level.SIMULATED)

    def _rare_allowance(
        self, order: int, value: float, sampling_error: float, estimator: Estimator
    ) -> tuple[float, float]:
        """How far a moment may fall short: for lack of the rarest draws, and of the rarest episodes."""
        source, draws = self.source, self.source.draws(self.subject)
        share = missed = 0.0
        if order == 2 or not source.corrects_for_long_jobs(self.subject, estimator):
            shares = (source.rare_share(cause.law, cause.order(order), draws) for cause in self.tail.causes)
            share = max(shares, default=0.0)
            missed = source.missed(self.subject).moment(order, sampling_error)
        if (share > 0.25 * order and draws > 1000) or self.tail.has_no_central_limit(order):
            source.heavy_tailed.add(f"the {('mean', 'variance')[order - 1]} of {self._name}")
        return value * share / max(1 - share, 1e-6), missed

    def _bin(self) -> Binned:
        self._sums()  # refuses a quantity that the run has hardly seen
        counts = is_count(self._name)
        smooth = self.is_smooth or counts or self._name in ("workload", "residual_service")
        has_atoms = self.source.has_atoms and not smooth
        least = min(self._unseen(), UNSEEN_EVENTS / self.source.record(self.subject).events)
        missed = self.source.missed(self.subject)
        traits = Traits(
            counts, has_atoms, self.scale, self._unseen(), least, self.highest, self.tail.exponent, missed
        )
        rounding = self._unit if self.source.clock.whole and not counts else 0.0
        bins = self.source.record(self.subject, True).bins()
        return Binned(bins, self.source.candidates(self.subject), traits, self._unit, rounding)

    def binned(self) -> Binned:
        # Without a variance in the service times, the path has long-range dependence.
        long_range = self._name.startswith("number_") and self.source.tail_index <= 2
        if self.tail.is_infinite(1) or long_range:
            self.source.heavy_tailed.add(f"the percentiles of {self._name}")
        return self.source.latest(self.subject, self.subject, self._bin)

    def estimate(self) -> Estimate:
        return self.known_distribution() if self.known_distribution else self.binned()

    def quantiles(self, percentiles: Sequence[Percentile]) -> list[Figure]:
        return [self.estimate().quantile(percentile) for percentile in percentiles]

    def curve(self, x: Array) -> Curve:
        return self.estimate().curve(x)
