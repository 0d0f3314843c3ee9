"""A queue that nobody joins. It is always empty, and its times are those that a lone customer would see."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sojourn.distributions.empirical import Deterministic
from sojourn.distributions.law import Law, Percentile
from sojourn.systems.queue import Queue, Tandem
from sojourn.systems.solution import SeenBy, Solution
from sojourn.variables.count_table import CountTable
from sojourn.variables.figure import ZERO, Figure, Notice
from sojourn.variables.variable import LawVariable, Moments, RandomVariable


def _services(queue: Queue | Tandem) -> list[Law]:
    return [queue.service] if isinstance(queue, Queue) else [station.service for station in queue.stations]


def lone_customers(queue: Queue | Tandem) -> Queue | Tandem:
    """The queue with arrivals so far apart that they never meet, to simulate a sum of service times."""
    gap = 2 * sum(law.quantile(Percentile.of_tail(1e-9)) + law.mean for law in _services(queue))
    return replace(queue, arrival_rate=1 / gap, interarrival=Deterministic(gap))


class NoTraffic(Solution):
    method = "no traffic: service alone"

    def __init__(self, queue: Queue | Tandem) -> None:
        self.queue = queue

    def _with_one_server(self, variable: RandomVariable) -> RandomVariable | None:
        return variable if isinstance(self.queue, Queue) and self.queue.servers == 1 else None

    def utilization(self) -> Figure | None:
        return None if isinstance(self.queue, Queue) and self.queue.servers is None else ZERO

    def throughput(self) -> Figure:
        return ZERO

    def probability_empty(self) -> Figure:
        return Figure(1.0)

    def probability_of_waiting(self) -> Figure:
        return ZERO

    def probability_of_blocking(self) -> Figure:
        return Figure(1 - self.queue.join_probability) if isinstance(self.queue, Queue) else ZERO

    def probability_of_abandoning(self) -> Figure | None:
        return ZERO if isinstance(self.queue, Queue) and self.queue.mean_patience else None

    def number_in_system(self, seen_by: SeenBy) -> RandomVariable:
        return CountTable(np.ones(1))

    number_in_queue = number_in_system

    def waiting_time(self) -> RandomVariable:
        return LawVariable(Deterministic(0.0))

    def response_time(self) -> RandomVariable:
        laws = _services(self.queue)
        if len(laws) == 1:
            return LawVariable(laws[0])
        return Moments(Figure(sum(law.mean for law in laws)), Figure(sum(law.variance for law in laws)))

    def workload(self) -> RandomVariable | None:
        return self._with_one_server(self.waiting_time())

    residual_service = workload

    def busy_period(self) -> RandomVariable | None:
        return self._with_one_server(self.response_time())

    def served_per_busy_period(self) -> RandomVariable | None:
        return self._with_one_server(CountTable(np.ones(1), first=1))

    def stations(self) -> Sequence[Solution]:
        if isinstance(self.queue, Queue):
            return ()
        return [
            NoTraffic(Queue(station.service, 0.0, servers=station.servers)) for station in self.queue.stations
        ]

    def notices(self) -> Sequence[Notice]:
        return [Notice("no_traffic", "Nobody arrives, so times are those that a lone customer would see.")]
