"""Queues that nobody joins. They are always empty, and their times are those of a lone customer."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sojourn.distributions.empirical import Deterministic
from sojourn.distributions.law import Percentile
from sojourn.systems.queue import Queue
from sojourn.systems.solution import LosslessSolution, SeenBy, Solution
from sojourn.variables.count_table import CountTable
from sojourn.variables.deferred import Moments
from sojourn.variables.figure import ZERO, Figure, Notice
from sojourn.variables.variable import LawVariable, RandomVariable


def lone_customers(line: Sequence[Queue]) -> list[Queue]:
    """The line with arrivals so far apart that they never meet, to simulate a sum of service times."""
    gap = 2 * sum(queue.service.quantile(Percentile.of_tail(1e-9)) + queue.service.mean for queue in line)
    return [replace(queue, arrival_rate=1 / gap, interarrival=Deterministic(gap)) for queue in line]


class NoTraffic(LosslessSolution):
    method = "no traffic: service alone"

    def __init__(self, line: Sequence[Queue]) -> None:
        super().__init__(line[0])
        self.line = line

    def _with_one_server(self, variable: RandomVariable) -> RandomVariable | None:
        return variable if len(self.line) == 1 and self.queue.servers == 1 else None

    def cpu_utilization(self) -> Figure | None:
        return ZERO

    throttled_share = cpu_utilization

    def probability_empty(self) -> Figure:
        return Figure(1.0)

    def probability_of_waiting(self) -> Figure:
        return ZERO

    def probability_of_abandoning(self) -> Figure | None:
        return ZERO if self.queue.patience else None

    def number_in_system(self, seen_by: SeenBy) -> RandomVariable:
        return CountTable(np.ones(1))

    number_in_queue = number_in_system

    def waiting_time(self) -> RandomVariable:
        return LawVariable(Deterministic(0.0))

    def response_time(self) -> RandomVariable:
        laws = [queue.service for queue in self.line]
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
        return [NoTraffic([queue]) for queue in self.line]

    def notices(self) -> Sequence[Notice]:
        return [Notice("no_traffic", "Nobody arrives, so times are those that a lone customer would see.")]
