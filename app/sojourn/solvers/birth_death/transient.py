"""The number in a birth–death queue at a given time, from a given start, stable or not.

`evolution` follows any such process. Three formulas spare it the longest journeys: with a server free
the queue is M/M/∞; with all busy and nobody giving up it is a free walk, the difference of two Poisson
counts; and after long enough it is stationary.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from sojourn.numerics.arrays import Array
from sojourn.solvers.birth_death import infinite_servers
from sojourn.solvers.birth_death.evolution import STEP_DEPTH, Process, evolve, excursion
from sojourn.solvers.birth_death.rates import Rates, poisson_table, require_tabulable
from sojourn.systems.queue import Queue
from sojourn.variables.count_sum import table_sum
from sojourn.variables.count_table import CountTable

#: The stationary law stands in once the distance to it is provably below this.
_SETTLED = 1e-60
#: What implicit steps cost for each state that the law's bulk travels.
_SECONDS_A_STATE = 8e-6


class _QueueProcess(Process):
    stiffness = 1.0

    def __init__(self, queue: Queue, initial_number: int) -> None:
        self.queue = queue
        self.initial_number = initial_number
        self.law = Rates.of(queue)
        self.mode = self.law.mode()
        #: Whether the rates stay the same from c on.
        self.levels_off = not queue.mean_patience and not queue.population

    def rates(self, first: int, last: int) -> tuple[Array, Array]:
        states = np.arange(first, last + 1, dtype=float)
        return self.law.births(states), self.law.deaths(states)

    def _rates_at(self, state: int) -> tuple[float, float]:
        births, deaths = self.rates(state, state)
        return float(births[0]), float(deaths[0])

    def reach(self, first: int, last: int, time: float, depth: float) -> tuple[int, int]:
        """Rates pull ever harder towards the mode, so a walk at those of either end strays no less far."""
        birth, death = self._rates_at(first)
        lowest = math.floor(max(first - excursion(death, birth, time, depth), 0))
        birth, death = self._rates_at(last)
        highest = math.ceil(min(last + excursion(birth, death, time, depth), self.law.capacity))
        if self.law.arrival_rate == 0:
            return lowest, highest
        # Nor does the process climb far down the stationary law's slopes.
        floor = math.exp(-depth) / (1 + (self._rates_at(0)[0] + death) * time)
        if (start := int(min(first, self.mode))) > lowest:
            lowest = max(lowest, start - len(self.law.descent(start, lowest, floor)) - 1)
        if (start := int(min(max(last, self.mode), highest))) < highest:
            highest = min(highest, start + len(self.law.descent(start, highest, floor)) + 1)
        return lowest, highest

    def leap(self, table: CountTable, time: float, least: float) -> tuple[CountTable, float] | None:
        at_start = table.first == table.last == self.initial_number
        if at_start and table.last < self.law.servers and not self.queue.population:
            fits, formula = self._keeps_a_server_free, self._unhindered
        elif self.levels_off and table.first > self.law.servers:
            fits, formula = self._keeps_all_busy, self._walked
        else:
            return None
        if not fits(table, least):
            return None
        # Bisection, first of the exponent, for nearly the longest time that fits.
        longest, beyond = (time, time) if fits(table, time) else (least, time)
        while beyond > 1.001 * longest:
            middle = math.sqrt(longest * beyond)
            longest, beyond = (middle, beyond) if fits(table, middle) else (longest, middle)
        return formula(table, longest), longest

    def _keeps_a_server_free(self, table: CountTable, time: float) -> bool:
        """The M/M/∞ count's mean moves one way, and its tail is no heavier than a Poisson count's."""
        mean = table.last + max(self.queue.offered_load - table.last, 0) * -math.expm1(
            -self.law.service_rate * time
        )
        depth = STEP_DEPTH + math.log1p(self.law.arrival_rate * time)
        return mean + math.sqrt(2 * depth * mean) + depth < self.law.servers

    def _unhindered(self, table: CountTable, time: float) -> CountTable:
        return infinite_servers.count_at(self.queue, time, table.last)

    def _keeps_all_busy(self, table: CountTable, time: float) -> bool:
        birth, death = self.law.arrival_rate, self.law.servers * self.law.service_rate
        return (
            table.first - excursion(death, birth, time, STEP_DEPTH) > self.law.servers
            and table.last + excursion(birth, death, time, STEP_DEPTH) < self.law.capacity
        )

    def _walked(self, table: CountTable, time: float) -> CountTable:
        means = self.law.arrival_rate * time, self.law.servers * self.law.service_rate * time
        require_tabulable(20 * (math.sqrt(means[0]) + math.sqrt(means[1])))
        arrivals, departures = (poisson_table(mean, floor=1e-20) for mean in means)
        walked = table_sum(table, table_sum(arrivals, CountTable(departures.pmf[::-1], -departures.last)))
        # Rounding either mean shifts the law by this share of its width.
        return CountTable(
            walked.pmf, walked.first, absolute_error=walked.absolute_error + 4e-16 * math.sqrt(sum(means))
        )

    @cached_property
    def _stationary(self) -> CountTable:
        law = self.law
        if not (self.levels_off and law.capacity == math.inf):
            return law.stationary()
        head = replace(law, capacity=law.servers).stationary()
        if head.last < law.servers:
            return head
        gap = (law.servers - self.queue.offered_load) / law.servers
        return CountTable(head.pmf / (1 + head.pmf[-1] * (1 - gap) / gap), head.first, gap)

    def limit(self) -> CountTable | None:
        return self._stationary if self.mode < math.inf else None

    def has_settled(self, time: float) -> bool:
        """Whether the law is within `_SETTLED` of the stationary one.

        Count the step from n to n + 1 as d^n long. Two coupled copies of the process then approach at no
        less than the least, over n, of birth(n) - d birth(n + 1) + death(n + 1) - death(n) / d. That is
        linear in n between c and the ends. Any d will do, so several are tried.
        """
        law = self.law
        if self.mode == math.inf:
            return False
        # Beyond this state the stationary law has nothing to speak of.
        top = max(self.mode, law.servers) + 1
        birth, death = self._rates_at(int(top))
        tail = 1500 / math.log(death / birth) if death > birth > 0 else 0 if birth == 0 else math.inf
        if law.patience_rate:
            tail = min(tail, 1500 + 60 * math.sqrt(birth / law.patience_rate))
        far = min(max(top + tail, self.initial_number), law.capacity)
        if far == math.inf:
            return False
        corners = np.array([0, law.servers - 1, law.servers, law.capacity - 2, law.capacity - 1])
        n = np.clip(corners[corners < math.inf], 0, law.capacity - 1)[:, None]
        logs = np.append(0.0, 0.5 ** np.arange(40))
        if law.capacity < math.inf:
            logs = np.append(logs, -logs)
        # Written in differences, so that a small rate is not lost beside large ones.
        slowing = (
            law.births(n) - law.births(n + 1) + np.where(n < law.servers, law.service_rate, law.patience_rate)
        )
        approach = (slowing - law.births(n + 1) * np.expm1(logs) - law.deaths(n) * np.expm1(-logs)).min(
            axis=0
        )
        return bool((approach * time - np.abs(logs) * far).max() > math.log(far / _SETTLED))

    def stepping_seconds(self, time: float) -> float:
        """By how far the bulk must travel, where no formula carries it, before it is near the mode."""
        start, goal, servers = self.initial_number, self.mode, self.law.servers
        if start < servers and not self.queue.population:
            start = int(min(goal, servers))
        if self.levels_off:
            start, goal = int(min(start, servers)), min(goal, servers)
        birth, death = self._rates_at(start)
        return _SECONDS_A_STATE * min(abs(goal - start), abs(birth - death) * time)


def count_at(queue: Queue, time: float, initial_number: int) -> CountTable:
    """For finitely many exponential servers, with Poisson arrivals and room for the initial number."""
    process = _QueueProcess(queue, initial_number)
    start = CountTable(np.ones(1), initial_number)
    if time == 0:
        return start
    if process.has_settled(time) and (limit := process.limit()):
        return CountTable(
            limit.pmf, limit.first, limit.tail_gap, relative_error=1e-11, absolute_error=_SETTLED
        )
    return evolve(process, start, time, process.stepping_seconds(time))
