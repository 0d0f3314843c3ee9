"""The sides that make up a kind with one queue. Each adds its fields to one `Queue`."""

from typing import Annotated, Any, ClassVar

from pydantic import AfterValidator, Field

from sojourn import limits
from sojourn.distributions.empirical import Deterministic
from sojourn.distributions.exponential import Exponential
from sojourn.distributions.law import Law
from sojourn.models.distributions import Distribution
from sojourn.models.distributions.base import DistributionSchema
from sojourn.models.fields import (
    PositiveRate,
    PositiveTime,
    Probability,
    Rate,
    Schema,
    Time,
    at_most,
    counting,
    shares_of_one,
)
from sojourn.models.kinds.model import Model
from sojourn.models.validation import FieldError, Step
from sojourn.systems.network import Balancer, Network, RequestClass, Station
from sojourn.systems.queue import Discipline, Queue
from sojourn.systems.steps import Visit
from sojourn.systems.system import System
from sojourn.variables.figure import Notice

Parts = dict[str, Any]
_AS_GIVEN = ("arrival_rate", "servers", "capacity", "discipline", "join_probability", "population")

ServerCount = Annotated[int, counting("servers", limits.SERVERS)]
Places = Annotated[int, counting("capacity", limits.CAPACITY)]
ReplicaCount = Annotated[int, counting("replicas", limits.REPLICAS)]
Population = Annotated[int, counting("the population", limits.POPULATION)]

SERVERS = "How many can be served at once."
CAPACITY = "How many fit in the system, those in service included. Further arrivals are turned away."
REPLICAS = "So many copies, each with its own queue, servers and capacity."
BALANCER = (
    "How an arrival is given to a replica. power-of-two takes the emptier of two, drawn at random; "
    "least-request, as in Envoy, may draw the same one twice."
)
THINK_TIME = "The mean time from a response to the next request; 0 for no pause."


def require_room(servers: int | None, capacity: int | None, *place: Step) -> None:
    if capacity is not None and capacity < (servers or 0):
        detail = f"counts those in service too, so it must be at least the {servers} servers"
        raise FieldError([*place, "capacity"], detail)


class QueueModel(Model):
    def _parts(self) -> Parts:
        """The arguments of the `Queue`. A side whose field is not one of them as it stands adds its own."""
        fields = vars(self)
        return {name: fields[name] for name in _AS_GIVEN if name in fields}

    def _describe(self) -> System:
        queue = Queue(**self._parts())
        require_room(queue.servers, queue.capacity)
        return queue


class PoissonArrivals(QueueModel):
    arrival_rate: Rate = Field(description="How often customers arrive, at random and independently.")


def arrivals(gaps: DistributionSchema | None, rate: float | None, *place: Step) -> Parts:
    if gaps is None:
        if rate is None:
            raise FieldError([*place, "arrival_rate"], "give arrival_rate, interarrival_time or both")
        return {"arrival_rate": rate}
    law = gaps.whole_law(*place, "interarrival_time")
    if rate == 0 or isinstance(law, Exponential):
        return {"arrival_rate": 1 / law.mean if rate is None else rate}
    if rate is None:
        return {"arrival_rate": 1 / law.mean, "interarrival": law}
    return {"arrival_rate": rate, "interarrival": law.with_mean(1 / rate)}


class GeneralArrivals(QueueModel):
    interarrival_time: Distribution = Field(description="The time from one arrival to the next.")
    arrival_rate: Rate | None = Field(
        None, description="If given, interarrival_time is rescaled to this rate."
    )

    def _parts(self) -> Parts:
        return super()._parts() | arrivals(self.interarrival_time, self.arrival_rate)


class _MeanService(Schema):
    mean_service_time: PositiveTime | None = Field(
        None, description="The mean time that one server spends on one customer, without any waiting."
    )
    service_rate: PositiveRate | None = Field(
        None, description="How many one busy server finishes, instead of mean_service_time."
    )

    def _given_mean(self, *place: Step) -> float | None:
        if self.service_rate is None:
            return self.mean_service_time
        if self.mean_service_time is not None:
            raise FieldError([*place, "service_rate"], "give service_rate or mean_service_time, not both")
        return 1 / self.service_rate


