"""The history of a queue or of stations in series, made block by block.

Every block has its own clock, which starts at 0, so precision does not wear off in a long run.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sojourn.distributions.exponential import Exponential
from sojourn.distributions.law import NO_POINTS
from sojourn.numerics.arrays import Array
from sojourn.solvers.simulation import loops
from sojourn.solvers.simulation.plan import FEW_SERVERS, Dynamics
from sojourn.solvers.simulation.streams import Clock, Purpose, Stream, generator, residual_times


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
    _departures: Array | None = None

    @property
    def departures(self) -> Array:
        if self._departures is None:
            arrivals = self.arrivals if self.fates is None else self.arrivals[self.fates == loops.SERVED]
            self._departures = arrivals + self.waits + self.services
        return self._departures


class Inputs(NamedTuple):
    """For the control variates, by event: the gap after it, its work at one station, its wait there."""

    gaps: Array
    work: Array
    waits: Array


class Block(NamedTuple):
    span: float
    stations: list[Visits]
    #: A tandem from end to end; a lone station's own.
    whole: Visits
    inputs: Inputs


class _Station:
    """First come, first served, without losses."""

    def __init__(self, dynamics: Dynamics, present: Array) -> None:
        self.queue = dynamics.queue
        self.never_waits = dynamics.never_waits
        #: About how many customers are waiting.
        self.backlog = 0.0
        self.few = dynamics.servers <= FEW_SERVERS and self.queue.is_lossless
        # Pages of the heap that no customer reaches are never touched.
        servers = min(dynamics.servers, self.queue.population or dynamics.servers)
        self.free = np.zeros(len(present) + 1 if servers == np.inf else int(servers))
        self.used = len(self.free) if self.few else max(len(present), 1)
        self.free[self.used - len(present) : self.used] = present

    def serve(self, arrivals: Array, services: Array, span: float) -> Visits:
        waits = np.zeros(len(arrivals))
        if self.few and not self.never_waits:
            loops.serve_by_few(arrivals, services, self.free, waits)
        elif not self.never_waits:
            fates = np.empty(len(arrivals), np.int8)
            self.used, _ = loops.serve_in_order(
                arrivals, services, NO_POINTS, self.free, self.used, NO_POINTS, 0, -1, waits, fates
            )
        self.end_block(span)
        if span:
            self.backlog = self.free[0] / span * len(arrivals)
        return Visits(arrivals, services, waits, services, waits)

    def end_block(self, span: float) -> None:
        free = self.free[: self.used]
        np.maximum(free - span, 0.0, out=free)


class _LossyStation(_Station):
    """First come, first served, with a capacity or impatient customers."""

    def __init__(self, dynamics: Dynamics, present: Array, patience: Stream | None) -> None:
        super().__init__(dynamics, present)
        self.patience = patience
        self.room = self.queue.capacity - len(self.free) if self.queue.capacity else -1
        self.waiting = np.empty(max(self.room, 0))
        self.queued = 0

    def serve(self, arrivals: Array, services: Array, span: float) -> Visits:
        waits, fates = np.empty(len(arrivals)), np.empty(len(arrivals), np.int8)
        patience = self.patience.draw(len(arrivals)) if self.patience else NO_POINTS
        self.used, self.queued = loops.serve_in_order(
            arrivals,
            services,
            patience,
            self.free,
            self.used,
            self.waiting,
            self.queued,
            self.room,
            waits,
            fates,
        )
        self.end_block(span)
        self.waiting[: self.queued] -= span
        if span:
            self.backlog = self.queued if self.room >= 0 else self.free[0] / span * len(arrivals)
        served = np.flatnonzero(fates == loops.SERVED)
        gave_up = patience[fates == loops.ABANDONED] if self.patience else NO_POINTS
        return Visits(arrivals, services, waits[served], services[served], waits, fates, gave_up)


class _ReorderingStation(_Station):
    """One server that is shared, or takes the last to come first."""

    def __init__(self, dynamics: Dynamics) -> None:
        super().__init__(dynamics, NO_POINTS)
        self.held = np.empty((0, 3))
        self.size = 0

    def serve(self, arrivals: Array, services: Array, span: float) -> Visits:
        most = self.size + len(arrivals)
        if most > len(self.held):
            self.held = np.concatenate([self.held[: self.size], np.empty((2 * len(arrivals), 3))])
        done = np.empty((3, most))
        if self.queue.discipline == "ps":
            self.size, count = loops.share_processor(arrivals, services, span, self.held, self.size, done)
        else:
            preemptive = self.queue.discipline == "lcfs-preemptive"
            self.size, count = loops.serve_last_first(
                arrivals, services, span, preemptive, self.held, self.size, done
            )
        self.backlog = 3 * self.size
        return Visits(arrivals, services, done[1, :count], done[2, :count], _departures=done[0, :count])


class _Corridor:
    """Holds a station's customers until they leave it, and hands them on in the order in which they do."""

    def __init__(self, present: Array, in_order: bool) -> None:
        #: Departure, and the waits and services so far.
        self.held = (present, np.zeros(len(present)), present)
        self.in_order = in_order

    def hand_on(self, customers: tuple[Array, Array, Array], span: float) -> list[Array]:
        columns = [np.concatenate(pair) for pair in zip(self.held, customers, strict=True)]
        if not self.in_order:
            order = np.argsort(columns[0], kind="stable")
            columns = [column[order] for column in columns]
        gone = columns[0].searchsorted(span, side="right")
        self.held = (columns[0][gone:] - span, columns[1][gone:], columns[2][gone:])
        return [column[:gone] for column in columns]


