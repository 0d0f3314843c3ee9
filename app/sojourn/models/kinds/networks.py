"""The kinds with several stations or classes: tandem, priority and network."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, ClassVar, Literal

from pydantic import FailFast, Field, PlainValidator

from sojourn import limits
from sojourn.doubts import DOUBTS, Doubt
from sojourn.models.distributions import Distribution
from sojourn.models.fields import (
    PositiveRate,
    Probability,
    Rate,
    Schema,
    Time,
    Weight,
    at_most,
    counting,
    within_limit,
)
from sojourn.models.kinds import queues
from sojourn.models.kinds.cores import SCHEDULING, CoreCount, CpuLimit, Scheduling
from sojourn.models.kinds.deadlocks import refuse_deadlocks
from sojourn.models.kinds.model import Layout, Model
from sojourn.models.kinds.queues import Places, Population, ReplicaCount, ServerCount, ServiceLaw
from sojourn.models.kinds.steps import Place, StepBuilder, StepSchema
from sojourn.models.metric_paths import QUEUE_FIGURES, REQUEST_FIGURES
from sojourn.models.validation import FieldError
from sojourn.systems.network import Balancer, Network, RequestClass, Station, StationDiscipline
from sojourn.systems.steps import Steps, Visit, stations_in
from sojourn.systems.system import System
from sojourn.variables.figure import Notice

Name = Annotated[str, Field(min_length=1, max_length=200)]

_LABEL = "A label for the answer."
_ARRIVAL_RATE = "How often customers arrive: at random, or as interarrival_time rescaled to this."
_GAPS = "The time from one arrival to the next."
_TRAFFIC = "Multiplies the arrival rate of every open class."
_STATIONS = at_most(limits.NETWORK_STATIONS, "a network's stations")
_SERVERS = counting("servers", limits.SERVERS)
_CLASSES = at_most(limits.CLASSES, "classes")
_UNSIZED: Doubt = "pool_sizes_unknown"
# A rate that was written down to three digits is still the same rate.
_ROUNDING = 1.005


def _unique_names(group: str, given: Sequence[str | None]) -> list[str]:
    names = [name or f"class {place + 1}" for place, name in enumerate(given)]
    for place, name in enumerate(names):
        if name in names[:place]:
            raise FieldError([group, place, "name"], f"{name!r} is taken; give each a name of its own")
    return names


class StationSchema(ServiceLaw):
    name: str | None = Field(None, max_length=200, description=_LABEL)
    servers: ServerCount = Field(1, description=queues.SERVERS)


class Stations(Model):
    layout: ClassVar[Layout] = {None: QUEUE_FIGURES, "stations": QUEUE_FIGURES}

    arrival_rate: Rate | None = Field(None, description=_ARRIVAL_RATE)
    interarrival_time: Distribution | None = Field(None, description=_GAPS)
    stations: Annotated[list[StationSchema], FailFast(), at_most(limits.STATIONS, "stations")] = Field(
        min_length=1, description="The stations, in the order that customers visit them."
    )

    def _describe(self) -> Network:
        arrivals = queues.arrivals(self.interarrival_time, self.arrival_rate)
        stations = [
            (Station(each.name or f"station {place + 1}", each.servers), each.service_law("stations", place))
            for place, each in enumerate(self.stations)
        ]
        return Network.in_series(stations, **arrivals)


class _PriorityRate(Schema):
    name: Name | None = Field(None, description=_LABEL)
    arrival_rate: PositiveRate = Field(description="How often customers of this class arrive, at random.")


class PriorityClass(ServiceLaw, _PriorityRate):
    pass


class Priorities(Model):
    layout: ClassVar[Layout] = {
        None: (*QUEUE_FIGURES, "probability_of_failing"),
        "classes": (*REQUEST_FIGURES, "waiting_time"),
    }

    classes: Annotated[list[PriorityClass], FailFast(), _CLASSES] = Field(
        min_length=1, description="The most urgent first."
    )
    servers: ServerCount = Field(1, description=queues.SERVERS)
    preemptive: bool = Field(
        False, description="Whether an arrival interrupts less urgent work, which is later resumed."
    )
    traffic: Weight = Field(1.0, description=_TRAFFIC)

    def _describe(self) -> Network:
        names = _unique_names("classes", [each.name for each in self.classes])
        classes = tuple(
            RequestClass(
                names[place],
                (Visit(0, each.service_law("classes", place)),),
                each.arrival_rate * self.traffic,
                priority=place + 1,
            )
            for place, each in enumerate(self.classes)
        )
        discipline: StationDiscipline = "priority-preemptive" if self.preemptive else "priority"
        return Network((Station("servers", self.servers, discipline=discipline),), classes)


def _servers_or_infinity(value: object) -> object:
    if value == "Infinity":
        return value
    if isinstance(value, str):
        raise ValueError('must be a whole number, or "Infinity"')
    return _SERVERS.func(value)  # type: ignore[call-arg]


class _NetworkStation(Schema):
    name: Name = Field(description="By which steps and metric paths name it.")
    servers: (
        Annotated[
            int | Literal["Infinity"],
            PlainValidator(_servers_or_infinity, json_schema_input_type=ServerCount | Literal["Infinity"]),
        ]
        | None
    ) = Field(None, description="How many each replica can serve at once: 1 by default, or with cores, any.")
    capacity: Places | None = Field(None, description=queues.CAPACITY)
    replicas: ReplicaCount | None = Field(None, description=queues.REPLICAS)
    balancer: Balancer = Field("random", description=queues.BALANCER)
    discipline: StationDiscipline = Field("fcfs", description="The order of service at each replica.")
    service_time: Distribution | None = Field(None, description="For visits that state none.")
    cost: Weight = Field(1.0, description="Of one replica, or of one server if there are no replicas.")
    cores: CoreCount | None = Field(
        None, description="Of each replica. A service time is then work on a core, and calls take none."
    )
    scheduling: Scheduling | None = Field(None, description=SCHEDULING)


class NetworkStation(CpuLimit, _NetworkStation):
    def station(self, place: int, unit: str) -> Station:
        has_cores = any((self.cores, self.scheduling, self.cpu_limit, self.cpu_period))
        servers = None if self.servers == "Infinity" else self.servers or (None if has_cores else 1)
        queues.require_room(servers, self.capacity, "stations", place)
        station = Station(
            self.name, servers, self.capacity, self.replicas or 1, self.balancer, self.discipline
        )
        if not has_cores:
            return station
        if self.discipline not in (("fcfs", "priority") if servers else ("fcfs",)):
            detail = (
                "with cores, this is the order of those who wait for servers, and is fcfs or, if servers is "
                "given, priority; scheduling says how the cores are shared"
            )
            raise FieldError(["stations", place, "discipline"], detail)
        return replace(
            station, serving=self._cores(self.cores or 1, self.scheduling, unit, "stations", place)
        )


class NetworkClass(Schema):
    """Open, with arrivals, or closed, with a population. It has steps, or an entry and routing."""

    name: Name | None = Field(None, description=_LABEL)
    priority: Annotated[int, counting("priorities", 10**6)] = Field(
        1, description="At stations with priorities, 1 is served first."
    )
    arrival_rate: PositiveRate | None = Field(None, description=_ARRIVAL_RATE)
    interarrival_time: Distribution | None = Field(None, description=_GAPS)
    traced_rate: PositiveRate | None = Field(
        None,
        description="For a class from traces: the highest rate that they show. Above it, a pass needs a "
        "station with a size.",
    )
    population: Population | None = Field(None, description="For a closed class: how many users there are.")
    mean_think_time: Time | None = Field(None, description=queues.THINK_TIME)
    steps: Annotated[list[StepSchema], Field(fail_fast=True), at_most(limits.STEPS, "steps")] | None = Field(
        None, min_length=1, description="What one request does, in order."
    )
    entry: str | None = Field(None, description="The station at which a routed request starts.")
    routing: Annotated[dict[str, Annotated[dict[str, Probability], _STATIONS]], _STATIONS] | None = Field(
        None, description="{from: {to: probability}}. What is left of a row ends the request."
    )
    service_times: Annotated[dict[str, Distribution], _STATIONS] | None = Field(
        None, description="With routing: this class's service time at each station."
    )

    def _refuse(self, place: Place, fields: Sequence[str], detail: str) -> None:
        for field in fields:
            if getattr(self, field) is not None:
                raise FieldError((*place, field), detail)

    def _steps(self, builder: StepBuilder, place: Place) -> Steps:
        if self.steps is not None:
            self._refuse(place, ("entry", "routing", "service_times"), "give steps, or entry and routing")
            return builder.steps(self.steps, (*place, "steps"))
        if self.entry is None:
            raise FieldError(
                (*place, "entry" if self.routing else "steps"), "give steps, or entry and routing"
            )
        return builder.walk(self.entry, self.routing or {}, self.service_times or {}, place)

    def requests(self, name: str, traffic: float, builder: StepBuilder, place: Place) -> RequestClass:
        steps = self._steps(builder, place)
        if not stations_in(steps):
            raise FieldError((*place, "steps"), "must visit at least one station")
        if self.population is not None:
            self._refuse(
                place, ("arrival_rate", "interarrival_time"), "a class with a population has no arrivals"
            )
            if self.mean_think_time is None:
                raise FieldError((*place, "mean_think_time"), "a population needs this; 0 is for no pause")
            return RequestClass(name, steps, 0.0, None, self.population, self.mean_think_time, self.priority)
        self._refuse(place, ["mean_think_time"], "goes with a population")
        if self.arrival_rate is None and self.interarrival_time is None:
            detail = "give arrival_rate or interarrival_time, or population and mean_think_time"
            raise FieldError((*place, "arrival_rate"), detail)
        rate = queues.arrivals(self.interarrival_time, self.arrival_rate, *place)["arrival_rate"]
        arrivals = queues.arrivals(self.interarrival_time, rate * traffic, *place)
        return RequestClass(name, steps, priority=self.priority, **arrivals)


def _is_unsized(system: System) -> bool:
    return all(pool.servers is None and pool.capacity is None for pool in system.pools())


class StationsAndClasses(Model):
    layout: ClassVar[Layout] = {None: REQUEST_FIGURES, "classes": REQUEST_FIGURES, "stations": QUEUE_FIGURES}

    stations: Annotated[list[NetworkStation], FailFast(), _STATIONS] = Field(
        min_length=1, description="The places where requests queue and are served."
    )
    classes: Annotated[list[NetworkClass], FailFast(), _CLASSES] = Field(
        min_length=1, description="The sorts of request."
    )
    traffic: Weight = Field(1.0, description=_TRAFFIC)

    def notices(self) -> list[Notice]:
        limits = (each.limit_notices(each.cores or 1, self.time_unit) for each in self.stations)
        return [*super().notices(), *(notice for found in limits for notice in found)]

    def carried_doubts(self) -> list[Doubt]:
        carried = super().carried_doubts()
        others: list[Doubt] = [code for code in carried if code != _UNSIZED]
        if any(each.traced_rate for each in self.classes):
            return [*others, _UNSIZED] if self.doubts_at(self.system()) else others
        return carried if others == carried or _is_unsized(self.system()) else others

    def doubts_at(self, system: System) -> list[Notice]:
        assert isinstance(system, Network)
        is_above = any(
            each.traced_rate and requests.arrival_rate > _ROUNDING * each.traced_rate
            for each, requests in zip(self.classes, system.classes, strict=True)
        )
        return [Notice(_UNSIZED, DOUBTS[_UNSIZED])] if is_above and _is_unsized(system) else []

    def _describe(self) -> Network:
        stations = tuple(each.station(place, self.time_unit) for place, each in enumerate(self.stations))
        services = [
            each.service_time.whole_law("stations", place, "service_time") if each.service_time else None
            for place, each in enumerate(self.stations)
        ]
        builder = StepBuilder(_unique_names("stations", [each.name for each in stations]), services)
        names = _unique_names("classes", [each.name for each in self.classes])
        classes = tuple(
            each.requests(names[place], self.traffic, builder, ("classes", place))
            for place, each in enumerate(self.classes)
        )
        network = Network(stations, classes)
        for place, (requests, flows) in enumerate(zip(classes, network.flows, strict=True)):
            visits = sum(flow.tries for flow in flows)
            within_limit(visits, limits.VISITS, "the visits of a request", ("classes", place))
            bounded = any(stations[flow.visit.station].capacity for flow in flows)
            if requests.population and not requests.mean_think_time and bounded:
                detail = "must be above 0, or a user who meets a full station would try again without end"
                raise FieldError(["classes", place, "mean_think_time"], detail)
        refuse_deadlocks(network, builder.places)
        return network
