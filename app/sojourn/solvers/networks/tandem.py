"""Stations in series, as far as theory gives them exactly.

- The output of M/M/c is Poisson (Burke), so each station up to the first that is not exponential is an
  M/G/c queue. No other station's input is known.
- If that covers the whole line, the stations' counts at an instant are independent. So are a customer's
  response times at them, unless a station in the middle has several servers and lets others overtake.
  Its waits at them are not independent even then, so the total wait has only its mean.
- Constant service times can be put in any order without changing when anyone leaves (Friedman). If one
  station holds customers back at least as much as each of the others, all the waiting is as at that one.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from sojourn.caching import cached_method
from sojourn.distributions.empirical import Deterministic
from sojourn.distributions.exponential import Exponential
from sojourn.distributions.phase_type import PhaseType
from sojourn.systems.queue import Queue
from sojourn.systems.solution import LosslessSolution, SeenBy, Solution, same_as
from sojourn.variables.count_sum import CountSum, total
from sojourn.variables.deferred import Deferred, Moments, Shifted
from sojourn.variables.figure import Figure, Notice
from sojourn.variables.variable import LawVariable, NoMethod, RandomVariable

_Solve = Callable[[Queue], Solution]


class _FlowBalance(LosslessSolution):
    """A station of whose input only the rate is known."""

    method = "flow balance"


class _Line(_FlowBalance):
    """A line whose first `known` stations have a known input. End to end, only its flow is known."""

    method = "tandem: the first stations on their own"

    def __init__(self, line: Sequence[Queue], known: int, solve_queue: _Solve) -> None:
        self.line = line
        self.known = known
        self.solve_queue = solve_queue
        super().__init__(max(line, key=lambda queue: queue.pools()[0].utilization))

    @cached_method
    def stations(self) -> list[Solution]:
        return [*map(self.solve_queue, self.line[: self.known]), *map(_FlowBalance, self.line[self.known :])]

    def notices(self) -> Sequence[Notice]:
        return list(dict.fromkeys(notice for station in self.stations() for notice in station.notices()))

    def probability_empty(self) -> Figure:
        raise NoMethod


class _ProductForm(_Line):
    """Poisson arrivals, and exponential service everywhere but perhaps at the last station."""

    def __init__(self, line: Sequence[Queue], solve_queue: _Solve) -> None:
        super().__init__(line, len(line), solve_queue)
        self.exponential = isinstance(line[-1].service, Exponential)
        self.method = "tandem: independent stations, by Burke's theorem"
        if not self.exponential:
            self.method += f"; last station: {self.stations()[-1].method}"

    def probability_empty(self) -> Figure:
        *others, last = (station.probability_empty() for station in self.stations())
        return last.times(math.prod(figure.value for figure in others))

    def number_in_system(self, seen_by: SeenBy) -> RandomVariable:
        return CountSum([station.number_in_system("time") for station in self.stations()])

    def number_in_queue(self, seen_by: SeenBy) -> RandomVariable:
        if seen_by == "departures":
            raise NoMethod
        return CountSum([station.number_in_queue("time") for station in self.stations()])

    def waiting_time(self) -> RandomVariable:
        return Moments(total([station.waiting_time().mean() for station in self.stations()]))

    def response_time(self) -> RandomVariable:
        times = [station.response_time() for station in self.stations()]
        mean = total([time.mean() for time in times])
        if any(station.servers != 1 for station in self.line[1:-1]):
            return Moments(mean)
        return Deferred(self._response_law, mean, lambda: total([time.variance() for time in times]))

    def _response_law(self) -> RandomVariable:
        """Exponential stages in series, of which a wait for one of several servers may be skipped."""
        if not self.exponential:
            raise NoMethod
        stages = []
        for station, solution in zip(self.line, self.stations(), strict=True):
            mean = station.service.mean
            spare = ((station.servers or 1) - self.queue.arrival_rate * mean) / mean
            if station.servers == 1:
                stages.append((1.0, spare))
            else:
                stages += [(solution.probability_of_waiting().value, spare), (1.0, 1 / mean)]
        taken, rates = np.array([stage for stage in stages if stage[0] > 0]).T
        # Row i holds the chances of the next stage after i - 1; a skipped wait leads to its own service.
        following = np.eye(len(rates)) * taken + np.eye(len(rates), k=1) * (1 - taken)[:, None]
        generator = np.vstack([following[1:], np.zeros(len(rates))]) - np.eye(len(rates))
        return LawVariable(PhaseType(following[0], generator * rates[:, None]))


class _Bottleneck(_Line):
    """Constant service times, with one station that does all the holding back."""

    probability_of_waiting = same_as("_bottleneck")
    waiting_time = same_as("_bottleneck")

    def __init__(self, line: Sequence[Queue], bottleneck: Queue, solve_queue: _Solve) -> None:
        super().__init__(line, 1, solve_queue)
        leads = bottleneck is line[0]
        self._bottleneck = self.stations()[0] if leads else solve_queue(bottleneck)
        self.method = f"tandem: as at its bottleneck, by Friedman's reduction; {self._bottleneck.method}"

    def notices(self) -> Sequence[Notice]:
        return list(dict.fromkeys([*super().notices(), *self._bottleneck.notices()]))

    def response_time(self) -> RandomVariable:
        # Rounded, so that a point typed as the sum of the service times, 0.3 for 0.1 + 0.2, is that sum.
        service = float(f"{math.fsum(station.service.mean for station in self.line):.15g}")
        return Shifted(self.waiting_time(), service)


def _dominates(one: Queue, other: Queue) -> bool:
    """Whether, with constant service times, nobody who has passed `one` waits at `other`."""
    return other.service.mean <= (other.servers or 1) // (one.servers or 1) * one.service.mean


def solve(line: Sequence[Queue], solve_queue: _Solve) -> Solution | None:
    """`line` holds each station as it would be at the head of the line."""
    if all(isinstance(station.service, Deterministic) for station in line):
        for station in line:
            if all(_dominates(station, other) for other in line):
                return _Bottleneck(line, station, solve_queue)
    known = 1
    if line[0].interarrival is None:
        while known < len(line) and isinstance(line[known - 1].service, Exponential):
            known += 1
    if known == len(line):
        return _ProductForm(line, solve_queue)
    return _Line(line, known, solve_queue)
