"""The fields of each kind of queue. A kind is a few sides put together, each of which adds to one `Queue`."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar

from pydantic import AfterValidator, FailFast, Field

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
    Request,
    Schema,
    at_most,
    counting,
    shares_of_one,
    within_limit,
)
from sojourn.models.validation import FieldError, Step
from sojourn.systems.queue import Discipline, Queue, Station, Tandem
from sojourn.variables.figure import Notice

Parts = dict[str, Any]

ServerCount = Annotated[int, counting("servers", limits.SERVERS)]
Places = Annotated[int, counting("capacity", limits.CAPACITY)]

_SERVERS = "How many can be served at once."
_CAPACITY = "How many fit in the system, those in service included. Further arrivals are turned away."


class QueueModel(Request):
    #: The name in the route; the registry sets it.
    kind: ClassVar[str]

    def _parts(self) -> Parts:
        return {}

    def _distributions(self) -> Iterator[DistributionSchema]:
        return (value for value in self.__dict__.values() if isinstance(value, DistributionSchema))

    def queue(self) -> Queue | Tandem:
        """Checks the fields against each other, raising FieldError."""
        queue = Queue(**self._parts())
        if queue.capacity is not None and queue.capacity < (queue.servers or 0):
            detail = f"counts those in service too, so it must be at least the {queue.servers} servers"
            raise FieldError(["capacity"], detail)
        within_limit(queue.offered_load, limits.OFFERED_LOAD, "the offered load, in erlangs,")
        return queue

    def notices(self) -> list[Notice]:
        return [notice for distribution in self._distributions() for notice in distribution.notices()]


class PoissonArrivals(QueueModel):
    arrival_rate: Rate = Field(description="How often customers arrive, at random and independently.")

    def _parts(self) -> Parts:
        return super()._parts() | {"arrival_rate": self.arrival_rate}


def _renewal_arrivals(gaps: DistributionSchema, rate: float | None) -> Parts:
    law = gaps.whole_law("interarrival_time")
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
        return super()._parts() | _renewal_arrivals(self.interarrival_time, self.arrival_rate)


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


class _ServiceLaw(_MeanService, _ServiceTime):
    def service_law(self, *place: Step) -> Law:
        law = self.service_time.whole_law(*place, "service_time")
        return law.with_mean(self._given_mean(*place) or law.mean)


class GeneralService(_ServiceLaw, QueueModel):
    def _parts(self) -> Parts:
        return super()._parts() | {"service": self.service_law()}


class Servers(QueueModel):
    servers: ServerCount = Field(description=_SERVERS)

    def _parts(self) -> Parts:
        return super()._parts() | {"servers": self.servers}


class InfiniteServers(QueueModel):
    def _parts(self) -> Parts:
        return super()._parts() | {"servers": None}


class Capacity(QueueModel):
    capacity: Places = Field(description=_CAPACITY)

    def _parts(self) -> Parts:
        return super()._parts() | {"capacity": self.capacity}


class OptionalCapacity(QueueModel):
    capacity: Places | None = Field(None, description=_CAPACITY)

    def _parts(self) -> Parts:
        return super()._parts() | {"capacity": self.capacity}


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
        return super()._parts() | {
            "discipline": self.discipline,
            "join_probability": self.join_probability,
            "batch_size": tuple(sizes) if len(sizes) > 1 else None,
        }


class Patience(QueueModel):
    mean_patience: PositiveTime = Field(
        description="How long a customer waits, on average, before giving up."
    )

    def _parts(self) -> Parts:
        return super()._parts() | {"mean_patience": self.mean_patience}


class FiniteSource(QueueModel):
    population: Annotated[int, counting("the population", limits.POPULATION)] = Field(
        description="How many customers there are in all."
    )
    mean_think_time: PositiveTime = Field(description="The mean time from a response to the next request.")
    servers: ServerCount = Field(1, description=_SERVERS)

    def _parts(self) -> Parts:
        rate = self.population / self.mean_think_time
        return super()._parts() | {
            "arrival_rate": rate,
            "population": self.population,
            "servers": self.servers,
        }


class StationSchema(_ServiceLaw):
    name: str | None = Field(None, max_length=200, description="A label for the answer.")
    servers: ServerCount = Field(1, description=_SERVERS)


class Stations(QueueModel):
    arrival_rate: Rate | None = Field(
        None, description="How often customers arrive: at random, or as interarrival_time rescaled to this."
    )
    interarrival_time: Distribution | None = Field(None, description="The time from one arrival to the next.")
    stations: Annotated[list[StationSchema], FailFast(), at_most(limits.STATIONS, "stations")] = Field(
        min_length=1, description="The stations, in the order that customers visit them."
    )

    def _distributions(self) -> Iterator[DistributionSchema]:
        yield from super()._distributions()
        yield from (station.service_time for station in self.stations)

    def queue(self) -> Tandem:
        if self.interarrival_time is not None:
            arrivals = _renewal_arrivals(self.interarrival_time, self.arrival_rate)
        elif self.arrival_rate is not None:
            arrivals = {"arrival_rate": self.arrival_rate}
        else:
            raise FieldError(["arrival_rate"], "give arrival_rate, interarrival_time or both")
        stations = tuple(
            Station(
                station.name or f"station {index + 1}",
                station.service_law("stations", index),
                station.servers,
            )
            for index, station in enumerate(self.stations)
        )
        tandem = Tandem(stations, **arrivals)
        within_limit(tandem.offered_load, limits.OFFERED_LOAD, "the offered load, in erlangs,")
        return tandem