class Path:
    """Made twice from the same arguments and asked for the same blocks, it gives the same history."""

    def __init__(self, stations: list[Dynamics], clock: Clock, seed: int) -> None:
        self.clock = clock
        self.entry = entry = stations[0].queue
        #: The remaining service times of those at each station at the start.
        self.present = [self._present(station, seed, index) for index, station in enumerate(stations)]
        self._held = sum(station.crowd for station in stations)
        self._services = [
            Stream(station.queue.service, clock, generator(seed, Purpose.SERVICE, index))
            for index, station in enumerate(stations)
        ]
        self._stations = [self._station(*pair, seed) for pair in zip(stations, self.present, strict=True)]
        self._corridors = [
            _Corridor(present, station.servers == 1)
            for station, present in zip(stations[:-1], self.present, strict=False)
        ]
        #: The station whose inputs drive the control variates.
        self.bottleneck = max(range(len(stations)), key=lambda index: stations[index].backlog_memory)
        self._reserved = NO_POINTS

        # Poisson arrivals less those who balk are Poisson arrivals, and see the same.
        mean_gap = (entry.population or 1) / (entry.arrival_rate * entry.join_probability)
        gaps = entry.interarrival or Exponential(mean_gap)
        self._gaps = Stream(gaps, clock, generator(seed, Purpose.ARRIVALS))
        self._balking = generator(seed, Purpose.BALKING)
        self._batches = generator(seed, Purpose.BATCHES)
        if entry.population:
            self._returns = self._gaps.draw(entry.population)
            self._returns[: len(self.present[0])] += self.present[0]
            self._returns.sort()

    def _present(self, station: Dynamics, seed: int, index: int) -> Array:
        """Many servers start as M/G/∞ is in steady state: from empty they would take long to fill."""
        if station.busy < 32 or (self.clock.whole and not station.queue.is_lossless):
            return NO_POINTS
        random = generator(seed, Purpose.START, index)
        count = min(random.poisson(station.load), station.servers, station.queue.population or np.inf)
        return self.clock.convert(residual_times(station.queue.service, random, int(count)))

    def _station(self, dynamics: Dynamics, present: Array, seed: int) -> _Station:
        queue = dynamics.queue
        if dynamics.never_waits or queue.population:
            return _Station(dynamics, present)
        if queue.discipline != "fcfs":
            return _ReorderingStation(dynamics)
        if queue.is_lossless:
            return _Station(dynamics, present)
        random = generator(seed, Purpose.PATIENCE)
        patience = (
            Stream(Exponential(queue.mean_patience), self.clock, random) if queue.mean_patience else None
        )
        return _LossyStation(dynamics, present, patience)

    @property
    def crowd(self) -> float:
        """About how many customers must be remembered from one block to the next."""
        return self._held + sum(station.backlog for station in self._stations) * min(len(self._stations), 3)

    def advance(self, events: int) -> Block:
        return self._advance_population(events) if self.entry.population else self._advance_open(events)

    def _advance_population(self, events: int) -> Block:
        station, services = self._stations[0], self._services[0].draw(events)
        arrivals, waits = np.empty(events), np.empty(events)
        station.used = loops.serve_population(
            self._gaps.draw(events), services, self._returns, station.free, station.used, arrivals, waits
        )
        span = float(self._returns[0])
        self._returns -= span
        station.end_block(span)
        visits = Visits(arrivals, services, waits, services, waits)
        return Block(span, [visits], visits, Inputs(np.diff(arrivals, append=span), services, waits))

    def _draw_gaps(self, events: int) -> Array:
        if self.entry.interarrival is None or self.entry.join_probability == 1:
            return self._gaps.draw(events)
        tries = self._balking.geometric(self.entry.join_probability, events)
        return np.add.reduceat(self._gaps.draw(int(tries.sum())), np.cumsum(tries) - tries)

    def _advance_open(self, events: int) -> Block:
        gaps, arrivals = self._draw_gaps(events), np.empty(events)
        span = loops.arrival_times(gaps, arrivals)
        if self.entry.batch_size:
            sizes = 1 + np.cumsum(self.entry.batch_size[:-1]).searchsorted(
                self._batches.random(events), "right"
            )
            arrivals = np.repeat(arrivals, sizes)
        services = self._services[0].draw(len(arrivals))
        visits = self._stations[0].serve(arrivals, services, span)
        inputs = Inputs(gaps, services, visits.offered)
        if self.entry.batch_size:
            leaders = np.cumsum(sizes) - sizes
            waits = visits.offered[leaders] if visits.offered.size else NO_POINTS
            inputs = Inputs(gaps, np.add.reduceat(services, leaders), waits)
        return (
            self._pass_along(visits, inputs, span)
            if self._corridors
            else Block(span, [visits], visits, inputs)
        )

    def _pass_along(self, first: Visits, inputs: Inputs, span: float) -> Block:
        if self.bottleneck:
            # Its work is drawn ahead, one for each entry, so that the controls can pair the two.
            inputs = Inputs(inputs.gaps, self._services[self.bottleneck].draw(len(inputs.gaps)), NO_POINTS)
            self._reserved = np.concatenate([self._reserved, inputs.work])
        stations, waited, served = [first], first.waits, first.services
        for index, corridor in enumerate(self._corridors, 1):
            arrivals, waited, served = corridor.hand_on((stations[-1].departures, waited, served), span)
            stations.append(
                self._stations[index].serve(arrivals, self._draw_services(index, len(arrivals)), span)
            )
            waited, served = waited + stations[-1].waits, served + stations[-1].services
        whole = Visits(first.arrivals, NO_POINTS, waited, served, _departures=stations[-1].departures)
        return Block(span, stations, whole, inputs)

    def _draw_services(self, index: int, count: int) -> Array:
        if index != self.bottleneck:
            return self._services[index].draw(count)
        if count > len(self._reserved):
            self._reserved = np.append(
                self._reserved, self._services[index].draw(count - len(self._reserved))
            )
        services, self._reserved = self._reserved[:count], self._reserved[count:]
        return services
