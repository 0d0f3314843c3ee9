"""PH/PH/c, with or without a capacity, as a quasi-birth-death process.

A level is a number in system. A state within it is the arrival's phase together with a configuration: how
many busy servers are in each service phase. From level c on, the configurations no longer change.

    α, t      the arrival's initial and exit vectors
    β, s      the service's
    D0, D1    with all servers busy, the rates between configurations without and with a completion
"""

import math

from sojourn.solvers.general.matrix_geometric.blocks import Blocks
from sojourn.solvers.general.matrix_geometric.bounded import BoundedPhases
from sojourn.solvers.general.matrix_geometric.unbounded import UnboundedPhases
from sojourn.solvers.renewal import interarrival_law, is_plain_fcfs
from sojourn.systems.effort import Effort
from sojourn.systems.queue import Queue
from sojourn.systems.solution import Solution

# Past these, in seconds, a simulation is the better answer; or, for one server, the Wiener–Hopf method.
_WORTH, _WORTH_FOR_ONE_SERVER = 1.5, 0.1
# With rates further apart than this, rounding in the fast phases would show in the slow ones.
_STIFFEST = 1e6
# The logarithmic reduction costs about as much as this many levels.
_REDUCTION = 25


def _inversion_seconds(states: int) -> float:
    return 1e-4 + 3e-8 * states**2 + 1.6e-10 * states**3


def _seconds(arrival_phases: int, service_phases: int, servers: int, capacity: int | None) -> float:
    def level(busy: int) -> float:
        return _inversion_seconds(arrival_phases * math.comb(busy + service_phases - 1, busy))

    if servers * _inversion_seconds(0) > _WORTH or math.comb(servers + service_phases - 1, servers) > 1e4:
        return math.inf
    upper = _REDUCTION if capacity is None else capacity - servers
    return sum(level(busy) for busy in range(servers + 1)) + upper * level(servers)


def solve(queue: Queue, effort: Effort) -> Solution | None:
    if not (queue.servers and queue.service.phase_count and is_plain_fcfs(queue)):
        return None
    arrival = interarrival_law(queue)
    if not arrival.phase_count:
        return None
    servers = min(queue.servers, queue.capacity or queue.servers)
    seconds = _seconds(arrival.phase_count, queue.service.phase_count, servers, queue.capacity)
    if seconds > (_WORTH_FOR_ONE_SERVER if servers == 1 and queue.capacity is None else _WORTH):
        return None
    blocks = Blocks(arrival.phases(), queue.service.phases(), servers, seconds)
    if blocks.stiffness > _STIFFEST:
        return None
    return UnboundedPhases(queue, blocks) if queue.capacity is None else BoundedPhases(queue, blocks)
