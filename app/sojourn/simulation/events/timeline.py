"""A timeline, from many runs of it: *days*. They are independent, except in a cycle, where they join up.

With one seed, a day has the same arrivals, service times and patience whatever its servers. A warm-up
draws from streams of its own, so that its length does not disturb that.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from sojourn.simulation.events import quantities as q
from sojourn.simulation.events.experiment import Experiment, Gathered, Spot, Subject
from sojourn.simulation.events.figures import Figures
from sojourn.simulation.events.growth import History, memory_in_batches
from sojourn.simulation.events.long_jobs import LongJobs
from sojourn.simulation.events.outlook import Outlook
from sojourn.simulation.events.quantities import Watch
from sojourn.simulation.events.script import Script
from sojourn.simulation.events.steady import MEMORIES_A_BATCH, SteadyExperiment
from sojourn.simulation.statistics import precision
from sojourn.simulation.statistics.estimator import Estimator
from sojourn.simulation.statistics.source import Controlled, Record
from sojourn.systems.effort import Effort
from sojourn.systems.network import Network
from sojourn.systems.system import Part
from sojourn.systems.timeline import Interval, Nobody, Timeline, TimelineSolution
from sojourn.variables.figure import Figure, Notice

if TYPE_CHECKING:
    from sojourn.simulation.events.batches import Batches
    from sojourn.simulation.events.engine import Engine

_MOST_BATCHES = 40
# What is left of an empty start after a warm-up is about e to the minus this.
_WARM_UP_MEMORIES = 7


class _Days(Experiment):
    def __init__(self, timeline: Timeline, effort: Effort, days: int) -> None:
        script = Script(timeline)
        busiest = max(script.networks, key=lambda each: each.arrival_rate)
        # Tails and scales are those of the most traffic, on the most servers.
        largest = (
            max(each, key=lambda one: (one.servers or 0) * one.replicas)
            for each in zip(*(one.stations for one in script.networks), strict=True)
        )
        stations = (replace(each, servers=1) if each.servers == 0 else each for each in largest)
        outlook = Outlook(replace(busiest, stations=tuple(stations)))
        closed = sum(
            rate for rate, each in zip(outlook.rates, busiest.classes, strict=True) if each.population
        )
        self._one_day = sum(
            duration * (system.arrival_rate + closed) for duration, system in timeline.intervals
        )
        reach = self._one_day if timeline.start == "empty" else math.inf
        super().__init__(script, LongJobs(outlook, steady=False, one_day=reach), effort)
        self.days = days
        self.widening = 1.0

    @cached_property
    def _warmed(self) -> Script | None:
        """With the warm-up of a steady start as its first interval."""
        timeline, first = self.script.timeline, self.network
        if timeline.start != "steady" or not first.joining_rate:
            return None
        if scaler := timeline.autoscaler:
            # It doubles a saturated pool at about this pace, and must then work off the backlog.
            rounds = 3 + math.log(scaler.most / max(scaler.least, 1)) / max(
                -math.log(scaler.target_utilization), 0.05
            )
            stay = sum(flow.tries * flow.holding for flows in first.flows for flow in flows)
            duration = (
                3 * rounds * (scaler.period + scaler.startup_time + stay) + 2 * scaler.scale_down_window
            )
            duration = scaler.period * math.ceil(duration / scaler.period)
        else:
            pilot = SteadyExperiment(first, Effort(seed=self.effort.seed), list)
            duration = _WARM_UP_MEMORIES * pilot.memory_time()
        return Script(replace(timeline, intervals=(Interval(duration, first), *timeline.intervals)))

    def _settle(self, engine: "Engine") -> None:
        """Repeats a cycle until it has forgotten its empty start, or shows an endless backlog."""
        history, days = History(engine), 0
        length = sum(interval.duration for interval in self.script.timeline.intervals)
        average = self._average_network(length)
        least = _WARM_UP_MEMORIES * Outlook(average).memory_time / length if average.joining_rate else 0.0
        engine.intervals["streams"] = len(self.script.program.laws)
        step = max(math.ceil(least / 8), 1)
        while days < least or not history.has_levelled():
            days += step
            engine.advance(days=days)
            history.look()
            history.require_stable()
        # The next day has begun already, so the streams change with the one after.
        engine.intervals["streams"][0] = 0
        engine.advance(days=days + 1)
        engine.intervals["streams"] = 0
        engine.forget()

    def _average_network(self, length: float) -> Network:
        shares = np.array([interval.duration / length for interval in self.script.timeline.intervals])
        sizes = np.array(self.script.settings()).reshape(len(shares), -1, 3)
        servers = np.ceil(shares @ (sizes[:, :, 0] * sizes[:, :, 1]) / sizes[0, :, 1]).astype(int).tolist()
        stations = tuple(
            each if each.servers is None else replace(each, servers=max(count, 1))
            for each, count in zip(self.network.stations, servers, strict=True)
        )
        classes = tuple(
            replace(each, arrival_rate=each.arrival_rate * pace, interarrival=None)
            for each, pace in zip(self.script.classes, (shares @ self.script.paces).tolist(), strict=True)
        )
        return Network(stations, classes)

    def _run(self, watch: Watch) -> None:
        from sojourn.simulation.events.batches import Batches
        from sojourn.simulation.events.engine import Engine

        cyclic = self.script.timeline.start == "cyclic"
        engine = Engine(self._warmed or self.script, self.effort.seed, watch, warm_up=bool(self._warmed))
        if cyclic:
            self._settle(engine)
        batches, before, count = (
            Batches(engine, watch),
            int(engine.world["days"]),
            min(self.days, _MOST_BATCHES),
        )
        for batch in range(count):
            engine.advance(days=before + (batch + 1) * self.days // count)
            batches.close_one()
        batches.finish()
        if cyclic and not self.passes:
            counts = [each for each in watch if each % q.QUANTITIES == q.PRESENT]
            memory = max(memory_in_batches(batches.sums(each, None), batches.origin(each)) for each in counts)
            self.widening = math.sqrt(max(MEMORIES_A_BATCH * memory, 1.0))
        self.passes.append(batches)

    def _record(self, spot: Spot, tally: Gathered, batches: "Batches") -> Record:
        return Record(tally, len(batches), max(self._arrivals(batches, spot), self.days), self.widening)

    def _arrivals(self, batches: "Batches", spot: Spot) -> int:
        return int(sum(sums[:, 0].sum() for sums in self.outcomes(batches, spot).values()))

    def memory(self, subject: Subject) -> float:
        """No cluster is larger than a day's arrivals."""
        dynamics = self.outlook.dynamics[subject[0].place] if self.is_station(subject[0].place) else None
        cluster = (
            dynamics.backlog_memory + math.sqrt(dynamics.stay_memory) if dynamics else self.outlook.memory
        )
        return min(cluster, self.record(subject).events / self.days - 1)

    @cached_property
    def _estimator(self) -> Estimator:
        return Estimator(len(self.passes[0]), self.widening)

    def estimator(self, subject: Subject, controlled: Controlled) -> Estimator:
        return self._estimator

    def candidates(self, subject: Subject) -> list[Estimator]:
        return [self._estimator]

    def _requests(self) -> float:
        return self.days * self._one_day

    def observes(self, subject: Subject) -> bool:
        if not self.record(subject).sums[:, 0].any():
            raise Nobody
        return super().observes(subject)


class SimulatedTimeline(TimelineSolution):
    method = Figures.method

    def __init__(self, timeline: Timeline, effort: Effort, days: int) -> None:
        self._timeline = timeline
        self._experiment = _Days(timeline, effort, days)
        self._intervals = [Figures(self._experiment, None, row) for row in range(len(timeline.intervals))]
        self._overall = Figures(self._experiment)

    def intervals(self) -> Sequence[Figures]:
        return self._intervals

    def overall(self) -> Figures:
        return self._overall

    def mean_sizes(self) -> Sequence[Figure]:
        if (scaler := self._timeline.autoscaler) is None:
            return ()
        sizes = []
        for row, network in enumerate(self._experiment.script.networks):
            station = network.stations[scaler.station]
            other = station.servers if scaler.scales == "replicas" else station.replicas
            ready = Figures(self._experiment, Part("stations", scaler.station), row)
            sizes.append(ready.variable("number_of_servers.time").mean().times(1 / (other or 1)))
        return sizes

    def notices(self) -> Sequence[Notice]:
        return precision.notices(self._overall, (), self._experiment, 0)
