"""What very long times do to a network's figures, though a run may see none: their tails, and what it misses.

A station is treated as a queue whose service time is the whole time for which a visit holds a server, as
`durations` gives it. `Episodes` then says what backlogs a run may have missed there, and `exposure` whom they
delay. A rare request that makes many visits to one station is a further cause of backlogs: a *burst*.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, reduce

import numpy as np

from sojourn.caching import cached_method
from sojourn.distributions.empirical import Deterministic
from sojourn.distributions.law import Law
from sojourn.simulation.events.approximation import Approximation
from sojourn.simulation.events.durations import Duration, Durations, mixed
from sojourn.simulation.events.exposure import Exposure, branches_of, cancellations, concurrency, exposures
from sojourn.simulation.statistics import tails
from sojourn.simulation.statistics.episodes import Burst, Episodes, Missed
from sojourn.simulation.statistics.tails import Tail
from sojourn.systems.flows import flows
from sojourn.systems.steps import Visit
from sojourn.systems.system import Pool, tightest

_MOST_CAUSES = 4
# Twice the third moment of the exponential law.
_SKEWED = 12.0
# A branch that is taken more often than this, for each visit to a station, shows in any run.
_RARE = 2e-3
# Holding times are approximate, so they alone are not trusted to put a station nearer saturation than this.
_HIGHEST_LOAD = 0.95


class _PossibleTail(Tail):
    """A tail that theory cannot confirm here. Only the quantity's own law can make a moment infinite."""

    def is_infinite(self, moment: int) -> bool:
        return Tail(tuple(cause for cause in self.causes if not cause.base)).is_infinite(moment)


def _skew(law: Law) -> float:
    points, weights = law.masses
    return float(weights @ (points / law.mean) ** 3) if law.tail_index > 3 else 1e300 / law.tail_index


