"""What a pass can watch. An observer turns each block into samples of some quantities at one place."""

from collections.abc import Collection
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from sojourn.distributions.law import NO_POINTS
from sojourn.numerics.arrays import Array
from sojourn.solvers.simulation import loops
from sojourn.solvers.simulation.compiled import compiled
from sojourn.solvers.simulation.path import Block
from sojourn.solvers.simulation.stations import Visits
from sojourn.solvers.simulation.tally import Sample

Samples = dict[str, Sample]
Counts = NDArray[np.int64]

_NO_AND_YES = np.array([0.0, 1.0])
_GOLDEN_RATIO = 0.6180339887498949


class Observer(Protocol):
    def observe(self, block: Block) -> Samples: ...


def _visits(block: Block, place: int | None) -> Visits:
    return block.whole if place is None else block.stations[place]


class Times:
    """Waits, responses and losses. `place` is a station, or None for a tandem from end to end."""

    def __init__(self, place: int | None, names: Collection[str]) -> None:
        self.place = place
        self.names = names

    def observe(self, block: Block) -> Samples:
        visits = _visits(block, self.place)
        samples = {"waiting_time": Sample(visits.waits)}
        if "response_time" in self.names:
            samples["response_time"] = Sample(visits.waits + visits.services)
        if "busy_servers" in self.names and block.span:
            samples["busy_servers"] = Sample(
                np.array([visits.services.sum() / block.span]), np.array([block.span])
            )
        if "served" in self.names:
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


@compiled("UniTuple(i8, 2)(f8[::1], i1[::1], f8[::1], f8, i8, f8[::1], i8[::1], i8[::1], i8[::1])")
def _interleave(
    arrivals: Array,
    joins: loops.Fates,
    departures: Array,
    span: float,
    level: int,
    durations: Array,
    levels: Counts,
    found: Counts,
    left: Counts,
) -> tuple[int, int]:
    """Walks both kinds of event in order, without branches; each list of times ends in a sentinel.

    Step k spends durations[k] at levels[k]. Returns the least and the greatest level.
    """
    now, least, most = 0.0, level, level
    arrived = departed = 0
    for step in range(len(durations) - 1):
        arrival, departure = arrivals[arrived], departures[departed]
        leaves = int(departure <= arrival)
        durations[step], levels[step] = min(arrival, departure) - now, level
        now = min(arrival, departure)
        found[arrived], left[departed] = level, level - 1
        level += (1 - leaves) * joins[arrived] - leaves
        arrived, departed = arrived + 1 - leaves, departed + leaves
        least, most = min(least, level), max(most, level)
    durations[-1], levels[-1] = span - now, level
    return least, most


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


class _Steps(NamedTuple):
    """A count over one block."""

    durations: Array
    levels: Counts
    #: What each arrival found, and what each departure left.
    found: Counts
    left: Counts
    departures: Array
    least: int
    most: int

    def histogram(self, levels: Counts, weights: Array | None = None) -> Sample:
        masses = np.bincount(levels - self.least, weights, self.most - self.least + 1).astype(float)
        return Sample(np.arange(self.least, self.most + 1, dtype=float), masses)


class _Headcount:
    """Follows a count that arrivals raise and departures lower. Departures are announced in any order."""

    def __init__(self, present: Array, elsewhere: int = 0) -> None:
        self.pending = present
        self.level = len(present) + elsewhere

    def advance(
        self, arrivals: Array, joins: NDArray[np.bool_] | None, announced: Array, span: float
    ) -> _Steps:
        pending = np.concatenate([self.pending, announced, [np.inf]])
        pending.sort()
        gone = int(pending.searchsorted(span, side="right"))
        self.pending = pending[gone:-1] - span
        pending[gone] = np.inf
        steps = len(arrivals) + gone + 1
        durations, levels = np.empty(steps), np.empty(steps, np.int64)
        found, left = np.empty(len(arrivals) + 1, np.int64), np.empty(gone + 1, np.int64)
        raises = np.ones(len(arrivals) + 1, np.int8)
        if joins is not None:
            raises[:-1] = joins
        least, most = _interleave(
            np.append(arrivals, np.inf), raises, pending, span, self.level, durations, levels, found, left
        )
        self.level = int(levels[-1])
        return _Steps(durations, levels, found[:-1], left[:-1], pending[:gone], least, most)


def _after_arrival(departures: Array, stays: Array, span: float) -> Array:
    """Departures go first in a tie, so a stay too short for the clock is stretched: it must begin first."""
    shortest = max(span, 1e-100) * 2.0**-48
    return departures + shortest * (stays < shortest) if stays.size and stays.min() < shortest else departures


