"""One queue, with every variant that a solver knows. The solver is chosen from this description."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

from sojourn.distributions.law import Law
from sojourn.systems.system import Part, Pool, System, are_constant

Discipline = Literal["fcfs", "ps", "lcfs", "lcfs-preemptive"]


@dataclass(slots=True)
class Queue(System):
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
    #: A waiting customer gives up after this long.
    patience: Law | None = None
    #: A finite source: so many customers, each thinking for an exponential time between visits.
    population: int | None = None

    @property
    def mean_batch_size(self) -> float:
        if self.batch_size is None:
            return 1.0
        return sum(size * probability for size, probability in enumerate(self.batch_size, 1))

    @property
    def mean_patience(self) -> float | None:
        return self.patience.mean if self.patience else None

    @property
    def offered_load(self) -> float:
        return self.arrival_rate * self.mean_batch_size * self.service.mean

    @property
    def joining_rate(self) -> float:
        return self.arrival_rate * self.join_probability * self.mean_batch_size

    @property
    def is_lossless(self) -> bool:
        """Whether everyone who joins an open queue is served, so that throughput is `joining_rate`."""
        return self.capacity is None and self.patience is None and self.population is None

    @property
    def bound(self) -> float:
        """On the number in system; infinite if there is none."""
        return self.capacity or self.population or math.inf

    @property
    def in_order(self) -> bool:
        """Whether it is first come, first served."""
        return self.discipline == "fcfs"

    @property
    def is_plain(self) -> bool:
        """Whether customers come singly, do not balk, and are served in order."""
        return self.discipline == "fcfs" and self.batch_size is None and self.join_probability == 1

    @property
    def runs_to_completion(self) -> bool:
        """Whether no later arrival slows or interrupts a service."""
        return self.discipline in ("fcfs", "lcfs")

    @property
    def shares_server(self) -> bool:
        """Whether all who are present are served at once, each more slowly."""
        return self.discipline == "ps"

    @property
    def balking(self) -> float:
        return 1 - self.join_probability

    def laws(self) -> Sequence[Law]:
        return [law for law in (self.service, self.interarrival, self.patience) if law]

    def pools(self) -> Sequence[Pool]:
        mean = self.service.mean
        load = self.joining_rate * mean
        unavoidable = load if self.is_lossless else 0.0
        patience, regular = self.mean_patience or math.inf, are_constant(self.interarrival, self.service)
        return [Pool(0, self.servers, load, unavoidable, 1, self.capacity, mean, patience, regular)]

    def losses(self) -> Sequence[str]:
        blocks = self.capacity is not None or self.join_probability < 1
        return ["probability_of_blocking"] * blocks + ["probability_of_abandoning"] * bool(self.patience)

    def without_contention(self) -> Self:
        return replace(self, arrival_rate=0.0, interarrival=None)

    def most_present(self, part: Part | None) -> int | None:
        return self.capacity or self.population
