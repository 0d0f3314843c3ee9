"""Stations, and classes of requests that take steps through them.

A tandem, a priority queue and a set of replicas are all networks.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, Self

from sojourn.caching import cached_method
from sojourn.distributions.law import Law
from sojourn.systems.flows import Flow, can_fail, flows, keeps_time, least_time
from sojourn.systems.queue import Queue
from sojourn.systems.serving.cores import SharedServers
from sojourn.systems.serving.way import FULL_SPEED, Serving
from sojourn.systems.steps import Step, Steps, Visit, every_step, stations_in
from sojourn.systems.system import Group, Part, Pool, Saturated, System, are_constant, tightest

Balancer = Literal["random", "round-robin", "least-connections", "power-of-two", "least-request"]
StationDiscipline = Literal["fcfs", "ps", "lcfs-preemptive", "priority", "priority-preemptive"]

_STAND_IN_REPLICAS = 32
# At this load, requests hardly ever meet.
_ALONE = 1e-4


@dataclass(frozen=True, slots=True)
class Station:
    """Admission, which is the balancer, the line and the slots; and a way of serving those who are in."""

    name: str
    #: Of each replica; None for infinitely many.
    servers: int | None = 1
    #: Of each replica, counting those in service or holding a server. None for no bound.
    capacity: int | None = None
    replicas: int = 1
    balancer: Balancer = "random"
    discipline: StationDiscipline = "fcfs"
    #: A waiting customer gives up after this long. With fcfs alone.
    patience: Law | None = None
    serving: Serving = FULL_SPEED

    def __post_init__(self) -> None:
        if self.discipline == "ps":
            object.__setattr__(self, "serving", SharedServers())

    @property
    def slots(self) -> int | None:
        """How many a replica lets in at once; None for everyone."""
        return self.servers if self.serving.has_slots else None

    @property
    def is_unbounded(self) -> bool:
        """Whether it serves any number at once, at full speed."""
        return self.servers is None and self.serving == FULL_SPEED

    @property
    def runs_to_completion(self) -> bool:
        """Whether no later arrival of its own class slows or interrupts a service."""
        return self.serving == FULL_SPEED and self.discipline != "lcfs-preemptive"

    @property
    def has_priorities(self) -> bool:
        return self.discipline in ("priority", "priority-preemptive")

    @property
    def preempts(self) -> bool:
        """Whether an arrival can take a server from a request that is in service."""
        return self.discipline in ("lcfs-preemptive", "priority-preemptive")

    @property
    def splits_blindly(self) -> bool:
        """Whether requests go to its replicas without a look at how full they are."""
        return self.replicas == 1 or self.balancer in ("random", "round-robin")

    @property
    def sheds_load(self) -> bool:
        return self.capacity is not None or self.patience is not None


@dataclass(frozen=True, slots=True)
class RequestClass:
    """Open, with an arrival rate, or closed, with a population."""

    name: str
    steps: Steps
    #: 0 for a closed class.
    arrival_rate: float = 0.0
    #: None for Poisson arrivals; otherwise its mean is 1 / arrival_rate.
    interarrival: Law | None = None
    population: int | None = None
    #: Exponential, and may be 0. A request that fails is followed by thinking too.
    mean_think_time: float = 0.0
    #: 1 is served first.
    priority: int = 1

    @property
    def offered_rate(self) -> float:
        """For a closed class, the rate if responses took no time."""
        if self.population is None:
            return self.arrival_rate
        return self.population / self.mean_think_time if self.mean_think_time else math.inf

    @property
    def unhindered_rate(self) -> float:
        """The rate if nobody had to wait."""
        if self.population is None:
            return self.arrival_rate
        shortest = min(step.service.mean for step in every_step(self.steps) if isinstance(step, Visit))
        return self.population / max(self.mean_think_time + least_time(self.steps, ()), shortest)


@dataclass
class Network(System):
    stations: tuple[Station, ...]
    classes: tuple[RequestClass, ...]
    overhead: float = 0.0

    def __post_init__(self) -> None:
        self.arrival_rate = sum(each.arrival_rate for each in self.classes)

    @classmethod
    def in_series(
        cls, stations: Sequence[tuple[Station, Law]], arrival_rate: float, interarrival: Law | None = None
    ) -> Self:
        steps = tuple(Visit(place, service) for place, (_, service) in enumerate(stations))
        requests = RequestClass("requests", steps, arrival_rate, interarrival)
        return cls(tuple(station for station, _ in stations), (requests,))

    @classmethod
    def of(cls, system: System, replicas: int = 1, balancer: Balancer = "random") -> "Network":
        """A network as it is, or so many copies of a queue whose customers come singly and all join."""
        if isinstance(system, Network):
            return system
        assert isinstance(system, Queue)
        assert system.discipline != "lcfs"
        assert not any((system.batch_size, system.balking, system.population))
        station = Station(
            "servers", system.servers, system.capacity, replicas, balancer, system.discipline, system.patience
        )
        return cls.in_series([(station, system.service)], system.arrival_rate, system.interarrival)

    @cached_property
    def shedding(self) -> set[int]:
        """The stations that can lose visits."""
        return {place for place, station in enumerate(self.stations) if station.sheds_load}

    def with_station(self, place: int, **fields: Any) -> Self:
        stations = list(self.stations)
        stations[place] = replace(stations[place], **fields)
        return replace(self, stations=tuple(stations))

    @cached_property
    def all_steps(self) -> list[Step]:
        """Those of every class, the nested ones too."""
        return [step for each in self.classes for step in every_step(each.steps)]

    @cached_property
    def flows(self) -> list[list[Flow]]:
        """The visits of each class."""
        return [flows(each.steps, self.shedding) for each in self.classes]

    @cached_property
    def visits(self) -> list[list[tuple[int, Flow]]]:
        """Those to each station, each with its class's index."""
        arriving: list[list[tuple[int, Flow]]] = [[] for _ in self.stations]
        for class_id, visits in enumerate(self.flows):
            for flow in visits:
                arriving[flow.visit.station].append((class_id, flow))
        return arriving

    @cached_property
    def callees(self) -> list[set[int]]:
        """For each station, those that are visited while one of its servers is held."""
        return [
            set[int]().union(*(stations_in(flow.visit.calls) for _, flow in visits)) for visits in self.visits
        ]

    @property
    def joining_rate(self) -> float:
        return sum(each.offered_rate for each in self.classes)

    @property
    def offered_load(self) -> float:
        return sum(self.offered_load_at(Part("stations", place)) for place in range(len(self.stations)))

    def offered_load_at(self, part: Part) -> float:
        if part.group == "stations":
            visits = self.visits[part.place]
        else:
            visits = [(part.place, flow) for flow in self.flows[part.place]]
        return sum(
            self.classes[each].offered_rate * flow.tries * flow.visit.service.mean for each, flow in visits
        )

    def names(self, group: Group) -> Sequence[str]:
        return [each.name for each in (self.stations if group == "stations" else self.classes)]

    def laws(self) -> Sequence[Law]:
        others = (
            *(step.backoff for step in self.all_steps),
            *(each.interarrival for each in self.classes),
            *(law for station in self.stations for law in (station.patience, *station.serving.laws)),
        )
        return [law for step in self.all_steps for law in step.laws] + [law for law in others if law]

    @cached_property
    def _irregular(self) -> set[int]:
        """The stations whose arrivals or holding times owe something to chance."""
        found = {
            place
            for place, each in enumerate(self.stations)
            if each.replicas > 1 and each.balancer not in ("round-robin", "least-connections")
        }
        if not any(are_constant(each.interarrival) for each in self.classes):
            return set(range(len(self.stations)))
        known = -1
        while known < len(found):
            known = len(found)
            for each in self.classes:
                keeps_time(each.steps, are_constant(each.interarrival), found)
        return found

    def resources(self, place: int, rates: Mapping[str, float] | None = None) -> list[Pool]:
        """`rates` are those of the classes, by name."""
        station, rates = self.stations[place], rates or self._unhindered_rates
        held = sure_held = work = sure_work = count = service = 0.0
        for class_id, flow in self.visits[place]:
            each = self.classes[class_id]
            tries, sure = rates[each.name] * flow.tries, each.arrival_rate * flow.sure_tries
            mean = flow.visit.service.mean
            held, sure_held = held + tries * flow.holding, sure_held + sure * flow.holding
            work, sure_work = work + tries * mean, sure_work + sure * mean
            count, service = count + flow.tries, service + flow.tries * mean
        slots = Pool(
            place,
            station.servers,
            held,
            sure_held,
            station.replicas,
            station.capacity,
            service / count if count else 0.0,
            station.patience.mean if station.patience else math.inf,
            place not in self._irregular,
        )
        return station.serving.pools(slots, slots._replace(load=work, unavoidable_load=sure_work))

    @cached_property
    def _unhindered_rates(self) -> dict[str, float]:
        return {each.name: each.unhindered_rate for each in self.classes}

    def own_figures(self, part: Part | None) -> Sequence[str]:
        if part.group == "stations" if part else self.is_one_visit:
            return self.stations[part.place if part else 0].serving.figures
        return ()

    @cached_method
    def pools(self) -> Sequence[Pool]:
        return [tightest(self.resources(place)) for place in range(len(self.stations))]

    def pools_of(self, part: Part | None) -> Sequence[Pool]:
        if part and part.group == "stations":
            return [self.pools()[part.place]]
        classes = self.classes[part.place : part.place + 1] if part else self.classes
        own = tuple(each for each in classes if part or each.population is None)
        return replace(self, classes=own).pools()

    def _blame(self, saturated: Sequence[Pool]) -> Saturated:
        """A caller's pool runs out because its callee's does, so the callee is the one to name."""
        full = {pool.station for pool in saturated}
        deepest = [pool for pool in saturated if not full & self.callees[pool.station]]
        pool = super()._blame(deepest or saturated).pool
        # Likewise, servers run out because the cores do.
        if others := [each for each in self.resources(pool.station)[1:] if each.is_saturated]:
            return Saturated(tightest(others))
        own = sum(
            self.classes[each].arrival_rate * flow.tries * flow.visit.service.mean
            for each, flow in self.visits[pool.station]
        )
        if own >= pool.all_servers or own >= pool.load:
            return Saturated(pool)
        share = own / pool.all_servers
        return Saturated(pool, f"its servers are held during calls, though its own work is only {share:.3g}")

    @cached_property
    def can_fail(self) -> bool:
        return bool(self.shedding) or any(can_fail(each.steps, ()) for each in self.classes)

    def losses(self) -> Sequence[str]:
        if not self.is_one_visit:
            return ["probability_of_failing"] * self.can_fail
        (station,) = self.stations
        blocks, abandons = station.capacity is not None, station.patience is not None
        return ["probability_of_blocking"] * blocks + ["probability_of_abandoning"] * abandons

    def most_present(self, part: Part | None) -> int | None:
        if part and part.group == "classes":
            return self.classes[part.place].population
        if part is None and not self.is_one_visit:
            return None
        station = self.stations[part.place if part else 0]
        return station.capacity and station.capacity * station.replicas

    def shares_losses_with(self, part: Part | None) -> Sequence[Part]:
        # A visit that fails in one of its calls is neither blocked nor abandoned at its own station.
        if part is None or part.group != "stations":
            return ()
        callers = {class_id for class_id, flow in self.visits[part.place] if flow.visit.calls}
        return [Part("classes", class_id) for class_id in sorted(callers)]

    def reaches(self, part: Part, station: int) -> bool:
        if part.group == "stations":
            return part.place == station or self.pools()[part.place].is_saturated
        # Those who are served first do not feel a backlog of the others.
        served = [self.classes[each].priority for each, _ in self.visits[station]]
        own = self.classes[part.place]
        overtakes = self.stations[station].has_priorities and own.priority < max(served)
        return station in stations_in(own.steps) and not overtakes and not own.population

    @cached_property
    def is_one_visit(self) -> bool:
        """At a station with cores, that visit may end with a pause."""
        return len(self.stations) == 1 and all(
            len(each.steps) == 1
            and isinstance(visit := each.steps[0], Visit)
            and visit.is_single
            and (not visit.calls or bool(visit.pause and self.stations[0].serving.speed))
            for each in self.classes
        )

    def smaller_stand_in(self) -> Self:
        """A balancer that looks at the replicas gains little from more than a few dozen of them."""
        (station, *_), requests = self.stations, self.classes[0]
        looks = not station.splits_blindly and station.replicas > _STAND_IN_REPLICAS
        if (
            not (looks and self.own_figures(None))
            or self.classes[1:]
            or requests.interarrival
            or requests.population
        ):
            return self
        fewer = replace(requests, arrival_rate=requests.arrival_rate * _STAND_IN_REPLICAS / station.replicas)
        return replace(self, classes=(fewer,)).with_station(0, replicas=_STAND_IN_REPLICAS)

    def without_contention(self) -> Self:
        if not self.stations[0].serving.conserves_work:
            rare = replace(self.classes[0], arrival_rate=_ALONE / self.laws()[0].mean, interarrival=None)
            return replace(self, classes=(rare,)).with_station(0, replicas=1)
        if self.line:
            lone = replace(self.classes[0], arrival_rate=0.0, interarrival=None, population=None)
            return replace(self, classes=(lone,))
        return replace(self, stations=tuple(Station(station.name, None) for station in self.stations))

    @cached_property
    def line(self) -> Sequence[Queue] | None:
        """For one queue, or plain ones in series: each as it would be at the head of the line."""
        requests, *others = self.classes
        visits = [step for step in requests.steps if isinstance(step, Visit) and step.is_plain]
        in_order = [visit.station for visit in visits] == list(range(len(self.stations)))
        if others or not in_order or len(visits) < len(requests.steps):
            return None
        line = []
        for station, visit in zip(self.stations, visits, strict=True):
            queue = _as_queue(station, visit.service, requests)
            if queue is None:
                return None
            line.append(queue)
        plain = all(queue.is_lossless and queue.servers and queue.in_order for queue in line)
        return line if plain or len(line) == 1 else None


def line_of(system: System) -> Sequence[Queue] | None:
    return (system,) if isinstance(system, Queue) else Network.of(system).line


def queue_of(system: System) -> Queue | None:
    line = line_of(system)
    return line[0] if line and len(line) == 1 else None


def _as_queue(station: Station, service: Law, requests: RequestClass) -> Queue | None:
    """The station with the requests coming straight to it, if a `Queue` can describe that."""
    rate, servers = requests.offered_rate, station.servers or station.capacity
    if station.serving.speed or (station.replicas > 1 and rate):
        return None
    if requests.population and (station.sheds_load or rate == math.inf):
        return None
    queue = Queue(
        service,
        rate,
        requests.interarrival,
        servers or requests.population,
        station.capacity,
        patience=station.patience,
        population=requests.population,
    )
    # Priorities mean nothing within one class, and no discipline does if nobody waits.
    if station.runs_to_completion or servers == station.capacity or not rate:
        return queue
    if servers == 1 and queue.is_lossless:
        return replace(queue, discipline="ps" if station.serving.shares else "lcfs-preemptive")
    return None
