"""An observer turns each block of a sample path into samples of some quantities at one place."""

from collections.abc import Callable, Collection

import numpy as np
from numpy.typing import NDArray

from sojourn.distributions.law import NO_POINTS
from sojourn.numerics.arrays import Array
from sojourn.numerics.compiled import compiled
from sojourn.simulation.line import loops
from sojourn.simulation.line.path import Block
from sojourn.simulation.line.stations import Visits
from sojourn.simulation.statistics.headcount import Counts, Headcount, Steps, after_arrival
from sojourn.simulation.statistics.tally import Sample
from sojourn.systems.queue import Queue

Samples = dict[str, Sample]
Observer = Callable[[Block], Samples]

_NO_AND_YES = np.array([0.0, 1.0])
_GOLDEN_RATIO = 0.6180339887498949


def observe_times(place: int | None, names: Collection[str], block: Block) -> Samples:
    """Waits, responses and losses. `place` is a station, or None for a tandem from end to end."""
    visits = block.whole if place is None else block.stations[place]
    samples = {"waiting_time": Sample(visits.waits)}
    if "response_time" in names:
        samples["response_time"] = Sample(visits.waits + visits.services)
    if "busy_servers" in names and block.span:
        samples["busy_servers"] = Sample(
            np.array([visits.services.sum() / block.span]), np.array([block.span])
        )
    if "served" in names:
        arrived, served, abandoned = len(visits.arrivals), len(visits.waits), len(visits.patience)
        shares = {
            "served": (served, arrived),
            "blocked": (arrived - served - abandoned, arrived),
            "abandoned": (abandoned, arrived),
            "delayed": (int(np.count_nonzero(visits.waits)) + abandoned, served + abandoned),
        }
        for name, (part, whole) in shares.items():
            samples[name] = Sample(_NO_AND_YES, np.array([whole - part, part], dtype=float))
    return samples


@compiled("f8[::1](f8[::1], f8[::1], f8[:, ::1], i8, f8[::1], f8, i8[::1])")
def _count_at_readings(
    arrivals: Array, waits: Array, readings: Array, group: int, earlier: Array, span: float, counts: Counts
) -> Array:
    """`earlier` are the starts of those who wait as the block begins. Returns the same for the next block."""
    # Services start in order of arrival, so the queue runs from its `head` to the newcomer.
    head = -len(earlier)
    for index in range(len(counts) + 1):
        newcomer, now = min(index * group, len(arrivals)), readings[index, 0]
        if newcomer < len(arrivals) and not waits[newcomer]:
            head = newcomer
        while head < newcomer and (earlier[head] if head < 0 else arrivals[head] + waits[head]) <= now:
            head += 1
        if index < len(counts):
            counts[index] = int(readings[index, loops.BUSY]) + newcomer - head
    recent = arrivals[max(head, 0) :] + waits[max(head, 0) :]
    return np.concatenate((earlier[len(earlier) + min(head, 0) :], recent)) - span


class SampledCensus:
    """The counts that every so many customers find on arrival. Poisson arrivals see time averages."""

    def __init__(self, servers: float, group: int) -> None:
        self.servers = servers
        self.group = group
        self.starts = NO_POINTS

    def observe(self, block: Block) -> Samples:
        visits = block.whole
        assert visits.readings is not None
        counts = np.empty(len(visits.readings) - 1, np.int64)
        self.starts = _count_at_readings(
            visits.arrivals, visits.waits, visits.readings, self.group, self.starts, block.span, counts
        )
        least = counts.min()
        masses = np.bincount(counts - least).astype(float)
        levels = np.arange(least, least + len(masses), dtype=float)
        return {
            "number_in_system.time": Sample(levels, masses),
            "number_in_queue.time": Sample(np.maximum(levels - self.servers, 0.0), masses),
        }


@compiled("f8(f8[::1], i8[::1], f8[::1], i8, f8, f8, f8[::1])")
def _sample_workload(
    durations: Array, levels: Counts, admitted: Array, servers: int, load: float, phase: float, loads: Array
) -> float:
    """The workload at one instant of each step; multiples of the golden ratio spread the instants evenly."""
    joined = 0
    for step in range(len(durations)):
        rises = int(levels[step] > levels[max(step - 1, 0)])
        load = (load + rises * admitted[joined]) * int(levels[step] > 0)
        joined += rises
        done = durations[step] * min(levels[step], servers)
        turns = phase + step * _GOLDEN_RATIO
        loads[step] = max(load - done * (turns - int(turns)), 0.0)
        load -= done
    return load


