"""What one server and several share: the times of a class or of all, and the counts by Little's law."""

import math
from abc import abstractmethod
from collections.abc import Sequence

from sojourn.caching import cached_method
from sojourn.solvers.priorities.levels import RankedClass, Ranking
from sojourn.solvers.priorities.times import Frames, Piece, PriorityTime
from sojourn.systems.effort import Effort
from sojourn.systems.solution import SeenBy, Solution, UnblockedSolution, same_as
from sojourn.variables.deferred import Deferred
from sojourn.variables.figure import Figure
from sojourn.variables.variable import RandomVariable


class PrioritySolution(Solution):
    """`with_service` picks the response time, and otherwise the wait."""

    #: The same station, serving in order.
    in_order: Solution

    utilization = same_as("in_order")
    throughput = same_as("in_order")
    probability_empty = same_as("in_order")
    probability_of_blocking = same_as("in_order")

    def __init__(self, ranking: Ranking, effort: Effort) -> None:
        self.ranking = ranking
        self.effort = effort
        self._frames = Frames()

    @abstractmethod
    def _moments(self, ranked: RankedClass, with_service: bool) -> tuple[float, float]: ...

    @abstractmethod
    def _piece(self, ranked: RankedClass, with_service: bool) -> Piece: ...

    @abstractmethod
    def count_of(self, ranked: RankedClass, seen_by: SeenBy) -> RandomVariable: ...

    def _inverted(
        self, classes: Sequence[RankedClass], with_service: bool, moments: tuple[float, float]
    ) -> RandomVariable:
        rate = sum(each.rate for each in classes)
        pieces = [self._piece(each, with_service) for each in classes]
        shares = [each.rate / rate for each in classes]
        return PriorityTime(shares, pieces, moments, self._frames, self.effort.tolerance)

    def time_of(self, classes: Sequence[RankedClass], with_service: bool) -> RandomVariable:
        rate = sum(each.rate for each in classes)
        parts = [(each.rate / rate, *self._moments(each, with_service)) for each in classes]
        mean, variance = sum(share * own for share, own, _ in parts), math.inf
        if mean < math.inf:
            variance = sum(share * (spread + (own - mean) ** 2) for share, own, spread in parts)
        return Deferred(
            lambda: self._inverted(classes, with_service, (mean, variance)), Figure(mean), Figure(variance)
        )

    def waiting_time(self) -> RandomVariable:
        return self.time_of(self.ranking.classes, False)

    def response_time(self) -> RandomVariable:
        return self.time_of(self.ranking.classes, True)

    @cached_method
    def classes(self) -> list[Solution]:
        return [_OneClass(self, each) for each in self.ranking.classes]


class _OneClass(UnblockedSolution):
    def __init__(self, whole: PrioritySolution, ranked: RankedClass) -> None:
        self.whole, self.ranked, self.method = whole, ranked, whole.method

    def throughput(self) -> Figure:
        return Figure(self.ranked.rate)

    def number_in_system(self, seen_by: SeenBy) -> RandomVariable:
        return self.whole.count_of(self.ranked, seen_by)

    def waiting_time(self) -> RandomVariable:
        return self.whole.time_of([self.ranked], False)

    def response_time(self) -> RandomVariable:
        return self.whole.time_of([self.ranked], True)
