"""How a queue to which a network reduces is solved."""

import math
from collections.abc import Callable
from dataclasses import replace

from sojourn.systems.effort import Effort
from sojourn.systems.queue import Queue
from sojourn.systems.solution import Solution

#: Gives the best solution of a queue, which may be a simulation.
SolveQueue = Callable[[Queue, Effort], Solution]


def for_a_piece(effort: Effort) -> Effort:
    """The needs concern the whole, so a piece cannot tell when a verdict is clear."""
    return replace(effort, needs=(), precision=min(effort.precision, effort.finest), finest=math.inf)
