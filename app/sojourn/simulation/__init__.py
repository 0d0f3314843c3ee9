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

from sojourn.simulation.events.solution import SimulatedNetwork
from sojourn.simulation.events.timeline import SimulatedTimeline
from sojourn.simulation.line.solution import SimulatedQueue, SimulatedTandem
from sojourn.solvers.no_traffic import lone_customers
from sojourn.systems.effort import Effort
from sojourn.systems.network import Network
from sojourn.systems.solution import Solution
from sojourn.systems.system import System
from sojourn.systems.timeline import Timeline, TimelineSolution


def solve(system: System, effort: Effort) -> Solution:
    if line := system.as_line():
        queues = list(line) if system.joining_rate else lone_customers(line)
        return SimulatedTandem(queues, effort) if len(line) > 1 else SimulatedQueue.alone(queues[0], effort)
    return SimulatedNetwork(Network.of(system), effort)


def solve_timeline(timeline: Timeline, effort: Effort, days: int) -> TimelineSolution:
    """From so many runs of it. The effort's `needs` say which distributions will be asked for."""
    return SimulatedTimeline(timeline, effort, days)


def warm_up() -> None:
    """Compile every loop, or load it from the disk cache, so that no request pays for it."""
    importlib.import_module("sojourn.simulation.line.run")
    importlib.import_module("sojourn.simulation.events.batches")
