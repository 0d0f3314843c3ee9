"""The waits at which the control variates for percentiles are set, and the fast server's tail at them."""

from typing import NamedTuple

import numpy as np

from sojourn.distributions.law import NO_POINTS
from sojourn.numerics.arrays import Array
from sojourn.simulation.line.dynamics import Dynamics
from sojourn.simulation.line.fast_server import FastServer

#: In mean waits of the fast server; they span its percentiles from the median to beyond the 99th.
RUNGS = (0.7, 1.5, 2.3, 3.2, 4.2, 5.2, 6.5, 9.0)


class Ladder(NamedTuple):
    waits: Array = NO_POINTS
    #: The probability that the fast server's wait is longer than each; empty where it is not known.
    tails: Array = NO_POINTS


def make_ladder(station: Dynamics, fast: FastServer | None) -> Ladder:
    """At low loads the tail is the service time's, and not the backlog's."""
    if station.never_waits or station.is_roomy or not 0.4 < station.rho < 1 or not station.heavy_traffic_wait:
        return Ladder()
    waits = station.heavy_traffic_wait * np.array(RUNGS)
    return Ladder(waits, fast.tail(waits) if fast else NO_POINTS)
