"""The run that finds a steady state: how long it is, and its control variates.

Theory gives the warm-up and the first length of a batch. The run then goes on until its figures are precise
and its batches are long beside the memory that they show themselves.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from sojourn import limits, work
from sojourn.distributions.empirical import Trace
from sojourn.numerics.arrays import Array
from sojourn.simulation.events import quantities as q
from sojourn.simulation.events.experiment import Experiment, Gathered, Spot, Subject
from sojourn.simulation.events.growth import History, memory_in_batches
from sojourn.simulation.events.outlook import Outlook
from sojourn.simulation.events.quantities import Watch, gauge
from sojourn.simulation.events.script import Script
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
_VISIT_SECONDS = 1.5e-7
# However little time a request has left, a run gets this much.
_LEAST_SECONDS = 0.05
_CONTROLLED_STATIONS = 3
# Where it is open whether a steady state exists, no limit is to be taken as met.
_UNDECIDED = 1e6


class SteadyExperiment(Experiment):
    def __init__(self, network: Network, effort: Effort, shortfall: Callable[[], float]) -> None:
        """`shortfall` judges the figures while the first pass runs: see `precision.shortfall`."""
        super().__init__(Script.steady(network), Outlook(network), effort)
        self._shortfall = shortfall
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

    def memory_time(self) -> float:
        """In the network's own unit of time."""
        time = self.record((Spot(0), "number_in_system.time"))
        return float(self._memory * time.sums[:, 0].sum() / time.events * self.clock.unit)

    def _record(self, spot: Spot, tally: Gathered, batches: "Batches") -> Record:
        return Record(tally, len(batches), len(batches) * self.batch, self.widening)

    @cached_property
    def _demands(self) -> dict[int, list[float]]:
        """For the stations with the longest waits, the load that each class brings by random gaps."""
        outlook, network = self.outlook, self.network
        waits = {
            place: outlook.visit_rate(place) * outlook.typical_wait(place) * min(dynamics.rho, 1.0)
            for place, dynamics in enumerate(outlook.dynamics)
            if dynamics
        }
        demands = {}
        for place in sorted(waits, key=lambda place: -waits[place])[:_CONTROLLED_STATIONS]:
            demands[place] = loads = [0.0] * len(network.classes)
            for owner, flow in outlook.visits[place]:
                gaps = self.script.gaps[owner]
                random = gaps.variance > 0 and not isinstance(gaps, Trace)
                loads[owner] += network.classes[owner].arrival_rate * flow.tries * flow.holding * random
        return demands

    def _mark(self, engine: "Engine") -> None:
        places = list(self._demands)
        stations, present = engine.stations[places], engine.gauges["level"][np.multiply(places, q.QUANTITIES)]
        sums = [stations[name] for name in ("extra_work", "extra_gaps", "extra_backlog")]
        self._marks.append(np.array([*sums, present.astype(float) ** 2]))

    def estimator(self, subject: Subject, controlled: Controlled) -> Estimator:
        """With N present at a station, and X the work drawn less the work due in the gap drawn, both
        centred, the controls are the sums of X's two terms and of N X, and the change in N²."""
        if controlled not in self._estimators:
            work_sums, gap_sums, backlogs, squares = np.diff(self._marks, axis=0).transpose(1, 2, 0)
            controls = {}
            if controlled != "not" and self.widening == 1 and self.tail_index > 2:
                controls = {"A": gap_sums[0]} | {f"S{rank}": sums for rank, sums in enumerate(work_sums)}
            safest = list(controls)
            if controls and controlled == "fully" and self.tail_index > 4:
                controls |= {f"NX{rank}": sums for rank, sums in enumerate(backlogs)}
                controls |= {f"ΔN²{rank}": sums for rank, sums in enumerate(squares)}
            self._estimators[controlled] = Estimator(len(self._marks) - 1, self.widening, controls, safest)
        return self._estimators[controlled]

    def candidates(self, subject: Subject) -> list[Estimator]:
        steady = self.record(subject, True).sums[:, 0].all()
        return [self.estimator(subject, "gently" if steady else "not")]

    def _plan(self) -> int:
        """Sets the warm-up and the batch, and returns how many batches come before the first look."""
        outlook, lap = self.outlook, self.script.lap
        visits = max(sum(map(outlook.visit_rate, range(len(outlook.visits)))) / outlook.rate, 1.0)
        longest = min(self._longest, self._seconds / (visits * _VISIT_SECONDS))
        self._memory = max(outlook.memory, lap / MEMORIES_A_BATCH)
        shortest = _SHORTEST_BATCH_VISITS * max(1.0, len(outlook.visits) / 8) / visits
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
        first = self._plan()
        engine.control(self._demands)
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
            cost = batch * engine.action_seconds * engine.world["actions"] / max(self.customers, 1)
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
            ratio = 1.4 if unsettled else self._shortfall()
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
            if not self.observes((Spot(self.place_of(part)), "response_time"))
        ]
