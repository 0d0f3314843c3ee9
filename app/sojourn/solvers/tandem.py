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
from functools import cached_property

import numpy as np

from sojourn.distributions.empirical import Deterministic
from sojourn.distributions.exponential import Exponential
from sojourn.distributions.phase_type import PhaseType
from sojourn.systems.queue import Effort, Queue, Station, Tandem
from sojourn.systems.solution import LosslessSolution, SeenBy, Solution
from sojourn.variables.count_sum import CountSum, total
from sojourn.variables.deferred import Deferred, Shifted
from sojourn.variables.figure import Figure, Notice
from sojourn.variables.variable import LawVariable, Moments, NoMethod, RandomVariable

SolveStation = Callable[[Queue], Solution]


def _alone(tandem: Tandem, station: Station) -> Queue:
    """The station as it would be at the head of the line."""
    return Queue(station.service, tandem.arrival_rate, tandem.interarrival, station.servers)


class _FlowBalance(LosslessSolution):
    """A station of whose input only the rate is known."""

    method = "flow balance"

    def probability_of_waiting(self) -> Figure:
        raise NoMethod

    def number_in_system(self, seen_by: SeenBy) -> RandomVariable:
        raise NoMethod

    def number_in_queue(self, seen_by: SeenBy) -> RandomVariable:
        raise NoMethod

    def waiting_time(self) -> RandomVariable:
        raise NoMethod

    def response_time(self) -> RandomVariable:
        raise NoMethod


class _Line(_FlowBalance):
    """A line whose first `known` stations have a known input. End to end, only its flow is known."""

    method = "tandem: the first stations on their own"

    def __init__(self, tandem: Tandem, known: int, solve_station: SolveStation) -> None:
        self.tandem = tandem
        self.known = known
        self.solve_station = solve_station
        super().__init__(
            _alone(tandem, max(tandem.stations, key=lambda each: each.service.mean / each.servers))
        )

    @cached_property
    def _stations(self) -> list[Solution]:
        queues = [_alone(self.tandem, station) for station in self.tandem.stations]
        return [*map(self.solve_station, queues[: self.known]), *map(_FlowBalance, queues[self.known :])]

    def stations(self) -> Sequence[Solution]:
        return self._stations

    def notices(self) -> Sequence[Notice]:
        return list(dict.fromkeys(notice for station in self._stations for notice in station.notices()))

    def probability_empty(self) -> Figure:
        raise NoMethod


class _OneStation(_Line):
    def __init__(self, tandem: Tandem, solve_station: SolveStation) -> None:
        super().__init__(tandem, 1, solve_station)
        self._only = self._stations[0]
        self.method = self._only.method

    def probability_empty(self) -> Figure:
        return self._only.probability_empty()

    def probability_of_waiting(self) -> Figure:
        return self._only.probability_of_waiting()

    def number_in_system(self, seen_by: SeenBy) -> RandomVariable:
        return self._only.number_in_system(seen_by)

    def number_in_queue(self, seen_by: SeenBy) -> RandomVariable:
        return self._only.number_in_queue(seen_by)

    def waiting_time(self) -> RandomVariable:
        return self._only.waiting_time()

    def response_time(self) -> RandomVariable:
        return self._only.response_time()


class _IndependentTimes(Deferred):
    """A sum of independent times, whose variance needs no distribution."""

    def __init__(self, times: Sequence[RandomVariable], build: Callable[[], RandomVariable]) -> None:
        super().__init__(build, total([time.mean() for time in times]))
        self.times = times

    def variance(self) -> Figure:
        return total([time.variance() for time in self.times])


class _ProductForm(_Line):
    """Poisson arrivals, and exponential service everywhere but perhaps at the last station."""

    def __init__(self, tandem: Tandem, solve_station: SolveStation) -> None:
        super().__init__(tandem, len(tandem.stations), solve_station)
        self.exponential = isinstance(tandem.stations[-1].service, Exponential)
        self.method = "tandem: independent stations, by Burke's theorem"
        if not self.exponential:
            self.method += f"; last station: {self._stations[-1].method}"

    def probability_empty(self) -> Figure:
        *others, last = (station.probability_empty() for station in self._stations)
        return last.times(math.prod(figure.value for figure in others))

    def number_in_system(self, seen_by: SeenBy) -> RandomVariable:
        return CountSum([station.number_in_system("time") for station in self._stations])

    def number_in_queue(self, seen_by: SeenBy) -> RandomVariable:
        if seen_by == "departures":
            raise NoMethod
        return CountSum([station.number_in_queue("time") for station in self._stations])

    def waiting_time(self) -> RandomVariable:
        return Moments(total([station.waiting_time().mean() for station in self._stations]))

    def response_time(self) -> RandomVariable:
        times = [station.response_time() for station in self._stations]
        if any(station.servers > 1 for station in self.tandem.stations[1:-1]):
            return Moments(total([time.mean() for time in times]))
        return _IndependentTimes(times, self._response_law)

    def _response_law(self) -> RandomVariable:
        """Exponential stages in series, of which a wait for one of several servers may be skipped."""
        if not self.exponential:
            raise NoMethod
        stages = []
        for station, solution in zip(self.tandem.stations, self._stations, strict=True):
            mean = station.service.mean
            spare = (station.servers - self.tandem.arrival_rate * mean) / mean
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

    def __init__(self, tandem: Tandem, bottleneck: Station, solve_station: SolveStation) -> None:
        super().__init__(tandem, 1, solve_station)
        leads = bottleneck is tandem.stations[0]
        self._bottleneck = self._stations[0] if leads else solve_station(_alone(tandem, bottleneck))
        self.method = f"tandem: as at its bottleneck, by Friedman's reduction; {self._bottleneck.method}"

    def notices(self) -> Sequence[Notice]:
        return list(dict.fromkeys([*super().notices(), *self._bottleneck.notices()]))

    def probability_of_waiting(self) -> Figure:
        return self._bottleneck.probability_of_waiting()

    def _count(self, time: RandomVariable, seen_by: SeenBy) -> RandomVariable:
        if seen_by != "time":
            raise NoMethod
        return Moments(time.mean().times(self.tandem.arrival_rate))

    def number_in_system(self, seen_by: SeenBy) -> RandomVariable:
        return self._count(self.response_time(), seen_by)

    def number_in_queue(self, seen_by: SeenBy) -> RandomVariable:
        return self._count(self.waiting_time(), seen_by)

    def waiting_time(self) -> RandomVariable:
        return self._bottleneck.waiting_time()

    def response_time(self) -> RandomVariable:
        # Rounded, so that a point typed as the sum of the service times, 0.3 for 0.1 + 0.2, is that sum.
        service = float(f"{math.fsum(station.service.mean for station in self.tandem.stations):.15g}")
        return Shifted(self.waiting_time(), service)


def _dominates(one: Station, other: Station) -> bool:
    """Whether, with constant service times, nobody who has passed `one` waits at `other`."""
    return other.service.mean <= other.servers // one.servers * one.service.mean


def solve(tandem: Tandem, effort: Effort, solve_station: SolveStation) -> Solution | None:
    stations = tandem.stations
    if len(stations) == 1:
        return _OneStation(tandem, solve_station)
    if all(isinstance(station.service, Deterministic) for station in stations):
        for station in stations:
            if all(_dominates(station, other) for other in stations):
                return _Bottleneck(tandem, station, solve_station)
    known = 1
    if tandem.interarrival is None:
        while known < len(stations) and isinstance(stations[known - 1].service, Exponential):
            known += 1
    if known == len(stations):
        return _ProductForm(tandem, solve_station)
    return _Line(tandem, known, solve_station)
