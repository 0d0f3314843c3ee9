"""Which queues have a count at a given time or departure, and the solver for each."""

from dataclasses import replace

import numpy as np

from sojourn.distributions.exponential import Exponential
from sojourn.errors import Unsupported
from sojourn.models.validation import FieldError
from sojourn.systems.network import queue_of
from sojourn.systems.queue import Queue
from sojourn.systems.system import System
from sojourn.variables.count_table import CountTable
from sojourn.variables.variable import RandomVariable


def _poisson_queue(system: System) -> Queue | None:
    """The queue of those who join, if they come singly and at random."""
    queue = queue_of(system)
    if queue is None or queue.interarrival or queue.batch_size or queue.replays:
        return None
    return replace(queue, arrival_rate=queue.joining_rate, join_probability=1.0)


def _require_room(initial_number: int, most: int | None) -> None:
    if most is not None and initial_number > most:
        raise FieldError(["initial_number"], f"can be at most {most} in this queue")


def count_at(system: System, time: float, initial_number: int, in_queue: bool) -> tuple[RandomVariable, str]:
    """The number in system or in queue at that time, and the method's name."""
    from sojourn.solvers.birth_death import infinite_servers, transient

    joining = _poisson_queue(system)
    memoryless = joining is not None and isinstance(joining.service, Exponential)
    memoryless = memoryless and isinstance(joining and joining.patience, Exponential | None)
    if joining and joining.servers is None and (memoryless or not initial_number):
        count = (
            CountTable(np.ones(1)) if in_queue else infinite_servers.count_at(joining, time, initial_number)
        )
        return count, "infinite-server transient"
    if joining and joining.servers and memoryless:
        _require_room(initial_number, joining.capacity or joining.population)
        count = transient.count_at(joining, time, initial_number)
        return count.beyond(joining.servers) if in_queue else count, "birth–death transient"
    raise Unsupported.at(
        "/time",
        "the count at a given time is offered by mm1, mm1k, mmc, mmck, mminf, erlang-a, finite-source with "
        "exponential service, and mginf from empty; mg1 and mg1k offer it after a number of departures",
    )


def count_after(
    system: System, departures: int, initial_number: int, in_queue: bool
) -> tuple[RandomVariable, str]:
    """The number that so many departures leave, and the method's name."""
    from sojourn.solvers.mg1.counts.after_departures import CountAfter

    joining = _poisson_queue(system)
    if (
        joining is None
        or joining.servers != 1
        or not joining.runs_to_completion
        or joining.mean_patience
        or joining.population
    ):
        raise Unsupported.at(
            "/departures",
            "the count after some departures is offered by mg1 and mg1k, without batches or preemption",
        )
    _require_room(initial_number, joining.capacity and joining.capacity - 1)
    count = CountAfter(joining, departures, initial_number, in_queue)
    return count, "the chain embedded at departures"