class ExponentialService(_MeanService, QueueModel):
    _family: ClassVar[type[Exponential | Deterministic]] = Exponential

    def _parts(self) -> Parts:
        mean = self._given_mean()
        if mean is None:
            raise FieldError(["service_rate"], "give service_rate or mean_service_time")
        return super()._parts() | {"service": self._family(mean)}


class ConstantService(ExponentialService):
    _family = Deterministic


class _ServiceTime(Schema):
    service_time: Distribution = Field(
        description="The time that one server spends on one customer, without any waiting. "
        "With service_rate or mean_service_time, it is rescaled to that mean."
    )


class ServiceLaw(_MeanService, _ServiceTime):
    def service_law(self, *place: Step) -> Law:
        law = self.service_time.whole_law(*place, "service_time")
        return law.with_mean(self._given_mean(*place) or law.mean)


_INCLUDES_QUEUEING = Notice(
    "includes_queueing",
    "A histogram or a summary usually holds response times, and here it is taken for the time that a request "
    "holds one of a few servers. Waits then count twice, and threads that share cores count as servers. "
    "For a web service, use the kind `service`, with its `cpu_time`.",
)


class GeneralService(ServiceLaw, QueueModel):
    def _parts(self) -> Parts:
        return super()._parts() | {"service": self.service_law()}

    def notices(self) -> list[Notice]:
        is_summary = any(part.is_summary for part in self.service_time.parts())
        return super().notices() + [_INCLUDES_QUEUEING] * (
            is_summary and not isinstance(self, InfiniteServers)
        )


class Servers(QueueModel):
    servers: ServerCount = Field(description=SERVERS)


class InfiniteServers(QueueModel):
    def _parts(self) -> Parts:
        return super()._parts() | {"servers": None}


class Capacity(QueueModel):
    capacity: Places = Field(description=CAPACITY)


class OptionalCapacity(QueueModel):
    capacity: Places | None = Field(None, description=CAPACITY)


class Variants(QueueModel):
    discipline: Discipline = Field(
        "fcfs", description="First come, first served; processor sharing; or last come, first served."
    )
    join_probability: Probability = Field(
        1.0, description="The chance that an arrival joins and does not balk."
    )
    batch_size: (
        Annotated[list[Probability], at_most(limits.BATCH_SIZE, "batch sizes"), AfterValidator(shares_of_one)]
        | None
    ) = Field(None, description="The chances of batches of 1, 2, ...; arrival_rate then counts batches.")

    def _parts(self) -> Parts:
        sizes = list(self.batch_size or ())
        while sizes and sizes[-1] == 0:
            sizes.pop()
        return super()._parts() | {"batch_size": tuple(sizes) if len(sizes) > 1 else None}


class Patience(QueueModel):
    mean_patience: PositiveTime = Field(
        description="How long a customer waits, on average, before giving up."
    )

    def _parts(self) -> Parts:
        return super()._parts() | {"patience": Exponential(self.mean_patience)}


class PatienceLaw(QueueModel):
    patience: Distribution | None = Field(None, description="A waiting customer gives up after this long.")

    def _parts(self) -> Parts:
        return super()._parts() | {"patience": self.patience and self.patience.whole_law("patience")}


class Replicas(QueueModel):
    replicas: ReplicaCount | None = Field(None, description=REPLICAS)
    balancer: Balancer = Field("random", description=BALANCER)

    def _describe(self) -> System:
        queue = super()._describe()
        return (
            Network.of(queue, self.replicas, self.balancer) if self.replicas and self.replicas > 1 else queue
        )


class FiniteSource(QueueModel):
    population: Population = Field(description="How many customers there are in all.")
    mean_think_time: Time = Field(description=THINK_TIME)
    servers: ServerCount = Field(1, description=SERVERS)

    def _describe(self) -> System:
        parts = self._parts()
        if self.mean_think_time:
            return Queue(arrival_rate=self.population / self.mean_think_time, **parts)
        users = RequestClass("users", (Visit(0, parts["service"]),), population=self.population)
        return Network((Station("servers", self.servers),), (users,))
