"""What the solvers for renewal arrivals share, whatever their method.

A is the interarrival time, S the service time, W the wait, λ = 1 / E[A], ρ = λ E[S] / c, and K the capacity.
"""

import math
from abc import abstractmethod
from functools import cached_property

from sojourn.distributions.exponential import Exponential
from sojourn.distributions.law import Law
from sojourn.errors import LimitExceeded
from sojourn.numerics.arrays import Array
from sojourn.systems.queue import Queue
from sojourn.systems.solution import LosslessSolution, SeenBy, Solution
from sojourn.variables.count_table import CountTable
from sojourn.variables.deferred import Deferred, Moments
from sojourn.variables.figure import Figure, Level
from sojourn.variables.residual_service import ResidualService
from sojourn.variables.variable import NoMethod, RandomVariable

#: In mean service times: the longest scale of waiting that a law's quadrature can reach.
FARTHEST = 1e70


def too_long_a_wait() -> LimitExceeded:
    return LimitExceeded(
        f"waits would run past {FARTHEST:g} service times; lower the load, or use a lighter tail"
    )


def is_plain_fcfs(queue: Queue) -> bool:
    """Whether customers come singly from outside, join if there is room, stay, and are served in order."""
    return queue.is_plain and queue.patience is None and queue.population is None


def interarrival_law(queue: Queue) -> Law:
    return queue.interarrival or Exponential(1 / queue.arrival_rate)


def _ratio(numerator: float, denominator: Figure) -> Figure:
    value = numerator / denominator.value
    least = denominator.value - denominator.error
    return Figure(value, value * denominator.error / least if least > 0 else math.inf, denominator.level)


class RenewalSolution(LosslessSolution):
    """G/G/c with no capacity. With one server, the six further quantities follow from the wait.

    A departure at the instant of an arrival goes first, so it ends a busy period.
    """

    def __init__(self, queue: Queue) -> None:
        super().__init__(queue)
        self.interarrival = interarrival_law(queue)
        self._slack = max(self.interarrival.mean - queue.service.mean, 0.0)

    @abstractmethod
    def probability_of_no_wait(self) -> Figure:
        """1 - probability_of_waiting, without the subtraction."""

    @abstractmethod
    def workload_law(self) -> RandomVariable:
        """With one server: W plus an equilibrium service time with probability ρ, otherwise 0."""

    def workload(self) -> RandomVariable | None:
        queue, wait = self.queue, self.waiting_time()
        if queue.servers != 1:
            return None
        load, mean_wait = queue.offered_load, wait.mean()
        first, second = (queue.service.moment(order) / order / queue.service.mean for order in (2, 3))
        mean = mean_wait.plus(first).times(load)
        if second == math.inf:
            return Deferred(self.workload_law, mean, Figure(math.inf))
        busy = mean_wait.value + first
        between = Figure((1 - load) * busy * busy, 2 * (1 - load) * busy * mean_wait.error, mean_wait.level)
        return Deferred(
            self.workload_law, mean, wait.variance().plus(second - first * first).plus(between).times(load)
        )

    def residual_service(self) -> RandomVariable | None:
        queue = self.queue
        return ResidualService(queue.service, queue.arrival_rate) if queue.servers == 1 else None

    def _per_busy_period(self, amount: float) -> Figure:
        """The mean total, over a busy period, of something that each customer brings."""
        no_wait = self.probability_of_no_wait()
        if no_wait.value <= no_wait.error:
            raise NoMethod
        return _ratio(amount, no_wait)

    def served_per_busy_period(self) -> RandomVariable | None:
        return Moments(self._per_busy_period(1.0)) if self.queue.servers == 1 else None

    def busy_period(self) -> RandomVariable | None:
        return Moments(self._per_busy_period(self.queue.service.mean)) if self.queue.servers == 1 else None

    def _idle_variance(self) -> Figure | None:
        """The variance of the idle time before a service, zeros included, by Marshall's identity."""
        spread = self.interarrival.variance + self.queue.service.variance
        if spread == math.inf:
            return Figure(math.inf) if self.interarrival.variance == math.inf else None
        value, error, level = self.waiting_time().mean().times(-2 * self._slack).plus(spread)
        # Near saturation the two terms all but cancel.
        rounding = 1e-15 * spread * self.interarrival.mean / self._slack if spread else 0.0
        if level or rounding > 1e-9 * value:
            return Figure(max(value, 0.0), error + rounding, Level.NUMERICAL)
        return Figure(value)

    def idle_period(self) -> RandomVariable | None:
        if self.queue.servers != 1:
            return None
        mean, each = self._per_busy_period(self._slack), self._idle_variance()
        if each is None or each.value == math.inf:
            return Moments(mean, each)
        served, square = self._per_busy_period(1.0), each.value + self._slack**2
        variance = served.value * each.value - mean.value**2 * self.probability_of_waiting().value
        error = each.error * (served.value + served.error) + square * served.error
        error += mean.error * (2 * mean.value + mean.error)
        return Moments(mean, Figure(max(variance, 0.0), error, max(each.level, mean.level)))

    def interdeparture_time(self) -> RandomVariable | None:
        if self.queue.servers != 1:
            return None
        idle = self._idle_variance() or Figure(math.inf)
        return Moments(Figure(self.interarrival.mean), idle.plus(self.queue.service.variance))


class BoundedSolution(Solution):
    """G/G/c/K, given the probabilities of 0, ..., K customers over time and as arrivals see them."""

    def __init__(self, queue: Queue, servers: int) -> None:
        self.queue = queue
        self.servers = servers

    @property
    @abstractmethod
    def _stationary(self) -> tuple[Array, ...]:
        """Those two first."""

    def _over_time(self) -> Array:
        return self._stationary[0]

    def _at_arrivals(self) -> Array:
        return self._stationary[1]

    @cached_property
    def admitted(self) -> Array:
        """What those who get in see, and so what departures leave."""
        seen = self._at_arrivals()[:-1]
        return seen / float(seen.sum())

    def utilization(self) -> Figure:
        return Figure(min(self.throughput().value * self.queue.service.mean / self.servers, 1.0))

    def throughput(self) -> Figure:
        return Figure(self.queue.arrival_rate * min(float(self._at_arrivals()[:-1].sum()), 1.0))

    def probability_empty(self) -> Figure:
        return Figure(float(self._over_time()[0]))

    def probability_of_waiting(self) -> Figure:
        return Figure(min(float(self.admitted[self.servers :].sum()), 1.0))

    def probability_of_blocking(self) -> Figure:
        return Figure(float(self._at_arrivals()[-1]))

    def number_in_system(self, seen_by: SeenBy) -> CountTable:
        if seen_by == "departures":
            return CountTable(self.admitted)
        return CountTable(self._over_time() if seen_by == "time" else self._at_arrivals())

    def number_in_queue(self, seen_by: SeenBy) -> RandomVariable:
        return self.number_in_system(seen_by).beyond(self.servers)
