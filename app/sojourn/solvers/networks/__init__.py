"""Networks that theory gives exactly, in whole or in part."""

from collections.abc import Callable

from sojourn.systems.effort import Effort
from sojourn.systems.network import Network
from sojourn.systems.queue import Queue
from sojourn.systems.solution import Solution

#: Gives the best solution of a queue to which a network reduces.
SolveQueue = Callable[[Queue], Solution]


def solve(network: Network, effort: Effort, solve_queue: SolveQueue) -> Solution | None:
    """For a network that is not one plain queue, and not sure to be unstable."""
    from sojourn.solvers.networks import tandem

    line = network.as_line()
    return tandem.solve(line, solve_queue) if line else None
