"""Whether a timeline that passes could be tipped into a retry storm that it would not leave."""

import numpy as np

from sojourn.systems.network import Network
from sojourn.systems.steps import stations_in
from sojourn.systems.timeline import Timeline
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
