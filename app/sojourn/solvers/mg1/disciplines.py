"""M/G/1 under other disciplines, and with batches.

The workload, the busy period and the number served in it do not depend on the discipline, and no count
does unless the discipline preempts. Under last-come-first-served, a customer's stay is a *delay cycle*: some
work that must be done first, and all that arrives until it is. See `batches` for B and J.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from sojourn.distributions.empirical import Deterministic
from sojourn.distributions.exponential import Exponential
from sojourn.solvers.mg1.batches.processor_sharing import delay_per_companion
from sojourn.solvers.mg1.batches.solution import InBatches
from sojourn.solvers.mg1.batches.waiting_time import count_moments
from sojourn.solvers.mg1.busy_period.length import LastComeWait
from sojourn.solvers.mg1.unbounded import first_come_first_served, is_single_poisson
from sojourn.systems.effort import Effort
from sojourn.systems.queue import Queue
from sojourn.systems.solution import LosslessSolution, SeenBy, Solution, same_as
from sojourn.variables.deferred import Deferred, Moments, followed_by
from sojourn.variables.exponential_wait import ExponentialWait
from sojourn.variables.figure import Figure
from sojourn.variables.geometric_count import Geometric
from sojourn.variables.variable import NoMethod, RandomVariable


class _Reordered(LosslessSolution):
    """What a change of discipline leaves as it is when served in order."""

    workload = same_as("in_order")
    busy_period = same_as("in_order")
    served_per_busy_period = same_as("in_order")
    idle_period = same_as("in_order")
    # In any order, each customer's remaining time runs down to 0 once, at the same speed.
    residual_service = same_as("in_order")

    def __init__(self, queue: Queue, effort: Effort) -> None:
        super().__init__(queue)
        #: The formulas for batches, which hold for batches of one too.
        self.formulas = InBatches(queue, effort)
        self.in_order = self.formulas if queue.batch_size else first_come_first_served(queue, effort)


class LastCome(_Reordered):
    """Without preemption. The wait is the delay cycle of the residual service and of J service times."""

    method = "delay cycles and level crossing"

    probability_of_waiting = same_as("in_order")
    number_in_system = same_as("in_order")
    number_in_queue = same_as("in_order")
    interdeparture_time = same_as("in_order")

    def waiting_time(self) -> RandomVariable:
        formulas, residual = self.formulas, self.formulas.residual_service()
        mean, variance = formulas.ahead
        moments = formulas.delay_cycle(residual.mean().value + mean, residual.variance().value + variance)
        if self.queue.batch_size:
            return Moments(*map(Figure, moments))
        return Deferred(lambda: LastComeWait(self.in_order.wait_transform), *map(Figure, moments))

    def response_time(self) -> RandomVariable:
        return followed_by(self.waiting_time(), self.queue.service)


class _Preempting(_Reordered):
    """With single arrivals, the counts are those of M/M/1 and the departures are Poisson, for any service."""

    @cached_property
    def _memoryless(self) -> InBatches:
        return InBatches(replace(self.queue, service=Exponential(self.queue.service.mean)), Effort())

    def _number(self, served: int, seen_by: SeenBy) -> RandomVariable:
        if self.queue.batch_size:
            return self._memoryless.number(served, seen_by)
        return Geometric(self.formulas.load, served)

    def number_in_system(self, seen_by: SeenBy) -> RandomVariable:
        return self._number(0, seen_by)

    def number_in_queue(self, seen_by: SeenBy) -> RandomVariable:
        return self._number(1, seen_by)

    def interdeparture_time(self) -> RandomVariable:
        if self.queue.batch_size and isinstance(self.queue.service, Exponential):
            return self.in_order.interdeparture_time()
        rate = self.formulas.rate
        return Moments(Figure(1 / rate)) if self.queue.batch_size else ExponentialWait(1.0, rate)

    def _disturbed(self) -> float:
        """The probability that some work arrives during a service time."""
        formulas = self.formulas
        working = 1 - float(np.polyval(formulas.batches.sizes[::-1], formulas.zero))
        return self.queue.service.laplace_complement(formulas.batch_rate * working)


class Preemptive(_Preempting):
    """Last come, first served. The response time is the delay cycle of J + 1 service times.

    The batches present are geometric in number, and what is left of each is distributed as J + 1, so with
    batches too the counts do not depend on the service law.
    """

    method = "delay cycles"

    def probability_of_waiting(self) -> Figure:
        first = self.formulas.first_in_turn
        return Figure((1 - self.formulas.zero) * (1 - first) + first * self._disturbed())

    def _stay(self, own_share: float) -> RandomVariable:
        """The response time, less 1 - `own_share` service times. One with no work to do leaves at once."""
        formulas, service = self.formulas, self.queue.service
        (ahead, spread), zero = formulas.ahead, formulas.zero
        weight = formulas.load + own_share * formulas.idle
        mean = (1 - zero) * ahead
        variance = (1 - zero) * spread + zero * ahead * (mean + 2 * weight * service.mean)
        variance = formulas.delay_cycle(mean + service.mean, variance + weight * weight * service.variance)[1]
        return Moments(Figure((mean + weight * service.mean) / formulas.idle), Figure(variance))

    def response_time(self) -> RandomVariable:
        return self._stay(1.0) if self.queue.batch_size else self.busy_period()

    def waiting_time(self) -> RandomVariable:
        return self._stay(0.0)

    def _number(self, served: int, seen_by: SeenBy) -> RandomVariable:
        if not (self.queue.batch_size and self.formulas.zero):
            return super()._number(served, seen_by)
        if seen_by != "time":
            raise NoMethod
        return Moments(self._stay(1.0 - served).mean().times(self.formulas.rate))


class Sharing(_Preempting):
    method = "processor-sharing formulas"

    def probability_of_waiting(self) -> Figure:
        """Anyone with work to do is slowed, unless alone throughout."""
        formulas = self.formulas
        sizes, counts = formulas.batches.sizes[1:], np.arange(len(formulas.batches.ahead))
        alone = float(sizes @ ((counts + 1) * formulas.zero**counts)) / formulas.batches.mean
        crowded = formulas.load + formulas.idle * (1 - alone)
        return Figure((1 - formulas.zero) * crowded + formulas.idle * alone * self._disturbed())

    @cached_property
    def _mean_wait(self) -> Figure:
        formulas, service = self.formulas, self.queue.service
        alone = formulas.load * service.mean / formulas.idle
        if not self.queue.batch_size:
            return Figure(alone)
        return (
            delay_per_companion(formulas.rate, service)
            .times(2 * formulas.ahead[0] / service.mean)
            .plus(alone)
        )

    def _variance(self, own_share: float) -> Figure | None:
        """Of the response time less 1 - `own_share` service times. Given S, its mean is S / (1 - ρ)."""
        service, load, idle = self.queue.service, self.formulas.load, self.formulas.idle
        if service.variance == math.inf:
            return Figure(math.inf)
        if self.queue.batch_size:
            return None
        # The mean of the variance given S, which has a closed form for two laws only.
        if isinstance(service, Exponential):
            given = 2 * load / (2 - load)
        elif isinstance(service, Deterministic):
            given = sum(2 * load**order * (order + 1) / math.factorial(order + 2) for order in range(1, 20))
        else:
            return None
        return Figure((given * service.mean**2 + (load + own_share * idle) ** 2 * service.variance) / idle**2)

    def waiting_time(self) -> RandomVariable:
        return Moments(self._mean_wait, self._variance(0.0))

    def response_time(self) -> RandomVariable:
        return Moments(self._mean_wait.plus(self.queue.service.mean), self._variance(1.0))

    def residual_service(self) -> None:
        """No one customer is in service."""

    def _number(self, served: int, seen_by: SeenBy) -> RandomVariable:
        formulas = self.formulas
        if not self.queue.batch_size or isinstance(self.queue.service, Exponential):
            return super()._number(served, seen_by)
        extra = formulas.companions(seen_by)
        more = count_moments(extra)[0] - served * formulas.idle * float(extra[1:].sum())
        return Moments(self._mean_wait.times(formulas.rate).plus(more + (1 - served) * formulas.load))


_DISCIPLINES: dict[str, Callable[[Queue, Effort], Solution]] = {
    "lcfs": LastCome,
    "lcfs-preemptive": Preemptive,
    "ps": Sharing,
}


def solve(queue: Queue, effort: Effort) -> Solution | None:
    if queue.capacity is not None or not is_single_poisson(queue):
        return None
    if queue.in_order:
        return InBatches(queue, effort) if queue.batch_size else None
    return _DISCIPLINES[queue.discipline](queue, effort)
