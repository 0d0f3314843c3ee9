"""A simulated timeline: whole runs of it or, if it is long, runs of a shortened one."""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import TypeVar

import numpy as np

from sojourn import limits, work
from sojourn.distributions.law import Percentile
from sojourn.errors import LimitExceeded
from sojourn.numerics.arrays import Array
from sojourn.simulation.events.figures import Figures, ObservedVariable
from sojourn.simulation.events.replications import Replications
from sojourn.simulation.events.service_levels import ServiceLevel, service_levels
from sojourn.simulation.run_control import START_UP_SECONDS
from sojourn.simulation.statistics import precision
from sojourn.simulation.statistics.variable import SimulatedVariable
from sojourn.systems.effort import Effort
from sojourn.systems.system import Part
from sojourn.systems.timeline import Autoscaler, Nobody, Timeline, TimelineSolution
from sojourn.variables.figure import Figure, Notice
from sojourn.variables.variable import Curve

Result = TypeVar("Result")

_FEWEST_RUNS = 20
# A timeline with fewer visits is run whole. So is one from which shortening gains less than this factor.
_SHORT_VISITS, _LEAST_GAIN = 1.5e5, 2
# Nor is any interval shortened that has fewer arrivals than this.
_LONG_INTERVAL = 1000
# The fluid model of an autoscaler takes a period's load for independent of the last one's. So a period must
# last so many services; fewer will do where whole runs would take over a few seconds.
_SERVICES_A_PERIOD = 20, 5
# With an autoscaler on concurrency, a run of fewer visits is run whole.
_WHOLE_VISITS = 4e5
# With so many visits in a period, an autoscaler is sure not to scale to 0.
_NEVER_IDLE_VISITS = 20


class _Approximate(SimulatedVariable):
    """Its errors also hold the bias of a reduced scale, and of a warm-up that was cut short."""

    source: Replications

    @property
    def _coarser(self) -> Replications | None:
        return self.source.coarser(self.subject[0].row)

    def _both(self, read: Callable[[SimulatedVariable], Result]) -> tuple[Result, Result]:
        """At the scale that was simulated, and at the coarser one if there is any."""

        def of(runs: Replications) -> Result:
            return read(ObservedVariable(runs, self.subject, self.scale, self.tail, self.highest))

        own = of(self.source)
        try:
            return own, of(self._coarser) if self._coarser else own
        except Nobody:
            return own, own

    def _widened(self, own: Figure, other: Figure) -> Figure:
        if own.value == math.inf:
            return own
        return own._replace(error=own.error + abs(other.value - own.value) + self.source.bias * own.value)

    def mean(self) -> Figure:
        return self._widened(*self._both(lambda each: each.mean()))

    def variance(self) -> Figure:
        return self._widened(*self._both(lambda each: each.variance()))

    def probability_above_zero(self) -> Figure:
        return self._widened(*self._both(lambda each: each.probability_above_zero()))

    def quantiles(self, percentiles: Sequence[Percentile]) -> list[Figure]:
        own, other = self._both(lambda each: each.quantiles(percentiles))
        if self._coarser and all(figure.error < math.inf for figure in own):
            own = list(map(self._within_the_runs, own, percentiles))
        return list(map(self._widened, own, other))

    def _within_the_runs(self, figure: Figure, percentile: Percentile) -> Figure:
        """In a deep backlog no run is much worse than the rest, so their own percentiles bound the error."""
        record = self.source.record(self.subject, True)
        masses, _, high = record.bins()
        below = np.cumsum(masses[masses.any(axis=1)], axis=1)
        if percentile.above * record.events <= 100 * len(below):
            return figure
        each = high[np.argmax(below >= percentile.below * below[:, -1:], axis=1)] * self._unit
        return figure._replace(error=min(figure.error, float(np.abs(each - figure.value).max())))

    def curve(self, x: Array) -> Curve:
        own, other = self._both(lambda each: each.curve(x))
        return own._replace(
            error=own.error + np.abs(other.cdf - own.cdf) + self.source.bias * np.minimum(own.cdf, own.sf)
        )


class _Figures(Figures):
    variable_type = _Approximate


