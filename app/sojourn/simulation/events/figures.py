"""The figures of a station, of a class or of all requests, over all the time or over one interval."""

import math
from collections.abc import Sequence

import numpy as np

from sojourn.caching import cached_method
from sojourn.distributions.law import Percentile
from sojourn.errors import Unsupported
from sojourn.numerics.arrays import Array
from sojourn.simulation.events.experiment import Experiment, Location
from sojourn.simulation.statistics import tails
from sojourn.simulation.statistics.tails import Tail
from sojourn.simulation.statistics.variable import Estimate, SimulatedVariable
from sojourn.systems.serving.batching import Batching
from sojourn.systems.solution import SeenBy, Solution
from sojourn.systems.system import Part
from sojourn.systems.timeline import Nobody
from sojourn.variables.count_table import CountTable
from sojourn.variables.exponential_wait import NO_WAIT
from sojourn.variables.figure import ZERO, Figure, Level
from sojourn.variables.variable import Curve, RandomVariable

_UNKNOWN = Figure(0.0, math.inf, Level.SIMULATED)


class _Unknown:
    def quantile(self, percentile: Percentile) -> Figure:
        return _UNKNOWN

    def curve(self, x: Array) -> Curve:
        return Curve(np.zeros(len(x)), np.ones(len(x)), None, 1.0, Level.SIMULATED)

    def is_between_atoms(self, percentile: Percentile, precision: float) -> bool:
        return False


class ObservedVariable(SimulatedVariable):
    """Where the run saw too few to say anything, the errors say so, and the rest of the answer stands."""

    source: Experiment

    def mean(self) -> Figure:
        return super().mean() if self.source.observes(self.subject) else _UNKNOWN

    def variance(self) -> Figure:
        return super().variance() if self.source.observes(self.subject) else _UNKNOWN

    def probability_above_zero(self) -> Figure:
        seen = self.source.observes(self.subject)
        return super().probability_above_zero() if seen else _UNKNOWN._replace(error=1.0)

    def estimate(self) -> Estimate:
        self.source.record(self.subject, True)
        return super().estimate() if self.source.observes(self.subject) else _Unknown()


