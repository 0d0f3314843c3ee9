"""A timeline, from replications of it: *runs*. They are independent, but in a cycle each continues the last.

With one seed, a run has the same arrivals, service times and patience whatever its servers. A warm-up
draws from streams of its own, so that its length does not disturb that.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from sojourn.simulation.events.approximation import Approximation
from sojourn.simulation.events.experiment import Experiment, Location, Subject
from sojourn.simulation.events.figures import Figures
from sojourn.simulation.events.long_jobs import LongJobs
from sojourn.simulation.events.quantities import Collected
from sojourn.simulation.events.residuals import Residuals
from sojourn.simulation.events.scenario import Scenario, Setting
from sojourn.simulation.events.stability import StabilityMonitor
from sojourn.simulation.events.steady import SteadyExperiment
from sojourn.simulation.run_control import RELAXATIONS_PER_BATCH
from sojourn.systems.effort import Effort
from sojourn.systems.network import Network
from sojourn.systems.system import Part
from sojourn.systems.timeline import Interval, Nobody, Timeline
from sojourn.variables.figure import Figure

if TYPE_CHECKING:
    from sojourn.simulation.events.batches import Batches
    from sojourn.simulation.events.engine import Engine

_FEWEST_BATCHES, MOST_BATCHES = 10, 40
# The bias of an empty start after a warm-up is about e to the minus this.
_WARM_UP_RELAXATIONS = 7
# The share of the load that a warm-up may leave out, as a share of the precision.
_MISSING_LOAD = 0.05


class Replications(Experiment):
    is_shortened = False

    def __init__(self, timeline: Timeline, effort: Effort, runs: int) -> None:
        scenario = Scenario(timeline)
        busiest = max(scenario.networks, key=lambda each: each.arrival_rate)
        # Tails and scales are those of the most traffic, on the most servers.
        largest = (
            max(each, key=lambda one: (1 if one.servers is None else one.servers) * one.replicas)
            for each in zip(*(one.stations for one in scenario.networks), strict=True)
        )
        stations = (replace(each, servers=1) if each.servers == 0 else each for each in largest)
        approx = Approximation(replace(busiest, stations=tuple(stations)))
        closed = sum(
            rate for rate, each in zip(approx.rates, busiest.classes, strict=True) if each.population
        )
        self._requests_per_run = sum(
            duration * (system.arrival_rate + closed) for duration, system in timeline.intervals
        )
        reach = self._requests_per_run if timeline.start == "empty" else math.inf
        super().__init__(scenario, LongJobs(approx, steady=False, per_replication=reach), effort)
        self.runs = runs
        #: Above 1 if the batches of a cycle are correlated.
        self.cycle_widening = 1.0
        #: By row, the most that one simulated request counts for.
        self._weights = np.ones(len(timeline.intervals))

    @cached_property
    def residuals(self) -> Residuals:
        return Residuals(self.network)

    @cached_property
    def warm_up(self) -> float:
        """How long the first interval is run for, before a steady start."""
        first = self.network
        if scaler := self.scenario.timeline.autoscaler:
            # It doubles a saturated pool at about this pace, and must then work off the backlog.
            growth = min(scaler.ceiling / scaler.target, scaler.growth)
            rounds = 3 + math.log(scaler.most / max(scaler.least, 1)) / max(math.log(growth), 0.05)
            stay = sum(flow.tries * flow.holding for flows in first.flows for flow in flows)
            duration = (
                3 * rounds * (scaler.period + scaler.startup_time + stay) + 2 * scaler.scale_down_window
            )
            return scaler.period * math.ceil(max(duration, self._fill_time) / scaler.period)
        pilot = SteadyExperiment(first, Effort(seed=self.effort.seed), list)
        return max(_WARM_UP_RELAXATIONS * pilot.relaxation_time(), self._fill_time)

    @property
    def _fill_time(self) -> float:
        """Until an empty system holds its usual long jobs, which can take more than the relaxation times."""
        return min(
            self.residuals.time_until(_MISSING_LOAD * self.effort.precision), self.residuals.longest_warm_up
        )

    @cached_property
    def bias(self) -> float:
        """The share of the load that a steady start still lacks, if a heavy tail makes that matter."""
        if self.scenario.timeline.start != "steady" or self._fill_time < self.residuals.longest_warm_up:
            return 0.0
        return self.residuals.after(self._fill_time)

    @cached_property
    def _warmed(self) -> Scenario | None:
        """With the warm-up of a steady start as its first interval."""
        timeline, first = self.scenario.timeline, self.network
        if timeline.start != "steady" or not first.joining_rate:
            return None
        return Scenario(replace(timeline, intervals=(Interval(self.warm_up, first), *timeline.intervals)))

    def _warm_up_cycle(self, engine: "Engine") -> None:
        """Repeats a cycle until the bias of its empty start is gone, or shows an endless backlog."""
        monitor, runs = StabilityMonitor(engine), 0
        least = min(_WARM_UP_RELAXATIONS * self._cycle_relaxation, 10 * self.runs)
        engine.intervals["streams"] = len(self.scenario.program.laws)
        step = max(math.ceil(least / 8), 1)
        while runs < least or not monitor.has_levelled():
            runs += step
            engine.advance(runs=runs)
            monitor.check()
        # The next run has begun already, so the streams change with the one after.
        engine.intervals["streams"][0] = 0
        engine.advance(runs=runs + 1)
        engine.intervals["streams"] = 0
        engine.reset_statistics()

    @cached_property
    def _cycle_relaxation(self) -> float:
        """In runs: that of a steady network with the cycle's mean traffic and mean speed."""
        timeline, network = self.scenario.timeline, self.network
        shares = np.array([interval.duration / timeline.duration for interval in timeline.intervals])
        servers, replicas, scales = (self.scenario.settings[name].T for name in Setting._fields)
        speeds = np.maximum(servers * replicas / scales @ shares / replicas[:, 0], 1e-9)
        stations = tuple(
            each if each.servers is None else replace(each, servers=math.ceil(speed))
            for each, speed in zip(network.stations, speeds.tolist(), strict=True)
        )

        def average(traffic: float) -> Network:
            classes = zip(
                self.scenario.classes, (traffic * shares @ self.scenario.paces).tolist(), strict=True
            )
            return Network(
                stations,
                tuple(
                    replace(each, arrival_rate=each.arrival_rate * pace, interarrival=None)
                    for each, pace in classes
                ),
            )

        # Servers are whole, so the traffic is rounded up with those of the busiest station.
        rounding = np.ceil(speeds) / speeds
        busiest = np.argmax(rounding * [pool.utilization for pool in average(1.0).pools()])
        steady = average(float(rounding[busiest]))
        return Approximation(steady).relaxation_time / timeline.duration if steady.joining_rate else 0.0

    def _run(self, collected: Collected) -> None:
        from sojourn.simulation.events.batches import Batches
        from sojourn.simulation.events.engine import Engine

        cyclic = self.scenario.timeline.start == "cyclic"
        engine = Engine(
            self._warmed or self.scenario, self.effort.seed, collected, warm_up=bool(self._warmed)
        )
        if cyclic:
            self._warm_up_cycle(engine)
        relaxation = self._cycle_relaxation if cyclic else 0.0
        count = min(
            self.runs,
            MOST_BATCHES,
            max(int(self.runs / (RELAXATIONS_PER_BATCH * relaxation + 1e-9)), _FEWEST_BATCHES),
        )
        batches, before = Batches(engine), int(engine.world["runs"])
        for batch in range(count):
            engine.advance(runs=before + (batch + 1) * self.runs // count)
            batches.add(engine)
        if cyclic and not self.passes:
            in_batches = max(batches.relaxation(), relaxation * count / self.runs)
            self.cycle_widening = math.sqrt(max(RELAXATIONS_PER_BATCH * in_batches, 1.0))
        self.passes.append(batches)

    def widening(self, row: int | None = None) -> float:
        return self.cycle_widening

    def _arrivals(self, batches: "Batches", location: Location) -> int:
        weighted = int(sum(sums[:, 0].sum() for sums in self.outcomes(batches, location).values()))
        weight = self._weights.max() if location.row is None else self._weights[location.row]
        return max(int(weighted / weight), self.runs)

    def _approx_of(self, row: int | None) -> Approximation:
        """Any row may inherit the backlog of the busiest."""
        return self.approx

    def cluster_size(self, subject: Subject) -> float:
        """No cluster is larger than a run's arrivals."""
        (place, row), _ = subject
        approx = self._approx_of(row)
        dynamics = approx.dynamics[place] if self.is_station(place) else None
        cluster = (
            dynamics.backlog_relaxation + math.sqrt(dynamics.stay_relaxation)
            if dynamics
            else approx.relaxation
        )
        return min(cluster, self.record(subject).events / self.runs - 1)

    @property
    def _takes_counts(self) -> bool:
        timeline, names = self.scenario.timeline, [need.name for need in self.effort.needs]
        outcomes = all(name.endswith("_time") or name.startswith("probability_of_") for name in names)
        return not (names and outcomes) or timeline.start == "cyclic" or timeline.autoscaler is not None

    def mean_sizes(self) -> Sequence[Figure]:
        """Of what the autoscaler sets, in each interval."""
        scaler, sizes = self.scenario.timeline.autoscaler, []
        assert scaler
        for row, network in enumerate(self.scenario.networks):
            station = network.stations[scaler.station]
            other = station.servers if scaler.scales == "replicas" else station.replicas
            ready = Figures(self, Part("stations", scaler.station), row)
            sizes.append(ready.variable("number_of_servers.time").mean().times(1 / (other or 1)))
        return sizes

    def coarser(self, row: int | None) -> "Replications | None":
        """If that row was simulated at a reduced scale, the same at a scale that is reduced further."""
        return None

    def _requests(self) -> float:
        return self.runs * self._requests_per_run

    def observes(self, subject: Subject) -> bool:
        if not self.record(subject).sums[:, 0].any():
            raise Nobody
        return super().observes(subject)
