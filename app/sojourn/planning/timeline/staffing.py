"""What a plan is sought for, and what the searches for it share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from sojourn.errors import LimitExceeded, SojournError, Unreachable
from sojourn.models.metric_paths import Column
from sojourn.planning.objectives import Goal, Judgement
from sojourn.planning.timeline.figures import Figures, Reading
from sojourn.planning.timeline.sampling import Sampling
from sojourn.systems.effort import Effort
from sojourn.systems.system import Saturated
from sojourn.systems.timeline import Size, Timeline, TimelineSolution
from sojourn.variables.figure import Notice

#: The share of a full run's replications that a short one has.
SHORT = 1 / 8
GO_ON = "Name a simulation.precision for a search that goes on."


class Plan(NamedTuple):
    #: The search's own, so that the answer's figures come from the same runs.
    figures: Figures
    notices: list[Notice]


@dataclass(frozen=True)
class Staffing:
    timeline: Timeline
    size: Size
    most: int
    #: Each with only that limit which a greater size helps to meet.
    goals: Sequence[Goal]
    effort: Effort
    #: Whether to simulate even where there is a method.
    simulated: bool
    time_unit: str
    #: If the plan is to pass with confidence.
    sampling: Sampling | None
    #: Those of the answer, so that its figures can come from the search's own runs.
    columns: Sequence[Column]
    #: Whether a simulated search goes on to the work limit, and not only for a few seconds.
    is_thorough: bool
    #: If given, no interval gets fewer.
    floors: Sequence[int]

    @cached_property
    def _each(self) -> list[int]:
        """The servers that one more of the size brings."""
        pools = (self.size.pool(system) for _, system in self.timeline.intervals)
        return [pool.replicas if self.size.field == "servers" else pool.servers or 1 for pool in pools]

    @cached_property
    def least(self) -> list[int]:
        """Only an interval without arrivals may close, and not the one whose servers stay on."""
        timeline = self.timeline
        closes = self.size.field == "servers"
        least = [0 if closes and not system.joining_rate else 1 for _, system in timeline.intervals]
        if timeline.start != "cyclic" or not any(least):
            least[-1] = 1
        if timeline.start == "steady" and least[0]:
            pool = self.size.pool(timeline.intervals[0].system)
            least[0] = min(pool.fewest(self._each[0]), self.most)
        return list(map(max, least, self.floors or least))

    @cached_property
    def loads(self) -> list[float]:
        """Each interval's mean of the offered load, which lags the traffic by about a service."""
        timeline = self.timeline
        pools = [self.size.pool(system) for _, system in timeline.intervals]
        busy, loads = pools[0].load * (timeline.start != "empty"), list[float]()
        for _ in range(1 + (timeline.start == "cyclic")):
            loads.clear()
            for (duration, _), pool in zip(timeline.intervals, pools, strict=True):
                services = min(duration / (pool.mean_service_time or duration), 1e300)
                settled = -math.expm1(-services)
                loads.append(pool.load + (busy - pool.load) * (settled / services if services else 1.0))
                busy += (pool.load - busy) * settled
        return loads

    def within_range(self, index: int, count: float) -> int:
        return min(max(math.ceil(count), self.least[index]), self.most)

    def needed(self, index: int) -> float:
        """The load, in units of the size."""
        return self.loads[index] / self._each[index]

    def spread(self, index: int) -> float:
        """The square root of the load, in units of the size."""
        return math.sqrt(max(self.needed(index), 0.25))

    def by_square_root(self, index: int, safety: float) -> int:
        """The load, and so many times its square root."""
        return self.within_range(index, self.needed(index) + safety * self.spread(index))

    def can_start(self, counts: Sequence[int]) -> bool:
        if self.timeline.start == "empty":
            return True
        try:
            self.timeline.resized(self.size, counts).require_start()
        except Saturated:
            return False
        return True

    def first_guess(self) -> list[int]:
        """Raises Saturated if no plan has a state to start from."""
        places, safety = range(len(self.least)), 1.0
        while not self.can_start(counts := [self.by_square_root(index, safety) for index in places]):
            if safety > 2 * self.most:
                self.timeline.resized(self.size, counts).require_start()
            safety *= 4
        return counts

    def figures(
        self, timeline: Timeline, share: float = 1, solved: TimelineSolution | None = None
    ) -> Figures:
        columns = self.columns if share == 1 else ()
        return Figures(timeline, columns, self.goals, self.effort, self.simulated, share, solved)

    def rows(self, figures: Figures) -> list[Reading]:
        """Their verdicts alone, with any confidence."""
        rows = figures.rows(with_columns=False)
        return self.sampling.judged(figures, rows, heavy_only=True)[0] if self.sampling else rows

    def no_plan(self, index: int, row: Sequence[Judgement]) -> SojournError:
        judgement = next((each for each in row if each.verdict != "pass"), row[0])
        complaint = judgement.complaint(self.time_unit)
        where = f"even with {self.size.field} = {self.most:,}, in intervals[{index}] {complaint}"
        if judgement.verdict == "fail":
            return Unreachable(where)
        return LimitExceeded(
            f"{where}; relax the objective, or if it is simulated, lower simulation.precision"
        )


def clears(row: Sequence[Judgement], errors: float) -> bool:
    """Whether each figure is inside its limit by so many times its error."""
    return all(
        goal.margin(figure.value) >= errors * figure.error if figure else verdict == "pass"
        for goal, figure, verdict, _ in row
    )


def at_their_worst(reading: Reading) -> list[Judgement]:
    """With confidence, each figure is moved until its error reaches the worse end of its interval."""
    judgements = []
    for goal, figure, verdict, interval in reading.judgements:
        if interval and figure:
            error = min(figure.error, (interval.high - interval.low) / 2, figure.value)
            value = interval.high - error if goal.most < math.inf else interval.low + error
            figure = figure._replace(value=value, error=error)
        judgements.append(Judgement(goal, figure, verdict))
    return judgements