class Figures(Solution):
    """`part` is None for the whole. Where each request is one visit, the whole is that station.

    A part that is no station is asked only for the figures that `Solution` names for a class.
    """

    method = "discrete-event simulation"
    variable_type: type[SimulatedVariable] = ObservedVariable

    def __init__(self, experiment: Experiment, part: Part | None = None, row: int | None = None) -> None:
        self.experiment = experiment
        self.network, self.approx = experiment.network, experiment.approx
        self.place, self.row = experiment.scenario.place_of(part), row
        self.station = self.network.stations[self.place] if experiment.is_station(self.place) else None
        #: Its station or, where each request is one visit, the only one.
        self.visited = self.place if self.station else 0
        #: The classes that it concerns.
        self.class_ids = experiment.about(self.place)[1]

    def _part(self, part: Part) -> "Figures":
        return type(self)(self.experiment, part, self.row)

    @cached_method
    def stations(self) -> Sequence["Figures"]:
        return [self._part(Part("stations", place)) for place in range(len(self.network.stations))]

    @cached_method
    def classes(self) -> Sequence["Figures"]:
        return [self._part(Part("classes", place)) for place in range(len(self.network.classes))]

    def variable(self, name: str, scale: float = 1.0, tail: Tail = tails.LIGHT) -> SimulatedVariable:
        return self.variable_type(self.experiment, (Location(self.place, self.row), name), scale, tail)

    def _share(self, name: str) -> Figure:
        return self.variable(name).probability_above_zero()

    @property
    def _never_waits(self) -> bool:
        return self.experiment.never_waits(self.visited)

    def utilization(self) -> Figure | None:
        assert self.station
        slots = None if self.station.servers is None else self._share_of_ready("busy_servers")
        own = self.cpu_utilization() if self.station.serving.speed else None
        if not (slots and own):
            return slots or own
        value = max(slots.value, own.value)
        error = max(slots.value + slots.error, own.value + own.error) - value
        return Figure(value, error, Level.SIMULATED) if error else Figure(value)

    def _share_of_ready(self, name: str) -> Figure | None:
        ready = self.experiment.record((Location(self.place, self.row), name)).sums[:, 0]
        scaler = self.experiment.scenario.timeline.autoscaler
        if scaler and scaler.station == self.place and not ready.any():
            raise Nobody
        return self._share(name) if ready.any() else None

    def cpu_utilization(self) -> Figure | None:
        """Or that of whatever else the way of serving works with."""
        return self._share_of_ready("busy_servers.working.time")

    def throttled_share(self) -> Figure | None:
        assert self.station
        if self.station.serving.longest_pause:
            return self._share_of_ready("busy_servers.throttled.time")
        return ZERO if getattr(self.station.serving, "limit", None) else None

    def kv_cache_utilization(self) -> Figure | None:
        is_bounded = self._batching.cache < math.inf
        return self._share_of_ready("busy_servers.cached.time") if is_bounded else None

    @property
    def _batching(self) -> Batching:
        assert self.station
        assert isinstance(self.station.serving, Batching)
        return self.station.serving

    def time_to_first_token(self) -> RandomVariable:
        tail = self.experiment.tail(self.place, "waiting_time")
        return self.variable("time_to_first_token", self.approx.typical_wait(self.place), tail)

    def time_per_output_token(self) -> RandomVariable:
        return self.variable("time_per_output_token", self._batching.token_time)

    def inter_token_latency(self) -> RandomVariable:
        return self.variable("inter_token_latency", self._batching.token_time)

    def token_throughput(self) -> Figure:
        return self._rate("served_per.tokens.time")

    def throughput(self) -> Figure:
        return self._rate("served_per.time")

    def _rate(self, name: str) -> Figure:
        record = self.experiment.record((Location(self.place, self.row), name))
        # Were none seen, it would be at most a few in all that time.
        scale = record.events / record.sums[:, 0].sum()
        return self.variable(name, scale).mean().times(1 / self.experiment.clock.unit)

    def probability_empty(self) -> Figure:
        return self._share("number_in_system.time").times(-1).plus(1.0)

    def probability_of_waiting(self) -> Figure:
        return ZERO if self._never_waits else self._share("delayed")

    def probability_of_blocking(self) -> Figure:
        assert self.station
        return ZERO if self.station.capacity is None else self._share("blocked")

    def probability_of_abandoning(self) -> Figure | None:
        return self._share("abandoned") if self.station and self.station.patience else None

    @property
    def _loses(self) -> bool:
        if self.station:
            return self.station.sheds_load or self.approx.is_withdrawn(self.place)
        return any(map(self.approx.can_fail, self.class_ids))

    def probability_of_failing(self) -> Figure:
        return self._share("failed") if self._loses else ZERO

    def _count(self, name: str) -> SimulatedVariable:
        dynamics = self.approx.dynamics[self.place] if self.station else None
        backlog = dynamics.typical_wait * dynamics.busy / dynamics.queue.service.mean if dynamics else 0.0
        return self.variable(name, 1 + backlog, self.experiment.tail(self.place, name))

    def number_in_system(self, seen_by: SeenBy) -> RandomVariable:
        if self.station is None and seen_by != "time":
            raise Unsupported.at("/seen_by", "applies to a station; a class's count is an average over time")
        count = self._count(f"number_in_system.{seen_by}")
        if self.station is None:
            count.highest = sum(self.network.classes[each].population or math.inf for each in self.class_ids)
        elif self.station.capacity and self.experiment.scenario.is_steady:
            count.highest = self.station.capacity * self.station.replicas
        return count

    def number_in_queue(self, seen_by: SeenBy) -> RandomVariable:
        return CountTable(np.ones(1)) if self._never_waits else self._count(f"number_in_queue.{seen_by}")

    def waiting_time(self) -> RandomVariable:
        if self._never_waits:
            return NO_WAIT
        scale = self.approx.typical_wait(self.visited)
        return self.variable("waiting_time", scale, self.experiment.tail(self.place, "waiting_time"))

    @property
    def mean_service(self) -> float:
        """The scale of its times."""
        if self.station:
            return self.approx.mean_service(self.place)
        return max(flow.holding for class_id in self.class_ids for flow in self.network.flows[class_id])

    def response_time(self) -> RandomVariable:
        tail = self.experiment.tail(self.place, "response_time")
        return self.variable("response_time", self.mean_service, tail)
