"""What theory says of a run before it starts: how long the queue remembers, and what a customer costs.

An *event* is one arrival or one batch of arrivals. With ρ the load of a server and v the variance that
one event adds to the backlog, in squared mean gaps, the backlog forgets its past in about v / (1 - ρ)²
events, as reflected Brownian motion does. Many servers, a full waiting room or long patience add a second
memory: the events that pass during one customer's stay. These estimates only size the run; no figure
rests on them, but for the errors of events that were never seen.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from sojourn import limits, work
from sojourn.distributions.empirical import Deterministic, Trace
from sojourn.distributions.exponential import Exponential
from sojourn.distributions.law import Law
from sojourn.distributions.lognormal import Lognormal
from sojourn.distributions.mixture import Mixture
from sojourn.solvers.queue import Effort, Queue

#: Batches are merged in pairs when there are this many.
MOST_BATCHES = 192
FEWEST_BATCHES = 16
#: The most customers that may be present at once, for memory's sake.
LARGEST_CROWD = 10_000_000
#: A customer in a tandem carries its waits and services along, and takes this many times the room.
TANDEM_LUGGAGE = 3

# A shorter batch would spend its time in Python, not in the loops.
_SHORTEST_BATCH = 4096
_MEMORIES_A_BATCH = 4
# However little time a request has left, a run gets this much.
_LEAST_SECONDS = 0.1
_FULLY_REPLAYED = 10_000_000
# Counts alone, which no precision applies to, do not get a longer run than this.
_EVENTS_FOR_COUNTS = 30_000_000


def variability(law: Law | None) -> float:
    """The squared coefficient of variation of independent draws; None is exponential."""
    if law is None:
        return 1.0
    if isinstance(law, Trace):
        return 0.0  # its sums stay within one lap of their mean
    return min(law.variance / law.mean**2, 1e4) if law.tail_index > 2 else 50.0


def period(law: Law | None) -> int:
    return len(law.sequence) if isinstance(law, Trace) else 1


class Dynamics:
    """The rough behaviour of one station. `upstream` are the service laws before it in a tandem."""

    def __init__(self, queue: Queue, upstream: tuple[Law, ...] = ()) -> None:
        self.queue = queue
        self.upstream = upstream
        #: In erlangs, of those who do not balk; a finite source's as if nobody waited.
        self.load = queue.joining_rate * queue.service.mean
        if queue.population:
            self.load /= 1 + self.load / queue.population
        self.servers = queue.servers or math.inf
        self.busy = min(self.load, self.servers)
        self.rho = self.load / self.servers
        batch = queue.mean_batch_size
        sizes = enumerate(queue.batch_size or (1.0,), 1)
        self._batch_variability = sum(share * (size / batch - 1) ** 2 for size, share in sizes)
        joining = queue.join_probability
        self._gap_variability = joining * variability(queue.interarrival) + 1 - joining
        self._gap_variability += max(map(variability, upstream), default=0.0)
        self.never_waits = self._never_waits()
        #: In events.
        self.backlog_memory = 0.0 if self.never_waits else self._backlog_memory()
        self.stay_memory = self._stay_memory()

    def _never_waits(self) -> bool:
        """Whether a wait is impossible, or too unlikely to show in double precision."""
        queue = self.queue
        if self.servers >= (queue.population or math.inf):
            return True
        if queue.batch_size or self.upstream or queue.population:
            return False
        if queue.interarrival and queue.service.highest <= self.servers * queue.interarrival.lowest:
            return True
        if isinstance(queue.interarrival, Trace) or self.rho >= 1 or self.servers < 64:
            return False
        # Chernoff's bound on a Poisson number in service, with the exponent cut for burstier arrivals.
        burstiness = queue.interarrival.variance / queue.interarrival.mean**2 if queue.interarrival else 1.0
        exponent = self.servers * (self.rho - 1 - math.log(self.rho)) / max(burstiness, 1.0)
        return exponent > 100 and queue.service.tail_index > 2

    def _backlog_memory(self) -> float:
        queue, batch = self.queue, self.queue.mean_batch_size
        work_variability = variability(queue.service) / batch + self._batch_variability
        variance = self._gap_variability + min(self.rho, 1.0) ** 2 * work_variability
        memory = variance / max((1 - self.rho) ** 2, 1e-30)
        if queue.capacity:
            room = (queue.capacity - self.servers + 1) / batch
            memory = min(memory, room**2 / max(variance, 1e-30) + variance)
        # Impatience and a finite source both pull the backlog back in proportion to its length.
        if pull := queue.population or queue.arrival_rate * (queue.mean_patience or 0):
            memory = min(memory, pull + variance)
        return memory

    def _stay_memory(self) -> float:
        queue, batch = self.queue, self.queue.mean_batch_size
        if queue.population:
            crowded = queue.population if self.rho > 0.9 else min(queue.population, self.busy)
            return crowded + self.busy * (1 + variability(queue.service)) / 2
        memory = self.load / batch * (1 + variability(queue.service)) / 2
        if self.rho > 1:
            stays = [queue.arrival_rate * queue.mean_patience] if queue.mean_patience else []
            if queue.capacity:
                room = (queue.capacity - self.servers) / batch
                # An overloaded queue has first to fill, which its warm-up must allow for.
                filling = room * self.rho / (self.rho - 1)
                if self.backlog_memory:
                    filling = min(filling, room**2)
                stays.append(max(room * self.rho, filling / 5))
            memory += min(stays)
        return memory

    @property
    def heavy_traffic_wait(self) -> float:
        """The mean wait of one fast server as the load nears 1."""
        queue = self.queue
        spread = queue.mean_batch_size * (self._gap_variability + self._batch_variability) + variability(
            queue.service
        )
        return spread / 2 / max(1 - self.rho, 1e-15) * queue.service.mean / self.servers

    @property
    def typical_wait(self) -> float:
        """Roughly, the mean wait of those who wait."""
        queue = self.queue
        service = queue.service.mean / self.servers
        wait = self.heavy_traffic_wait + queue.mean_batch_size * service / 2
        if bound := queue.capacity or queue.population:
            wait = min(wait, (bound + variability(queue.service)) * service)
        return min(wait, queue.mean_patience or math.inf)

    @property
    def crowd(self) -> float:
        """The customers that the loops hold from the start."""
        return self.queue.population or self.busy

    @property
    def seconds(self) -> float:
        """What one customer costs in the first pass."""
        queue = self.queue
        gaps = 0.0 if self.upstream else _draw_seconds(queue.interarrival)
        seconds = 1.2e-8 + _draw_seconds(queue.service) + gaps
        if queue.discipline != "fcfs" or not queue.is_lossless or queue.batch_size:
            seconds += 1.5e-8
        pools = (None if self.never_waits else queue.servers, queue.capacity, queue.population)
        return seconds + sum(_pool_seconds(min(size, 2 * self.crowd + 1e4)) for size in pools if size)


def _pool_seconds(size: float) -> float:
    return 1.5e-9 * math.log2(1 + size) * (1 + math.sqrt(size / 3e5))


def _draw_seconds(law: Law | None) -> float:
    if isinstance(law, Mixture):
        return 1e-8 + sum(1e-9 + _draw_seconds(part) / len(law.laws) for part in law.laws)
    if law is None or isinstance(law, Trace | Deterministic | Exponential):
        return 4e-9
    return 1e-8 if isinstance(law, Lognormal) else 2e-8


def _metered_seconds(law: Law | None) -> float:
    """What a law that charges for its own draws asks for each."""
    if law is None or not law.phase_count:
        return 0.0
    with work.Meter() as meter:
        law.sample(np.random.default_rng(0), _SHORTEST_BATCH)
    return meter.spent / _SHORTEST_BATCH


def bottleneck(stations: list[Dynamics]) -> int:
    """The station whose inputs drive the control variates."""
    return max(range(len(stations)), key=lambda index: stations[index].backlog_memory)


def stations_of(queues: list[Queue]) -> list[Dynamics]:
    laws = tuple(queue.service for queue in queues)
    return [Dynamics(queue, laws[:index]) for index, queue in enumerate(queues)]


@dataclass(frozen=True, slots=True)
class Plan:
    """Lengths are in events, and costs in seconds an event."""

    warm_up: int
    #: At first; it doubles whenever batches are merged.
    batch: int
    #: How many batches are run before precision is first judged, and how many are kept at most.
    first_batches: int
    most_batches: int
    #: The whole run, warm-up included, is no longer than this.
    longest: int
    memory: float
    #: The cost of the first pass, of counting who is present, and of draws that charge for themselves.
    path_seconds: float
    census_seconds: float
    metered_seconds: float

    def replayed(self, events: int) -> int:
        """How much of a run is replayed for the figures that no precision applies to."""
        return min(events, max(events // 4, self.first_batches * self.batch, _FULLY_REPLAYED))

    def shortness(self, batch: int) -> float:
        """By what factor to widen intervals from batches too short to be independent; 1 if they are not."""
        return math.sqrt(max(_MEMORIES_A_BATCH * self.memory / batch, 1.0))


def make_plan(stations: list[Dynamics], effort: Effort, seconds: float) -> Plan:
    """`seconds` is what the request has left; the first pass and one replay get about half of it."""
    entry = stations[0].queue
    size = entry.mean_batch_size
    laws = [entry.interarrival, *(station.queue.service for station in stations)]
    thinning = 1 / entry.join_probability if entry.interarrival else 1.0
    path = size * thinning * sum(station.seconds for station in stations)
    path += sum(3e-8 for station in stations[1:])
    census = 2.5e-8 * size * (len(stations) + 2 * (len(stations) > 1))
    metered = size * sum(map(_metered_seconds, laws))

    share = 0.5 if effort.max_customers is None else 0.9
    allowed, replay = share * max(seconds, _LEAST_SECONDS), path + metered + census
    longest = allowed / (path + metered + replay)
    longest = max(
        longest,
        min(allowed / (path + metered + replay / 4), (allowed - _FULLY_REPLAYED * replay) / (path + metered)),
    )
    longest = min(longest, (effort.max_customers or limits.SIMULATED_CUSTOMERS) / size)
    if all(station.never_waits for station in stations):
        longest = min(longest, _EVENTS_FOR_COUNTS)

    backlog = max(station.backlog_memory for station in stations)
    memory = backlog + sum(station.stay_memory for station in stations)
    lap = _lap([period(law) for law in laws], longest)
    warm_up = int(min(max(10 * memory + 2 * lap, _SHORTEST_BATCH), longest / 5))
    # Many batches feed the control variates, which pay where the backlog is what varies.
    most = MOST_BATCHES if len(stations) <= 6 else MOST_BATCHES // 4
    needed = max(_MEMORIES_A_BATCH * memory, lap)
    first = most // 2 if needed < max(8 * backlog, 10 * _SHORTEST_BATCH) else 24
    left = longest - warm_up
    batch = min(max(needed, min(_SHORTEST_BATCH, left / first)), left / FEWEST_BATCHES)
    batch = max(math.ceil(batch) if batch == needed else int(batch), 1)
    if batch >= lap:  # whole laps of a trace make batches alike
        batch = lap * min(-(-batch // lap), max(int(left / FEWEST_BATCHES) // lap, 1))
    plan = Plan(warm_up, batch, first, most, int(longest), memory, path, census, metered)
    return plan if batch >= lap else replace(plan, memory=max(memory, lap))


def _lap(periods: list[int], longest: float) -> int:
    """The events after which all traces are back at their start; the longest trace's if that is too far."""
    together = math.lcm(*periods)
    return together if together <= min(longest / 32, 2e6) else max(periods)
