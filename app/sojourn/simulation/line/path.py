"""The sample path of a queue or of stations in series, made block by block.

Every block has its own clock, which starts at 0, so precision is not lost in a long run.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sojourn.distributions.exponential import Exponential
from sojourn.distributions.law import NO_POINTS
from sojourn.numerics.arrays import Array
from sojourn.simulation.line import loops
from sojourn.simulation.line.dynamics import Dynamics, bottleneck
from sojourn.simulation.line.plan import TANDEM_STATE
from sojourn.simulation.line.stations import (
    FiniteSource,
    InOrder,
    NoQueue,
    Reordering,
    Station,
    Visits,
    WithLosses,
)
from sojourn.simulation.streams import Clock, Purpose, Stream, generator, residual_times


class Segment(NamedTuple):
    """Customers who all have one weight. Those at the `places` are rare jobs, with these service `times`."""

    events: int
    weight: float = 1.0
    places: NDArray[np.int64] = np.empty(0, np.int64)
    times: Array = NO_POINTS

    def part(self, start: int, count: int) -> "Segment":
        if not self.places.size:
            return Segment(count, self.weight)
        first, end = self.places.searchsorted([start, start + count])
        return Segment(count, self.weight, self.places[first:end] - start, self.times[first:end])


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


class _Transit:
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
    """Made twice from the same arguments and asked for the same blocks, it gives the same path."""

    def __init__(self, stations: list[Dynamics], clock: Clock, seed: int) -> None:
        self.clock = clock
        self.entry = entry = stations[0].queue
        #: The remaining service times of those at each station at the start.
        self.present = [self._present(station, seed, index) for index, station in enumerate(stations)]
        self._services = [
            Stream(station.queue.service, clock, generator(seed, Purpose.SERVICE, index))
            for index, station in enumerate(stations)
        ]
        self._transits = [
            _Transit(present, station.servers == 1)
            for station, present in zip(stations[:-1], self.present, strict=False)
        ]
        self.bottleneck = bottleneck(stations)
        self._reserved = NO_POINTS

        # Poisson arrivals less those who balk are Poisson arrivals, and see the same.
        mean_gap = (entry.population or 1) / (entry.arrival_rate * entry.join_probability)
        gaps = entry.interarrival or Exponential(mean_gap)
        self._gaps = Stream(gaps, clock, generator(seed, Purpose.ARRIVALS))
        self._balking = generator(seed, Purpose.BALKING)
        self._batches = generator(seed, Purpose.BATCHES)
        self._source = FiniteSource(entry, self.present[0], self._gaps) if entry.population else None
        self._stations = [
            self._station(station, present, seed)
            for station, present in zip(stations, self.present, strict=True)
            if not self._source
        ]

    def _present(self, station: Dynamics, seed: int, index: int) -> Array:
        """Many servers start as M/G/∞ is in steady state: from empty they would take long to fill."""
        if station.busy < 32 or (self.clock.whole and not station.queue.is_lossless):
            return NO_POINTS
        random = generator(seed, Purpose.START, index)
        count = min(random.poisson(station.load), station.servers, station.queue.population or np.inf)
        return self.clock.convert(residual_times(station.queue.service, random, int(count)))

    def _station(self, dynamics: Dynamics, present: Array, seed: int) -> Station:
        queue = dynamics.queue
        if dynamics.never_waits:
            return NoQueue(dynamics.busy)
        if not queue.in_order:
            return Reordering(queue)
        if queue.is_lossless:
            horizons = NO_POINTS if self._transits else dynamics.horizons / self.clock.unit
            return InOrder(queue, present, horizons, dynamics.group)
        random = generator(seed, Purpose.PATIENCE)
        patience = Stream(queue.patience, self.clock, random) if queue.patience else None
        return WithLosses(queue, present, patience)

    @property
    def occupancy(self) -> float:
        """About how many numbers must be remembered from one block to the next."""
        if self._source:
            return self._source.occupancy
        return sum(station.occupancy for station in self._stations) * (TANDEM_STATE if self._transits else 1)

    def advance(self, events: int, rare: Segment | None = None) -> Block:
        """The control variates get the service times as drawn, before any `rare` jobs replace them."""
        if not self._source:
            return self._advance_open(events, rare)
        drawn = self._services[0].draw(events)
        visits, span = self._source.advance(self._with_rare_jobs(drawn, rare))
        inputs = Inputs(np.diff(visits.arrivals, append=span), drawn, visits.waits)
        return Block(span, [visits], visits, inputs)

    def _with_rare_jobs(self, services: Array, rare: Segment | None) -> Array:
        if rare and rare.places.size:
            services = services.copy()
            services[rare.places] = self.clock.convert(rare.times)
        return services

    def _draw_gaps(self, events: int) -> Array:
        if self.entry.interarrival is None or self.entry.join_probability == 1:
            return self._gaps.draw(events)
        tries = self._balking.geometric(self.entry.join_probability, events)
        return np.add.reduceat(self._gaps.draw(int(tries.sum())), np.cumsum(tries) - tries)

    def _advance_open(self, events: int, rare: Segment | None) -> Block:
        gaps, arrivals = self._draw_gaps(events), np.empty(events)
        span = loops.arrival_times(gaps, arrivals)
        if self.entry.batch_size:
            sizes = 1 + np.cumsum(self.entry.batch_size[:-1]).searchsorted(
                self._batches.random(events), "right"
            )
            arrivals = np.repeat(arrivals, sizes)
        services = self._services[0].draw(len(arrivals))
        visits = self._stations[0].serve(arrivals, self._with_rare_jobs(services, rare), span)
        inputs = Inputs(gaps, services, visits.offered)
        if self.entry.batch_size:
            leaders = np.cumsum(sizes) - sizes
            waits = visits.offered[leaders] if visits.offered.size else NO_POINTS
            inputs = Inputs(gaps, np.add.reduceat(services, leaders), waits)
        return (
            self._pass_along(visits, inputs, span)
            if self._transits
            else Block(span, [visits], visits, inputs)
        )

    def _pass_along(self, first: Visits, inputs: Inputs, span: float) -> Block:
        if self.bottleneck:
            # Its work is drawn ahead, one for each entry, so that the controls can pair the two.
            inputs = Inputs(inputs.gaps, self._services[self.bottleneck].draw(len(inputs.gaps)), NO_POINTS)
            self._reserved = np.concatenate([self._reserved, inputs.work])
        stations, waited, served = [first], first.waits, first.services
        for index, transit in enumerate(self._transits, 1):
            arrivals, waited, served = transit.hand_on((stations[-1].departures, waited, served), span)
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
