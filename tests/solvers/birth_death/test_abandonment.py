import numpy as np
import pytest

from sojourn.errors import LimitExceeded
from sojourn.solvers.birth_death import delay, finite
from sojourn.solvers.birth_death.abandonment import solve
from sojourn.systems.effort import Effort
from tests.solvers.birth_death.reference import (
    PERCENTILES,
    beyond,
    check_count,
    check_identities,
    check_times,
    close,
    markovian,
    stationary,
)


@pytest.mark.parametrize(
    ("load", "servers", "patience", "capacity", "scale"),
    [
        (0.7, 1, 2.0, None, 1),
        (8.0, 10, 0.3, None, 2.0**-150),
        (102.0, 100, 1.0, None, 1),
        (6.0, 3, 40.0, None, 2.0**150),
        (5.0, 2, 3.0, 2, 1),
        (5.0, 2, 3.0, 3, 1),
        (5.0, 2, 0.05, 8, 1),
        (30.0, 10, 10.0, 200, 1),
        (1e4, 2, 1.0, 40, 1),
        (1e-6, 3, 1.0, 9, 1),
    ],
)
def test_against_brute_force(load, servers, patience, capacity, scale):
    queue = markovian(load, servers, scale, patience, capacity=capacity)
    solution = solve(queue, Effort())
    pmf, found = stationary(queue, capacity + 1 if capacity else 1200)
    check_count(solution.number_in_system("arrivals"), pmf, 900)
    check_count(solution.number_in_queue("time"), beyond(pmf, servers), 800)
    busy = np.minimum(np.arange(len(pmf)), servers)
    check_count(solution.number_in_system("departures"), (pmf * busy)[1:] / (pmf @ busy), 900)
    assert solution.throughput().value == close(pmf @ busy / scale)
    assert solution.probability_of_waiting().value == close(found[servers:].sum())
    assert solution.probability_of_blocking().value == close(pmf[-1] if capacity else 0)
    lost = solution.probability_of_abandoning().value + solution.probability_of_blocking().value
    assert lost + solution.throughput().value / queue.arrival_rate == close(1)
    check_times(solution, queue, found[: np.flatnonzero(found > 1e-90)[-1] + 1])


def test_whitt_table():
    """Whitt, "Engineering solution of a basic call-center model" (2005): M/M/100 + M at 102 erlangs."""
    solution = solve(markovian(102.0, 100, patience=1.0), Effort())
    assert solution.probability_of_abandoning().value == pytest.approx(0.0499, abs=1e-4)
    assert solution.waiting_time().mean().value == pytest.approx(0.0490, abs=1e-4)
    assert solution.waiting_time().curve(np.array([0.1])).cdf[0] == pytest.approx(0.7986, abs=1e-4)


@pytest.mark.parametrize(("load", "capacity"), [(9.5, None), (9.5, 300), (25.0, 3000)])
def test_endless_patience_is_no_abandonment(load, capacity):
    patient = solve(markovian(load, 10, patience=1e40, capacity=capacity), Effort())
    plain = (finite if capacity else delay).solve(markovian(load, 10, capacity=capacity), Effort())
    for quantity in ("waiting_time", "response_time"):
        got, expected = (getattr(each, quantity)() for each in (patient, plain))
        assert got.variance().value == close(expected.variance().value)
        assert np.array(got.quantiles(PERCENTILES)) == close(expected.quantiles(PERCENTILES))


def test_no_patience_is_erlang_b():
    """B(3, 2) = 4/19. The rare customer who is served after a wait has waited for an Exp(θ) time."""
    solution = solve(markovian(2.0, 3, patience=1e-40), Effort())
    assert solution.probability_of_abandoning().value == close(4 / 19)
    assert solution.waiting_time().mean().value == close(4 / 15 * 3e-40 * 1e-40)
    assert solution.response_time().quantiles(PERCENTILES)[3].value == close(-np.log(0.49))


@pytest.mark.parametrize(
    ("load", "servers", "patience", "capacity"),
    [
        (1e7, 10**7, 0.5, None),
        (200.0, 100, 1e5, None),
        (1e9, 3, 1e-9, None),
        (2.0, 1, 1e6, 10**6),
        (3.0, 1, 1e9, 10**7),
    ],
)
def test_identities_at_the_limits(load, servers, patience, capacity):
    queue = markovian(load, servers, patience=patience, capacity=capacity)
    solution = solve(queue, Effort())
    check_identities(solution, queue)
    # The mean wait, from the density, against the mean time through each served customer's stages.
    found = solution.number_in_system("departures")
    places = np.arange(1, found.last - servers + 2)
    stages = np.append(0, np.cumsum(1 / (servers + places / patience)))
    expected = found.pmf @ stages[np.maximum(np.arange(found.first, found.last + 1) - servers + 1, 0)]
    assert solution.waiting_time().mean().value == close(expected)


def test_a_spread_past_the_limit_is_refused():
    with pytest.raises(LimitExceeded, match="tabulated counts"):
        solve(markovian(2.0, 1, patience=1e30), Effort()).throughput()
