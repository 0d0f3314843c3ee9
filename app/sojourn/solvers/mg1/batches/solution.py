"""M/G/1 with batch arrivals, served in order. See `waiting_time` for B and J."""

import math
from functools import cached_property

import numpy as np

from sojourn.distributions.exponential import Exponential
from sojourn.numerics.arrays import Array
from sojourn.solvers.mg1.batches.waiting_time import (
    Batches,
    BatchWaitTransform,
    count_moments,
    sum_law,
    sum_moments,
)
from sojourn.solvers.mg1.busy_period.length import busy_period
from sojourn.solvers.mg1.busy_period.number_served import NumberServed
from sojourn.solvers.mg1.counts.level_crossing import LevelCrossing
from sojourn.solvers.mg1.counts.number_in_system import NumberInSystem
from sojourn.solvers.mg1.times.interdeparture_time import interdeparture_time
from sojourn.solvers.mg1.times.pollaczek_khinchine import WaitTransform
from sojourn.solvers.mg1.times.waiting_time import WaitingTime, WaitPlus
from sojourn.solvers.mg1.unbounded import PollaczekKhinchine
from sojourn.systems.effort import Effort
from sojourn.systems.queue import Queue
from sojourn.systems.solution import SeenBy
from sojourn.variables.deferred import Deferred, followed_by
from sojourn.variables.figure import Figure
from sojourn.variables.variable import LawVariable, NoMethod, RandomVariable


class InBatches(PollaczekKhinchine):
    """First come, first served. `rate` counts customers."""

    method = "Pollaczek–Khinchine formulas for batches, level crossing and transform inversion"

    def __init__(self, queue: Queue, effort: Effort) -> None:
        super().__init__(queue, effort)
        self.batches = Batches(queue.batch_size or (1.0,))
        self.batch_rate = self.rate / self.batches.mean
        self.batch_square, self._batch_cube = sum_moments(self.batches.sizes, self.service)
        mean, variance = count_moments(self.batches.ahead)
        #: The mean and the variance of the work ahead of a customer in its own batch.
        self.ahead = (
            mean * self.service.mean,
            variance * self.service.mean**2 + (mean and mean * self.service.variance),
        )
        self.zero = float(self.service.cdf(np.zeros(1))[0])
        #: The probability that there is no such work.
        self.first_in_turn = float(np.polyval(self.batches.ahead[::-1], self.zero))

    @cached_property
    def crossing(self) -> LevelCrossing:
        return LevelCrossing(self.batch_rate, self.service, self.batches.sizes)

    @cached_property
    def _whole_batches(self) -> WaitTransform | None:
        """Each batch as one customer, where the law of its work can be written down."""
        law = sum_law(self.batches.sizes, self.service)
        return WaitTransform(self.batch_rate, law, self.tolerance) if law else None

    def _wait_transform(self, in_turn: bool) -> WaitTransform:
        return BatchWaitTransform(self.rate, self.service, self.tolerance, self.batches, in_turn)

    @cached_property
    def _work_moments(self) -> tuple[float, float]:
        scale = self.batch_rate / self.idle
        mean = scale * self.batch_square / 2
        return mean, mean * mean + scale * self._batch_cube / 3

    def probability_of_waiting(self) -> Figure:
        return Figure(self.load + self.idle * (1 - self.first_in_turn))

    def companions(self, seen_by: SeenBy) -> Array:
        """The law of what is seen on top of the time average: a batch's members arrive one after another."""
        return np.ones(1) if seen_by == "time" else self.batches.ahead

    def _queue_moments(self) -> tuple[float, float]:
        """Over time. The generating function is (1 - ρ) / (1 - Ā(z)), for the arrivals A during a service."""
        counts, service, rate = np.arange(len(self.batches.ahead)), self.service, self.rate
        ones, twos = float(self.batches.ahead @ counts), float(self.batches.ahead @ (counts * (counts - 1)))
        square = rate * (rate * service.moment(2))
        mean = (square / 2 + self.load * ones) / self.idle
        falling = (
            rate * rate * (rate * service.moment(3)) / 3 + self.load * twos + (ones and 2 * square * ones)
        )
        return mean, mean * mean + mean + falling / self.idle

    def number(self, served: int, seen_by: SeenBy) -> RandomVariable:
        (mean, variance), extra = self._queue_moments(), self.companions(seen_by)
        # The number in system adds the arrivals during one service.
        arrivals = self.load * (self.batches.variance / self.batches.mean + self.batches.mean)
        variance += arrivals + self.rate * (self.rate * self.service.variance)
        more, spread = count_moments(extra)
        total = Figure(mean + self.load + more), Figure(variance + spread)
        if served:
            busy = self.load + self.idle * float(extra[1:].sum())
            queued = mean + (more - self.idle * float(extra[1:].sum()))
            total = (
                Figure(queued),
                Figure(total[1].value - (1 - busy) * (2 * queued + busy) if mean < math.inf else mean),
            )
        return Deferred(lambda: NumberInSystem(self.crossing, served, None, extra), *total)

    def workload(self) -> RandomVariable:
        def build() -> RandomVariable:
            atomic = not self.service.panel_edges.size
            return WaitingTime((self._whole_batches if atomic else None) or self._wait_transform(False))

        return Deferred(build, *map(Figure, self._work_moments))

    def _in_turn(self, own: int) -> RandomVariable:
        """The wait plus `own` services. Sums of atoms are kept, if they can be listed."""
        if not self.service.panel_edges.size and self._whole_batches:
            added = sum_law(np.append(np.zeros(own), self.batches.ahead), self.service)
            if added:
                return WaitPlus(self._whole_batches, added)
        if self.zero or self.service.atoms.weights.max(initial=0) > 1e-3:
            raise NoMethod
        return (
            WaitPlus(self._wait_transform(True), self.service)
            if own
            else WaitingTime(self._wait_transform(True))
        )

    def waiting_time(self) -> RandomVariable:
        mean, variance = self._work_moments
        return Deferred(
            lambda: self._in_turn(0), Figure(mean + self.ahead[0]), Figure(variance + self.ahead[1])
        )

    def response_time(self) -> RandomVariable:
        return followed_by(self.waiting_time(), self.service, lambda: self._in_turn(1))

    def delay_cycle(self, mean: float, variance: float) -> tuple[float, float]:
        """Its mean and variance, from those of the work that opens it."""
        return mean / self.idle, (
            variance + mean * self.batch_rate * self.batch_square / self.idle
        ) / self.idle**2

    def busy_period(self) -> RandomVariable:
        def build() -> RandomVariable:
            if self._whole_batches is None:
                raise NoMethod
            return busy_period(self._whole_batches)

        batches, service = self.batches, self.service
        variance = batches.mean * service.variance + batches.variance * service.mean**2
        return Deferred(build, *map(Figure, self.delay_cycle(batches.mean * service.mean, variance)))

    def served_per_busy_period(self) -> RandomVariable:
        batches = self.batches
        offspring = self.load * (batches.variance / batches.mean + batches.mean)
        offspring += self.rate * (self.rate * self.service.variance)
        variance = (batches.variance + batches.mean * offspring / self.idle) / self.idle**2
        return Deferred(
            lambda: NumberServed(self.crossing), Figure(batches.mean / self.idle), Figure(variance)
        )

    def idle_period(self) -> RandomVariable:
        return LawVariable(Exponential(1 / self.batch_rate))

    def interdeparture_time(self) -> RandomVariable:
        empty = self.idle / self.batches.mean
        return interdeparture_time(self.batch_rate, self.service, empty, 1 - empty)
