"""What very long times do to a network's figures, though a run may see none: their tails, and what it misses.

A long time may come from a law's own tail, from a rare branch or from a rare class. So all the times for
which a station's servers are kept make one mixture, and those that a request waits through make another.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, reduce

import numpy as np

from sojourn.distributions.empirical import Trace
from sojourn.distributions.exponential import Exponential
from sojourn.distributions.law import Law
from sojourn.distributions.mixture import Mixture
from sojourn.simulation.events.outlook import Outlook
from sojourn.simulation.statistics import tails
from sojourn.simulation.statistics.episodes import Episodes, Missed
from sojourn.simulation.statistics.tails import Tail
from sojourn.systems.flows import inner_shares
from sojourn.systems.steps import Parallel, Step, Steps, Visit

_MOST_LAWS = 12
_MOST_CAUSES = 4
# Twice the third moment of the exponential law.
_SKEWED = 12.0

#: Steps, each with how often it is taken in a unit of time.
Rated = list[tuple[Step, float]]


class _Suspected(Tail):
    """Waits in this network may have such a tail. Only a time's own draws are sure to show in it."""

    def is_infinite(self, moment: int) -> bool:
        return Tail(tuple(cause for cause in self.causes if not cause.base)).is_infinite(moment)


def _awaited(steps: Steps, rate: float) -> Iterator[tuple[Step, float]]:
    """The steps that take as long as they take, and delay the request by as much."""
    for step in steps:
        if step.timeout == math.inf and not (isinstance(step, Parallel) and step.wait_for < len(step.inner)):
            yield step, rate * step.repeat
            for share, inner in zip(inner_shares(step), step.inner, strict=True):
                yield from _awaited(inner, rate * step.repeat * share)


def _third_moment(law: Law, unit: float) -> float:
    return law.moment(3) / unit**3 if law.tail_index > 3 else 1e300 / law.tail_index


