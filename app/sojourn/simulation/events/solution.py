"""A network in its steady state: exact where flow balance settles a figure, and estimated otherwise."""

from collections.abc import Sequence
from functools import cached_property

from sojourn.distributions.empirical import Trace
from sojourn.simulation.events import recovery
from sojourn.simulation.events.figures import Figures
from sojourn.simulation.events.steady import SteadyExperiment
from sojourn.simulation.statistics import precision
from sojourn.simulation.statistics.variable import SimulatedVariable
from sojourn.systems.effort import Effort, Need, need_of
from sojourn.systems.flows import Flow
from sojourn.systems.network import Network
from sojourn.systems.solution import SeenBy
from sojourn.systems.system import Part
from sojourn.variables.figure import Figure, Notice
from sojourn.variables.variable import RandomVariable


class SteadyFigures(Figures):
    experiment: SteadyExperiment

    def _part(self, part: Part) -> Figures:
        return SteadyFigures(self.experiment, part)

    @cached_property
    def _visits(self) -> list[tuple[int, Flow]]:
        """At its station, if it has one, or if each request is one visit."""
        if not (self.station or self.network.is_one_visit):
            return []
        return [each for each in self.approx.visits[self.visited] if each[0] in self.class_ids]

    @cached_property
    def _arrival_rate(self) -> float | None:
        """If it is known beforehand."""
        classes = self.network.classes
        class_ids = {class_id for class_id, _ in self._visits} if self.station else self.class_ids
        if any(classes[class_id].population for class_id in class_ids):
            return None
        if self.station is None or self.network.is_one_visit:
            return sum(classes[class_id].arrival_rate for class_id in class_ids)
        return None if any(map(self.approx.can_fail, class_ids)) else self.approx.visit_rates[self.place]

    @cached_property
    def _known_rate(self) -> float | None:
        """The throughput, if all who arrive are served."""
        return None if self._loses else self._arrival_rate

    @property
    def _conserves_work(self) -> bool:
        return self.network.stations[self.visited].serving.conserves_work

    def token_throughput(self) -> Figure:
        return self.throughput().times(self._batching.demand.output)

    @cached_property
    def _known_service(self) -> float | None:
        """The mean time for which a served visit takes a server."""
        visits = [flow.visit for _, flow in self._visits]
        if not visits or self.approx.is_withdrawn(visits[0].station) or not self._conserves_work:
            return None
        if any(visit.calls for visit in visits) and not (self._known_rate and self.network.is_one_visit):
            return None
        if self._known_rate:
            load = sum(self.approx.rates[each] * flow.tries * flow.holding for each, flow in self._visits)
            return load / self._known_rate
        # A trace's times are tied to what came before, and so to who is lost.
        alike = len({visit.service.mean for visit in visits}) == 1
        return (
            visits[0].service.mean
            if alike and not any(isinstance(each.service, Trace) for each in visits)
            else None
        )

    def throughput(self) -> Figure:
        if self._known_rate is not None:
            return Figure(self._known_rate)
        if self._arrival_rate is None:
            return super().throughput()
        # In overload the servers' pace varies far less than the share that is lost.
        balanced = self.probability_of_failing().times(-1).plus(1.0).times(self._arrival_rate)
        counted = super().throughput()
        return counted if counted.error < balanced.error / 2 else balanced

    def utilization(self) -> Figure | None:
        station = self.station
        known = self._known_rate and self._known_service
        if station and station.servers and not station.serving.speed and known:
            return Figure(min(self.network.pools()[self.place].utilization, 1.0))
        return super().utilization()

    def cpu_utilization(self) -> Figure | None:
        if self._known_rate and self._conserves_work:
            return Figure(max(pool.utilization for pool in self.network.resources(self.place)[1:]))
        return super().cpu_utilization()

    def probability_empty(self) -> Figure:
        station = self.station
        lone = station and station.servers == station.replicas == 1 and not station.serving.speed
        # A request that waits in its calls is present, though a shared server is idle.
        calls = station and not station.slots and any(flow.visit.calls for _, flow in self._visits)
        busy = self.utilization() if lone and not calls else None
        return busy.times(-1).plus(1.0) if busy else super().probability_empty()

    def _by_little(self, count: RandomVariable, seen_by: SeenBy, time: RandomVariable) -> RandomVariable:
        if isinstance(count, SimulatedVariable) and seen_by == "time" and (rate := self._known_rate):
            count.known_mean = lambda: time.mean().times(rate)
        return count

    def number_in_system(self, seen_by: SeenBy) -> RandomVariable:
        return self._by_little(super().number_in_system(seen_by), seen_by, self.response_time())

    def number_in_queue(self, seen_by: SeenBy) -> RandomVariable:
        return self._by_little(super().number_in_queue(seen_by), seen_by, self.waiting_time())

    def response_time(self) -> RandomVariable:
        response = super().response_time()
        assert isinstance(response, SimulatedVariable)
        if service := self._known_service:
            response.known_mean = lambda: self.waiting_time().mean().plus(service)
        return response


