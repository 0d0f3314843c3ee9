"""A Markovian queue's timeline: where it starts, and its intervals in order."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from operator import mul

import numpy as np

from sojourn.solvers.birth_death.rates import Rates
from sojourn.solvers.timelines.budget import Budget
from sojourn.solvers.timelines.passage import Passage, stationary
from sojourn.solvers.timelines.span import METHOD, Row, Span
from sojourn.solvers.timelines.state import State
from sojourn.solvers.timelines.steps import Stretch
from sojourn.systems.network import Network
from sojourn.systems.solution import Solution
from sojourn.systems.timeline import Timeline, TimelineSolution
from sojourn.variables.variable import NoMethod

# An interval is not solved again from a state this near to one that it was solved from.
_SAME = 1e-11
_PASSAGES_KEPT = 4
_CYCLE_TOLERANCE = 1e-10
_WORST_START = 1e-5


def _rates(system: Network) -> Rates:
    (station,) = system.stations
    patience = 1 / station.patience.mean if station.patience else 0.0
    service = 1 / system.laws()[0].mean
    return Rates(system.arrival_rate, service, station.servers or 0, station.capacity or math.inf, patience)


class MarkovianTimeline(TimelineSolution):
    """Intervals are solved when first needed. A search may `revise` one, and what that moves is redone."""

    method = METHOD

    def __init__(self, timeline: Timeline) -> None:
        self.timeline = timeline
        self.budget = Budget()
        self.durations = [duration for duration, _ in timeline.intervals]
        self.rates = [_rates(system) for _, system in timeline.intervals]
        self.speed_varies = len({rates.service_rate for rates in self.rates}) > 1
        #: For each interval, how many later ones its figures have depended on since it was last asked for.
        self.looked_ahead = [0] * len(self.rates)
        #: The time, if it is known, within which shares are going to be asked for.
        self.edge = 0.0
        self._same = _SAME * min(timeline.visits, 1.0)
        self._start: State | None = None
        self._passages: list[Passage] = []
        self._kept: list[list[Passage]] = [[] for _ in self.rates]
        self._beyond: int | None = None
        self._runs: list[tuple[float, int]] | None = self._equal_runs()

    def _equal_runs(self) -> list[tuple[float, int]]:
        """From each interval: how long the servers and their speed stay the same, and for how many."""
        runs: list[tuple[float, int]] = []
        latest = None
        for duration, rates in zip(reversed(self.durations), reversed(self.rates), strict=True):
            same, latest = latest == (rates.servers, rates.service_rate), (rates.servers, rates.service_rate)
            runs.append((duration + runs[-1][0], 1 + runs[-1][1]) if same else (duration, 1))
        return runs[::-1]

    def future(self, index: int) -> Iterator[Stretch]:
        """What follows an interval."""
        count, ahead = len(self.rates), 1
        repeats = self.timeline.start == "cyclic" and not (self._runs and self._runs[0][1] == count)
        while repeats or index + ahead < count:
            place = (index + ahead) % count
            duration, intervals = self._runs[place] if self._runs else (self.durations[place], 1)
            ahead += intervals
            self.looked_ahead[index] = max(self.looked_ahead[index], min(ahead - 1, count))
            yield duration, self.rates[place]
        yield math.inf, self.rates[-1]

    def revise(self, index: int, servers: int) -> None:
        """A cycle keeps the state that it starts from, until `restart`."""
        self.rates[index] = replace(self.rates[index], servers=servers)
        self._runs = self._beyond = None
        del self._passages[index:]
        if index == 0 and self.timeline.start == "steady":
            self.restart()

    def end_search(self) -> None:
        """The figures of the present servers get a budget of their own."""
        self.budget.allowance = self.budget.spent + Budget().allowance
        self._runs = self._equal_runs()

    def restart(self) -> None:
        self._start = self._beyond = None
        self._passages.clear()

    def _first_state(self) -> State:
        if self.timeline.start == "steady":
            if state := stationary(self.rates[0]):
                return state
            raise NoMethod
        # With no servers yet, a backlog is all waiting.
        state = State(np.ones((1, 1)), self.timeline.initial_number, 0)
        return self._repeating(state) if self.timeline.start == "cyclic" else state

    def _repeating(self, state: State) -> State:
        """The state that a cycle comes back to. Its distance is told from the rate at which cycles agree."""
        # Until cycles tell, the share of a difference that one forgets is that of the services which it ends.
        services = sum(map(mul, self.durations, (rates.service_rate for rates in self.rates)))
        moved, forgotten = math.inf, -math.expm1(-services)
        while True:
            self._start = state
            self._passages.clear()
            end = self.passage(len(self.rates) - 1).end
            self._passages.clear()
            previous, moved, noise = moved, end.distance(state), self._same + end.error
            if noise < moved < previous < math.inf:
                forgotten = 1 - moved / previous
            if moved <= noise or (previous < math.inf and 10 * moved <= _CYCLE_TOLERANCE * forgotten):
                error = (10 * moved + noise) / forgotten
                if error > _WORST_START:
                    raise NoMethod
                return end._replace(error=error)
            state = end._replace(mass=end.mass / end.mass.sum(), error=0.0)

    def _next(self, before: State) -> Passage:
        index = len(self._passages)
        kept, rates = self._kept[index], self.rates[index]
        self.budget.charge(2e-5)
        for passage in kept:
            if passage.rates == rates and (
                passage.before.mass is before.mass or passage.before.distance(before) <= self._same
            ):
                kept.remove(passage)
                break
        else:
            # It may come to stand for another start, and says so in its error.
            before = before._replace(error=before.error + self._same) if self._runs is None else before
            passage = Passage(before, rates, self.durations[index], self.budget, self.edge)
        self._kept[index] = [passage, *kept[: _PASSAGES_KEPT - 1]]
        return passage

    def passage(self, index: int) -> Passage:
        if self._beyond is not None and index >= self._beyond:
            raise NoMethod
        try:
            while len(self._passages) <= index:
                self._passages.append(self._next(self.before(len(self._passages))))
        except NoMethod:
            self._beyond = 0 if self.timeline.start == "cyclic" else len(self._passages)
            raise
        return self._passages[index]

    def before(self, index: int) -> State:
        """The law that an interval inherits."""
        if index:
            return self.passage(index - 1).end
        self._start = self._start or self._first_state()
        return self._start

    def row(self, index: int) -> Row:
        self.looked_ahead[index] = 0
        passage, future = partial(self.passage, index), partial(self.future, index)
        duration, rates = self.durations[index], self.rates[index]
        return Row(duration, rates, passage, future, self.budget, speed_varies=self.speed_varies)

    def row_alone(self, index: int, duration: float) -> Row:
        """As if the interval had this length, and its servers stayed for good."""
        rates, whole = self.rates[index], duration == self.durations[index]
        passage = self.passage(index) if whole else Passage(self.before(index), rates, duration, self.budget)
        lasting = partial(itertools.repeat, (math.inf, rates))
        return Row(duration, rates, lambda: passage, lasting, self.budget, speed_varies=False)

    @cached_property
    def _rows(self) -> list[Row]:
        return [self.row(index) for index in range(len(self.rates))]

    def intervals(self) -> Sequence[Solution]:
        return [Span([row]) for row in self._rows]

    def overall(self) -> Solution:
        return Span(self._rows)
