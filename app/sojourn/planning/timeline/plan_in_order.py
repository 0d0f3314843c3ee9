"""The plan of a Markovian queue, found one interval at a time.

Each interval is first staffed for the backlog that it inherits, as if its servers stayed for good. Those that
fail once the next interval's servers are known get more. Then each gives up what it can, in order.
"""

import heapq
import math
from collections.abc import Iterator, Sequence
from functools import cache, partial
from typing import TYPE_CHECKING, NoReturn
from weakref import WeakKeyDictionary

from sojourn.models.evaluation import Evaluation
from sojourn.planning.objectives import Goal, Judgement
from sojourn.planning.search import NearGuess
from sojourn.planning.timeline.figures import judged
from sojourn.planning.timeline.staffing import Staffing
from sojourn.solvers.timelines.passage import Passage
from sojourn.solvers.timelines.span import Row, Span
from sojourn.solvers.timelines.times import TOLERANCE
from sojourn.systems.system import SATURATED
from sojourn.variables.variable import NoMethod

if TYPE_CHECKING:
    from sojourn.solvers.timelines.markovian import MarkovianTimeline

# This relative error in a tail probability settles most trials.
_ROUGH = 0.02
# A change is followed until it moves the state's distribution by less than this.
# The second is for a retry, if the first has misled.
_FORGOTTEN = (1e-3, 1e-11)
# An overloaded interval with many times so many arrivals is first tried for a part of its length.
_TRIAL_ARRIVALS = 2000
# Of the work; the rest is for the answer's own figures.
_SHARE_FOR_SEARCH = 0.6
# Of the search's work; the rest is for confirming the plan.
_SHARE_FOR_PRUNING = 0.7


def _no_simulation() -> NoReturn:
    raise NoMethod