class Census:
    """Who is present at one station, and all that follows from it."""

    def __init__(self, place: int, names: Collection[str], servers: float, present: Array) -> None:
        self.place = place
        self.names = names
        self.servers = int(min(servers, 2**62))
        self.headcount = _Headcount(present)
        self.load = float(present.sum())
        self.phase = 0.0
        #: When those still waiting who will give up do so.
        self.quits = NO_POINTS
        self.last_departure = 0.0
        #: The busy period under way: its start, and its work and its customers so far.
        self.period: tuple[float, float, int] | None = None

    def observe(self, block: Block) -> Samples:
        visits, span = block.stations[self.place], block.span
        announced = _after_arrival(visits.departures, visits.waits + visits.services, span)
        joins = None if visits.fates is None else visits.fates != loops.BLOCKED
        if visits.patience.size:
            quitters = visits.arrivals[visits.fates == loops.ABANDONED]
            quits = _after_arrival(quitters + visits.patience, visits.patience, span)
            announced, self.quits = np.append(announced, quits), np.append(self.quits, quits)
        steps = self.headcount.advance(visits.arrivals, joins, announced, span)
        if self.quits.size:  # only those who were served count as departures
            gone = steps.departures.searchsorted(self.quits[self.quits <= span])
            steps = steps._replace(
                left=np.delete(steps.left, gone), departures=np.delete(steps.departures, gone)
            )
            self.quits = self.quits[self.quits > span] - span
        samples = {}
        for seen_by, counts in _counts(steps, self.names).items():
            samples[f"number_in_system.{seen_by}"] = counts
            samples[f"number_in_queue.{seen_by}"] = Sample(
                np.maximum(counts.values - self.servers, 0), counts.weights
            )
        admitted = visits.brought if joins is None else visits.services
        if "workload" in self.names:
            samples["workload"] = self._workload(steps, admitted)
        if "residual_service" in self.names:
            samples["residual_service"] = self._residual_service(visits.services, span)
        if "interdeparture_time" in self.names:
            samples["interdeparture_time"], self.last_departure = _gaps(steps, self.last_departure, span)
        if not {"busy_period", "served_per_busy_period", "idle_period"}.isdisjoint(self.names):
            arrivals, found = visits.arrivals, steps.found
            if joins is not None:
                arrivals, found = arrivals[joins], found[joins]
            samples |= self._periods(arrivals, admitted, np.flatnonzero(found == 0), span)
        self.phase = (self.phase + len(steps.levels) * _GOLDEN_RATIO) % 1
        return samples

    def _workload(self, steps: _Steps, admitted: Array) -> Sample:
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


def _counts(steps: _Steps, names: Collection[str]) -> Samples:
    if "number_in_system.time" in names:
        return {"time": steps.histogram(steps.levels, steps.durations)}
    if "number_in_system.arrivals" in names:
        return {"arrivals": steps.histogram(steps.found), "departures": steps.histogram(steps.left)}
    return {}


def _gaps(steps: _Steps, last: float, span: float) -> tuple[Sample, float]:
    """The times between departures, and the last departure on the next block's clock."""
    times = np.append(last, steps.departures)
    return Sample(np.diff(times)), float(times[-1]) - span


class TandemCensus:
    """Who is present in a whole tandem, and who waits at any of its stations."""

    def __init__(self, names: Collection[str], present: list[Array]) -> None:
        self.names = names
        self.inside = _Headcount(present[-1], sum(map(len, present[:-1])))
        self.waiting = _Headcount(NO_POINTS)
        self.last_departure = 0.0

    def observe(self, block: Block) -> Samples:
        whole, span = block.whole, block.span
        announced = _after_arrival(whole.departures, whole.waits + whole.services, span)
        steps = self.inside.advance(whole.arrivals, None, announced, span)
        samples = {
            f"number_in_system.{seen_by}": counts for seen_by, counts in _counts(steps, self.names).items()
        }
        if "interdeparture_time" in self.names:
            samples["interdeparture_time"], self.last_departure = _gaps(steps, self.last_departure, span)

        delayed = [(visits, np.flatnonzero(visits.waits > 0)) for visits in block.stations]
        joined = np.concatenate([visits.arrivals[which] for visits, which in delayed])
        waits = np.concatenate([visits.waits[which] for visits, which in delayed])
        started = _after_arrival(joined + waits, waits, span)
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
