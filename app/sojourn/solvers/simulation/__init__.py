"""Discrete-event simulation of any queue, with a 95% interval on every figure.

A *path* is one history of the system, made in *blocks* of some thousand customers and fixed by the seed.
A *pass* walks the path and sums what it is asked to watch over long *batches* of blocks. The first pass
watches the times and decides how long the run is; any other figure replays the same path. So a figure
costs nothing until it is asked for, and does not depend on what was asked before.

    solution, variable     the figures: exact where flow balance settles them, estimated otherwise
    plan, tails            what theory says beforehand: how long the queue remembers, which moments exist
    estimator, binned      from batch sums to values and half-widths
    run                    the passes
    streams, path, stations, loops   random draws, the path that they drive, and its compiled loops
    ladder, controls, observers, headcount, tally   what a pass measures

Only `run` and the modules below it import Numba, and `run` is imported when a figure first needs it.
"""

import importlib

from sojourn.solvers.queue import Effort, Queue, Tandem
from sojourn.solvers.simulation.solution import SimulatedQueue, SimulatedSolution, SimulatedTandem

__all__ = ["SimulatedSolution", "solve", "warm_up"]


def solve(system: Queue | Tandem, effort: Effort) -> SimulatedSolution:
    return (
        SimulatedQueue.alone(system, effort) if isinstance(system, Queue) else SimulatedTandem(system, effort)
    )


def warm_up() -> None:
    """Compile every loop, or load it from the disk cache, so that no request pays for it."""
    importlib.import_module("sojourn.solvers.simulation.run")
