"""The choice of solver, made from what the queue is and not from the name of its route."""

from collections.abc import Callable
from functools import cache
from importlib import import_module

from sojourn.distributions.empirical import Trace
from sojourn.solvers import no_traffic
from sojourn.systems.queue import Effort, Queue, Tandem
from sojourn.systems.solution import Solution

#: Best first. Each declines a queue that is beyond it, and is imported only when one gets that far.
_SOLVERS = (
    "birth_death.infinite_servers",
    "mg1.disciplines",
    "mg1.unbounded",
    "birth_death.delay",
    "birth_death.finite",
    "birth_death.abandonment",
    "birth_death.finite_source",
    "mg1.finite_room.solution",
    "gmc",
    "mdc",
    "matrix_geometric",
    "gg1",
)


@cache
def _solver(name: str) -> Callable[..., Solution | None]:
    solve: Callable[..., Solution | None] = import_module(f"sojourn.solvers.{name}").solve
    return solve


def _replays(queue: Queue | Tandem) -> bool:
    if isinstance(queue, Queue):
        return Trace in (type(queue.interarrival), type(queue.service))
    return Trace in (type(queue.interarrival), *(type(station.service) for station in queue.stations))


def simulate(queue: Queue | Tandem, effort: Effort) -> Solution:
    from sojourn import simulation

    return simulation.solve(queue if queue.joining_rate else no_traffic.lone_customers(queue), effort)


def solve(queue: Queue | Tandem, effort: Effort) -> Solution:
    """For a stable queue."""
    if queue.joining_rate == 0:
        return no_traffic.NoTraffic(queue)
    if _replays(queue):
        return simulate(queue, effort)
    if isinstance(queue, Tandem):
        return _solver("tandem")(queue, effort, lambda station: solve(station, effort)) or simulate(
            queue, effort
        )
    for name in _SOLVERS:
        if solution := _solver(name)(queue, effort):
            return solution
    return simulate(queue, effort)
