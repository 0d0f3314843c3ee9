"""M/M/c/K at any load, and Erlang's loss model, K = c, for any service law.

Those who get in find the system as it would be with one place less, and departures leave it so.
"""

from functools import cached_property, partial

from sojourn.distributions.exponential import Exponential
from sojourn.solvers.birth_death import busy_period
from sojourn.solvers.birth_death.delayed_wait import DelayedSolution, DelayedWait, staged_moments
from sojourn.solvers.birth_death.erlang_count import ErlangCount, ErlangQueue
from sojourn.solvers.birth_death.scope import is_plain_poisson
from sojourn.solvers.birth_death.wait_density import open_wait_density
from sojourn.systems.effort import Effort
from sojourn.systems.queue import Queue
from sojourn.systems.solution import SeenBy, Solution
from sojourn.variables.deferred import Moments, followed_by
from sojourn.variables.exponential_wait import ExponentialResponse, ExponentialWait
from sojourn.variables.figure import Figure
from sojourn.variables.residual_service import ResidualService
from sojourn.variables.variable import LawVariable, RandomVariable


class FiniteCapacity(DelayedSolution):
    def __init__(self, queue: Queue, servers: int, capacity: int) -> None:
        self.queue = queue
        self.servers = servers
        self.capacity = capacity
        self.method = "M/M/c/K: closed form" if capacity > servers else "M/G/c/c: Erlang's loss formula"

    @cached_property
    def _count(self) -> ErlangCount:
        return ErlangCount(self.queue.offered_load, self.servers, self.capacity)

    @cached_property
    def _found(self) -> ErlangCount:
        """The number that a customer who gets in finds."""
        return ErlangCount(self.queue.offered_load, self.servers, self.capacity - 1)

    @cached_property
    def _blocking_odds(self) -> float:
        """P(N = K) / P(N < K), from which both follow with no subtraction."""
        return self._found.probability_full() * self.queue.offered_load / self.servers

    def utilization(self) -> Figure:
        return Figure(min(self.queue.offered_load / self.servers / (1 + self._blocking_odds), 1.0))

    def throughput(self) -> Figure:
        return Figure(self.queue.arrival_rate / (1 + self._blocking_odds))

    def probability_empty(self) -> Figure:
        return Figure(self._found.probability_empty() / (1 + self._blocking_odds))

    def probability_of_waiting(self) -> Figure:
        return Figure(self._found.all_busy)

    def probability_of_blocking(self) -> Figure:
        return Figure(self._blocking_odds / (1 + self._blocking_odds))

    def number_in_system(self, seen_by: SeenBy) -> ErlangCount:
        return self._found if seen_by == "departures" else self._count

    def number_in_queue(self, seen_by: SeenBy) -> RandomVariable:
        return ErlangQueue(self.number_in_system(seen_by))

    def _wait_behind(self, count: ErlangCount) -> DelayedWait:
        """The time until a server is free of `count` customers."""
        service_rate = 1 / self.queue.service.mean
        serving, backlog = self.servers * service_rate, count.backlog
        density = partial(open_wait_density, count.load / self.servers, serving, 0.0, backlog.size)
        moments = staged_moments(backlog.mean(), backlog.variance(), serving)
        return DelayedWait(count.all_busy, count.some_idle, density, service_rate, moments)

    @cached_property
    def _wait(self) -> DelayedWait | None:
        return self._wait_behind(self._found) if self._found.all_busy else None


class SingleServer(FiniteCapacity):
    """M/M/1/K and M/G/1/1, which have busy periods and the like as well."""

    @property
    def _is_exponential(self) -> bool:
        return isinstance(self.queue.service, Exponential)

    def workload(self) -> RandomVariable:
        return self._wait_behind(self._count) if self.capacity > 1 else self.residual_service()

    def residual_service(self) -> RandomVariable:
        service, busy, idle = self.queue.service, self._count.all_busy, self._count.some_idle
        if self._is_exponential:
            return ExponentialWait(busy, 1 / service.mean, idle)
        residual = ResidualService(service, self.throughput().value)
        return Moments(residual.mean, residual.variance)

    def busy_period(self) -> RandomVariable:
        if self.capacity == 1:
            return LawVariable(self.queue.service)
        return busy_period.length(self.queue.offered_load, self.capacity, self.queue.service.mean)

    def served_per_busy_period(self) -> RandomVariable:
        return busy_period.number_served(self.queue.offered_load, self.capacity)

    def idle_period(self) -> RandomVariable:
        return ExponentialWait(1.0, self.queue.arrival_rate)

    def interdeparture_time(self) -> RandomVariable:
        service = self.queue.service
        idle = ExponentialWait(self._found.some_idle, self.queue.arrival_rate, self._found.all_busy)
        if self._is_exponential:
            return ExponentialResponse(idle, 1 / service.mean)
        return followed_by(idle, service)


def solve(queue: Queue, effort: Effort) -> Solution | None:
    servers, capacity = queue.servers, queue.capacity
    if not servers or not capacity or queue.population or not is_plain_poisson(queue):
        return None
    if queue.mean_patience or not (capacity == servers or isinstance(queue.service, Exponential)):
        return None
    return (SingleServer if servers == 1 else FiniteCapacity)(queue, servers, capacity)
