"""Whether a timeline that passes could be tipped into a retry storm that it would not leave."""

import math

import numpy as np

from sojourn.planning.search import NearGuess
from sojourn.systems.network import Network
from sojourn.systems.steps import stations_in
from sojourn.systems.timeline import Size, Timeline
from sojourn.variables.figure import Notice


def _could_last(system: Network) -> bool:
    return system.joining_rate > 0 and all(
        pool.servers != 0 and pool.utilization < 1 for pool in system.pools()
    )


def metastability(timeline: Timeline, seed: int) -> list[Notice]:
    """Of the intervals that could last, those in which a station that is retried is at its busiest.

    An autoscaler would meet a storm with all that it has.
    """
    steps = timeline.intervals[0].system.all_steps
    if not (retried := stations_in(tuple(step for step in steps if step.retries))):
        return []
    from sojourn.simulation.events import recovery

    if scaler := timeline.autoscaler:
        timeline = timeline.resized(scaler.size, [scaler.most] * len(timeline.intervals))
    lasting = [system for _, system in timeline.intervals if _could_last(system)]
    utilizations = np.array([[pool.utilization for pool in system.pools()] for system in lasting])
    for index in np.unique(utilizations.argmax(axis=0)[list(retried)]) if lasting else ():
        if notices := recovery.notices(lasting[index], seed):
            return notices
    return []


def fewest_to_recover(timeline: Timeline, size: Size, most: int, seed: int) -> list[int]:
    """For each interval: what the one with the most load needs, in proportion. Empty if no size will do."""
    from sojourn.simulation.events.recovery import metastable_station

    loads = np.array([size.pool(system).load for _, system in timeline.intervals])
    peak = timeline.intervals[loads.argmax()].system

    def recovers(count: int) -> bool:
        system = size.put(peak, count)
        return _could_last(system) and metastable_station(system, seed) is None

    if not (loads.any() and recovers(most)):
        return []
    count = NearGuess(1, most, size.of(peak)).boundary(recovers) or most
    return list(map(math.ceil, count * (loads / loads.max())))
