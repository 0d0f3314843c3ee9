"""The simulation of a network in its steady state: the plan of its run, and its control variates."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from sojourn import limits, work
from sojourn.errors import LimitExceeded
from sojourn.simulation.events import controls
from sojourn.simulation.events.approximation import Approximation
from sojourn.simulation.events.experiment import Experiment, Location, Subject
from sojourn.simulation.events.long_jobs import LongJobs
from sojourn.simulation.events.quantities import Collected
from sojourn.simulation.events.scenario import Scenario
from sojourn.simulation.line.dynamics import variability
from sojourn.simulation.run_control import FEWEST_BATCHES, RELAXATIONS_PER_BATCH, Plan
from sojourn.simulation.statistics.estimator import Estimator
from sojourn.simulation.statistics.source import ControlSet
from sojourn.systems.effort import Effort
from sojourn.systems.network import Network
from sojourn.systems.system import Part

if TYPE_CHECKING:
    from sojourn.simulation.events.batches import Batches
    from sojourn.simulation.events.run import FirstPass

_MOST_BATCHES = 128
# Where batches are cheap: enough to fit every control variate or, with named needs, the robust ones.
_FIRST_BATCHES = 64, 32
# A run that seeks a precision this rough has shorter batches, and never passes `effort.seconds`.
_ROUGH = 0.25
# After so much work, a run for a verdict with no stated precision goes on only while the verdict is unclear.
_VERDICT_SECONDS = 0.25
# The widening of intervals that a run may end with: one for figures, and one for a verdict or a rough run.
_MOST_WIDENING = 1.2, 2.0
# The number of visits that cost as much as Python's work on one batch, and on each of its histograms.
_VISITS_PER_BATCH, _VISITS_PER_HISTOGRAM = 1024, 256
_VISIT_SECONDS = 2e-7
# However little time a request has left, a run gets this much.
_LEAST_SECONDS = 0.05
# After this share of the time allowed, a need is dropped if all that time would leave twice the error sought.
_TRIAL_SHARE, _OUT_OF_REACH = 0.1, 2.0
# The factor on errors where it is open whether a steady state exists, so that no objective is taken as met.
_UNDECIDED = 1e6


class SteadyExperiment(Experiment):
    #: Set once the first pass has begun.
    run: "FirstPass"

    def __init__(self, network: Network, effort: Effort, shortfalls: Callable[[], list[float]]) -> None:
        """`shortfalls` judges each need while the first pass runs: see `precision.shortfall`."""
        super().__init__(Scenario.steady(network), LongJobs(Approximation(network), steady=True), effort)
        self._shortfalls = shortfalls
        # Read now, so that the run's length does not depend on which figure is asked for first.
        share = 0.45 if effort.max_customers is None else 0.8
        self._seconds = share * max(work.remaining(), _LEAST_SECONDS)
        self._is_rough = effort.precision >= _ROUGH
        self._most_seconds = min(self._seconds, effort.seconds if self._is_rough else math.inf)
        self._estimators: dict[ControlSet, Estimator] = {}

    def widening(self, row: int | None = None) -> float:
        return self.run.widening if self.run.undecided is None else _UNDECIDED

    def cluster_size(self, subject: Subject) -> float:
        return self.run.relaxation

    def _requests(self) -> float:
        return self.run.events

    def relaxation_time(self) -> float:
        """In the network's own unit of time."""
        time = self.record((Location(0), "number_in_system.time"))
        return float(self.run.relaxation * time.sums[:, 0].sum() / time.events * self.clock.unit)

    def _arrivals(self, batches: "Batches", location: Location) -> int:
        return self.run.events

    def estimator(self, subject: Subject, control_set: ControlSet) -> Estimator:
        if control_set not in self._estimators:
            work_sums, gap_sums, backlogs, squares = np.diff(self.run.controls, axis=0).transpose(1, 2, 0)
            sums, safest = {}, []
            if control_set != "none" and self.widening() == 1 and self.tail_index > 2:
                sums = {"A": gap_sums[0]} | {f"S{rank}": each for rank, each in enumerate(work_sums)}
                safest = list(sums)
            if sums and control_set == "all" and self.tail_index > 4:
                sums |= {f"QX{rank}": each for rank, each in enumerate(backlogs)}
                sums |= {f"ΔQ²{rank}": each for rank, each in enumerate(squares[:2])}
            self._estimators[control_set] = Estimator(self.run.batches, self.widening(), sums, safest)
        return self._estimators[control_set]

    def candidates(self, subject: Subject) -> list[Estimator]:
        if not self.record(subject, True).sums[:, 0].all():
            return [self.estimator(subject, "none")]
        both = [self.estimator(subject, "robust"), self.estimator(subject, "all")]
        # Without very long jobs, no few batches can dominate the controls that grow with the backlog.
        return both[1:] if max(map(variability, self.network.laws())) <= 2 else both

    def _plan(self, collected: Collected) -> Plan:
        approx, period = self.approx, self.scenario.period
        visits = max(sum(approx.visit_rates) / approx.rate, 1.0)
        visit_seconds = _VISIT_SECONDS * max(station.serving.cost for station in self.network.stations)
        affordable = self._seconds / (visits * visit_seconds * (1 + math.sqrt(approx.occupancy / 2e4)))
        longest = self.effort.max_customers or limits.SIMULATED_CUSTOMERS
        if approx.occupancy > max(affordable / 10, 1000) and affordable < longest:
            raise LimitExceeded(
                f"about {approx.occupancy:,.0f} requests are present at once, too many for a run to reach "
                "a steady state within the work limit; scale the traffic and the servers down together"
            )
        # A run with no needs, as for the figures shown beside a size, keeps near `effort.seconds`.
        seconds = self._most_seconds if self.effort.needs else max(self.effort.seconds, _LEAST_SECONDS)
        brief = max(affordable * seconds / self._seconds, 40 * approx.occupancy)
        shortest = (_VISITS_PER_BATCH + _VISITS_PER_HISTOGRAM * sum(map(bool, collected.values()))) / visits
        is_cheap = max(RELAXATIONS_PER_BATCH * approx.relaxation, period) * visits < 2e4
        first = _FIRST_BATCHES[bool(self.effort.needs)] if is_cheap else 24
        most = _MOST_BATCHES if len(self.places) <= 50 else _MOST_BATCHES // 2
        covered, first = (
            (approx.relaxation / 2, FEWEST_BATCHES) if self._is_rough else (approx.relaxation, first)
        )
        plan = Plan.fit(covered, period, shortest, min(longest, affordable, brief), first, most)
        return plan._replace(longest=longest, relaxation=max(plan.relaxation, approx.relaxation))

    def _run(self, collected: Collected) -> None:
        from sojourn.simulation.events.engine import Engine
        from sojourn.simulation.events.run import FirstPass, replay

        engine = Engine(self.scenario, self.effort.seed, collected)
        if self.passes:
            self.passes.append(replay(engine, self.run))
            return
        plan, places = self._plan(collected), controls.controlled_stations(self.approx)
        engine.control(places, controls.surpluses(self.scenario, places))
        self.run = FirstPass(engine, plan, self._most_seconds, self.effort.seconds)
        self.passes.append(self.run.sums)
        self.run.complete(
            self._shortfall, _MOST_WIDENING[self._is_rough or self.effort.finest < self.effort.precision]
        )
        self._clear_estimates()

    def _clear_estimates(self) -> None:
        self._records.clear()
        self._estimators.clear()

    def _shortfall(self) -> float:
        """The worst of the needs that the work limit leaves within reach."""
        self._clear_estimates()
        spent = self.run.engine.seconds
        if spent > _VERDICT_SECONDS and self.effort.finest < self.effort.precision < _ROUGH:
            self.effort = replace(self.effort, precision=2 * _ROUGH)
        trying = self.effort.max_customers or spent < _TRIAL_SHARE * self._seconds
        reach = math.inf if trying else _OUT_OF_REACH * math.sqrt(self._seconds / spent)
        return max((ratio for ratio in self._shortfalls() if ratio <= reach), default=0.0)

    def unobserved(self) -> list[str]:
        """The stations and classes whose times the run hardly saw."""
        parts = [Part("stations", place) for place, visits in enumerate(self.approx.visits) if visits]
        parts += [Part("classes", place) for place in range(len(self.network.classes))]
        return [
            self.network.names(part.group)[part.place]
            for part in parts
            if not self.observes((Location(self.scenario.place_of(part)), "response_time"))
        ]
