"""Random networks, driven by traces, must take the very path that a plain simulation takes."""

import math
from dataclasses import replace

import numpy as np
import pytest

from sojourn.distributions.empirical import Trace
from sojourn.distributions.exponential import Exponential
from sojourn.simulation.events import quantities as q
from sojourn.simulation.events.batches import Batches
from sojourn.simulation.events.engine import Engine
from sojourn.simulation.events.scenario import Scenario
from sojourn.systems.network import Network, RequestClass, Station
from sojourn.systems.steps import Delay, Parallel, Visit
from sojourn.systems.timeline import Interval, Timeline
from tests.simulation.events.plain import Plain

STATIONS = 4
DISCIPLINES = ("fcfs", "ps", "priority", "priority-preemptive", "lcfs-preemptive")


def trace(random, mean):
    return Trace(random.uniform(0.05, 1.95, 41) * mean)


def random_step(random, first, depth):
    """It calls only stations after its own, so that nothing deadlocks."""
    tries = {"repeat": int(random.choice([1, 1, 1, 2]))}
    if random.random() < 0.35:
        tries |= {"timeout": random.uniform(0.5, 4), "cancel": bool(random.integers(2))}
    if random.random() < 0.3:
        tries |= {"retries": int(random.integers(1, 3)), "backoff": random.choice([None, trace(random, 0.4)])}
    sort = random.random()
    if first == STATIONS or sort < 0.1:
        return Delay(trace(random, 0.3), **tries)
    if depth and sort < 0.3:
        # A pause at the head of each list leaves no doubt about which of them comes first.
        count = int(random.integers(2, 4))
        branches = [(Delay(trace(random, 0.1)), random_step(random, first, depth - 1)) for _ in range(count)]
        return Parallel(tuple(branches), int(random.integers(1, count + 1)), **tries)
    station = int(random.integers(first, STATIONS))
    calls = tuple(
        random_step(random, station + 1, depth - 1) for _ in range(random.integers(3) * bool(depth))
    )
    return Visit(station, trace(random, 0.5), calls, **tries)


def random_timeline(random):
    stations = [
        Station(str(place), 1, random.choice([None, 3]), 1, "round-robin", str(random.choice(DISCIPLINES)))
        for place in range(STATIONS)
    ]
    classes = []
    for place in range(2):
        gaps = trace(random, 1.5)
        steps = (Visit(place, trace(random, 0.3)), *(random_step(random, 0, 2) for _ in range(2)))
        classes.append(RequestClass(f"class {place}", steps, 1 / gaps.mean, gaps, priority=2 - place))

    def resized(station, least):
        servers = 2 if "preemptive" in station.discipline else int(random.integers(least, 4))
        return replace(station, servers=servers, replicas=int(random.integers(1, 3)))

    networks = [
        Network(tuple(resized(each, least) for each in stations), tuple(classes)) for least in (1, 0, 1)
    ]
    return Timeline(tuple(Interval(random.uniform(5, 15), network) for network in networks))


@pytest.mark.parametrize("seed", range(60))
def test_path_is_that_of_a_plain_simulation(seed):
    timeline = random_timeline(np.random.default_rng(seed))
    plain, scenario = Plain(timeline), Scenario(timeline)
    watch = dict.fromkeys(range((STATIONS + 2) * q.QUANTITIES))
    engine = Engine(scenario, 0, watch)
    batches = Batches(engine)
    engine.advance(runs=1)
    batches.add(engine)

    def count(place, quantity):
        return batches.sums(q.gauge(place, quantity), None)[0, 0]

    def total(place, quantity):
        return batches.total(q.gauge(place, quantity), None)[0] * scenario.clock.unit

    for place, who in enumerate([*range(STATIONS), "class 0", "class 1"]):
        assert count(place, q.RESPONSE) == len(plain.served[who])
        assert count(place, q.BLOCKED) + count(place, q.FAILED) == len(plain.lost[who])
        assert total(place, q.RESPONSE) == pytest.approx(math.fsum(plain.served[who]), rel=1e-6)
        if place < STATIONS:
            assert total(place, q.PRESENT) == pytest.approx(plain.areas[place], rel=1e-6)


def test_memory_follows_those_present():
    engine = Engine(Scenario.steady(Network.in_series([(Station("a", 2), Exponential(1.0))], 1.0)), 0, {})
    engine.advance(arrivals=500_000)
    assert engine.world["used"] < 50
