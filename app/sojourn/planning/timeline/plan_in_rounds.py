"""A plan by simulation, where every run judges all intervals on the same customers.

Short runs come down from a generous plan, in all intervals together, which keeps it smooth. Full runs add
what is missing, and take away what is not needed. To save runs they try several intervals at once, far enough
apart to tell whose fault a failure is. Where that cannot be told, and while it is cheap, each is tried alone.
"""

import bisect
import contextlib
import math
from collections.abc import Sequence

from sojourn import limits, work
from sojourn.errors import LimitExceeded
from sojourn.planning.objectives import Judgement
from sojourn.planning.timeline.figures import Figures, require_simulable
from sojourn.planning.timeline.staffing import Staffing
from sojourn.systems.system import Saturated

#: The judgements of each interval.
Rows = Sequence[Sequence[Judgement]]

# The share of a full run's days that a short one has.
_SHORT = 1 / 8
_SAFETIES = (1, 2, 4, 8, 64, 4096, math.inf)
_FIRST_SPACING = 4
# A failure is an interval's own if it is this many times what other changes did on either side of it.
_CLEARLY = 4
_SECONDS_FOR_TRYING_ALONE = 4.0
# So many runs' work is kept for the answer's own figures.
_RUNS_IN_RESERVE = 4
# A simulation of a cycle that can hardly keep up may cost many times the usual. It is given so many.
_DEAREST = 10


class _OutOfWork(Exception):
    pass


def _failing(rows: Rows) -> list[int]:
    return [index for index, row in enumerate(rows) if any(each.verdict != "pass" for each in row)]


