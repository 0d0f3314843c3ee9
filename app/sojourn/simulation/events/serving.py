"""The kernel's tables for each way of serving."""

from typing import Any

import numpy as np

from sojourn.simulation.events.kernel import state
from sojourn.simulation.events.kernel.tables import Table, layout
from sojourn.simulation.events.scenario import Scenario
from sojourn.systems.serving.batching import Batching
from sojourn.systems.serving.cores import Cores, SharedServers

_GOLDEN = (5**0.5 - 1) / 2


def _load_cores(cores: Cores, unit: float, station: Any, processors: Table) -> None:
    station["cores"], station["in_order"] = cores.count, cores.in_order
    station["period"] = cores.longest_pause / unit
    processors["budget"] = station["quota"] = station["period"] * cores.speed
    # The replicas' periods are out of step with each other.
    processors["period_left"] = station["period"] * (np.arange(1, len(processors) + 1) * _GOLDEN % 1)


def serving_tables(scenario: Scenario, stations: Table) -> dict[str, Table]:
    """By their names in the world. It also fills in the stations' own fields."""
    unit, replicas = scenario.clock.unit, int(stations["max_replicas"].sum())
    processors, models = (
        np.zeros(replicas, layout(state.Processor)),
        np.zeros(len(stations), layout(state.Model)),
    )
    for place, (row, station) in enumerate(zip(stations, scenario.network.stations, strict=True)):
        way = station.serving
        row["has_slots"], row["speed"] = way.has_slots, way.speed
        if isinstance(way, Cores | SharedServers):
            row["serving"] = state.CORES
        if isinstance(way, Cores):
            _load_cores(way, unit, row, processors[row["first_replica"] :][: row["max_replicas"]])
        if isinstance(way, Batching):
            row["serving"], (prompts,) = state.BATCHES, scenario.serving_streams[place]
            times = (time / unit for time in way.step)
            models[place] = *times, way.max_tokens, way.cache, prompts, way.token_time / unit
    batches = np.zeros(replicas * (state.BATCHES in stations["serving"]), layout(state.Batch))
    return {"processors": processors, "models": models, "batches": batches}
