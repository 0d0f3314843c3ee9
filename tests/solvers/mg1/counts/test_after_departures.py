import math

import numpy as np
import pytest

from sojourn.distributions.exponential import Exponential
from sojourn.distributions.pareto import Pareto
from sojourn.solvers.mg1 import unbounded
from sojourn.solvers.mg1.counts.after_departures import CountAfter
from sojourn.solvers.mg1.finite_room import solution as finite
from sojourn.systems.effort import Effort
from sojourn.systems.queue import Queue
from tests.solvers.mg1 import references as ref


def _by_matrix(load, states, departures, initial):
    """With exponential service the arrivals in a service are geometric. The last state takes the overflow."""
    ratio, moves = load / (1 + load), np.zeros((states, states))
    for state in range(states):
        start = max(state - 1, 0)
        moves[state, start:] = (1 - ratio) * ratio ** np.arange(states - start)
        moves[state, -1] /= 1 - ratio
    law = np.eye(states)[initial]
    for _ in range(departures):
        law = law @ moves
    return law


@pytest.mark.parametrize("capacity", [None, 8, 300])
@pytest.mark.parametrize(
    ("load", "departures", "initial"), [(0.9, 10, 4), (0.5, 3000, 7), (2.0, 60, 0), (0.3, 1, 0)]
)
def test_against_powers_of_the_matrix(load, departures, initial, capacity):
    truth = _by_matrix(load, capacity or 600, departures, initial)
    count, counts = (
        CountAfter(Queue(Exponential(1.0), load, capacity=capacity), departures, initial),
        np.arange(len(truth)),
    )
    np.testing.assert_allclose(
        count.curve(counts[:150].astype(float)).density, truth[:150], rtol=1e-9, atol=1e-55
    )
    mean = truth @ counts
    assert (count.mean().value, count.variance().value) == pytest.approx(
        (mean, truth @ (counts - mean) ** 2), rel=1e-9
    )
    assert count.quantiles(ref.percentiles(99.9))[0].value == np.cumsum(truth).searchsorted(0.999)


@pytest.mark.parametrize("capacity", [None, 8])
@pytest.mark.parametrize(("load", "departures", "initial"), [(0.9, 10, 4), (2.0, 60, 0), (1e-4, 3, 0)])
def test_the_queue_leaves_out_the_one_in_service(load, departures, initial, capacity):
    system = _by_matrix(load, capacity or 600, departures, initial)
    truth = np.append(system[:2].sum(), system[2:])
    counts = np.arange(len(truth), dtype=float)
    count = CountAfter(Queue(Exponential(1.0), load, capacity=capacity), departures, initial, in_queue=True)
    mean = truth @ counts
    assert count.mean().value == pytest.approx(mean, rel=1e-9, abs=0)
    assert count.variance().value == pytest.approx(truth @ (counts - mean) ** 2, rel=1e-9, abs=0)
    np.testing.assert_allclose(count.curve(counts[:250]).density, truth[:250], rtol=1e-9, atol=1e-55)


def test_a_heavy_tail_keeps_its_moments():
    law = Pareto(1.5, 1.0)
    count = CountAfter(Queue(law, 0.2), 20, 50)
    # The queue cannot empty, so the count is 50 - 20 plus the arrivals during 20 services.
    assert (count.mean().value, count.variance().value) == (pytest.approx(30 + 20 * 0.6), math.inf)
    curve = count.curve(np.array([29.0, 30.0, 1e4]))
    assert curve.density[:2] == pytest.approx([0, law.laplace(0.2) ** 20], rel=1e-9, abs=0)
    assert curve.sf[2] == pytest.approx(20 * (1e4 / 0.2) ** -1.5, rel=0.02)


@pytest.mark.parametrize(("solver", "capacity"), [(unbounded, None), (finite, 40)])
def test_the_steady_state_is_reached(solver, capacity):
    queue, counts = Queue(ref.gamma(0.5), 0.7, capacity=capacity), np.arange(40.0)
    steady = solver.solve(queue, Effort()).number_in_system("departures").curve(counts)
    np.testing.assert_allclose(CountAfter(queue, 10**9, 30).curve(counts).density, steady.density, rtol=1e-9)


@pytest.mark.parametrize(("rate", "departures", "left"), [(0.0, 3, 2), (0.0, 9, 0), (5.0, 0, 5)])
def test_with_no_arrivals_or_no_departures_the_count_is_sure(rate, departures, left):
    count = CountAfter(Queue(Exponential(1.0), rate), departures, 5)
    assert (count.mean().value, count.variance().value) == (left, 0)
