"""M/G/1, first come, first served, with no bound on the queue. Every mean and variance is a formula."""

from functools import cached_property

from sojourn.distributions.exponential import Exponential
from sojourn.solvers.mg1.busy_period.length import busy_period
from sojourn.solvers.mg1.busy_period.number_served import NumberServed
from sojourn.solvers.mg1.counts.level_crossing import LevelCrossing
from sojourn.solvers.mg1.counts.number_in_system import LargeCounts, NumberInSystem
from sojourn.solvers.mg1.times.interdeparture_time import interdeparture_time
from sojourn.solvers.mg1.times.pollaczek_khinchine import WaitTransform
from sojourn.solvers.mg1.times.waiting_time import WaitingTime, WaitPlus
from sojourn.systems.effort import Effort
from sojourn.systems.queue import Queue
from sojourn.systems.solution import LosslessSolution, SeenBy, Solution
from sojourn.variables.deferred import Deferred, followed_by
from sojourn.variables.exponential_wait import ExponentialWait
from sojourn.variables.figure import Figure
from sojourn.variables.geometric_count import Geometric
from sojourn.variables.residual_service import ResidualService
from sojourn.variables.variable import LawVariable, RandomVariable


def is_single_poisson(queue: Queue) -> bool:
    """Whether one server faces Poisson arrivals from outside, who stay until they are served."""
    patient = queue.patience is None and queue.population is None
    return queue.servers == 1 and queue.interarrival is None and patient


class PollaczekKhinchine(LosslessSolution):
    """Time, arrivals and departures all see the same counts, and the workload is the wait."""

    method = "Pollaczek–Khinchine formulas, level crossing and transform inversion"

    def __init__(self, queue: Queue, effort: Effort) -> None:
        self.queue = queue
        self.tolerance = effort.tolerance
        self.service = queue.service
        self.rate = queue.joining_rate
        self.load = self.rate * queue.service.mean
        self.idle = 1 - self.load

    @cached_property
    def wait_transform(self) -> WaitTransform:
        return WaitTransform(self.rate, self.service, self.tolerance)

    @cached_property
    def crossing(self) -> LevelCrossing:
        return LevelCrossing(self.rate, self.service)

    @cached_property
    def _far(self) -> LargeCounts:
        return LargeCounts(self.wait_transform)

    @cached_property
    def _wait_moments(self) -> tuple[float, float]:
        scale = self.rate / self.idle
        mean = scale * self.service.moment(2) / 2
        return mean, mean * mean + scale * self.service.moment(3) / 3

    def probability_of_waiting(self) -> Figure:
        return Figure(self.load)

    def number(self, served: int, seen_by: SeenBy) -> RandomVariable:
        """(N - served)+: the arrivals during a wait if `served` is 1, and during a response time if 0."""
        mean_time, variance = self._wait_moments
        if not served:
            mean_time, variance = mean_time + self.service.mean, variance + self.service.variance
        mean = self.rate * mean_time
        return Deferred(
            lambda: NumberInSystem(self.crossing, served, self._far),
            Figure(mean),
            Figure(mean + self.rate * (self.rate * variance)),
        )

    def number_in_system(self, seen_by: SeenBy) -> RandomVariable:
        return self.number(0, seen_by)

    def number_in_queue(self, seen_by: SeenBy) -> RandomVariable:
        return self.number(1, seen_by)

    def workload(self) -> RandomVariable:
        mean, variance = self._wait_moments
        return Deferred(lambda: WaitingTime(self.wait_transform), Figure(mean), Figure(variance))

    def waiting_time(self) -> RandomVariable:
        return self.workload()

    def response_time(self) -> RandomVariable:
        service = self.service
        return followed_by(self.waiting_time(), service, lambda: WaitPlus(self.wait_transform, service))

    def residual_service(self) -> RandomVariable:
        return ResidualService(self.service, self.rate)

    def busy_period(self) -> RandomVariable:
        mean = self.service.mean
        variance = (self.service.variance + self.load * mean * mean) / self.idle**3
        return Deferred(lambda: busy_period(self.wait_transform), Figure(mean / self.idle), Figure(variance))

    def served_per_busy_period(self) -> RandomVariable:
        variance = (self.load + self.rate * (self.rate * self.service.variance)) / self.idle**3
        return Deferred(lambda: NumberServed(self.crossing), Figure(1 / self.idle), Figure(variance))

    def idle_period(self) -> RandomVariable:
        return LawVariable(Exponential(1 / self.rate))

    def interdeparture_time(self) -> RandomVariable:
        return interdeparture_time(self.rate, self.service, self.idle, self.load)


class Markovian(PollaczekKhinchine):
    """M/M/1."""

    method = "M/M/1 formulas"

    def number(self, served: int, seen_by: SeenBy) -> RandomVariable:
        return Geometric(self.load, served)

    def workload(self) -> RandomVariable:
        return ExponentialWait(self.load, self.idle / self.service.mean)

    def response_time(self) -> RandomVariable:
        return ExponentialWait(1.0, self.idle / self.service.mean)

    def residual_service(self) -> RandomVariable:
        return ExponentialWait(self.load, 1 / self.service.mean)

    def interdeparture_time(self) -> RandomVariable:
        return ExponentialWait(1.0, self.rate)


def first_come_first_served(queue: Queue, effort: Effort) -> PollaczekKhinchine:
    return (Markovian if isinstance(queue.service, Exponential) else PollaczekKhinchine)(queue, effort)


def solve(queue: Queue, effort: Effort) -> Solution | None:
    plain = queue.capacity is None and queue.in_order and queue.batch_size is None
    return first_come_first_served(queue, effort) if plain and is_single_poisson(queue) else None
