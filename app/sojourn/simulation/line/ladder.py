"""The waits at which the control variates for percentiles are set, and the fast server's tail at them."""

from typing import NamedTuple

import numpy as np

from sojourn.distributions.empirical import Trace
from sojourn.distributions.law import NO_POINTS
from sojourn.errors import LimitExceeded
from sojourn.numerics.arrays import Array
from sojourn.simulation.line.dynamics import Dynamics
from sojourn.solvers.mg1 import unbounded
from sojourn.systems.effort import Effort
from sojourn.systems.queue import Queue
from sojourn.variables.variable import NoMethod

#: In mean waits of the fast server; they span its percentiles from the median to beyond the 99th.
RUNGS = (0.7, 1.5, 2.3, 3.2, 4.2, 5.2, 6.5, 9.0)


class Ladder(NamedTuple):
    waits: Array = NO_POINTS
    #: The probability that the fast server's wait is longer than each; empty where it is not known.
    tails: Array = NO_POINTS


def make_ladder(station: Dynamics, effort: Effort) -> Ladder:
    """None is needed for means alone, and at low loads the tail is the service time's, not the backlog's."""
    if (
        not effort.percentiles
        or station.never_waits
        or not 0.4 < station.rho < 1
        or not station.heavy_traffic_wait
    ):
        return Ladder()
    waits = station.heavy_traffic_wait * np.array(RUNGS)
    queue = station.queue
    plain = queue.is_lossless and not (
        queue.interarrival or queue.batch_size or isinstance(queue.service, Trace)
    )
    # With one server the fast one is the queue itself, and the simulation would only echo the solver.
    if not plain or station.servers == 1 or queue.service.tail_index <= 2:
        return Ladder(waits)
    try:
        fast = unbounded.solve(Queue(queue.service.scaled(1 / station.servers), queue.joining_rate), Effort())
        curve = fast.waiting_time().curve(waits) if fast else None
    except (NoMethod, LimitExceeded):
        return Ladder(waits)
    return Ladder(waits, curve.sf) if curve and np.all(curve.error <= 1e-3 * curve.sf) else Ladder(waits)
