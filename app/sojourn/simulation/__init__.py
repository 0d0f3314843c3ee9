"""Discrete-event simulation of any queue, with a 95% interval on every figure.

A *path* is one history of the system, made in *blocks* of some thousand customers and fixed by the seed.
A *pass* walks the path and sums what it is asked to watch over long *batches* of blocks. The first pass
watches the times and decides how long the run is; any other figure replays the same path. So a figure
costs nothing until it is asked for, and does not depend on what was asked before.

    solution, variable, precision    the figures, and whether they are as precise as was asked
    dynamics, tails, plan, ladder    what theory says beforehand, and the run that it calls for
    experiment, watch                which pass a figure needs
    estimator, binned                from batch sums to values and half-widths
    run                              the passes
    streams, path, stations, loops   random draws, the path that they drive, and its compiled loops
    controls, observers, headcount, tally    what a pass measures

Numba is imported with `run`, and `run` only when a figure first needs it.
"""

import importlib

from sojourn.simulation.line.solution import SimulatedQueue, SimulatedSolution, SimulatedTandem
from sojourn.systems.queue import Effort, Queue, Tandem

__all__ = ["SimulatedSolution", "solve", "warm_up"]


def solve(system: Queue | Tandem, effort: Effort) -> SimulatedSolution:
    if isinstance(system, Tandem):
        return SimulatedTandem(system, effort)
    return SimulatedQueue.alone(system, effort)


def warm_up() -> None:
    """Compile every loop, or load it from the disk cache, so that no request pays for it."""
    importlib.import_module("sojourn.simulation.line.run")
