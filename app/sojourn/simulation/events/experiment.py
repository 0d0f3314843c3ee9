"""One simulation of one scenario, as a source of statistics. It runs a pass when a figure needs one.

The first pass collects what the effort says will be asked. Any other figure replays the same sample path.
"""

from abc import abstractmethod
from collections.abc import Iterable
from functools import cached_property, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sojourn import work
from sojourn.caching import cached_method
from sojourn.distributions.law import Law
from sojourn.numerics.arrays import Array
from sojourn.simulation.events import quantities as q
from sojourn.simulation.events.long_jobs import LongJobs
from sojourn.simulation.events.quantities import NAMED, QUANTITIES, Collected, gauge
from sojourn.simulation.events.scenario import Scenario
from sojourn.simulation.run_control import START_UP_SECONDS
from sojourn.simulation.statistics.episodes import Missed
from sojourn.simulation.statistics.source import SHARES, Grid, Record, Source
from sojourn.simulation.statistics.tails import Tail
from sojourn.systems.effort import Effort
from sojourn.systems.system import Part

if TYPE_CHECKING:
    from sojourn.simulation.events.batches import Batches

# With more cells than this in a batch, a pass collects only at the places that are asked about.
_MOST_CELLS = 50_000
_OF_STATIONS = (*range(q.WORKING), *range(q.WAIT, q.FOUND), q.LEFT)
_OF_REQUESTS = (q.PRESENT, q.WAIT, q.RESPONSE, q.FAILED, q.LEFT)
_OUTCOMES = range(q.WAIT, q.FOUND)
_MAIN = (q.PRESENT, q.QUEUED, q.WAIT, q.RESPONSE)
_TIMES = (q.WAIT, q.RESPONSE, *q.TOKEN_TIMES.values())
_BY_CUSTOMERS = (q.FOUND, q.FOUND_QUEUED, q.LEFT, q.LEFT_QUEUED)


class Location(NamedTuple):
    place: int
    #: An interval, or None for all the time.
    row: int | None = None


Subject = tuple[Location, str]


def _share(part: Array, whole: Array) -> Array:
    """The sums of a quantity that is 0 or 1."""
    part = np.minimum(part, whole)
    return np.column_stack([whole, part, part, part])


