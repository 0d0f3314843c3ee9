"""The stations: each takes a block's arrivals and service times, and remembers who outlasts the block."""

import math
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from sojourn.distributions.law import NO_POINTS
from sojourn.numerics.arrays import Array
from sojourn.simulation.line import loops
from sojourn.simulation.streams import Stream
from sojourn.systems.queue import Queue


@dataclass(slots=True)
class Visits:
    """What one station saw in one block."""

    #: Of all who came, ascending, and the service time that each brought.
    arrivals: Array
    brought: Array
    #: Of the served customers whose fate this block settled, though they may leave after its end.
    waits: Array
    services: Array
    #: The wait offered to each arrival, where it is known on arrival; otherwise empty.
    offered: Array = field(default_factory=NO_POINTS.view)
    #: Only where customers can be lost: each arrival's fate, and how long those who gave up had stayed.
    fates: loops.Fates | None = None
    patience: Array = field(default_factory=NO_POINTS.view)
    #: Of the work ahead, for the controls of `work_ahead`.
    readings: Array | None = None
    _departures: Array | None = None

    @property
    def departures(self) -> Array:
        if self._departures is None:
            arrivals = self.arrivals if self.fates is None else self.arrivals[self.fates == loops.SERVED]
            self._departures = arrivals + self.waits + self.services
        return self._departures


class Station(Protocol):
    #: About how many customers it remembers from one block to the next.
    occupancy: float

    def serve(self, arrivals: Array, services: Array, span: float) -> Visits: ...


class _Pool:
    """Servers, waiting places or members, each taken until some time: a tournament, as `loops` has it.

    Of the `limit`, it holds only as many as could be needed, so millions cost nothing until they are used.
    """

    def __init__(self, limit: float, taken: Array = NO_POINTS) -> None:
        self.limit = limit
        self._build(taken)

    def _build(self, values: Array) -> None:
        self.times, self.leaves = np.empty(len(values)), np.empty(len(values), np.uint32)
        if values.size:
            loops.build_tournament(values, self.times, self.leaves)

    def provide(self, wanted: int) -> None:
        """Make sure that this many are free now, or else that the pool is at its limit."""
        size = len(self.times)
        if size < self.limit and (needed := int(np.count_nonzero(self.times)) + wanted) > size:
            self._build(np.append(self.times, np.zeros(int(min(self.limit, 1.25 * needed + 1)) - size)))

    def end_block(self, span: float) -> None:
        self.times -= span
        np.maximum(self.times, 0.0, out=self.times)


class NoQueue:
    """Servers enough that nobody waits."""

    def __init__(self, busy: float) -> None:
        self.occupancy = busy

    def serve(self, arrivals: Array, services: Array, span: float) -> Visits:
        waits = np.zeros(len(arrivals))
        return Visits(arrivals, services, waits, services, waits)


class InOrder:
    """First come, first served, without losses. `present` are the remaining service times at the start.

    Given `horizons`, it reads the work ahead before every `group` of customers.
    """

    def __init__(self, queue: Queue, present: Array, horizons: Array = NO_POINTS, group: int = 1) -> None:
        self.servers = _Pool(queue.servers or math.inf, present)
        self.occupancy = float(len(present))
        self.horizons, self.group = horizons, group

    def serve(self, arrivals: Array, services: Array, span: float) -> Visits:
        servers, waits, readings = self.servers, np.empty(len(arrivals)), None
        servers.provide(len(arrivals) + 1)
        line = (arrivals, services, servers.times, servers.leaves, waits)
        if self.horizons.size:
            readings = np.empty((math.ceil(len(arrivals) / self.group) + 1, loops.READING))
            loops.serve_in_groups(*line, span, self.group, self.horizons, readings)
        else:
            loops.serve_in_order(*line)
        servers.end_block(span)
        self.occupancy = len(servers.times) / 2 + _backlog(arrivals, waits, span, self.occupancy)
        return Visits(arrivals, services, waits, services, waits, readings=readings)


def _backlog(arrivals: Array, waits: Array, span: float, before: float) -> float:
    """About as many wait as arrive during a wait, and no more than there were and came."""
    if not waits.size or not span:
        return 0.0
    return min(float(waits[-1]) / span * len(arrivals), before + len(arrivals))


class WithLosses:
    """First come, first served, with a capacity or impatient customers."""

    def __init__(self, queue: Queue, present: Array, patience: Stream | None) -> None:
        self.servers = _Pool(queue.servers or math.inf, present)
        room = queue.capacity - (queue.servers or 0) if queue.capacity else 0
        # No waiting room at all is one place that never falls vacant.
        self.places = _Pool(1, np.array([np.inf])) if queue.capacity and not room else _Pool(room)
        self.patience = patience
        self.occupancy = float(len(present))

    def serve(self, arrivals: Array, services: Array, span: float) -> Visits:
        servers, places, count = self.servers, self.places, len(arrivals)
        waits, fates = np.empty(count), np.empty(count, np.int8)
        patience = self.patience.draw(count) if self.patience else NO_POINTS
        servers.provide(count)
        places.provide(count)
        loops.serve_with_losses(
            arrivals,
            services,
            patience,
            servers.times,
            servers.leaves,
            places.times,
            places.leaves,
            waits,
            fates,
        )
        servers.end_block(span)
        places.end_block(span)
        backlog = len(places.times) / 2 if places.limit else _backlog(arrivals, waits, span, self.occupancy)
        self.occupancy = len(servers.times) / 2 + backlog
        served = np.flatnonzero(fates == loops.SERVED)
        gave_up = patience[fates == loops.ABANDONED] if self.patience else NO_POINTS
        return Visits(arrivals, services, waits[served], services[served], waits, fates, gave_up)


class Reordering:
    """One server that is shared, or takes the last to come first."""

    def __init__(self, queue: Queue) -> None:
        self.queue = queue
        self.held = np.empty((0, 3))
        self.size = 0
        self.occupancy = 0.0

    def serve(self, arrivals: Array, services: Array, span: float) -> Visits:
        most = self.size + len(arrivals)
        if most > len(self.held):
            self.held = np.concatenate([self.held[: self.size], np.empty((2 * len(arrivals), 3))])
        done = np.empty((3, most))
        if self.queue.shares_server:
            self.size, count = loops.share_processor(arrivals, services, span, self.held, self.size, done)
        else:
            preemptive = not self.queue.runs_to_completion
            self.size, count = loops.serve_last_first(
                arrivals, services, span, preemptive, self.held, self.size, done
            )
        self.occupancy = 3.0 * self.size
        return Visits(arrivals, services, done[1, :count], done[2, :count], _departures=done[0, :count])


class FiniteSource:
    """A population and its servers. It makes its own arrivals, from `thinks`."""

    def __init__(self, queue: Queue, present: Array, thinks: Stream) -> None:
        assert queue.population
        self.thinks = thinks
        self.servers = _Pool(min(queue.servers or math.inf, queue.population), present)
        returns = thinks.draw(queue.population)
        returns[: len(present)] += present
        self.members = _Pool(queue.population, returns)
        self.occupancy = float(queue.population)

    def advance(self, services: Array) -> tuple[Visits, float]:
        """One visit for each service time, and the span that they take."""
        servers, members, count = self.servers, self.members, len(services)
        arrivals, waits, thinks = np.empty(count), np.empty(count), self.thinks.draw(count)
        servers.provide(count)
        loops.serve_population(
            thinks, services, members.times, members.leaves, servers.times, servers.leaves, arrivals, waits
        )
        span = float(members.times[0])
        servers.end_block(span)
        members.end_block(span)
        return Visits(arrivals, services, waits, services, waits), span
