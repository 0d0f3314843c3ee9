"""One run from empty, with every time that it gives: what a load test of that length would record."""

import numpy as np

from sojourn.simulation.events import quantities as q
from sojourn.simulation.events.engine import Engine
from sojourn.simulation.events.scenario import Scenario
from sojourn.simulation.statistics.source import Grid
from sojourn.simulation.statistics.tally import Sample
from sojourn.systems.network import Network


def single_run(network: Network, requests: int, seed: int = 0) -> dict[str, Sample]:
    """The times at the first station, by name and in order of departure. They leave out the overhead."""
    names = ["waiting_time", "response_time"]
    names += [name for name in network.stations[0].serving.figures if name in q.TOKEN_TIMES]
    scenario = Scenario.steady(network)
    engine = Engine(scenario, seed, {q.NAMED[name]: Grid(False) for name in names})
    kept = engine.samples.kept = {q.NAMED[name]: list[Sample]() for name in names}
    engine.advance(arrivals=requests)
    engine.drain()
    engine.samples.drain(wholly=True)
    found = {}
    for name in names:
        values, weights = map(np.concatenate, zip(Sample(np.empty(0)), *kept[q.NAMED[name]], strict=True))
        found[name] = Sample(values * scenario.clock.unit, weights)
    return found