class InOrder:
    """Raises NoMethod if the search costs too much."""

    def __init__(self, staffing: Staffing, solver: "MarkovianTimeline") -> None:
        self.staffing = staffing
        self.solver = solver
        solver.budget.allowance *= _SHARE_FOR_SEARCH
        self.counts = [int(rates.servers) for rates in solver.rates]
        # Unlike a percentile, a share takes no search.
        self._goals = [goal.as_service_level() or goal for goal in staffing.goals]
        solver.edge = min(
            (goal.within for goal in self._goals if goal.metric.is_time and goal.within), default=0.0
        )
        self._cyclic = staffing.timeline.start == "cyclic"
        #: For each solution of an interval: the later counts that a verdict depended on, and the verdict.
        self._verdicts: WeakKeyDictionary[Passage, list[tuple[list[int], bool]]] = WeakKeyDictionary()
        #: How many later intervals each one's verdict depends on, and the most that any has.
        self._lookahead = [0] * len(self.counts)
        self._most_lookahead = 0
        #: Whether a trial has moved the state that a cycle starts from.
        self._restarted = False
        #: The intervals that it was too costly to try with one fewer.
        self.untried: set[int] = set()

    def _set(self, index: int, count: int) -> None:
        if count != self.counts[index]:
            self.counts[index] = count
            self.solver.revise(index, count)

    def _evaluation(self, index: int, span: Span) -> Evaluation:
        self.solver.budget.charge(1e-4)
        # The system tells only of its shape and its arrivals here, so its own count does not matter.
        return Evaluation(self.staffing.timeline.intervals[index].system, span, _no_simulation)

    def _meets(self, index: int, row: Row) -> bool:
        return all(self._judged(index, row, goal).verdict == "pass" for goal in self._goals)

    def _judged(self, index: int, row: Row, goal: Goal) -> Judgement:
        """With a share computed no more finely than it takes to tell."""
        tolerance = _ROUGH * min(goal.least, 1 - goal.least) if goal.within is not None else 0.0
        while True:
            tolerance = max(tolerance, TOLERANCE)
            _, figure, verdict, _ = judgement = judged(self._evaluation(index, Span([row], tolerance)), goal)
            if verdict != "inconclusive" or figure is None or tolerance == TOLERANCE:
                return judgement
            tolerance = min(abs(goal.margin(figure.value)) / 2, tolerance / 4)

    def _fails_early(self, index: int) -> bool:
        """A backlog that grows is costly to solve, and what fails while it is short fails later too."""
        rates, duration = self.solver.rates[index], self.solver.durations[index]
        if not 0 < SATURATED * rates.servers * rates.service_rate < rates.arrival_rate:
            return False
        if any(goal.metric.name == "throughput" for goal in self._goals):
            return False
        length = _TRIAL_ARRIVALS / rates.arrival_rate
        while 8 * length < duration:
            row = self.solver.row_alone(index, length)
            if not row.passage().grows:
                return False
            if not self._meets(index, row):
                return True
            length *= 4
        return False

    def _passes_alone(self, index: int, margins: dict[int, float], count: int) -> bool:
        """Notes the margin by which it does, if there is only one objective."""
        self._set(index, count)
        if self._fails_early(index):
            return False
        row = self.solver.row_alone(index, self.solver.durations[index])
        if len(self._goals) != 1:
            return self._meets(index, row)
        goal, figure, verdict, _ = self._judged(index, row, self._goals[0])
        if figure and math.isfinite(margin := goal.margin(figure.value)):
            margins[count] = margin
        return verdict == "pass"

    def _later(self, index: int, many: int) -> list[int]:
        return [self.counts[(index + 1 + ahead) % len(self.counts)] for ahead in range(many)]

    def _passes(self, index: int) -> bool:
        known = self._verdicts.setdefault(self.solver.passage(index), [])
        for later, verdict in known:
            if later == self._later(index, len(later)):
                self._lookahead[index] = len(later)
                return verdict
        verdict = self._meets(index, self.solver.row(index))
        self._lookahead[index] = lookahead = self.solver.looked_ahead[index]
        self._most_lookahead = max(self._most_lookahead, lookahead)
        known.append((self._later(index, lookahead), verdict))
        return verdict

    def _paced(self) -> Iterator[int]:
        """The intervals in order, given up as soon as it is plain that the work will not last."""
        budget, count = self.solver.budget, len(self.counts)
        before = budget.spent
        for index in range(count):
            if index >= max(count / 8, 4):
                budget.require((budget.spent - before) / index * (count - index))
            yield index

    def _staff_alone(self) -> None:
        """Each interval's safety factor, and the margin that one server adds, are guesses for the next."""
        staffing, safety, gain = self.staffing, 1.0, 0.0
        for index in self._paced():
            if not (least := staffing.least[index]):
                self._set(index, 0)
                continue
            margins: dict[int, float] = {}
            passes, spread = cache(partial(self._passes_alone, index, margins)), staffing.spread(index)
            count = guess = staffing.by_square_root(index, safety)
            # With less margin than one server adds, one fewer is left for `_prune` to try.
            if not (passes(guess) and margins.get(guess, math.inf) < gain / spread):
                count = NearGuess(least, staffing.most, guess).boundary(passes) or guess
                self._set(index, count)
            if count in margins and count - 1 in margins:
                gain = (margins[count] - margins[count - 1]) * spread
            spare = min(margins.get(count, 0.0) * spread / gain, 1.0) if gain > 0 else 0.5
            if spread > 1:
                safety = min(max((count - spare - staffing.loads[index]) / spread, -3.0), 6.0)

    def _add(self, index: int, places: Sequence[int], most: int) -> int | None:
        """The fewest to add to each of those for that interval to pass. The counts stay as they are."""
        before = [self.counts[place] for place in places]

        def passes(more: int) -> bool:
            for place, count in zip(places, before, strict=True):
                self._set(place, min(count + more, self.staffing.most))
            # A cycle's start is held while one interval changes.
            if self._cyclic and places[1:]:
                self.solver.restart()
            return more > 0 and self._passes(index)

        more = NearGuess(1, most, 1).boundary(passes) if most else None
        passes(0)
        return more

    def _add_for(self, index: int) -> None:
        """To the interval or the next, whichever costs less, or else to ever more of those around it."""
        count, most, durations = len(self.counts), self.staffing.most, self.solver.durations
        places, following, radius = [index], (index + 1) % count, 1
        more = self._add(index, places, most)
        if more and (self._cyclic or following):
            cheaper = min(math.ceil(more * durations[index] / durations[following]) - 1, most)
            if fewer := self._add(index, [following], cheaper):
                places, more = [following], fewer
        while not more:
            around = range(index - radius, index + radius + 1)
            places = sorted({place % count for place in around if self._cyclic or 0 <= place < count})
            more, radius = self._add(index, places, most), 4 * radius
            if not more and len(places) == count:
                for place in places:
                    self._set(place, most)
                self.solver.restart()
                evaluation = self._evaluation(index, Span([self.solver.row(index)]))
                raise self.staffing.no_plan(index, [judged(evaluation, goal) for goal in self.staffing.goals])
        for place in places:
            self._set(place, min(self.counts[place] + more, most))

    def _repair(self) -> bool:
        """Adds servers until every interval passes, and tells whether it had to."""
        first = list(self.counts)
        more = 1
        while not self.staffing.can_start(self.counts):
            for index, least in enumerate(self.staffing.least):
                self._set(index, self.staffing.within_range(index, self.counts[index] + more * bool(least)))
            more *= 2
        while True:
            before = list(self.counts)
            if self._cyclic:
                self.solver.restart()
            for index in self._paced():
                if not self._passes(index):
                    self._add_for(index)
            if self.counts == before:
                return before != first

    def _failure(self, index: int, known: list[Passage], forgotten: float) -> int | None:
        """An interval that fails since that one changed. `known` are the solutions from before it did."""
        count = len(self.counts)
        if self._fails_early(index) or not self._passes(index):
            return index
        for back in range(1, min(self._most_lookahead, count - 1 if self._cyclic else index) + 1):
            if self._lookahead[index - back] >= back and not self._passes((index - back) % count):
                return index
        for later in range(index + 1, count):
            if self.solver.before(later).distance(known[later].before) <= forgotten:
                return None
            if not self._passes(later):
                return later
        if not self._cyclic or self.solver.passage(count - 1).end.distance(known[-1].end) <= forgotten:
            return None
        if not self.staffing.can_start(self.counts):
            return index
        self.solver.restart()
        self._restarted = True
        return next((count - 1 for each in range(count) if not self._passes(each)), None)

    def _lower(self, index: int, known: list[Passage], forgotten: float) -> int:
        """As far as the plan still passes. Gives the last interval on whose count a failure depended."""
        held = count = self.counts[index]
        depends_on = index

        def passes(trial: int) -> bool:
            nonlocal count, depends_on
            if trial == held:
                return True
            self._set(index, trial)
            self._restarted = False
            try:
                if (failure := self._failure(index, known, forgotten)) is None:
                    count = trial
                    return True
                depends_on = max(depends_on, failure + self._lookahead[failure])
            except NoMethod:
                self.untried.add(index)
            self._set(index, count)
            if self._restarted:
                self.solver.restart()
                self.solver.before(0)
            return False

        NearGuess(self.staffing.least[index], held, held).boundary(passes)
        for later in range(index, len(known)) if count < held else ():
            known[later], earlier = self.solver.passage(later), known[later]
            if known[later].end.distance(earlier.end) <= forgotten:
                break
        return depends_on

    def _prune(self, forgotten: float) -> None:
        """An interval is tried again when one on which its failure depended gives up a server."""
        count = len(self.counts)
        known = [self.solver.passage(index) for index in range(count)]
        waiting, refused = list(range(count)), dict[int, int]()
        while waiting:
            if self.solver.budget.spent > _SHARE_FOR_PRUNING * self.solver.budget.allowance:
                self.untried.update(waiting)
                return
            index = heapq.heappop(waiting)
            held = self.counts[index]
            depends_on = self._lower(index, known, forgotten)
            refused = {other: last for other, last in refused.items() if last >= index}
            if self.counts[index] < held:
                for other in refused:
                    heapq.heappush(waiting, other)
                refused.clear()
            refused[index] = depends_on

    def search(self) -> list[int]:
        self._staff_alone()
        self._repair()
        for forgotten in _FORGOTTEN:
            self._prune(forgotten)
            if not self._repair():
                break
        self.solver.end_search()
        return self.counts