class LongJobs:
    """`one_day` is the requests in a timeline that starts empty, which are all that a long job can delay."""

    def __init__(self, outlook: Outlook, *, steady: bool, one_day: float = math.inf) -> None:
        self.outlook, self.network = outlook, outlook.network
        self._steady, self._one_day = steady, one_day
        #: How often each mixture is drawn, for each request.
        self.draws: dict[Law, float] = {}
        self._episodes: dict[tuple[int, float], Episodes | None] = {}

    def _mixture(self, steps: Rated) -> Law | None:
        """None if it has no long jobs. A trace has none to miss, since a run replays all of it."""
        rates: dict[Law, float] = defaultdict(float)
        for step, rate in steps:
            for law in step.laws:
                rates[law] += rate
        rates = {law: rate for law, rate in rates.items() if law.mean * rate}
        if not rates:
            return None
        total = sum(rates.values())
        mean = sum(rate * law.mean for law, rate in rates.items()) / total
        skews = {law: rate / total * _third_moment(law, mean) for law, rate in rates.items()}
        drawn = sorted((law for law in rates if not isinstance(law, Trace)), key=lambda law: -skews[law])
        if sum(skews[law] for law in drawn) < _SKEWED and all(law.tail_rate for law in drawn):
            return None
        parts = {law: rates.pop(law) for law in drawn[:_MOST_LAWS]}
        if rest := sum(rates.values()):
            parts[Exponential(sum(rate * law.mean for law, rate in rates.items()) / rest)] = rest
        mixture = Mixture(list(parts.values()), list(parts))
        self.draws[mixture] = total / self.outlook.rate
        return mixture

    def _kept(self, place: int, ahead: float = math.inf) -> Rated:
        """What keeps a station's servers, for the classes whose priority is at most `ahead`."""
        outlook, kept = self.outlook, []
        for owner, flow in outlook.visits[place]:
            if self.network.classes[owner].priority <= ahead and flow.visit not in outlook.withdrawn:
                rate = outlook.rates[owner] * flow.tries
                kept += [(flow.visit, rate), *_awaited(flow.visit.calls, rate)]
        return kept

    def _station_as_queue(self, place: int, ahead: float) -> Episodes | None:
        queue = self.outlook.queues[place]
        law = None if self.outlook.never_waits(place) else self._mixture(self._kept(place, ahead))
        if queue is None or law is None:
            return None
        shares = self.network.stations[place].discipline in ("ps", "lcfs-preemptive")
        rate = queue.offered_load / law.mean
        return Episodes(replace(queue, service=law, arrival_rate=rate, discipline="ps" if shares else "fcfs"))

    def _waits(self, places: Iterable[int], owners: Sequence[int]) -> dict[int, Episodes]:
        """Those of the stations where long jobs can make these classes wait."""
        last = max(self.network.classes[owner].priority for owner in owners)
        found = {}
        for place in places:
            key = (
                place,
                last if self.network.stations[place].discipline == "priority-preemptive" else math.inf,
            )
            if key not in self._episodes:
                self._episodes[key] = self._station_as_queue(*key)
            if episodes := self._episodes[key]:
                found[place] = episodes
        return found

    def _steps(self, station: int | None, owners: Sequence[int]) -> Rated:
        """Of a visit to the station, or else of a request."""
        if station is not None:
            return self._kept(station)
        classes, rates = self.network.classes, self.outlook.rates
        return [each for owner in owners for each in _awaited(classes[owner].steps, rates[owner])]

    @cached_property
    def _is_sure(self) -> bool:
        """Whether each station is known to pass long jobs on to its waits as a queue alone does."""
        return (
            self._steady
            and self.outlook.is_plain
            and not any(self.network.callees)
            and all(
                (each.replicas == 1 or each.balancer in ("random", "round-robin"))
                and (each.servers == 1 or not each.discipline.startswith("priority"))
                for each in self.network.stations
            )
        )

    def tail(self, station: int | None, owners: Sequence[int], name: str) -> Tail:
        """Of the quantity that has this name: at a station, or else in the requests of these classes."""
        counts, whole = name.startswith("number_"), name == "response_time"
        if counts and (
            self._one_day < math.inf or all(self.network.classes[each].population for each in owners)
        ):
            return tails.LIGHT
        steps = self._steps(station, owners)
        places = {step.station for step, _ in steps if isinstance(step, Visit)}
        waits = self._waits(sorted(places) if whole or station is None else [station], owners)
        parts = [
            (tails.of_backlog if counts else tails.of_wait)(episodes.queue)
            for place, episodes in waits.items()
            if not self.outlook.waits_are_rare[place]
        ]
        causes = [cause for part in parts for cause in part.causes]
        if self._one_day < math.inf:  # a long job then adds no more to a wait than its own length
            causes = [cause._replace(base=1e-9) for cause in causes]
        causes.sort(
            key=lambda each: (Tail((each,)).exponent, -each.order(1) * _third_moment(each.law, each.law.mean))
        )
        own = tails.of_law(self._mixture(steps) if whole else None)
        return (Tail if self._is_sure else _Suspected)((*own.causes, *causes[:_MOST_CAUSES]))

    def _within_days(self, missed: Missed, name: str, requests: float) -> Missed:
        """A day cuts an episode short. Those of familiar jobs depend on the hour, and are left out."""
        values, shares = missed.values, missed.shares * (1 - missed.familiar)
        if name.endswith("_time"):
            shares /= np.maximum(values * self.outlook.rate / self._one_day, 1.0)
        else:
            values = np.minimum(values, self._one_day)
        return Missed(values, np.minimum(shares, 3 * self._one_day / requests), missed.familiar)

    def missed(self, station: int | None, owners: Sequence[int], name: str, requests: float) -> Missed:
        """What a run of so many requests may lack of that quantity or share."""
        outlook, visits = self.outlook, defaultdict[int, float](float)
        if name in ("waiting_time", "response_time") or station is not None:
            rated = self._steps(station, owners)
        else:  # a backlog that a timeout cuts short shows in the failures
            rated = [
                (flow.visit, outlook.rates[owner] * flow.tries)
                for owner in owners
                for flow in self.network.flows[owner]
            ]
        for step, rate in rated:
            if isinstance(step, Visit):
                visits[step.station] += rate
        own = (
            sum(outlook.rates[owner] for owner in owners) if station is None else outlook.visit_rate(station)
        )
        found = []
        for place, episodes in self._waits(visits, owners).items():
            queue = episodes.queue
            if queue.discipline == "fcfs" and (
                place == station or station is None or name == "response_time"
            ):
                draws = self.draws[queue.service]
                kind = "delayed" if name == "failed" and queue.is_lossless else name
                missed = episodes.missed(kind, requests * draws)
                missed = missed._replace(shares=missed.shares * visits[place] / own)
                found.append(missed if self._steady else self._within_days(missed, name, requests))
        found.sort(key=lambda each: -each.moment(1, 0.0))
        return reduce(Missed.joined, found[:_MOST_CAUSES], Missed())
