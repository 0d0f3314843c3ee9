"""A candidate server under a log's own arrivals.

The engines give figures of a steady state. Fitting needs each request's departure, so that the log and its
replay can go through the same statistics.
"""

import math
from heapq import heappop, heappush, heapreplace

import numpy as np

from sojourn import work
from sojourn.inference.logs.cores.rates import BLOCKS, Server
from sojourn.inference.logs.log import Log
from sojourn.numerics.arrays import Array


def _in_order(
    arrivals: list[float], cpu: list[float], io: list[float], cores: int, workers: int
) -> list[float]:
    free_workers, free_cores, departures = [0.0] * workers, [0.0] * cores, []
    for arrival, computing, waiting in zip(arrivals, cpu, io, strict=True):
        computed = max(arrival, free_workers[0], free_cores[0]) + computing
        heapreplace(free_cores, computed)
        heapreplace(free_workers, computed + waiting)
        departures.append(computed + waiting)
    return departures


def _shared(
    arrivals: list[float], cpu: list[float], io: list[float], cores: int, workers: int
) -> list[float]:
    """`served` is the work that a request on the cores since the start would have had."""
    free, departures = [0.0] * workers, [0.0] * len(arrivals)
    computing: list[tuple[float, int]] = []
    now = served = 0.0
    for index, arrival in enumerate([*arrivals, math.inf]):
        start = max(arrival, free[0]) if free else math.inf
        while computing:
            stretch = max(1, len(computing) / cores)
            if (end := now + (computing[0][0] - served) * stretch) > start:
                served += (start - now) / stretch
                break
            now, (served, done) = end, heappop(computing)
            departures[done] = now + io[done]
            heappush(free, departures[done])
            start = max(arrival, free[0])
        if arrival < math.inf:
            now = start
            heappop(free)
            heappush(computing, (served + cpu[index], index))
    return departures


def departures(arrivals: Array, cpu: Array, io: Array, server: Server, *, in_order: bool) -> Array:
    """`arrivals` are in order, and none is before 0."""
    work.charge(2e-6 * arrivals.size, "replaying the log")
    run = _in_order if in_order or not server.cpu else _shared
    cores, workers = (min(each or arrivals.size, arrivals.size) for each in (server.cores, server.workers))
    return np.array(run(arrivals.tolist(), cpu.tolist(), io.tolist(), cores, workers))


def arrivals_like(log: Log, count: int) -> Array:
    """So many arrivals at the log's own pace and levels: it is repeated, or each part is cut short."""
    gaps = np.diff(log.arrivals, append=log.departures.max())
    if log.size > count:
        gaps = np.concatenate([part[: count // BLOCKS + 1] for part in np.array_split(gaps, BLOCKS)])
    return np.cumsum(np.resize(gaps, count))


def dithered(arrivals: Array, ends: Array, tick: float, random: np.random.Generator) -> Log:
    """Times by a clock of that tick, spread over the tick again so that none are tied."""
    early, late = (np.round(each / tick) + random.random(each.size) for each in (arrivals, ends))
    return Log.of(early * tick, np.abs(late - early) * tick, 0)
