"""One simulation of one system. It runs a pass when a figure needs one, and keeps what each pass found."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from sojourn import work
from sojourn.errors import LimitExceeded, Unsupported
from sojourn.simulation.line import watch
from sojourn.simulation.line.columns import CONTROLS, HINGES, INDICATORS, witnessed
from sojourn.simulation.line.dynamics import bottleneck, stations_of
from sojourn.simulation.line.ladder import Ladder, make_ladder
from sojourn.simulation.line.plan import LARGEST_CROWD, TANDEM_LUGGAGE, Plan, make_plan
from sojourn.simulation.line.watch import Subject
from sojourn.simulation.statistics.estimator import Estimator
from sojourn.simulation.statistics.source import Controlled, Grid, Record, Source, is_count
from sojourn.simulation.statistics.tails import Cause
from sojourn.simulation.streams import Clock
from sojourn.systems.effort import Effort
from sojourn.systems.queue import Queue

if TYPE_CHECKING:
    from sojourn.simulation.line.run import Pass

# More than light work may cost, so that a process that must stay responsive never loads Numba.
_ENTRY_FEE = 1.05 * work.LIGHT_SECONDS


class Experiment(Source[int | None]):
    def __init__(self, queues: list[Queue], effort: Effort, shortfall: Callable[[], float]) -> None:
        """`shortfall` judges the figures while the first pass runs: see `Pass.extend_until`."""
        entry = queues[0]
        reordered = entry.discipline != "fcfs" and (entry.servers != 1 or not entry.is_lossless)
        closed = entry.population and (entry.capacity or entry.mean_patience or entry.batch_size)
        if reordered or closed:
            raise Unsupported(
                "disciplines other than fcfs are for one server with no losses (mg1), and a finite source "
                "has no capacity, patience or batches"
            )
        super().__init__(effort, min(queue.service.tail_index for queue in queues))
        self.queues = queues
        self.stations = stations_of(queues)
        self.first: Pass | None = None
        self._shortfall = shortfall
        # Read now, so that the run's length does not depend on which figure is asked for first.
        self._seconds = work.remaining()
        self._tallied: dict[Subject, Pass] = {}
        self._binned: dict[Subject, Pass] = {}
        self._estimators: dict[tuple[int, tuple[str, ...]], Estimator] = {}

    @cached_property
    def clock(self) -> Clock:
        laws = [queue.service for queue in self.queues]
        gaps = self.queues[0].interarrival
        return Clock.for_laws([*laws, gaps] if gaps else laws, laws[0].mean)

    @cached_property
    def plan(self) -> Plan:
        return make_plan(self.stations, self.effort, self._seconds)

    @cached_property
    def _ladder(self) -> Ladder:
        return make_ladder(self.stations[bottleneck(self.stations)], self.effort)

    @cached_property
    def lumpy(self) -> bool:
        """Whether times can have atoms other than 0."""
        return any(queue.service.atoms.points.any() for queue in self.queues) or self.clock.whole

    def offers(self, place: int | None, name: str) -> bool:
        if place is None or name == "interdeparture_time":
            return place is not None
        queue = self.queues[place]
        if queue.mean_patience or (name == "residual_service" and queue.discipline == "ps"):
            return False
        return queue.servers == 1 or name not in watch.OF_ONE_SERVER

    def _grid(self, subject: Subject) -> Grid:
        place, name = subject
        if is_count(name) or not self.lumpy:
            return Grid(is_count(name))
        if place is None or name != "response_time":
            return Grid(False, np.empty(0))
        # Without a wait, a response is a bare service time. Atoms matter by their share of the tail.
        service = self.queues[place].service
        points, weights = service.atoms
        importance = weights / (service.sf(points) + weights)
        return Grid(False, self.clock.convert(points[np.argsort(-importance, kind="stable")[:256]]))

    def _companions(self, subject: Subject | None) -> dict[Subject, Grid | None]:
        """What to watch in the pass that `subject` calls for; None calls for the first."""
        places: list[int | None] = [*range(len(self.queues)), *([None] if len(self.queues) > 1 else [])]
        entry = self.queues[0]
        if subject is None and all(station.never_waits for station in self.stations):
            subject = (0, watch.COUNTS_BY_TIME[0])  # the times are known
        if subject is None or subject[1] in watch.TIMES:
            binned = subject is not None or bool(self.effort.percentiles)
            times = [(place, name) for place in places for name in ("waiting_time", "response_time")]
            flows = watch.FLOWS if entry.capacity or entry.mean_patience else ()
            return {each: self._grid(each) if binned else None for each in times} | {
                (0, name): None for name in flows
            }
        names = watch.COUNTS_BY_CUSTOMERS if subject[1] in watch.COUNTS_BY_CUSTOMERS else watch.COUNTS_BY_TIME
        subjects: dict[Subject, Grid | None] = {
            (place, name): Grid(True) for place in places for name in names
        }
        if names is watch.COUNTS_BY_TIME:
            others = ("workload", "interdeparture_time", *watch.OF_ONE_SERVER)
            subjects |= {
                (place, name): None for place in places for name in others if self.offers(place, name)
            }
        return subjects

    def _start(self, subjects: Mapping[Subject, Grid | None], prepaid: float = 0.0) -> "Pass":
        crowd = sum(station.crowd for station in self.stations)
        largest = LARGEST_CROWD // (TANDEM_LUGGAGE if len(self.queues) > 1 else 1)
        if crowd > largest:
            raise LimitExceeded(
                f"a simulation holds up to {largest:,} customers at once, and this needs {crowd:,.0f}"
            )
        from sojourn.simulation.line.run import Pass

        return Pass(self.stations, self.plan, self.clock, self._ladder, self.effort.seed, subjects, prepaid)

    def _keep(self, finished: "Pass") -> None:
        for subject, tally in finished.tallies.items():
            self._tallied.setdefault(subject, finished)
            if tally.grid:
                self._binned.setdefault(subject, finished)

    def run(self) -> "Pass":
        """The first pass, which is run now if it has not been."""
        if self.first is None:
            work.charge(_ENTRY_FEE, "the simulation")
            self.first, doubtful = self._start(self._companions(None), _ENTRY_FEE), set(self.doubtful)
            self._keep(self.first)
            try:
                self.first.extend_until(self._shortfall)
            except BaseException:
                self.first, self._tallied, self._binned = None, {}, {}
                raise
            self.first.finish()
            self.doubtful = doubtful
        return self.first

    def _pass_with(self, subject: Subject, binned: bool) -> "Pass":
        first, kept = self.run(), self._binned if binned else self._tallied
        if subject not in kept:
            subjects = self._companions(subject)
            if binned and not subjects[subject]:
                subjects = {subject: self._grid(subject)}
            replay = self._start(subjects)
            replay.extend(self.plan.replayed(first.events))
            replay.finish()
            self._keep(replay)
        return kept[subject]

    def record(self, subject: Subject, binned: bool = False) -> Record:
        source = self._pass_with(subject, binned)
        return Record(
            source.tallies[subject], source.batches, source.events, self.plan.shortness(source.batch)
        )

    def memory(self, subject: Subject) -> float:
        place, name = subject
        memory = max(
            station.backlog_memory for station in self.stations[: None if place is None else place + 1]
        )
        if name.startswith("number_"):
            memory += math.sqrt(sum(station.stay_memory for station in self.stations))
        return memory

    @property
    def is_random(self) -> bool:
        return any(station.backlog_memory for station in self.stations)

    def rare_share(self, subject: Subject, cause: Cause, order: int, estimator: Estimator) -> float:
        # The controls make up for what the run lacks of the service time's first two moments.
        controlled = len(self.queues) == 1 and cause.law is self.queues[0].service
        if controlled and order == 1 and cause.order(1) <= 2 and "S²" in estimator.controls:
            return 0.0
        return super().rare_share(subject, cause, order, estimator)

    def _estimator(self, source: "Pass", wanted: tuple[str, ...]) -> Estimator:
        widening, gaps = self.plan.shortness(source.batch), self.queues[0].interarrival
        if widening > 1 or (gaps and gaps.tail_index <= 2):
            wanted = ()
        key = (source.events, wanted)
        if key not in self._estimators:
            self._estimators[key] = Estimator(
                source.batches, widening, witnessed(source.controls, wanted), ("A", "S'")
            )
        return self._estimators[key]

    def _controls(self, controlled: Controlled) -> tuple[str, ...]:
        if controlled == "fully" and self.tail_index > 2:
            return CONTROLS
        return () if controlled == "not" else ("A", "S", "S'", "WX'") if self.tail_index > 4 else ("A", "S'")

    def estimator(self, subject: Subject, controlled: Controlled) -> Estimator:
        return self._estimator(self._pass_with(subject, False), self._controls(controlled))

    def candidates(self, subject: Subject) -> list[Estimator]:
        source = self._pass_with(subject, True)
        if not self.record(subject, True).sums[:, 0].all():
            return [self._estimator(source, ())]
        gentle = self._controls("gently")
        sets = [gentle]
        if self._ladder.waits.size and self.tail_index > 2:
            sets += [(*gentle, *HINGES), (*CONTROLS, *HINGES)]
        if self._ladder.tails.size:
            sets.append((*gentle, *INDICATORS))
        return [self._estimator(source, wanted) for wanted in sets]
