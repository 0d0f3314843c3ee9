"""The fluid model of a timeline: when its backlogs grow and drain, and what size an autoscaler gives it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sojourn.numerics.arrays import Array
from sojourn.simulation.events.approximation import Approximation
from sojourn.simulation.events.engine import Engine
from sojourn.simulation.events.kernel import fluid
from sojourn.simulation.events.kernel.tables import Table, layout
from sojourn.simulation.events.scenario import Scenario, Setting
from sojourn.simulation.line.dynamics import variability


class Stage(NamedTuple):
    """An interval as it is run: its own, or a repeat of it before the start or after the end."""

    interval: int
    duration: float
    is_recorded: bool


class Span(NamedTuple):
    """A part of a stage with one size. See `fluid.Span`."""

    stage: Stage
    size: int
    start: float
    duration: float
    changing: float
    backlog: float


class Fluid(Engine):
    def __init__(
        self, scenario: Scenario, busiest: Approximation, stages: Sequence[Stage], seed: int
    ) -> None:
        super().__init__(scenario, seed, {})
        self._stages, self._seed = stages, seed
        #: By interval and station.
        self.loads = self._loads(busiest)

    def _loads(self, busiest: Approximation) -> Table:
        """Every interval has the visits of the busiest, in proportion to its traffic."""
        scenario, network, unit = self.scenario, busiest.network, self.scenario.clock.unit
        loads = np.zeros((len(scenario.networks), len(network.stations)), layout(fluid.Load))
        servers, replicas, scales = (scenario.settings[name] for name in Setting._fields)
        traffic = np.array([each.arrival_rate for each in scenario.networks]) / network.arrival_rate
        loads["servers"], loads["replicas"] = servers, replicas
        loads["queue_factor"] = 1.0
        for place, station in enumerate(network.stations):
            own, rate = loads[:, place], busiest.visit_rates[place]
            scale = scales[:, place] / scales[traffic.argmax(), place] / unit
            slots, *others = network.resources(place)
            visits = [flow.visit.service for _, flow in busiest.visits[place]]
            own["rate"] = traffic * rate * unit
            own["holding"] = np.maximum(scale * slots.load / slots.stretch / (rate or 1.0), 1e-100)
            own["work"] = scale * slots.mean_service_time
            own["spread"] = 1 + max(map(variability, visits), default=0.0)
            own["speed_a_server"] = 1 / own["holding"] / slots.stretch
            speeds = ((pool.servers or math.inf) * rate / pool.load for pool in others if pool.load)
            own["most_speed"] = min(speeds, default=math.inf) / scale
            own["room"] = (
                np.maximum(station.capacity - servers[:, place], 0) if station.capacity else math.inf
            )
            own["patience"] = slots.mean_patience / unit
        return loads

    def steady_numbers(self, interval: int, size: int) -> tuple[float, float]:
        """The mean numbers in service and waiting at the scaled station, with that size and no backlog."""
        scaler = self.scenario.timeline.autoscaler
        assert scaler
        load = self.loads[interval].copy().view(np.recarray)[scaler.station]
        load[scaler.scales] = size
        return load.rate * load.holding, fluid.steady_queue(
            load, load.rate, self.stations["balancer"][scaler.station]
        )

    def spans(self, run: int) -> list[Span]:
        """Runs differ only in the noise that an autoscaler sees."""
        timeline, unit = self.scenario.timeline, self.scenario.clock.unit
        durations: Array = np.array([stage.duration for stage in self._stages]) / unit
        periods = math.ceil(durations.sum() * unit / timeline.autoscaler.period) if timeline.autoscaler else 0
        found = np.zeros(3 * len(durations) + 2 * periods + 2, layout(fluid.Span))
        backlogs = np.zeros(self.stations["max_replicas"].sum())
        self.charge(1e-4 + len(found) * (5e-8 * len(self.stations) + 1e-9 * len(backlogs)))
        first = self.scenario.network.flows[0][0].visit.station
        replicas = self.loads["replicas"][0, first]
        backlogs[self.stations["first_replica"][first] :][:replicas] = timeline.initial_number / replicas
        loads = self.loads[[stage.interval for stage in self._stages]]
        seed = int(np.random.SeedSequence([self._seed, run]).generate_state(1)[0])
        spans, start = [], 0.0
        for place, size, duration, changing, backlog in found[
            : fluid.follow(self._table, durations, loads, backlogs, found, seed)
        ].tolist():
            spans.append(Span(self._stages[place], size, start, duration * unit, changing * unit, backlog))
            start += duration * unit
        return spans