class SimulatedTimeline(TimelineSolution):
    """`runs` may be set until the first figure is asked for. `visits` is the work of each."""

    def __init__(self, timeline: Timeline, effort: Effort) -> None:
        self._timeline = timeline
        self._experiment = Replications(timeline, effort, _FEWEST_RUNS)
        self.visits = max(timeline.visits, 1.0)
        if timeline.autoscaler and timeline.start == "steady":
            self.visits += self._experiment.warm_up * timeline.intervals[0].system.arrival_rate
        if self.visits > _SHORT_VISITS and self._can_be_shortened():
            work.charge(START_UP_SECONDS, "the simulation")
            from sojourn.simulation.events.shortened import Shortened

            shortened = Shortened(timeline, effort)
            if shortened.visits * _LEAST_GAIN < shortened.whole_visits:
                self._experiment = shortened
                self.visits = max(shortened.visits, 1.0)
        if self.visits > limits.TIMELINE_VISITS:
            metric = timeline.autoscaler and timeline.autoscaler.metric
            raise LimitExceeded.at(
                "/intervals",
                f"this timeline has to be simulated, where the limit is {limits.TIMELINE_VISITS:,} visits to "
                f"stations in one run through its changes, and it has about {self.visits:,.0f}; use fewer "
                "or shorter intervals" + ", or another metric than queue_length" * (metric == "queue_length"),
            )
        self.fewest_runs = self._experiment.runs
        self._intervals = [_Figures(self._experiment, None, row) for row in range(len(timeline.intervals))]
        self._levels = cache(partial(service_levels, self._experiment))
        self._overall = _Figures(self._experiment)

    def _can_be_shortened(self) -> bool:
        """A trace has changes of its own, and a closed class has no rate that is known beforehand."""
        network, scaler = self._experiment.approx.network, self._timeline.autoscaler
        if network.replays or not network.arrival_rate or any(each.population for each in network.classes):
            return False
        if not scaler:
            intervals = self._timeline.intervals
            return any(duration * each.arrival_rate >= _LONG_INTERVAL for duration, each in intervals)
        services = _SERVICES_A_PERIOD[self.visits > limits.TIMELINE_VISITS / 10]
        residuals = self._experiment.residuals
        return self._fluid_model_fits(scaler) and scaler.period >= services * residuals.time_until(0.4)

    def _fluid_model_fits(self, scaler: Autoscaler) -> bool:
        """The fluid model only estimates the queue, which `queue_length` and `concurrency` count.
        Nor can it tell whether a few requests keep an autoscaler from scaling to 0."""
        if scaler.metric == "queue_length" or (scaler.counts_requests and self.visits < _WHOLE_VISITS):
            return False
        approx, intervals = self._experiment.approx, self._timeline.intervals
        slowest = min(each.arrival_rate for _, each in intervals if each.arrival_rate)
        visits = scaler.period * slowest * approx.visit_rates[scaler.station] / approx.network.arrival_rate
        return scaler.least > 0 or (visits >= _NEVER_IDLE_VISITS and not self._timeline.initial_number)

    @property
    def is_shortened(self) -> bool:
        return self._experiment.is_shortened

    @property
    def runs(self) -> int:
        return self._experiment.runs

    @runs.setter
    def runs(self, runs: int) -> None:
        self._experiment.runs = runs

    @property
    def method(self) -> str:  # type: ignore[override]
        return f"{Figures.method}, {self.runs:,} runs" + " of a shortened timeline" * self.is_shortened

    def intervals(self) -> Sequence[Figures]:
        return self._intervals

    def overall(self) -> Figures:
        return self._overall

    def service_level(
        self, row: int, part: Part | None, name: str, within: float, *, of_arrivals: bool
    ) -> ServiceLevel | None:
        """The share of a waiting or response time that is within a limit, if there is a quick way to it."""
        experiment, place = self._experiment, self._experiment.scenario.place_of(part)
        if name != "response_time" and (name != "waiting_time" or not experiment.is_station(place)):
            return None
        levels = self._levels(place, name, within, of_arrivals=of_arrivals)
        return None if experiment.bias or experiment.coarser(row) else levels[row]

    def mean_sizes(self) -> Sequence[Figure]:
        return self._experiment.mean_sizes()

    def notices(self) -> Sequence[Notice]:
        return precision.notices(self._overall, (), self._experiment, 0)