class InRounds:
    def __init__(self, staffing: Staffing, *, simulated: bool) -> None:
        require_simulable(staffing.timeline, limits.TIMELINE_VISITS // 10, "plan")
        self.staffing = staffing
        self.counts = staffing.first_guess()
        self._simulated = simulated
        self._share = _SHORT
        self._runs: dict[tuple[int, ...], Rows | None] = {}
        #: Of the latest full run that passed.
        self._seconds = 0.0
        #: The intervals that have not been shown to need all that they have.
        self.untried: set[int] = set()

    def _run(self, counts: Sequence[int]) -> Rows | None:
        """None if there is no state to start from."""
        key, staffing = tuple(counts), self.staffing
        if key in self._runs:
            return self._runs[key]
        if work.remaining() < (1 + _RUNS_IN_RESERVE) * self._seconds:
            raise _OutOfWork
        timeline = staffing.timeline.resized(staffing.size, counts)
        work.charge(2e-4 * len(counts), "the plan")
        try:
            with work.Meter(_DEAREST * self._seconds + 1 if self._seconds else math.inf) as meter:
                figures = Figures(timeline, (), staffing.goals, staffing.effort, simulated=self._simulated)
                rows = self._runs[key] = figures.judgements(self._share)
        except Saturated:
            self._runs[key] = None
        except LimitExceeded:
            if not self._seconds:
                raise
            self._runs[key] = None
        else:
            if self._share == 1 and not _failing(rows):
                self._seconds = meter.spent
        return self._runs[key]

    def _start_generously(self) -> bool:
        for safety in _SAFETIES:
            safety = min(safety, 2 * self.staffing.most)
            self.counts = [self.staffing.by_square_root(index, safety) for index in range(len(self.counts))]
            if (rows := self._run(self.counts)) is not None and not _failing(rows):
                return True
        return False

    def _repair(self) -> None:
        """Adds to the intervals that fail, and to more of their neighbours the longer they do."""
        staffing, count = self.staffing, len(self.counts)
        failures = [0] * count
        while (rows := self._run(self.counts)) is None or _failing(rows):
            failing = range(count) if rows is None else _failing(rows)
            if min(self.counts) == staffing.most:
                if rows is None:
                    raise Saturated(staffing.timeline.intervals[0].system.pools()[staffing.size.station])
                raise staffing.no_plan(failing[0], next(j for j in rows[failing[0]] if j.verdict != "pass"))
            more = [0] * count
            for index in failing:
                times = failures[index] = failures[index] + 1
                radius = 4 ** (times - 4) if times > 3 else 0
                step = max(round(staffing.spread(index) / 16), 1) * 2 ** ((times - 1) * (1 + times // 6))
                for place in range(max(index - radius, 0), min(index + radius + 1, count)):
                    more[place] = max(more[place], step)
            self.counts = [
                min(held + step, staffing.most) for held, step in zip(self.counts, more, strict=True)
            ]

    def _is_own(self, index: int, failure: int, lowered: Sequence[int], rows: Rows) -> bool:
        """Whether that failure would stand if no interval but `index` had been lowered."""
        before, count = self._run(self.counts) or (), len(self.counts)
        place = lowered.index(index)
        ring = [lowered[-1] - count, *lowered, lowered[0] + count]
        sides = [range(ring[place] + 1, min(index, failure)), range(max(index, failure) + 1, ring[place + 2])]
        if self.staffing.timeline.start != "cyclic":
            sides = sides[place == 0 : 1 + (place < len(lowered) - 1)]

        def drift(side: range, goal: int) -> float:
            pairs = ((before[at % count][goal].figure, rows[at % count][goal].figure) for at in side)
            return min((abs(old.value - new.value) for old, new in pairs if old and new), default=math.inf)

        return any(
            figure
            and figure.error - goal.margin(figure.value) > _CLEARLY * sum(drift(side, at) for side in sides)
            for at, (goal, figure, _) in enumerate(rows[failure])
        )

    def _lower(self, steps: dict[int, int]) -> dict[int, bool]:
        """Takes what it can of these steps. Gives those refused, and whether each surely fails by itself."""
        steps, refused = dict(steps), dict[int, bool]()
        while lowered := sorted(steps):
            trial = [count - steps.get(index, 0) for index, count in enumerate(self.counts)]
            if (rows := self._run(trial)) is None:
                return refused | dict.fromkeys(lowered, len(lowered) == 1)
            if not (failing := _failing(rows)):
                self.counts = trial
                break
            for failure in failing:
                # The backlog reaches forward, and those who still wait feel the next interval's servers.
                place = bisect.bisect_right(lowered, failure + (failure not in lowered))
                index = lowered[max(place - 1, 0)]
                sure = len(lowered) == 1 or self._is_own(index, failure, lowered, rows)
                refused[index] = refused.get(index, False) or sure
                steps.pop(index, None)
        return refused

    def _descend(self, steps: dict[int, int], spacing: int) -> set[int]:
        """Until each has been refused a step of 1. Gives those whose refusal may not be their own."""
        least, doubtful, gained = self.staffing.least, set(), dict.fromkeys(steps, 0)
        while steps := {
            i: min(s, self.counts[i] - least[i]) for i, s in steps.items() if self.counts[i] > least[i]
        }:
            chosen: dict[int, int] = {}
            for index in steps:
                if not chosen or index >= next(reversed(chosen)) + spacing:
                    chosen[index] = steps[index]
            refused = self._lower(chosen)
            for index, step in chosen.items():
                gained[index] = 0 if index in refused else gained[index] + 1
                if index not in refused:
                    steps[index] = step * 2 if gained[index] > 1 else step
                elif step > 1:
                    steps[index] = step // 2
                else:
                    del steps[index]
                    doubtful |= set() if refused[index] else {index}
                    self.untried -= {index} if refused[index] else set()
        return doubtful

    def _prune(self) -> None:
        count, spacing = len(self.counts), _FIRST_SPACING
        self.untried = doubtful = set(range(count))
        while doubtful:
            doubtful = self._descend(dict.fromkeys(sorted(doubtful), 1), spacing)
            spacing *= 2
        self.untried = set()
        before: list[int] = []
        while self.counts != before and count * self._seconds <= _SECONDS_FOR_TRYING_ALONE:
            before = self.counts
            self._descend(dict.fromkeys(range(count), 1), count)

    def search(self) -> list[int]:
        staffing = self.staffing
        if self._start_generously():
            above = [count - staffing.by_square_root(index, 0) for index, count in enumerate(self.counts)]
            self._descend({index: max(spare // 2, 1) for index, spare in enumerate(above)}, 1)
        self._share = 1
        self._runs.clear()
        self._repair()
        with contextlib.suppress(_OutOfWork):
            self._prune()
        return self.counts