class Census:
    """Who is present at one station, and all that follows from it."""

    def __init__(self, place: int, names: Collection[str], queue: Queue, present: Array) -> None:
        self.place = place
        self.names = names
        self.servers = queue.servers or 2**62
        self.batched = bool(queue.batch_size)
        self.headcount = Headcount(present)
        self.load = float(present.sum())
        self.phase = 0.0
        #: When those still waiting who will give up do so.
        self.quits = NO_POINTS
        self.last_departure = 0.0
        #: The busy period under way: its start, and its work and its customers so far.
        self.period: tuple[float, float, int] | None = None

    def _advance(self, visits: Visits, span: float) -> tuple[Steps, Array]:
        """The count's steps, with only the served as departures, and the work that each rise brings."""
        stays, departures, work = visits.waits + visits.services, visits.departures, visits.brought
        joins, passing = None, None
        if visits.fates is not None:
            joins, work = visits.fates != loops.BLOCKED, visits.services
        if not self.batched and visits.offered.size and not stays.all():
            # Whoever needs no time at all has left before the next arrival, even one at the same instant.
            passing = (visits.offered + visits.brought) == 0
            joins = ~passing if joins is None else joins & ~passing
            stays, departures, work = stays[stays > 0], departures[stays > 0], work[stays > 0]
        announced = after_arrival(departures, stays, span)
        if visits.patience.size:
            quitters = visits.arrivals[visits.fates == loops.ABANDONED]
            quits = after_arrival(quitters + visits.patience, visits.patience, span)
            announced, self.quits = np.append(announced, quits), np.append(self.quits, quits)
        steps = self.headcount.advance(visits.arrivals, joins, announced, span)
        left, departures = steps.left, steps.departures
        if self.quits.size:
            gone = departures.searchsorted(self.quits[self.quits <= span])
            left, departures = np.delete(left, gone), np.delete(departures, gone)
            self.quits = self.quits[self.quits > span] - span
        if passing is not None:
            left = np.append(left, steps.found[passing])
            departures = np.sort(np.append(departures, visits.arrivals[passing]))
        return steps._replace(left=left, departures=departures), work

    def observe(self, block: Block) -> Samples:
        visits, span = block.stations[self.place], block.span
        steps, work = self._advance(visits, span)
        samples = {}
        for seen_by, counts in _counts(steps, self.names).items():
            samples[f"number_in_system.{seen_by}"] = counts
            samples[f"number_in_queue.{seen_by}"] = Sample(
                np.maximum(counts.values - self.servers, 0), counts.weights
            )
        if "workload" in self.names:
            samples["workload"] = self._workload(steps, work)
        if "residual_service" in self.names:
            samples["residual_service"] = self._residual_service(visits.services, span)
        if "interdeparture_time" in self.names:
            times = np.append(self.last_departure, steps.departures)
            samples["interdeparture_time"], self.last_departure = Sample(np.diff(times)), times[-1] - span
        if not {"busy_period", "served_per_busy_period", "idle_period"}.isdisjoint(self.names):
            admitted = slice(None) if visits.fates is None else visits.fates == loops.SERVED
            openers = np.flatnonzero(steps.found[admitted] == 0)
            samples |= self._periods(visits.arrivals[admitted], visits.brought[admitted], openers, span)
        self.phase = (self.phase + len(steps.levels) * _GOLDEN_RATIO) % 1
        return samples

    def _workload(self, steps: Steps, admitted: Array) -> Sample:
        loads = np.empty(len(steps.levels))
        self.load = _sample_workload(
            steps.durations,
            steps.levels,
            np.append(admitted, 0.0),
            self.servers,
            self.load,
            self.phase,
            loads,
        )
        return Sample(loads, steps.durations)

    def _residual_service(self, services: Array, span: float) -> Sample:
        """In any order of service, each customer's remaining time runs once, evenly, down to 0."""
        turns = self.phase + np.arange(len(services)) * _GOLDEN_RATIO
        remaining = services * (turns - np.floor(turns))
        return Sample(np.append(remaining, 0.0), np.append(services, span - services.sum()))

    def _periods(self, arrivals: Array, admitted: Array, openers: NDArray[np.intp], span: float) -> Samples:
        start, work, served = self.period or (0.0, 0.0, 0)
        starts = np.append(start, arrivals[openers])
        lengths = np.add.reduceat(np.append(work, admitted), np.append(0, openers + 1))
        sizes = np.diff(np.concatenate([[-served], openers, [len(arrivals)]])).astype(float)
        ended = slice(0 if self.period else 1, -1)
        if self.period or openers.size:
            self.period = (starts[-1] - span, lengths[-1], int(sizes[-1]))
        idle = np.maximum(np.diff(starts) - lengths[:-1], 0.0)
        return {
            "busy_period": Sample(lengths[ended]),
            "served_per_busy_period": Sample(sizes[ended]),
            "idle_period": Sample(idle[ended.start :]),
        }


def _counts(steps: Steps, names: Collection[str]) -> Samples:
    if "number_in_system.time" in names:
        return {"time": steps.histogram(steps.levels, steps.durations)}
    if "number_in_system.arrivals" in names:
        return {"arrivals": steps.histogram(steps.found), "departures": steps.histogram(steps.left)}
    return {}


class TandemCensus:
    """Who is present in a whole tandem, and who waits at any of its stations."""

    def __init__(self, names: Collection[str], present: list[Array]) -> None:
        self.names = names
        self.inside = Headcount(present[-1], sum(map(len, present[:-1])))
        self.waiting = Headcount(NO_POINTS)

    def observe(self, block: Block) -> Samples:
        whole, span = block.whole, block.span
        announced = after_arrival(whole.departures, whole.waits + whole.services, span)
        steps = self.inside.advance(whole.arrivals, None, announced, span)
        samples = {
            f"number_in_system.{seen_by}": counts for seen_by, counts in _counts(steps, self.names).items()
        }

        delayed = [(visits, np.flatnonzero(visits.waits > 0)) for visits in block.stations]
        joined = np.concatenate([visits.arrivals[which] for visits, which in delayed])
        waits = np.concatenate([visits.waits[which] for visits, which in delayed])
        started = after_arrival(joined + waits, waits, span)
        joined.sort()
        queue = self.waiting.advance(joined, None, started, span)
        samples["number_in_queue.time"] = queue.histogram(queue.levels, queue.durations)
        if "number_in_queue.arrivals" in self.names:
            for seen_by, times in (("arrivals", whole.arrivals), ("departures", steps.departures)):
                passed = joined.searchsorted(times, side="left") + queue.departures.searchsorted(
                    times, side="right"
                )
                samples[f"number_in_queue.{seen_by}"] = queue.histogram(queue.levels[passed])
        return samples
