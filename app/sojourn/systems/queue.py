"""The one description of a queue that every kind parses into, and from which the solver is chosen.

All times are in one unit, whichever it is: no solver may rely on a time being near 1.
"""

from dataclasses import dataclass
from typing import Literal

from sojourn.distributions.law import Law, Percentile

Discipline = Literal["fcfs", "ps", "lcfs", "lcfs-preemptive"]


@dataclass(slots=True)
class Queue:
    service: Law
    #: Arrival events per unit of time, before balking. A finite source has population / mean_think_time.
    arrival_rate: float
    #: None for Poisson arrivals and for a finite source; otherwise its mean is 1 / arrival_rate.
    interarrival: Law | None = None
    #: None for infinitely many.
    servers: int | None = 1
    #: Counts those in service too. None for no bound.
    capacity: int | None = None
    discipline: Discipline = "fcfs"
    #: Each arrival, or each batch as a whole, joins with this probability, whatever the queue's length.
    join_probability: float = 1.0
    #: The probabilities of batches of 1, 2, ...; None for single arrivals.
    batch_size: tuple[float, ...] | None = None
    #: A waiting customer gives up after an exponential time with this mean.
    mean_patience: float | None = None
    #: A finite source: so many customers, each thinking for an exponential time between visits.
    population: int | None = None

    @property
    def mean_batch_size(self) -> float:
        if self.batch_size is None:
            return 1.0
        return sum(size * probability for size, probability in enumerate(self.batch_size, 1))

    @property
    def offered_load(self) -> float:
        """In erlangs, counting those who balk or are blocked."""
        return self.arrival_rate * self.mean_batch_size * self.service.mean

    @property
    def joining_rate(self) -> float:
        """Customers per unit of time who do not balk."""
        return self.arrival_rate * self.join_probability * self.mean_batch_size

    @property
    def is_lossless(self) -> bool:
        """Whether everyone who joins an open queue is served, so that throughput is `joining_rate`."""
        return self.capacity is None and self.mean_patience is None and self.population is None


@dataclass(slots=True)
class Station:
    name: str
    service: Law
    servers: int


@dataclass(slots=True)
class Tandem:
    """Stations in series, each first come, first served with no bound on its queue."""

    stations: tuple[Station, ...]
    arrival_rate: float
    interarrival: Law | None = None

    @property
    def offered_load(self) -> float:
        return self.arrival_rate * sum(station.service.mean for station in self.stations)

    @property
    def joining_rate(self) -> float:
        return self.arrival_rate


@dataclass(frozen=True, slots=True)
class Effort:
    """How hard the inexact methods try."""

    #: The relative error that numerical methods seek in percentiles and tails.
    tolerance: float = 1e-5
    seed: int = 0
    #: The relative half-width that a simulation seeks.
    precision: float = 0.02
    #: None leaves it to the work limit.
    max_customers: int | None = None
    #: The percentiles of the response time that `precision` applies to.
    percentiles: tuple[Percentile, ...] = ()
