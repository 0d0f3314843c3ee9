"""Priorities at one server, with any laws of service. Every mean and variance is a formula.

Time, arrivals and departures all see the same counts. The work present, and so the busy and idle periods, are
those of M/G/1 with the classes merged.
"""

from collections.abc import Sequence
from functools import cached_property

from sojourn.caching import cached_method
from sojourn.solvers.mg1.times.waiting_time import WaitPlus
from sojourn.solvers.mg1.unbounded import PollaczekKhinchine, first_come_first_served
from sojourn.solvers.priorities.counts import class_generating, total_generating, total_variances
from sojourn.solvers.priorities.figures import PrioritySolution
from sojourn.solvers.priorities.levels import RankedClass, Ranking
from sojourn.solvers.priorities.streams import Streams
from sojourn.solvers.priorities.times import Piece, interrupted, uninterrupted
from sojourn.systems.effort import Effort
from sojourn.systems.queue import Queue
from sojourn.systems.solution import SeenBy, same_as
from sojourn.variables.figure import Figure
from sojourn.variables.generated_count import GeneratedCount
from sojourn.variables.variable import RandomVariable


def _merged(streams: Streams, effort: Effort) -> PollaczekKhinchine:
    return first_come_first_served(Queue(streams.law, streams.rate), effort)


class SingleServer(PrioritySolution):
    method = "priorities: delay cycles and transform inversion"

    workload = same_as("in_order")
    residual_service = same_as("in_order")
    busy_period = same_as("in_order")
    served_per_busy_period = same_as("in_order")
    idle_period = same_as("in_order")

    def __init__(self, ranking: Ranking, effort: Effort) -> None:
        super().__init__(ranking, effort)
        self.in_order = _merged(ranking.everyone, effort)

    @cached_property
    def _most_urgent(self) -> PollaczekKhinchine:
        return _merged(self.ranking.levels[0].own, self.effort)

    def _moments(self, ranked: RankedClass, with_service: bool) -> tuple[float, float]:
        return ranked.response_moments if with_service else ranked.wait_moments

    @cached_method
    def _piece(self, ranked: RankedClass, with_service: bool) -> Piece:
        if ranked.level.interrupted:
            return interrupted(ranked, with_service=with_service)
        return uninterrupted(ranked.level, ranked.level.delayed, ranked.service if with_service else None)

    def _inverted(
        self, classes: Sequence[RankedClass], with_service: bool, moments: tuple[float, float]
    ) -> RandomVariable:
        if not all(each.level.is_alone for each in classes):
            return super()._inverted(classes, with_service, moments)
        alone = self._most_urgent
        if not with_service:
            return alone.waiting_time()
        if len(classes) == len(classes[0].level.own.streams):
            return alone.response_time()
        return WaitPlus(alone.wait_transform, classes[0].service)

    def probability_of_waiting(self) -> Figure:
        waiting = 0.0
        for rate, service, level in self.ranking.classes:
            disturbed = service.laplace_complement(level.above.working_rate) if level.interrupted else 0.0
            waiting += rate * (level.delayed + level.prompt * disturbed)
        return Figure(waiting / self.ranking.everyone.rate)

    def count_of(self, ranked: RankedClass, seen_by: SeenBy) -> RandomVariable:
        rate, (time, spread) = ranked.rate, ranked.response_moments
        mean, variance = Figure(rate * time), Figure(rate * time + rate * (rate * spread))
        return GeneratedCount(class_generating(ranked), mean, variance)

    @cached_property
    def _variances(self) -> tuple[float, float]:
        return total_variances(self.ranking)

    def _total(self, time: RandomVariable, waiting: bool) -> RandomVariable:
        mean = time.mean().times(self.ranking.everyone.rate)
        generating = total_generating(self.ranking, waiting=waiting)
        return GeneratedCount(generating, mean, lambda: Figure(self._variances[waiting]))

    def number_in_system(self, seen_by: SeenBy) -> RandomVariable:
        if len(self.ranking.levels) == 1:
            return self.in_order.number_in_system(seen_by)
        return self._total(self.response_time(), False)

    def number_in_queue(self, seen_by: SeenBy) -> RandomVariable:
        if len(self.ranking.levels) == 1:
            return self.in_order.number_in_queue(seen_by)
        return self._total(self.waiting_time(), True)
