"""One simulation of a line. It runs a pass when a figure needs one, and keeps what each pass found."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property, partial, reduce
from typing import TYPE_CHECKING, NamedTuple

from sojourn import work
from sojourn.distributions.empirical import Trace
from sojourn.errors import LimitExceeded, Unsupported
from sojourn.simulation.line import rare_jobs
from sojourn.simulation.line.control_columns import (
    COLUMNS,
    CONTROLS,
    HINGES,
    INDICATORS,
    MULTISERVER,
    OF_SAMPLING,
    Thresholds,
    usable_controls,
)
from sojourn.simulation.line.dynamics import Dynamics, bottleneck, stations_of
from sojourn.simulation.line.fast_server import FastServer
from sojourn.simulation.line.plan import MOST_PRESENT, TANDEM_STATE, Costs, in_rounds, make_plan, replayed
from sojourn.simulation.line.subjects import (
    COUNTS_BY_CUSTOMERS,
    COUNTS_BY_TIME,
    FLOWS,
    OF_ONE_SERVER,
    TIMES,
    Subject,
)
from sojourn.simulation.run_control import START_UP_SECONDS, Plan
from sojourn.simulation.statistics.episodes import Episodes, Missed
from sojourn.simulation.statistics.estimator import Estimator, can_carry
from sojourn.simulation.statistics.source import ControlSet, Grid, Record, Source, is_count
from sojourn.simulation.streams import Clock
from sojourn.systems.effort import Effort
from sojourn.systems.queue import Queue

if TYPE_CHECKING:
    from sojourn.simulation.line.importance_sampling import ImportanceSampler
    from sojourn.simulation.line.run import Pass


class _Sampling(NamedTuple):
    #: The queue without its rare jobs.
    body: Dynamics
    sampler: "ImportanceSampler"
    plan: tuple[Plan, Costs]
    episodes: Episodes


def _clock(queues: list[Queue]) -> Clock:
    entry, laws = queues[0], [queue.service for queue in queues]
    laws += [entry.interarrival] if entry.interarrival else []
    # A wait can end just as patience does only where customers come at set distances.
    if entry.patience and (entry.batch_size or (entry.interarrival and entry.interarrival.atoms.points.size)):
        laws.append(entry.patience)
    return Clock.for_laws(laws, laws[0].mean)


class Experiment(Source[int | None]):
    def __init__(self, queues: list[Queue], effort: Effort, shortfall: Callable[[], float]) -> None:
        """`shortfall` judges the figures while the first pass runs: see `Run.extend_until`."""
        entry = queues[0]
        reordered = not entry.in_order and (entry.servers != 1 or not entry.is_lossless)
        closed = entry.population and (entry.capacity or entry.mean_patience or entry.batch_size)
        if reordered or closed:
            raise Unsupported(
                "disciplines other than fcfs are for one server with no losses (mg1), and a finite source "
                "has no capacity, patience or batches"
            )
        super().__init__(effort, min(queue.service.tail_index for queue in queues), _clock(queues))
        self.queues = queues
        self.stations = stations_of(queues)
        self.has_atoms = self.clock.whole or any(queue.service.atoms.points.any() for queue in queues)
        self.is_random = any(station.backlog_relaxation for station in self.stations)
        self.first: Pass | None = None
        self._shortfall = shortfall
        # Read now, so that the run's length does not depend on which figure is asked for first.
        self._seconds = work.remaining()
        self._episodes = [Episodes(queue) for queue in queues]
        #: Replays that began while the first pass was still running, and must grow with it.
        self._replays_in_step: list[Pass] | None = None
        self._tallied: dict[Subject, Pass] = {}
        self._binned: dict[Subject, Pass] = {}
        self._estimators: dict[tuple[int, tuple[str, ...]], Estimator] = {}

    @cached_property
    def _sampling(self) -> _Sampling | None:
        if len(self.stations) > 1 or not (found := rare_jobs.find(self.stations[0])):
            return None
        work.charge(START_UP_SECONDS, "the simulation")
        from sojourn.simulation.line.importance_sampling import JOB_SECONDS, ImportanceSampler
        from sojourn.simulation.line.rare_history import NoRegeneration

        try:
            sampler = ImportanceSampler(found)
        except NoRegeneration:
            return None
        history = JOB_SECONDS * sampler.jobs / sampler.events
        usual, costs = make_plan([found.body], self.effort, self._seconds, extra=history)
        plan = in_rounds(usual, sampler.events)
        return _Sampling(found.body, sampler, (plan, costs), Episodes(found.body.queue)) if plan else None

    @property
    def _drawn(self) -> list[Dynamics]:
        """The stations whose service times the streams draw."""
        return [self._sampling.body] if self._sampling else self.stations

    @cached_property
    def _plan(self) -> tuple[Plan, Costs]:
        if self._sampling:
            return self._sampling.plan
        needs = self.effort.needs
        of_times = bool(needs) and all(need.name in ("waiting_time", "response_time") for need in needs)
        early = of_times and bool(self.fast_server and self.fast_server.is_near)
        return make_plan(self.stations, self.effort, self._seconds, early=early)

    @cached_property
    def fast_server(self) -> FastServer | None:
        return FastServer.beside(self.stations[0]) if len(self.stations) == 1 and not self._sampling else None

    @cached_property
    def _wants_distributions(self) -> bool:
        needs = self.effort.needs
        return any(need.distribution for need in needs) if needs else bool(self.effort.percentiles)

    @cached_property
    def convolves(self) -> bool:
        """Whether the response time is a wait that has no atom but 0, plus an independent service time."""
        queue, gaps = self.queues[0], self.queues[0].interarrival
        together = queue.batch_size or (gaps and gaps.atoms.points.size)
        independent = not isinstance(queue.service, Trace) and queue.runs_to_completion
        return len(self.queues) == 1 and independent and not (self.has_atoms and together)

    @cached_property
    def _thresholds(self) -> Thresholds:
        if self._sampling or not self._wants_distributions:
            return Thresholds()
        return Thresholds.of(self.stations[bottleneck(self.stations)], self.fast_server)

    def offers(self, place: int | None, name: str) -> bool:
        if place is None or name == "interdeparture_time":
            return place is not None
        queue = self.queues[place]
        if queue.mean_patience or (name == "residual_service" and queue.shares_server):
            return False
        return queue.servers == 1 or name not in OF_ONE_SERVER

    def _grid(self, subject: Subject) -> Grid:
        place, name = subject
        if self.convolves and name == "waiting_time":
            return Grid(False, None, 16 if min(self.effort.precision, self.effort.finest) > 0.004 else 64)
        if is_count(name) or not self.has_atoms:
            return Grid(is_count(name))
        is_own = place is not None and name == "response_time"
        return Grid.with_atoms([self.queues[place or 0].service] if is_own else [], self.clock)

    @cached_property
    def _samples_counts(self) -> bool:
        """Whether the first pass samples the number present, which is cheap beside `work_ahead`."""
        needs = self.effort.needs
        wanted = not needs or any(need.name.startswith(("number_", "probability_empty")) for need in needs)
        return wanted and self._is_multiserver and self.stations[0].is_poisson

    def _collected_with(self, subject: Subject | None) -> dict[Subject, Grid | None]:
        """What to collect in the pass that `subject` calls for; None stands for the first pass."""
        places: list[int | None] = [*range(len(self.queues)), *([None] if len(self.queues) > 1 else [])]
        entry = self.queues[0]
        if subject is None and all(station.never_waits for station in self.stations):
            subject = (0, COUNTS_BY_TIME[0])  # the times are known
        if subject is None or subject[1] in TIMES:
            binned = subject is not None or self._wants_distributions
            timed = ("waiting_time",) if self.convolves else ("waiting_time", "response_time")
            times = [(place, name) for place in places for name in timed]
            if subject is None and self._samples_counts:
                times += [(0, name) for name in COUNTS_BY_TIME]
            flows = FLOWS if entry.capacity or entry.mean_patience else ()
            return {each: self._grid(each) if binned else None for each in times} | {
                (0, name): None for name in flows
            }
        names = COUNTS_BY_CUSTOMERS if subject[1] in COUNTS_BY_CUSTOMERS else COUNTS_BY_TIME
        subjects: dict[Subject, Grid | None] = {
            (place, name): Grid(True) for place in places for name in names
        }
        if names is COUNTS_BY_TIME:
            others = ("workload", "interdeparture_time", *OF_ONE_SERVER)
            subjects |= {
                (place, name): None for place in places for name in others if self.offers(place, name)
            }
        return subjects

    def _start(self, subjects: Mapping[Subject, Grid | None], prepaid: float = 0.0) -> "Pass":
        occupancy = sum(station.occupancy for station in self.stations)
        largest = MOST_PRESENT // (TANDEM_STATE if len(self.queues) > 1 else 1)
        if occupancy > largest:
            raise LimitExceeded(
                f"a simulation holds up to {largest:,} customers at once, and this needs {occupancy:,.0f}"
            )
        from sojourn.simulation.line.run import Pass

        sampler, seed = self._sampling.sampler if self._sampling else None, self.effort.seed
        return Pass(self._drawn, *self._plan, self.clock, self._thresholds, seed, subjects, prepaid, sampler)

    def _keep(self, source: "Pass") -> None:
        for subject, tally in source.tallies.items():
            if not tally.grid or source is self.first or subject[1].startswith("number_"):
                self._tallied.setdefault(subject, source)
            if tally.grid:
                self._binned.setdefault(subject, source)

    def run(self) -> "Pass":
        """The first pass, which is run now if it has not been."""
        if self.first is None:
            work.charge(START_UP_SECONDS, "the simulation")
            heavy_tailed = set(self.heavy_tailed)
            self.first = self._start(self._collected_with(None), START_UP_SECONDS)
            self._keep(self.first)
            self._replays_in_step = []
            try:
                self.first.extend_until(self._shortfall)
                for source in (self.first, *self._replays_in_step):
                    source.extend(self.first.events)
                    source.finish()
            except BaseException:
                self.first, self._tallied, self._binned = None, {}, {}
                raise
            finally:
                self._replays_in_step = None
            self.heavy_tailed = heavy_tailed
        return self.first

    def _pass_with(self, subject: Subject, binned: bool) -> "Pass":
        first, kept = self.run(), self._binned if binned else self._tallied
        if subject not in kept:
            subjects = self._collected_with(subject)
            if self._samples_counts and subject[1] not in COUNTS_BY_TIME:
                subjects = {each: grid for each, grid in subjects.items() if each[1] not in COUNTS_BY_TIME}
            if subject not in subjects or (binned and not subjects[subject]):
                subjects = {subject: self._grid(subject)}
            replay = self._start(subjects)
            if self._replays_in_step is None:
                further = not binned and self._samples_counts and not subject[1].startswith("number_")
                replay.extend(replayed(first.plan, first.events, briefly=further or bool(self._sampling)))
                replay.finish()
            else:
                self._replays_in_step.append(replay)
            self._keep(replay)
        if self._replays_in_step and kept[subject] in self._replays_in_step:
            kept[subject].extend(first.events)
        return kept[subject]

    def record(self, subject: Subject, binned: bool = False) -> Record:
        source = self._pass_with(subject, binned)
        tally, count = source.tallies[subject], source.batches
        return Record(
            tally.sums[:count], tally.origin, partial(tally.bins, count), source.events, source.widening
        )

    def cluster_size(self, subject: Subject) -> float:
        place, name = subject
        relaxation = max(
            station.backlog_relaxation for station in self._drawn[: None if place is None else place + 1]
        )
        if name.startswith("number_"):
            relaxation += math.sqrt(sum(station.stay_relaxation for station in self._drawn))
        return relaxation

    def corrects_for_long_jobs(self, subject: Subject, estimator: Estimator) -> bool:
        """With less than a server to spare, the mean wait is nearly linear in E[S²], which is a control."""
        station = self.stations[0]
        tight = len(self.stations) == 1 and station.queue.is_lossless and station.servers - station.load < 1
        return tight and not self._sampling and "S²" in estimator.controls

    def draws(self, subject: Subject) -> float:
        events, sampler = self.record(subject).events, self._sampling and self._sampling.sampler
        return events * sampler.arrivals / sampler.events if sampler else events

    def missed(self, subject: Subject) -> Missed:
        place, name = subject
        arrivals = self.draws(subject) * self.queues[0].mean_batch_size
        stations = self._episodes[: None if place is None else place + 1]
        kinds = [episodes.missed(name, arrivals) for episodes in stations]
        if self._sampling:
            kinds.append(self._sampling.episodes.missed(name, self.record(subject).events))
        return reduce(Missed.joined, kinds)

    def offset(self) -> tuple[float, int]:
        """The mean by which the waits exceed the fast server's, and the events that it comes from."""
        first = self.run()
        return first.controls[:, COLUMNS.index("W-U")].sum() / first.events * self.clock.unit, first.events

    def _estimator(self, source: "Pass", wanted: tuple[str, ...]) -> Estimator:
        widening, gaps = source.widening, self.queues[0].interarrival
        if widening > 1 or (gaps and gaps.tail_index <= 2):
            wanted = ()
        if self._sampling and wanted:
            wanted = (*OF_SAMPLING, *wanted)
        key = (source.events, wanted)
        if key not in self._estimators:
            self._estimators[key] = Estimator(
                source.batches, widening, usable_controls(source.controls, wanted), (*OF_SAMPLING, "A", "S'")
            )
        return self._estimators[key]

    @property
    def _is_multiserver(self) -> bool:
        """Whether the controls of `work_ahead` apply."""
        return len(self.stations) == 1 and self._drawn[0].horizons.size > 0

    def _controls(self, source: "Pass", control_set: ControlSet) -> tuple[str, ...]:
        if control_set == "none":
            return ()
        if control_set == "robust" or self.tail_index <= 2:
            return ("A", "S", "S'", "WX'") if self.tail_index > 4 else ("A", "S'")
        if self._sampling and not can_carry(source.batches, len(OF_SAMPLING + CONTROLS)):
            return ("A", "S", "S'", "WX", "ΔW²")
        station, without_fast = self.stations[0], ("A", "WX", "WX'", "ΔW²", *MULTISERVER)
        if (
            self._is_multiserver
            and not station.has_many_spare
            and can_carry(source.batches, len(CONTROLS + MULTISERVER))
        ):
            return CONTROLS + MULTISERVER
        # Where waits outlast the services, the work within any horizon is nearly always all there can be.
        short_waits = self._is_multiserver and (
            station.has_many_spare or station.heavy_traffic_wait < station.horizons[0] / 2
        )
        return without_fast if short_waits and can_carry(source.batches, len(without_fast)) else CONTROLS

    def estimator(self, subject: Subject, control_set: ControlSet) -> Estimator:
        source = self._pass_with(subject, False)
        return self._estimator(source, self._controls(source, control_set))

    def candidates(self, subject: Subject) -> list[Estimator]:
        source = self._pass_with(subject, True)
        if not self.record(subject, True).sums[:, 0].all():
            return [self._estimator(source, ())]
        robust = self._controls(source, "robust")
        sets = [robust]
        if self._thresholds.tails.size:
            sets.append((*robust, *INDICATORS))
        if self._is_multiserver:
            thresholds = (
                (*HINGES[::2], *INDICATORS[::2]) if can_carry(source.batches, len(MULTISERVER) + 9) else ()
            )
            sets.append(("A", *MULTISERVER, *thresholds))
        elif self._thresholds.waits.size and self.tail_index > 2:
            sets += [(*robust, *HINGES), (*CONTROLS, *HINGES)]
        return [self._estimator(source, wanted) for wanted in sets]
