"""A plan by simulation, where every run judges all intervals on the same customers.

Short runs find one margin of safety for the whole timeline, and correct the intervals that are clearly off.
Full runs add what is missing, and take away what is spare. They try several intervals at once, far enough
apart to tell whose fault a failure is. Where that cannot be told, and if it is cheap, each is tried alone.
"""

import bisect
import math
from collections.abc import Iterable, Sequence
from operator import ne

from sojourn import work
from sojourn.errors import LimitExceeded
from sojourn.planning.objectives import Judgement
from sojourn.planning.search import NearGuess
from sojourn.planning.timeline.figures import Figures
from sojourn.planning.timeline.staffing import SHORT, Staffing, at_their_worst, clears
from sojourn.systems.system import Saturated

#: The judgements of each interval.
Rows = Sequence[Sequence[Judgement]]

# Margins of safety are counted in these parts of the load's square root.
_SAFETY_STEP = 1 / 8
_SAFETIES = NearGuess(hardest=-16, easiest=64, guess=5)
_CORRECTIONS = 8
_SMALL_STEPS = 5
_FIRST_SPACING = 4
# A failure is put down to one interval if it is this many times the effect of the others that were lowered.
_CLEARLY = 1.5
_SECONDS_FOR_TRYING_ALONE = 4.0
# Unless it is to be thorough, the search takes nothing more away once it has cost this much work.
_USUAL_SECONDS = 2.5
# So many runs' work is kept to make sure that the plan passes, and for the answer's own figures.
_RUNS_IN_RESERVE = 6
# The idle share below which a long interval's queue settles too slowly for a quick search to simulate it.
_LEAST_IDLE, _LONG_VISITS = 0.03, 5e4
# A cycle that can hardly keep up may cost many times the usual to simulate. It is given so many.
_MOST_COST_RATIO = 10


