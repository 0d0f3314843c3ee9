"""M/M/c, Erlang's delay model: an arrival that finds every server busy waits Exp(cμ - λ)."""

from sojourn.solvers.birth_death.erlang_count import ErlangCount, ErlangQueue
from sojourn.solvers.birth_death.scope import is_markovian
from sojourn.systems.effort import Effort
from sojourn.systems.queue import Queue
from sojourn.systems.solution import LosslessSolution, SeenBy, Solution
from sojourn.variables.exponential_wait import ExponentialResponse, ExponentialWait
from sojourn.variables.figure import Figure
from sojourn.variables.variable import RandomVariable


class ErlangDelay(LosslessSolution):
    """Time, arrivals and departures all see the same counts."""

    method = "M/M/c: Erlang's delay formula"

    def __init__(self, queue: Queue, servers: int) -> None:
        super().__init__(queue)
        mean = queue.service.mean
        load = queue.arrival_rate * mean
        self._count = count = ErlangCount(load, servers)
        self._wait = ExponentialWait(count.all_busy, (servers - load) / mean, count.some_idle)

    def probability_empty(self) -> Figure:
        return Figure(self._count.probability_empty())

    def probability_of_waiting(self) -> Figure:
        return Figure(self._count.all_busy)

    def number_in_system(self, seen_by: SeenBy) -> RandomVariable:
        return self._count

    def number_in_queue(self, seen_by: SeenBy) -> RandomVariable:
        return ErlangQueue(self._count)

    def waiting_time(self) -> RandomVariable:
        return self._wait

    def response_time(self) -> RandomVariable:
        return ExponentialResponse(self._wait, 1 / self.queue.service.mean)


def solve(queue: Queue, effort: Effort) -> Solution | None:
    if queue.servers and queue.is_lossless and is_markovian(queue):
        return ErlangDelay(queue, queue.servers)
    return None
