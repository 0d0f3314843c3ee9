"""Simulation of any system, with a 95% confidence interval on every figure.

    line/                       one queue or stations in series, by recursions on blocks of customers
    events/                     any network or timeline, event by event
    run_control                 the warm-up, the batches and the stopping rule, for both
    statistics/                 from sums over batches to figures, for both
    streams, draws              random times from a law

The seed fixes one *sample path* of the system. A *pass* simulates that path, and sums some quantities over
long *batches* of it. The first pass decides how long the run is; any other figure replays the same path. So a
figure costs nothing until it is asked for, and does not depend on what was asked before. A *need* is a figure
to which the precision applies, and a *relaxation time* is how long the system stays correlated with its past.
"""

import importlib

from sojourn.simulation.events import scaled_down
from sojourn.simulation.events.solution import SimulatedNetwork
from sojourn.simulation.line.solution import SimulatedQueue, SimulatedTandem
from sojourn.solvers.no_traffic import lone_customers
from sojourn.systems.effort import Effort
from sojourn.systems.network import Network, line_of
from sojourn.systems.solution import Solution
from sojourn.systems.system import System


def solve(system: System, effort: Effort) -> Solution:
    if line := line_of(system):
        queues = list(line) if system.joining_rate else lone_customers(line)
        return SimulatedTandem(queues, effort) if len(line) > 1 else SimulatedQueue.alone(queues[0], effort)
    network = Network.of(system)
    return scaled_down.solve(network, effort) or SimulatedNetwork(network, effort)


def warm_up() -> None:
    """Compile every loop, or load it from the disk cache, so that no request pays for it."""
    for name in ("numerics.alias", "simulation.draws", "simulation.line.run", "simulation.events.shortened"):
        importlib.import_module(f"sojourn.{name}")