class SimulatedNetwork(SteadyFigures):
    def __init__(self, network: Network, effort: Effort) -> None:
        super().__init__(SteadyExperiment(network, effort, self._shortfalls))

    def _shortfalls(self) -> list[float]:
        return [
            precision.shortfall(self, [need], self.experiment.effort) for need in self._attainable_needs()
        ]

    @property
    def customers(self) -> int:
        """How many requests the run holds, its warm-up included; 0 until a figure has needed it."""
        return self.experiment.run.length if self.experiment.passes else 0

    @cached_property
    def _needs(self) -> Sequence[Need]:
        """Unless the effort names its own: the response times of the whole and of each class."""
        effort, count = self.experiment.effort, len(self.network.classes)
        if effort.needs:
            return effort.needs
        parts = [None, *(Part("classes", place) for place in range(count if count > 1 else 0))]
        needs = [need for part in parts for need in precision.usual_needs(effort, self.mean_service, part)]
        if "time_to_first_token" in self.network.own_figures(None):
            needs += [need_of("time_to_first_token", None, each) for each in (None, *effort.percentiles)]
        return [need for need in needs if need.name != "waiting_time" or (self.station and not need.part)]

    def _attainable_needs(self) -> list[Need]:
        """No run makes the times precise where hardly any request succeeds."""

        def hardly_succeeds(part: Part | None) -> bool:
            failing = (self._part(part) if part else self).probability_of_failing()
            return failing.value > 0.999

        return [
            need for need in self._needs if not (need.name.endswith("_time") and hardly_succeeds(need.part))
        ]

    @cached_property
    def _recovery(self) -> list[Notice]:
        return recovery.notices(self.network, self.experiment.effort.seed)

    def notices(self) -> Sequence[Notice]:
        is_undecided = self.experiment.passes and self.experiment.run.undecided is not None
        return [*self.run_notices(), *(() if is_undecided else self._recovery)]

    def run_notices(self) -> list[Notice]:
        experiment = self.experiment
        if not experiment.passes:
            return []
        if experiment.run.undecided is not None:
            name = self.network.stations[experiment.run.undecided].name
            message = (
                f"after {self.customers:,} requests it is still open whether {name!r} keeps up at all: it is "
                "almost never idle, and its backlog has not settled. Give it more servers or less traffic"
            )
            return [Notice("precision_not_reached", message)]
        found = precision.notices(
            self, self._attainable_needs(), experiment, self.customers, too_slow=experiment.widening() > 1
        )
        if unseen := experiment.unobserved():
            message = (
                f"too few requests were served at or for {', '.join(map(repr, unseen))} to give their times; "
                "those figures are 0 with an infinite error"
            )
            found.append(Notice("too_few_served", message))
        return found
