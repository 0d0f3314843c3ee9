"""M/G/1/K at any load, for K >= 2; one place is Erlang's loss model.

For each customer served, 1 + lost arrive, and all else follows from that balance.
"""

import math
from functools import cached_property

import numpy as np

from sojourn.distributions.empirical import Deterministic
from sojourn.distributions.exponential import Exponential
from sojourn.solvers.mg1.finite_room.counts import Departures, departures, wait_variance
from sojourn.solvers.mg1.finite_room.waiting_time import BoundedWaitTransform, ConstantServiceWait
from sojourn.solvers.mg1.times.interdeparture_time import interdeparture_time
from sojourn.solvers.mg1.times.waiting_time import WaitingTime, WaitPlus
from sojourn.solvers.mg1.unbounded import is_single_poisson
from sojourn.solvers.renewal import is_plain_fcfs
from sojourn.systems.effort import Effort
from sojourn.systems.queue import Queue
from sojourn.systems.solution import SeenBy, Solution
from sojourn.variables.count_table import CountTable
from sojourn.variables.deferred import Deferred, Moments, Shifted, followed_by
from sojourn.variables.figure import Figure
from sojourn.variables.residual_service import ResidualService
from sojourn.variables.variable import LawVariable, RandomVariable


class FiniteRoom(Solution):
    method = "level crossing at departures, and transform inversion"

    def __init__(self, queue: Queue, capacity: int, effort: Effort) -> None:
        self.rate, self.service = queue.arrival_rate, queue.service
        self.capacity = capacity
        self.tolerance = effort.tolerance

    @cached_property
    def _left(self) -> Departures:
        return departures(self.rate, self.service, self.capacity)

    @property
    def _admitted(self) -> float:
        return 1 / (1 + self._left.lost)

    def utilization(self) -> Figure:
        load = self.rate * self.service.mean
        return Figure(load / (load + self._left.empty))

    def throughput(self) -> Figure:
        return Figure(self.rate * self._admitted)

    def probability_empty(self) -> Figure:
        return Figure(self._left.empty * self._admitted)

    def probability_of_waiting(self) -> Figure:
        return Figure(self._left.busy)

    def probability_of_blocking(self) -> Figure:
        return Figure(self._left.lost * self._admitted)

    @cached_property
    def _over_time(self) -> CountTable:
        left = self._left
        # A table that ends before K has underflowed, and so has the loss.
        return CountTable(np.append(left.pmf, left.lost) * self._admitted, left.first)

    def number_in_system(self, seen_by: SeenBy) -> CountTable:
        return CountTable(self._left.pmf, self._left.first) if seen_by == "departures" else self._over_time

    def number_in_queue(self, seen_by: SeenBy) -> CountTable:
        return self.number_in_system(seen_by).beyond(1)

    @cached_property
    def _wait_moments(self) -> tuple[float, float]:
        mean = self.number_in_queue("time").mean().value / self.throughput().value
        return mean, wait_variance(self._left, self.rate, self.service, self.capacity, mean)

    @cached_property
    def _wait_transform(self) -> BoundedWaitTransform:
        response = self.response_time()
        moments = response.mean().value, response.variance().value
        return BoundedWaitTransform(
            self.rate, self.service, self.tolerance, self.capacity, self._left, moments
        )

    def _wait(self) -> RandomVariable:
        if isinstance(self.service, Deterministic):
            return ConstantServiceWait(self.rate, self.service, self.capacity, self._left)
        return WaitingTime(self._wait_transform)

    def waiting_time(self) -> RandomVariable:
        return Deferred(self._wait, *map(Figure, self._wait_moments))

    def response_time(self) -> RandomVariable:
        wait, service = self.waiting_time(), self.service
        if isinstance(service, Deterministic):
            return Shifted(wait, service.mean)
        return followed_by(wait, service, lambda: WaitPlus(self._wait_transform, service))

    def workload(self) -> RandomVariable:
        """Each customer holds S while waiting, and S/2 on average while served."""
        held = self._wait_moments[0] * self.service.mean + self.service.moment(2) / 2
        return Moments(Figure(self.throughput().value * held))

    def residual_service(self) -> RandomVariable:
        return ResidualService(self.service, self.throughput().value)

    def _per_busy_period(self, amount: float) -> Figure:
        return Figure(amount / self._left.empty if self._left.empty > 1e-300 else math.inf)

    def busy_period(self) -> RandomVariable:
        return Moments(self._per_busy_period(self.service.mean))

    def served_per_busy_period(self) -> RandomVariable:
        return Moments(self._per_busy_period(1.0))

    def idle_period(self) -> RandomVariable:
        return LawVariable(Exponential(1 / self.rate))

    def interdeparture_time(self) -> RandomVariable:
        return interdeparture_time(self.rate, self.service, self._left.empty, self._left.busy)


def solve(queue: Queue, effort: Effort) -> Solution | None:
    if not queue.capacity or queue.capacity == 1 or not (is_single_poisson(queue) and is_plain_fcfs(queue)):
        return None
    return FiniteRoom(queue, queue.capacity, effort)
