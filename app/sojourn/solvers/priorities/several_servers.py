"""Priorities at c exponential servers of one rate. The total count is that of M/M/c, in any order of service.

Without preemption, a customer who must wait does so as at one server c times as fast. With preemption, each
level and those above it form an M/M/c queue of their own, and the differences between those give the means.
"""

import math
from collections.abc import Sequence

from sojourn.caching import cached_method
from sojourn.distributions.law import Law
from sojourn.solvers.birth_death.delay import ErlangDelay
from sojourn.solvers.priorities.figures import PrioritySolution
from sojourn.solvers.priorities.levels import RankedClass, Ranking
from sojourn.solvers.priorities.times import Piece, uninterrupted
from sojourn.systems.effort import Effort
from sojourn.systems.queue import Queue
from sojourn.systems.solution import SeenBy, same_as
from sojourn.variables.deferred import Moments
from sojourn.variables.figure import Figure, Level
from sojourn.variables.variable import NoMethod, RandomVariable


class SeveralServers(PrioritySolution):
    method = "priorities: Erlang's delay formula and delay cycles"

    number_in_system = same_as("in_order")
    number_in_queue = same_as("in_order")

    def __init__(self, ranking: Ranking, service: Law, servers: int, effort: Effort) -> None:
        """`ranking` is that of the one fast server."""
        super().__init__(ranking, effort)
        self.service, self.servers = service, servers
        self.in_order = self._merged(ranking.everyone.rate)
        self.delayed = self.in_order.probability_of_waiting().value

    def _merged(self, rate: float) -> ErlangDelay:
        return ErlangDelay(Queue(self.service, rate, servers=self.servers), self.servers)

    def _moments(self, ranked: RankedClass, with_service: bool) -> tuple[float, float]:
        scale, (mean, variance) = self.delayed / ranked.level.delayed, ranked.wait_moments
        own = with_service * self.service.mean
        return scale * mean + own, scale * (variance + (1 - scale) * mean * mean) + own * own

    @cached_method
    def _piece(self, ranked: RankedClass, with_service: bool) -> Piece:
        return uninterrupted(ranked.level, self.delayed, self.service if with_service else None)

    def _preempted_wait(self, ranked: RankedClass) -> Figure:
        above, own = ranked.level.above.rate, ranked.level.own.rate
        with_own, without = (
            self._merged(rate).number_in_queue("time").mean().value if rate else 0.0
            for rate in (above + own, above)
        )
        mean, rounding = max(with_own - without, 0.0) / own, 1e-15 * math.sqrt(self.servers) * with_own / own
        rounding /= ranked.level.spare
        return Figure(mean, rounding, Level.NUMERICAL) if rounding > 1e-10 * mean else Figure(mean)

    def time_of(self, classes: Sequence[RankedClass], with_service: bool) -> RandomVariable:
        if not self.ranking.preemptive and self.delayed:
            return super().time_of(classes, with_service)
        if not self.delayed or all(each.level.is_alone for each in classes):
            alone = self._merged(self.ranking.levels[0].own.rate)
            return alone.response_time() if with_service else alone.waiting_time()
        wait = self._preempted_wait(classes[0]) if len(classes) == 1 else self.in_order.waiting_time().mean()
        return Moments(wait.plus(with_service * self.service.mean))

    def probability_of_waiting(self) -> Figure:
        if self.ranking.preemptive:
            raise NoMethod
        return Figure(self.delayed)

    def count_of(self, ranked: RankedClass, seen_by: SeenBy) -> RandomVariable:
        if ranked.level.is_alone and len(ranked.level.own.streams) == 1:
            return self._merged(ranked.rate).number_in_system(seen_by)
        return Moments(self.time_of([ranked], True).mean().times(ranked.rate))
