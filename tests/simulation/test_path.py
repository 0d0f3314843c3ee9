"""The compiled loops against a plain simulation that steps through whole units of time."""

import numpy as np
import pytest

from sojourn.distributions.empirical import Deterministic, Empirical, Trace
from sojourn.distributions.exponential import Exponential
from sojourn.distributions.lognormal import Lognormal
from sojourn.simulation.line.dynamics import stations_of
from sojourn.simulation.line.observers import Census
from sojourn.simulation.line.path import Path
from sojourn.simulation.streams import Clock, residual_times
from sojourn.systems.queue import Queue

RANDOM = np.random.default_rng(5)
GAPS = RANDOM.integers(0, 7, 600).astype(float)
BLOCKS = (1, 7, 200, 92, 300)


def stepwise(services, servers, capacity, discipline):
    """Each served customer's (departure, wait), and the number present during each unit of time."""
    arrivals = np.cumsum(GAPS) - GAPS
    serving, waiting, done, present = [], [], [], []
    for now in range(int(GAPS.sum())):
        for customer in [each for each in serving if each["left"] == 0]:
            serving.remove(customer)
            done.append((now, now - arrivals[customer["id"]] - services[customer["id"]]))
        while waiting and len(serving) < servers:
            serving.append(waiting.pop(0 if discipline == "fcfs" else -1))
        for index in np.flatnonzero(arrivals == now):
            if len(serving) + len(waiting) == capacity:
                continue
            if discipline == "lcfs-preemptive" and serving:
                waiting.append(serving.pop())
            (serving if len(serving) < servers else waiting).append({"id": index, "left": services[index]})
        for customer in serving:
            customer["left"] -= 1
        present.append(len(serving) + len(waiting))
    return done, present


def path_of(queue, clock=None, seed=0):
    return Path(stations_of([queue]), clock or Clock(1.0, True), seed)


@pytest.mark.parametrize(
    ("servers", "capacity", "discipline"),
    [
        (1, None, "fcfs"),
        (3, None, "fcfs"),
        (7, None, "fcfs"),
        (1, 4, "fcfs"),
        (3, 3, "fcfs"),
        (3, 5, "fcfs"),
        (1, None, "lcfs"),
        (1, None, "lcfs-preemptive"),
    ],
)
def test_every_customer_and_every_instant_match_a_stepwise_simulation(servers, capacity, discipline):
    services = np.random.default_rng(servers).integers(1, 5 * servers, len(GAPS)).astype(float)
    queue = Queue(Trace(services), 1 / GAPS.mean(), Trace(GAPS), servers, capacity, discipline)
    path, census = path_of(queue), Census(0, ["number_in_system.time"], queue, np.empty(0))
    start, done, time_at = 0.0, [], np.zeros(100)
    for events in BLOCKS:
        block = path.advance(events)
        done += zip(start + block.whole.departures, block.whole.waits, strict=True)
        counts = census.observe(block)["number_in_system.time"]
        time_at[counts.values.astype(int)] += counts.weights
        start += block.span
    expected_done, present = stepwise(services, servers, capacity, discipline)
    assert sorted(each for each in done if each[0] < start) == sorted(expected_done)
    assert time_at.tolist() == np.bincount(present, minlength=100).tolist()


def test_processor_sharing_on_a_worked_example():
    # Work 3 at time 0, 1 at 1 and 2 at 2. All three share from 2 to 3.5, and two of them until 5.5.
    queue = Queue(Trace([3, 1, 2]), 3 / 12, Trace([1, 1, 10]), discipline="ps")
    path = path_of(queue)
    visits = [path.advance(events).whole for events in (2, 1)][1]
    assert visits.departures + 2 == pytest.approx([3.5, 5.5, 6])
    assert visits.waits == pytest.approx([1.5, 2.5, 2])


def test_one_seed_gives_the_same_draws_whatever_the_servers_and_rates():
    one, other = (
        path_of(Queue(Lognormal(0, 1).scaled(scale), rate, servers=servers), Clock(1.0, False))
        .advance(100)
        .inputs
        for scale, rate, servers in ((1, 1, 2), (3, 0.5, 9))
    )
    assert other.gaps == pytest.approx(2 * one.gaps, rel=1e-12)
    assert other.work == pytest.approx(3 * one.work, rel=1e-12)


@pytest.mark.parametrize("points", [(0.1, 0.3, 0.7), (1 / 3, 1.0, 5 / 7), (1e-40, 2.5e-40), (0.001, 123.456)])
def test_the_tick_divides_the_atoms(points):
    clock = Clock.for_laws([Empirical(points[1:]), Deterministic(points[0])], points[0])
    ticks = clock.convert(np.array(points))
    assert clock.whole
    assert ticks / ticks[0] == pytest.approx(np.array(points) / points[0], rel=1e-15)


def test_an_atom_off_the_lattice_does_not_spoil_it_for_the_others():
    clock = Clock.for_laws([Empirical([0.3, np.pi], [9, 1]), Deterministic(0.1)], 0.3)
    tenth, three_tenths = clock.convert(np.array([0.1, 0.3]))
    assert 3 * tenth == three_tenths


def test_services_in_progress_follow_the_equilibrium_law():
    # The mean residual life is E[S²] / 2E[S].
    for law, mean in ((Exponential(2.0), 2.0), (Deterministic(2.0), 1.0), (Lognormal(0, 1), np.exp(1.5) / 2)):
        assert residual_times(law, np.random.default_rng(0), 200_000).mean() == pytest.approx(mean, rel=0.015)