class Experiment(Source[Location]):
    def __init__(self, scenario: Scenario, long_jobs: LongJobs, effort: Effort) -> None:
        laws = scenario.network.laws()
        super().__init__(effort, min(law.tail_index for law in laws), scenario.clock)
        self.has_atoms = self.clock.whole or any(law.atoms.points.any() for law in laws)
        self.is_random = any(law.variance for law in (*laws, *scenario.gaps))
        self.scenario = scenario
        self.long_jobs, self.approx = long_jobs, long_jobs.approx
        self.network = scenario.network
        self.passes: list[Batches] = []
        self._records: dict[tuple[Subject, bool], Record] = {}

    def is_station(self, place: int) -> bool:
        return place < len(self.network.stations)

    @cached_property
    def places(self) -> list[int]:
        classes = (Part("classes", place) for place in range(len(self.network.classes)))
        return sorted({*range(len(self.network.stations)), *map(self.scenario.place_of, (None, *classes))})

    def never_waits(self, place: int) -> bool:
        return self.approx.never_waits(place) and (
            self.scenario.is_steady or self.network.stations[place].is_unbounded
        )

    def about(self, place: int) -> tuple[int | None, range]:
        """Its station, if it is one, and the classes that it concerns."""
        every, own = range(len(self.network.classes)), place - len(self.network.stations)
        return place if own < 0 else None, range(own, own + 1) if own in every else every

    @cached_method
    def tail(self, place: int, name: str) -> Tail:
        return self.long_jobs.tail(*self.about(place), name)

    @abstractmethod
    def _requests(self) -> float:
        """How many the batches hold."""

    def rare_share(self, law: Law, order: float, draws: float) -> float:
        return super().rare_share(law, order, max(self._requests() * self.long_jobs.draws[law], 1e-9))

    def missed(self, subject: Subject) -> Missed:
        place, name = subject[0].place, subject[1].partition(".")[0]
        if name in q.TOKEN_TIMES:
            # A backlog is waited out before the first token.
            return self.missed((subject[0], "waiting_time")) if name == "time_to_first_token" else Missed()
        return self.long_jobs.missed(*self.about(place), name, self._requests())

    def observes(self, subject: Subject) -> bool:
        """Whether enough batches have any of it to give an error."""
        return bool(np.count_nonzero(self.record(subject).sums[:, 0]) >= 4)

    def _grid(self, index: int) -> Grid:
        place, quantity = divmod(index, QUANTITIES)
        counts = quantity not in _TIMES
        if counts or not self.has_atoms:
            return Grid(counts)
        visits = self.approx.visits[place] if quantity == q.RESPONSE and self.is_station(place) else []
        return Grid.with_atoms(list(dict.fromkeys(flow.visit.service for _, flow in visits))[:8], self.clock)

    def _needed_distributions(self) -> list[int]:
        """The gauges whose distributions are going to be asked for."""
        if self.effort.needs:
            named = [
                (need, NAMED.get(need.name, NAMED.get(f"{need.name}.time"))) for need in self.effort.needs
            ]
            return [
                gauge(self.scenario.place_of(need.part), quantity)
                for need, quantity in named
                if need.distribution and quantity is not None
            ]
        return self._main(self.places) if self.effort.percentiles and len(self.scenario.networks) == 1 else []

    @property
    def _takes_counts(self) -> bool:
        """Whether more than the outcomes of visits and requests is going to be asked for."""
        return True

    def _own(self, place: int) -> list[int]:
        """The quantities that a station's way of serving adds."""
        figures = self.network.stations[place].serving.figures if self.is_station(place) else ()
        return [q.OWN[name] for name in figures if name in q.OWN]

    def _main(self, places: Iterable[int]) -> list[int]:
        return [
            gauge(place, quantity)
            for place in places
            for quantity in (*_MAIN, *(each for each in self._own(place) if each in _TIMES))
            if quantity != q.QUEUED or self.is_station(place)
        ]

    def _to_collect(self, wanted: int, binned: bool) -> Collected:
        place, quantity = divmod(wanted, QUANTITIES)
        rows, places = len(self.scenario.networks), self.places
        if rows * len(places) * len(_OF_STATIONS) > _MOST_CELLS:
            places = [place]
        collected: Collected = {
            gauge(each, kind): None
            for each in places
            for kind in (_OF_STATIONS if self.is_station(each) else _OF_REQUESTS)
        }
        for each in places:
            if own := self._own(each):
                collected |= {gauge(each, kind): None for kind in (q.REPLICAS, q.WORKING, *own)}
        if quantity in _OUTCOMES and not self._takes_counts:
            collected = {each: None for each in collected if each % QUANTITIES in _OUTCOMES}
        bins = [] if self.passes else [each for each in self._needed_distributions() if each in collected]
        if quantity in _BY_CUSTOMERS:
            bins += [gauge(place, each) for each in _BY_CUSTOMERS]
        elif binned:
            bins += self._main(places) if self.passes and rows == 1 else [wanted]
        return collected | {each: self._grid(each) for each in bins}

    @abstractmethod
    def _run(self, collected: Collected) -> None:
        """Adds a pass to `passes`."""

    @abstractmethod
    def _arrivals(self, batches: "Batches", location: Location) -> int:
        """How many were simulated there."""

    @abstractmethod
    def widening(self, row: int | None = None) -> float:
        """What the half-widths of that row's figures are multiplied by."""

    def pass_with(self, wanted: int, binned: bool = False) -> "Batches":
        """The first that has collected this gauge. If none has, one is run now."""
        for each in self.passes:
            if wanted in each.collected and (each.collected[wanted] or not binned):
                return each
        first, heavy_tailed = not self.passes, set(self.heavy_tailed)
        work.charge(START_UP_SECONDS * first, "the simulation")
        try:
            self._run(self._to_collect(wanted, binned))
        except BaseException:
            if first:
                self.passes.clear()
                self._records.clear()
            raise
        self.heavy_tailed = heavy_tailed
        return self.pass_with(wanted, binned)

    def record(self, subject: Subject, binned: bool = False) -> Record:
        if (subject, binned) not in self._records:
            location, name = subject
            place, row = location
            index = gauge(place, NAMED.get(name, q.RESPONSE if name in SHARES else q.PRESENT))
            batches = self.pass_with(index, binned)
            if is_size := name == "number_of_servers.time":
                # Replicas stand in for servers that have no bound.
                servers = self.network.stations[place].servers
                index = gauge(place, q.REPLICAS if servers is None else q.SERVERS)
            if name in NAMED or is_size:
                sums, origin = batches.sums(index, row), batches.origin(index)
            else:
                sums, origin = self._derived(batches, location, name), 0.0
            bins, arrivals = partial(batches.bins, index, row), self._arrivals(batches, location)
            self._records[subject, binned] = Record(sums, origin, bins, arrivals, self.widening(row))
        return self._records[subject, binned]

    def outcomes(self, batches: "Batches", location: Location) -> dict[int, Array]:
        """The sums of those who were served, and of each sort of those who were not."""
        kinds = (q.WAIT, q.BLOCKED, q.ABANDONED) if self.is_station(location.place) else (q.RESPONSE,)
        return {kind: batches.sums(gauge(location.place, kind), location.row) for kind in (*kinds, q.FAILED)}

    def _derived(self, batches: "Batches", location: Location, name: str) -> Array:
        """The sums of a share or a rate, from those of several gauges."""
        place, row = location
        if name == "busy_servers":
            return _share(*(batches.total(gauge(place, each), row) for each in (q.BUSY, q.SERVERS)))
        if name in q.OF_REPLICAS:
            part, whole = (
                batches.total(gauge(place, each), row) for each in (q.OF_REPLICAS[name], q.REPLICAS)
            )
            speed = self.network.stations[place].serving.speed
            return _share(part, whole * speed if q.OF_REPLICAS[name] == q.WORKING else whole)
        if name.startswith("served_per."):
            time, served = (batches.sums(gauge(place, each), row)[:, 0] for each in (q.PRESENT, q.LEFT))
            if name == "served_per.tokens.time":
                served = batches.total(gauge(place, q.TOKENS), row)
            squares = served**2 / np.maximum(time, 1e-300)
            return np.column_stack([time, time * (served > 0), served, squares])
        sums = self.outcomes(batches, location)
        counts = [each[:, 0] for each in sums.values()]
        arrived = np.sum(counts, axis=0)
        if name == "delayed":
            delayed = sums[q.WAIT][:, 1] + sums[q.ABANDONED][:, 0] + sums[q.FAILED][:, 1]
            return _share(delayed, arrived - sums[q.BLOCKED][:, 0])
        if name == "failed":
            return _share(arrived - counts[0], arrived)
        return _share(sums[q.BLOCKED if name == "blocked" else q.ABANDONED][:, 0], arrived)