class InRounds:
    def __init__(self, staffing: Staffing) -> None:
        self.staffing = staffing
        self.counts = staffing.first_guess()
        #: The intervals that have not been shown to need all that they have.
        self.untried: set[int] = set()
        #: Those with too few arrivals for any size to settle their verdict. Their estimates alone must do.
        self._sparse: set[int] = set()
        self._places = range(len(self.counts))
        self._runs: dict[tuple[float, ...], Rows | None] = {}
        #: Those of the present counts, pieced together from the trials that led to them.
        self._rows: list[Sequence[Judgement]] = []
        #: The most that a run of each length has cost, among those that came first or passed.
        self._seconds: dict[float, float] = {}
        #: By all runs together.
        self._spent = 0.0
        #: The cheapest plan that has passed a full run: its cost, its counts and that run.
        self._best: tuple[float, list[int], Figures] | None = None
        #: Why the last run that gave no rows did not.
        self._refusal = Exception()
        self._short_share = SHORT
        self._least = list(map(self._least_to_try, self._places))

    def _least_to_try(self, index: int) -> int:
        staffing, (duration, system) = self.staffing, self.staffing.timeline.intervals[index]
        if duration * system.arrival_rate < _LONG_VISITS or system.stations[staffing.size.station].sheds_load:
            return staffing.least[index]
        idle = _LEAST_IDLE * min(staffing.effort.precision / 0.02, 1.0) / (2 if staffing.is_thorough else 1)
        return staffing.within_range(index, staffing.needed(index) / (1 - idle))

    @property
    def _has_work_left(self) -> bool:
        cost = self._seconds.get(1, 0.0)
        is_brief = not self.staffing.is_thorough and self._spent + 2 * cost > _USUAL_SECONDS
        return work.remaining() > _RUNS_IN_RESERVE * cost and not is_brief

    def _failing(self, rows: Rows) -> list[int]:
        return [index for index, row in enumerate(rows) if not clears(row, index not in self._sparse)]

    def _run(self, counts: Sequence[int], share: float = 1) -> Rows | None:
        """None if there is no state to start from, or it is too costly to find."""
        key, staffing, usual = (share, *counts), self.staffing, self._seconds.get(share)
        if key in self._runs:
            return self._runs[key]
        self._runs[key] = None
        work.charge(2e-4 * len(counts), "the plan")
        timeline = staffing.timeline.resized(staffing.size, counts)
        try:
            with work.Meter(_MOST_COST_RATIO * usual + 1 if usual else math.inf) as meter:
                figures = staffing.figures(timeline, share)
                rows = self._runs[key] = list(map(at_their_worst, staffing.rows(figures)))
                self._short_share = figures.share_made if share < 1 else self._short_share
        except Saturated as refusal:
            self._refusal = refusal
            return None
        except LimitExceeded as refusal:
            self._refusal = refusal
            if not usual or work.remaining() < 2 * usual:
                raise
            return None
        finally:
            self._spent += meter.spent
        cost = math.fsum(
            count * each.duration for count, each in zip(counts, timeline.intervals, strict=True)
        )
        if share == 1 and not self._failing(rows) and (not self._best or cost < self._best[0]):
            self._best = cost, list(counts), figures
        if not (usual and self._failing(rows)):
            self._seconds[share] = max(meter.spent, usual or 0.0)
        return rows

    def _with_safety(self, steps: int) -> list[int]:
        counts = (self.staffing.by_square_root(index, steps * _SAFETY_STEP) for index in self._places)
        return list(map(max, counts, self._least))

    def _half_pass(self, steps: int) -> bool:
        """Whether half of the intervals with figures seem to pass a full run. Their errors average out."""
        rows = self._run(self._with_safety(steps), SHORT)
        votes = [clears(row, self._short_share) for row in rows or () if any(each.figure for each in row)]
        return rows is not None and 2 * sum(votes) >= len(votes)

    def require_possible(self) -> None:
        """Also finds the sparse intervals."""
        staffing = self.staffing
        if (rows := self._run([staffing.most] * len(self.counts))) is None:
            raise self._refusal
        failing = self._failing(rows)
        hopeless = [index for index in failing if not clears(rows[index], 0)]
        if failing and (hopeless or len(failing) == sum(any(each.figure for each in row) for row in rows)):
            index = (hopeless or failing)[0]
            raise staffing.no_plan(index, rows[index])
        self._sparse = set(failing)

    def _approach(self) -> None:
        staffing = self.staffing
        safety = _SAFETIES.boundary(self._half_pass)
        if safety is None:
            self.require_possible()
        self.counts = self._with_safety(_SAFETIES.easiest if safety is None else safety)
        steps = [max(round(staffing.spread(index) / 4), 1) for index in self._places]
        ways, turned = [0] * len(steps), [False] * len(steps)
        for _ in range(_CORRECTIONS):
            if (rows := self._run(self.counts, SHORT)) is None:
                return
            counts = list(self.counts)
            for index, row in enumerate(rows):
                way = -1 if clears(row, 2) else 0 if clears(row, -1) else 1
                if way and way == -ways[index]:
                    # It ends on the side that passes.
                    steps[index], turned[index] = max(steps[index] // 2, way > 0), True
                elif way and way == ways[index] and not turned[index]:
                    steps[index] *= 2
                if way and steps[index]:
                    counts[index] = min(
                        max(counts[index] + way * steps[index], self._least[index]), staffing.most
                    )
                    ways[index] = way
            is_spent = not staffing.is_thorough and self._spent > _USUAL_SECONDS / 3
            if is_spent or 20 * sum(map(ne, counts, self.counts)) < len(counts):
                self.counts = counts
                return
            if self._run(counts, SHORT) is not None:
                self.counts = counts

    def _repair(self) -> set[int]:
        """Adds to the intervals that fail, and to more of their neighbours the longer they do. Gives them."""
        staffing, count, added = self.staffing, len(self.counts), set()
        failures = [0] * count
        while (rows := self._run(self.counts)) is None or self._failing(rows):
            failing = self._places if rows is None else self._failing(rows)
            if max(failures) == _SMALL_STEPS - 2:
                self.require_possible()
            more = [0] * count
            for index in failing:
                failures[index] += 1
                # Small steps come first, since adding to all in one run is cheaper than taking away.
                beyond = max(failures[index] - _SMALL_STEPS, 0)
                radius = 8 ** (beyond - 3) if beyond > 2 else 0
                step = max(round(staffing.spread(index) / 8), 1) * 2 ** (beyond * max(beyond - 2, 1))
                # Where runs are costly, a figure that is outside its limit gets two steps at once.
                step *= 1 + (rows is not None and not self._has_work_left and not clears(rows[index], 0))
                for place in range(max(index - radius, 0), min(index + radius + 1, count)):
                    more[place] = max(more[place], step)
                    added.add(place)
            times = 1
            if rows and not self._has_work_left:
                # One more run costs more than a few servers too many, and a neighbour may be tipped over.
                times = min(max(sum(self.counts) // (100 * sum(more)), 1), 3)
                for place in {each + side for each in failing for side in (-1, 1, 2)} & set(self._places):
                    more[place] = more[place] or int(not clears(rows[place], 1 + times**2 / 16))
            self.counts = [
                min(held + max(step, min(times * step, held // 4)), staffing.most)
                for held, step in zip(self.counts, more, strict=True)
            ]
        self._rows = list(rows)
        return added

    def _is_own(self, place: int, failure: int, lowered: Sequence[int], rows: Rows) -> bool:
        """Whether that failure would stand if no interval but lowered[place] had been lowered."""
        intervals, count = self.staffing.timeline.intervals, len(rows)
        cyclic, index = self.staffing.timeline.start == "cyclic", lowered[place]
        ring = [lowered[-1] - count, *lowered, lowered[0] + count]
        earlier, later = range(ring[place] + 1, min(index, failure)), range(failure + 1, ring[place + 2])
        gap = sum(intervals[at % count].duration for at in later)

        def drift(side: range, objective: int) -> float:
            pairs = (
                (self._rows[at % count][objective].figure, rows[at % count][objective].figure) for at in side
            )
            return min((abs(old.value - new.value) for old, new in pairs if old and new), default=math.inf)

        for objective, (goal, figure, *_) in enumerate(rows[failure]):
            if figure:
                others = drift(earlier, objective) if place or cyclic else 0.0
                # Later servers matter only to those who are still there.
                reach = goal.within if goal.within is not None else 30 * figure.value
                felt = gap <= reach if goal.metric.is_time else not gap
                others += drift(later, objective) if felt and (cyclic or index != lowered[-1]) else 0.0
                if figure.error - goal.margin(figure.value) > _CLEARLY * others:
                    return True
        return False

    def _lower(self, steps: dict[int, int]) -> dict[int, bool]:
        """Takes those of the steps near which nothing fails. Gives the rest, and whether each is to blame."""
        lowered = sorted(steps)
        rows = self._run([count - steps.get(index, 0) for index, count in enumerate(self.counts)])
        if rows is None:
            return dict.fromkeys(lowered, len(lowered) == 1)
        # The backlog reaches forward, and those who still wait feel the next interval's servers.
        owners = [max(bisect.bisect_right(lowered, index + 1) - 1, 0) for index in self._places]
        refused: dict[int, bool] = {}
        for failure in self._failing(rows):
            index = lowered[owners[failure]]
            own = len(lowered) == 1 or self._is_own(owners[failure], failure, lowered, rows)
            refused[index] = refused.get(index, False) or own
        for index, place in enumerate(owners):
            if lowered[place] not in refused:
                self._rows[index] = rows[index]
                self.counts[index] -= steps.get(index, 0)
        return refused

    def _descend(self, places: Iterable[int], spacing: int) -> set[int]:
        """Until each has been refused a step of 1. Gives those whose refusal may not be their own."""
        least, unproven = self._least, set()
        steps = {index: 1 for index in sorted(places) if self.counts[index] > least[index]}
        gains = dict.fromkeys(steps, 0)
        while steps and self._has_work_left:
            chosen: dict[int, int] = {}
            for index, step in steps.items():
                if not chosen or index >= next(reversed(chosen)) + spacing:
                    chosen[index] = min(step, self.counts[index] - least[index])
            refused = self._lower(chosen)
            for index, step in chosen.items():
                gains[index] = 0 if index in refused else gains[index] + 1
                steps[index] = step // 2 if index in refused else step * (2 if gains[index] > 1 else 1)
                if not steps[index] and not refused[index]:
                    unproven.add(index)
                if not steps[index] or self.counts[index] == least[index]:
                    del steps[index]
        self.untried |= steps.keys()
        return unproven

    def search(self) -> Figures:
        count = len(self.counts)
        self._approach()
        self._repair()
        unproven, spacing = set(self._places), _FIRST_SPACING
        while unproven:
            unproven = self._descend(unproven, spacing)
            if not self._has_work_left:
                self._run(self.counts)
                self.untried |= unproven
                break
            # What was taken from several at once may be too much together.
            unproven |= self._repair()
            spacing *= 2
        before: list[int] = []
        while (
            self.counts != before
            and count * self._seconds[1] <= _SECONDS_FOR_TRYING_ALONE
            and self._has_work_left
        ):
            before = list(self.counts)
            self._descend(self._places, count)
        assert self._best
        _, best, run = self._best
        self.untried |= {
            index for index in self._places if best[index] == self._least[index] or best != self.counts
        }
        return run