class LongJobs:
    """`per_replication` bounds the requests that a long job can delay, in a timeline that starts empty."""

    def __init__(self, approx: Approximation, *, steady: bool, per_replication: float = math.inf) -> None:
        self.approx, self.network = approx, approx.network
        self._steady, self._per_replication = steady, per_replication
        #: How often each law of `_law_of` is drawn, for each request.
        self.draws: dict[Law, float] = {}

    @cached_property
    def _durations(self) -> Durations:
        return Durations(self.approx.dynamics)

    @cached_property
    def _cancelled_within(self) -> dict[Visit, float]:
        return dict(pair for each in self.network.classes for pair in cancellations(each.steps))

    @cached_property
    def _is_light_tailed(self) -> bool:
        return all(law.tail_rate for law in self.network.laws())

    def _law_of(self, times: list[tuple[float, Duration]]) -> Law | None:
        """The mixture of times that are drawn at these rates; None if it has no long jobs."""
        if not any(rate * time.mean for rate, time in times):
            return None
        law = mixed(times).law()
        self.draws[law] = sum(rate for rate, _ in times) / self.approx.rate
        return None if self._is_light_tailed and _skew(law) < _SKEWED else law

    def _visits(self, place: int, priority: float = math.inf) -> list[tuple[float, Visit]]:
        """Those to a station, with their rates, by the classes that have this priority or a higher one."""
        return [
            (self.approx.rates[class_id] * flow.tries, flow.visit)
            for class_id, flow in self.approx.visits[place]
            if self.network.classes[class_id].priority <= priority and self.approx.rates[class_id]
        ]

    def _holding_law(self, visits: list[tuple[float, Visit]], pool: Pool | None = None) -> Law | None:
        """Of a server, or of a pool that is not held during calls."""

        def holding(visit: Visit) -> Duration:
            if pool is None:
                return self._durations.holding(visit)
            return Duration.of(self.network.stations[visit.station].serving.blocking(visit.service, pool))

        limits = self._cancelled_within
        return self._law_of([(rate, holding(visit).timed(limits[visit])) for rate, visit in visits])

    @cached_property
    def _bursts(self) -> dict[int, list[Burst]]:
        """By station: the rare classes and branches that visit it more than once."""
        approx, found = self.approx, defaultdict(list)
        classes = [(each.steps, rate) for each, rate in zip(self.network.classes, approx.rates, strict=True)]
        rates = approx.visit_rates
        for steps, rate in (*classes, *(branch for each in classes for branch in branches_of(*each))):
            visits, times = defaultdict[int, float](float), defaultdict[int, float](float)
            for visit, tries, *_ in flows(steps, ()) if 0 < rate < _RARE * max(rates) else ():
                visits[visit.station] += tries
                times[visit.station] += tries * self._durations.holding(visit).mean
            for place, count in visits.items():
                if count > 1 and rate < _RARE * rates[place]:
                    found[place].append(
                        Burst(rate / rates[place], count, times[place], concurrency(steps, place))
                    )
        return found

    @cached_method
    def _station_as_queue(self, place: int, priority: float) -> Episodes | None:
        """At the first of its resources where long jobs can hold others up."""
        visits, shares = self._visits(place, priority), self.network.stations[place].serving.shares
        slots, *others = self.network.resources(place)
        own = [tightest(others)] if others else []
        pools = [slots, *own] if shares else [*own, slots]
        return next(filter(None, (self._pool_as_queue(pool, visits) for pool in pools)), None)

    def _pool_as_queue(self, pool: Pool, visits: list[tuple[float, Visit]]) -> Episodes | None:
        if pool.servers is None or not visits:
            return None
        station, held = self.network.stations[pool.station], self.approx.is_held_in_calls(pool)
        law, bursts = self._holding_law(visits, None if held else pool), self._bursts.get(pool.station, [])
        if law is None and not bursts:
            return None
        queue = self.approx.queue_of(pool)
        law = (law.scaled(pool.stretch) if held and pool.stretch != 1 else law) if law else queue.service
        self.draws[law] = sum(rate for rate, _ in visits) / self.approx.rate
        most = max(queue.offered_load, _HIGHEST_LOAD * (queue.servers or 1))
        limit = max(self._cancelled_within[visit] for _, visit in visits)
        patience = queue.patience or (Deterministic(limit) if limit < math.inf else None)
        shares = station.discipline == "lcfs-preemptive" or (station.serving.shares and not held)
        queue = replace(queue, service=law, arrival_rate=min(queue.arrival_rate, most / law.mean))
        return Episodes(replace(queue, patience=patience, discipline="ps" if shares else "fcfs"), bursts)

    def _episodes_at(self, place: int, class_ids: Sequence[int]) -> Episodes | None:
        """None if no long job at the station can delay these classes."""
        preempts = self.network.stations[place].discipline == "priority-preemptive"
        priority = max(self.network.classes[each].priority for each in class_ids) if preempts else math.inf
        return self._station_as_queue(place, priority)

    def _calls_from(self, place: int) -> list[Exposure]:
        calls = (exposures(visit.calls, rate, self._durations) for rate, visit in self._visits(place))
        return [each for found in calls for each in found]

    def _through_held_servers(self, caller: Exposure) -> Iterator[Exposure]:
        """A callee's backlog reaches all who visit the caller, once it holds half its spare servers."""
        pool = self.network.resources(caller.station)[0]
        rates, longest = defaultdict[int, float](float), defaultdict[int, float](float)
        for each in self._calls_from(caller.station) if self.network.stations[pool.station].slots else ():
            rates[each.station] += each.rate
            longest[each.station] = max(longest[each.station], each.longest)
        for callee, rate in rates.items():
            threshold = max(pool.all_servers - pool.load, 1e-9) / rate / 2
            if longest[callee] > threshold:
                yield caller._replace(station=callee, threshold=threshold)

    def _exposures(self, station: int | None, class_ids: Sequence[int], name: str) -> list[Exposure]:
        """Of the quantity that has this name, at a station or else in the requests of these classes."""
        classes, rates = self.network.classes, self.approx.rates
        if station is None:
            found = (exposures(classes[each].steps, rates[each], self._durations) for each in class_ids)
            direct = [each for of_class in found for each in of_class]
        else:
            direct = [
                Exposure(station, rate, self._cancelled_within[each]) for rate, each in self._visits(station)
            ]
            direct += self._calls_from(station) if name == "response_time" else []
        direct = _merged(direct)
        # A callee that they visit themselves, with no tighter limit on the wait, is counted already.
        known = {(each.station, each.longest): each.rate for each in direct}
        indirect = {
            (each.station, each.longest): each._replace(rate=extra)
            for caller in sorted(direct, key=lambda caller: caller.rate)
            for each in self._through_held_servers(caller)
            if (extra := each.rate - known.get((each.station, each.longest), 0.0)) > 1e-9 * each.rate
        }
        return [*direct, *indirect.values()]

    @cached_property
    def _tails_are_known(self) -> bool:
        """Whether the theory of a single queue gives the tail of the wait at every station."""
        return (
            self._steady
            and not self.network.can_fail
            and not any(each.population for each in self.network.classes)
            and not any(self.network.callees)
            and all(
                each.splits_blindly
                and (each.servers == 1 or not each.has_priorities)
                and not each.serving.speed
                for each in self.network.stations
            )
        )

    def _own_law(self, station: int | None, class_ids: Sequence[int]) -> Law | None:
        """Of a visit's holding time, or else of a request's time."""
        if station is not None:
            return self._holding_law(self._visits(station))
        rates, classes = self.approx.rates, self.network.classes
        return self._law_of(
            [(rates[each], self._durations.of(classes[each].steps)) for each in class_ids if rates[each]]
        )

    def tail(self, station: int | None, class_ids: Sequence[int], name: str) -> Tail:
        """Of the quantity that has this name: at a station, or else in the requests of these classes."""
        approx, counts = self.approx, name.startswith("number_")
        if counts and (
            self._per_replication < math.inf
            or all(self.network.classes[each].population for each in class_ids)
        ):
            return tails.LIGHT
        exposed = self._exposures(station, class_ids, name)
        places = sorted({each.station for each in exposed if each.longest == math.inf and not each.threshold})
        causes = [
            cause
            for place in places
            if not approx.waits_are_rare(place) and (episodes := self._episodes_at(place, class_ids))
            for cause in (tails.of_backlog if counts else tails.of_wait)(episodes.queue).causes
        ]
        if self._per_replication < math.inf:  # a long job then adds no more to a wait than its own length
            causes = [cause._replace(base=1e-9) for cause in causes]
        causes.sort(key=lambda each: (Tail((each,)).exponent, -each.order(1) * _skew(each.law)))
        whole = name.startswith(("response_time", "number_in_system"))
        own = (tails.of_presence if counts else tails.of_law)(
            self._own_law(station, class_ids) if whole else None
        )
        return (Tail if self._tails_are_known else _PossibleTail)((*own.causes, *causes[:_MOST_CAUSES]))

    def _within_replications(self, missed: Missed, name: str, requests: float) -> Missed:
        """A replication's end cuts an episode short. Those of frequent jobs are left out."""
        values, shares = missed.values, missed.shares * (1 - missed.frequent)
        if name.endswith("_time"):
            shares /= np.maximum(values * self.approx.rate / self._per_replication, 1.0)
        else:
            values = np.minimum(values, self._per_replication)
        return Missed(values, np.minimum(shares, 3 * self._per_replication / requests), missed.frequent)

    def _missed_through(self, exposure: Exposure, episodes: Episodes, name: str, requests: float) -> Missed:
        """Of the visits that have this exposure."""
        queue, place = episodes.queue, exposure.station
        kind = "delayed" if name == "failed" and queue.is_lossless else name
        missed = episodes.missed(kind, requests * self.draws[queue.service], exposure.threshold)
        if not name.endswith("_time"):
            return missed
        longest = 0.0 if self.approx.never_waits(place) else exposure.longest
        if queue.shares_server and (dynamics := self.approx.dynamics[place]):
            # A long job takes only its share of a processor, which about doubles the others' times.
            doubled = 2 * queue.service.mean / max(1 - dynamics.rho, 1 - _HIGHEST_LOAD)
            longest = min(longest, doubled + self.network.stations[place].serving.longest_pause)
        return missed._replace(values=np.minimum(missed.values, longest))

    @cached_method
    def missed(self, station: int | None, class_ids: Sequence[int], name: str, requests: float) -> Missed:
        """What a run of so many requests may lack of that quantity or share."""
        approx, found = self.approx, []
        own = (
            sum(approx.rates[each] for each in class_ids) if station is None else approx.visit_rates[station]
        )
        for exposure in self._exposures(station, class_ids, name):
            episodes = self._episodes_at(exposure.station, class_ids)
            if episodes and (episodes.queue.in_order or name.endswith("_time")):
                missed = self._missed_through(exposure, episodes, name, requests)
                missed = missed._replace(shares=missed.shares * exposure.rate / own)
                found.append(missed if self._steady else self._within_replications(missed, name, requests))
        found.sort(key=lambda each: -each.moment(1, 0.0))
        return reduce(Missed.joined, found[:_MOST_CAUSES], Missed())


def _merged(found: list[Exposure]) -> list[Exposure]:
    rates: dict[tuple[int, float], float] = defaultdict(float)
    for each in found:
        rates[each.station, each.longest] += each.rate
    return [Exposure(station, rate, longest) for (station, longest), rate in rates.items() if rate]
