"""The run that finds a steady state: how long it is, and its control variates.

Theory gives the warm-up and the first length of a batch. The run then goes on until its figures are precise
and its batches are long beside the memory that they show themselves.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from sojourn import limits, work
from sojourn.errors import LimitExceeded
from sojourn.numerics.arrays import Array
from sojourn.simulation.events import controls
from sojourn.simulation.events import quantities as q
from sojourn.simulation.events.experiment import Experiment, Gathered, Spot, Subject
from sojourn.simulation.events.growth import History, memory_in_batches
from sojourn.simulation.events.long_jobs import LongJobs
from sojourn.simulation.events.outlook import Outlook
from sojourn.simulation.events.quantities import Watch, gauge
from sojourn.simulation.events.script import Script
from sojourn.simulation.line.dynamics import variability
from sojourn.simulation.statistics import precision
from sojourn.simulation.statistics.estimator import Estimator
from sojourn.simulation.statistics.source import Controlled, Record
from sojourn.systems.effort import Effort
from sojourn.systems.network import Network
from sojourn.systems.system import Part

if TYPE_CHECKING:
    from sojourn.simulation.events.batches import Batches
    from sojourn.simulation.events.engine import Engine

FEWEST_BATCHES = 16
MEMORIES_A_BATCH = 4
_MOST_BATCHES = 128
# A shorter batch would spend its time in Python, not in the loop.
_SHORTEST_BATCH_VISITS = 1024
_VISITS_A_HISTOGRAM = 256
_VISIT_SECONDS = 2e-7
# However little time a request has left, a run gets this much.
_LEAST_SECONDS = 0.05
# A share of the seconds allowed, and a multiple of the half-width that all of them would give.
_FAIR_TRY, _FAR = 0.1, 2.0
# Where it is open whether a steady state exists, no limit is to be taken as met.
_UNDECIDED = 1e6


class SteadyExperiment(Experiment):
    def __init__(self, network: Network, effort: Effort, shortfalls: Callable[[], list[float]]) -> None:
        """`shortfalls` judges each need while the first pass runs: see `precision.shortfall`."""
        super().__init__(Script.steady(network), LongJobs(Outlook(network), steady=True), effort)
        self._shortfalls = shortfalls
        # Read now, so that the run's length does not depend on which figure is asked for first.
        self._seconds = (0.45 if effort.max_customers is None else 0.8) * max(
            work.remaining(), _LEAST_SECONDS
        )
        self._longest = effort.max_customers or limits.SIMULATED_CUSTOMERS
        self.warm_up = self.batch = 0
        #: All who have been simulated, in the warm-up too.
        self.customers = 0
        #: In requests: as long as theory says, or as the batches show.
        self._memory = 0.0
        #: The station of which the run could not tell whether it keeps up.
        self.undecided: int | None = None
        #: At the start and at the end of each batch: each control's sum so far.
        self._marks: list[Array] = []
        self._estimators: dict[Controlled, Estimator] = {}

    @property
    def widening(self) -> float:
        """By what factor to widen intervals from batches too short to be independent; 1 if they are not."""
        if self.undecided is not None:
            return _UNDECIDED
        return math.sqrt(max(MEMORIES_A_BATCH * self._memory / self.batch, 1.0))

    def memory(self, subject: Subject) -> float:
        return self._memory

    def _requests(self) -> float:
        return len(self.passes[0]) * self.batch

    def memory_time(self) -> float:
        """In the network's own unit of time."""
        time = self.record((Spot(0), "number_in_system.time"))
        return float(self._memory * time.sums[:, 0].sum() / time.events * self.clock.unit)

    def _record(self, spot: Spot, tally: Gathered, batches: "Batches") -> Record:
        return Record(tally, len(batches), len(batches) * self.batch, self.widening)

    def _mark(self, engine: "Engine") -> None:
        sums = engine.controls
        waiting = engine.gauges["level"][sums["station"] * q.QUANTITIES + q.QUEUED]
        self._marks.append(
            np.array([sums["work"], sums["gaps"], sums["backlog"], waiting.astype(float) ** 2])
        )

    def estimator(self, subject: Subject, controlled: Controlled) -> Estimator:
        if controlled not in self._estimators:
            work_sums, gap_sums, backlogs, squares = np.diff(self._marks, axis=0).transpose(1, 2, 0)
            sums, safest = {}, []
            if controlled != "not" and self.widening == 1 and self.tail_index > 2:
                sums = {"A": gap_sums[0]} | {f"S{rank}": each for rank, each in enumerate(work_sums)}
                safest = list(sums)
            if sums and controlled == "fully" and self.tail_index > 4:
                sums |= {f"QX{rank}": each for rank, each in enumerate(backlogs)}
                sums |= {f"ΔQ²{rank}": each for rank, each in enumerate(squares[:2])}
            self._estimators[controlled] = Estimator(len(self._marks) - 1, self.widening, sums, safest)
        return self._estimators[controlled]

    def candidates(self, subject: Subject) -> list[Estimator]:
        if not self.record(subject, True).sums[:, 0].all():
            return [self.estimator(subject, "not")]
        both = [self.estimator(subject, "gently"), self.estimator(subject, "fully")]
        # Without very long jobs, no few batches can sway the controls that grow with the backlog.
        return both[1:] if max(map(variability, self.network.laws())) <= 2 else both

    def _plan(self, watch: Watch) -> int:
        """Sets the warm-up and the batch, and returns how many batches come before the first look."""
        outlook, lap = self.outlook, self.script.lap
        visits = max(sum(map(outlook.visit_rate, range(len(outlook.visits)))) / outlook.rate, 1.0)
        seconds = visits * _VISIT_SECONDS * (1 + math.sqrt(outlook.crowd / 2e4))
        longest = min(self._longest, self._seconds / seconds)
        if outlook.crowd > max(longest / 10, 1000) and longest < self._longest:
            raise LimitExceeded(
                f"about {outlook.crowd:,.0f} requests are present at once, too many for a run to reach "
                "a steady state within the work limit; scale the traffic and the servers down together"
            )
        self._memory = max(outlook.memory, lap / MEMORIES_A_BATCH)
        shortest = (_SHORTEST_BATCH_VISITS + _VISITS_A_HISTOGRAM * sum(map(bool, watch.values()))) / visits
        self.warm_up = int(min(max(10 * outlook.memory + 2 * lap, shortest), longest / 5))
        needed, left = MEMORIES_A_BATCH * self._memory, longest - self.warm_up
        first = _MOST_BATCHES // 2 if needed * visits < 2e4 else 24
        self.batch = math.ceil(max(min(max(needed, min(shortest, left / first)), left // FEWEST_BATCHES), 1))
        if self.batch >= lap:  # whole laps of a trace make batches alike
            self.batch = lap * min(-(-self.batch // lap), max(int(left / FEWEST_BATCHES) // lap, 1))
        return first

    def _run(self, watch: Watch) -> None:
        from sojourn.simulation.events.batches import Batches
        from sojourn.simulation.events.engine import Crowded, Engine

        engine = Engine(self.script, self.effort.seed, watch)
        if self.passes:
            engine.advance(arrivals=self.warm_up)
            engine.forget()
            replay = Batches(engine, watch)
            for count in range(len(self.passes[0])):
                engine.advance(arrivals=self.warm_up + (count + 1) * self.batch)
                replay.close_one()
            replay.finish()
            self.passes.append(replay)
            return
        first = self._plan(watch)
        places = controls.controlled_stations(self.outlook)
        engine.control(places, controls.surpluses(self.script, places))
        history = History(
            engine, 2 * self.script.lap + 5 * sum(each.population or 0 for each in self.network.classes)
        )
        try:
            for arrivals in np.linspace(0, self.warm_up, 33)[1:].astype(int).tolist():
                self._advance(engine, history, arrivals)
            engine.forget()
            self._marks.clear()
            self._mark(engine)
            self.passes.append(Batches(engine, watch))
            self._extend_until_precise(engine, history, first)
        except Crowded:
            history.look()
            history.require_stable()
            raise
        self.passes[0].finish()

    def _advance(self, engine: "Engine", history: History, arrivals: int) -> None:
        engine.advance(arrivals=arrivals)
        self.customers = arrivals
        history.look()
        history.require_stable()

    def _extend(self, engine: "Engine", history: History, requests: float, seconds: float) -> bool:
        """Until the batches hold so many. False if a limit ends the run first."""
        batches = self.passes[0]
        most = _MOST_BATCHES if len(self.places) <= 50 else _MOST_BATCHES // 2
        while len(batches) * self.batch < requests:
            batch = self.batch * (2 if len(batches) == most else 1)
            cost = batch * engine.seconds / max(self.customers, 1)
            too_dear = engine.seconds + cost > seconds or 2 * cost + 0.01 > work.remaining()
            if len(batches) >= FEWEST_BATCHES and (too_dear or self.customers + batch > self._longest):
                return False
            if len(batches) == most:
                batches.merge_pairs()
                self.batch, self._marks = batch, self._marks[::2]
            self._advance(engine, history, self.customers + batch)
            batches.close_one()
            self._mark(engine)
        return True

    def _shortfall(self, spent: float) -> float:
        """A need that is far out of the work limit's reach gets a fair try, and then holds up nobody."""
        trying = self.effort.max_customers or spent < _FAIR_TRY * self._seconds
        reach = math.inf if trying else _FAR * math.sqrt(self._seconds / spent)
        return max((ratio for ratio in self._shortfalls() if ratio <= reach), default=0.0)

    def _extend_until_precise(self, engine: "Engine", history: History, first: int) -> None:
        batches, foreseen = self.passes[0], self._memory
        going = self._extend(engine, history, first * self.batch, self._seconds)
        while True:
            counts = [gauge(place, q.PRESENT) for place in self.places]
            shown = max(memory_in_batches(batches.sums(each, 0), batches.origin(each)) for each in counts)
            self._memory = max(foreseen, shown * self.batch)
            self._records.clear()
            self._estimators.clear()
            # Whether there is a steady state at all is worth more work than a figure's precision is.
            unsettled = self.widening > 1.2 or history.climbing()
            if not going:
                self.undecided = history.doubted() if unsettled else None
                return
            ratio = 1.4 if unsettled else self._shortfall(engine.seconds)
            if ratio <= 1:
                return
            doubted = unsettled and (history.doubted() is not None or history.climbing())
            seconds = self._seconds if doubted else min(self._seconds, self.effort.seconds)
            going = self._extend(
                engine, history, len(batches) * self.batch * precision.growth(ratio), seconds
            )

    def unobserved(self) -> list[str]:
        """The stations and classes whose times the run hardly saw."""
        parts = [Part("stations", place) for place, visits in enumerate(self.outlook.visits) if visits]
        parts += [Part("classes", place) for place in range(len(self.network.classes))]
        return [
            self.network.names(part.group)[part.place]
            for part in parts
            if not self.observes((Spot(self.script.place_of(part)), "response_time"))
        ]
