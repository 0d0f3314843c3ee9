import mpmath
import numpy as np
import pytest

from sojourn.distributions.gamma import Gamma
from sojourn.distributions.law import Percentile
from sojourn.solvers.birth_death.delay import solve
from sojourn.systems.effort import Effort
from sojourn.systems.queue import Queue
from tests.solvers.birth_death.reference import (
    beyond,
    check_count,
    check_identities,
    check_times,
    close,
    markovian,
    stationary,
)


@pytest.mark.parametrize(
    ("load", "servers", "scale"),
    [
        (0.5, 1, 1),
        (1e-8, 2, 1),
        (4, 5, 2.0**-150),
        (2, 3, 1),
        (3, 60, 1),
        (17.3, 22, 2.0**150),
        (487, 560, 1),
    ],
)
def test_against_brute_force(load, servers, scale):
    queue = markovian(load, servers, scale)
    solution = solve(queue, Effort())
    pmf, found = stationary(queue, servers + 1200)
    check_count(solution.number_in_system("time"), pmf, servers + 800)
    check_count(solution.number_in_queue("departures"), beyond(pmf, servers), 800)
    assert solution.probability_empty().value == close(pmf[0])
    assert solution.probability_of_waiting().value == close(pmf[servers:].sum())
    if servers < 100:
        check_times(solution, queue, found)


@pytest.mark.parametrize("servers", [99, 101, 10**5, 10**6, 10**7])
@pytest.mark.parametrize("deviations", [1e-3, 1, 3.9, 4.6, 9])
def test_erlang_c_at_any_size(servers, deviations):
    """1/B = ∫ exp(-u) (1 + u/a)^c du (Jagerman), by mpmath."""
    load = servers - deviations * servers**0.5
    with mpmath.workdps(25):
        edges = [0, *(servers - load + k * load**0.5 for k in (0, 4, 15, 80))]
        loss = 1 / mpmath.quad(lambda u: mpmath.exp(servers * mpmath.log1p(u / load) - u), edges)
        delay = servers * loss / (servers - load + load * loss)
    queue = markovian(load, servers)
    solution = solve(queue, Effort())
    assert solution.probability_of_waiting().value == close(delay)
    assert solution.waiting_time().mean().value == close(delay / (servers - load))
    check_identities(solution, queue)


def test_counts_far_below_the_mode_keep_their_digits():
    """With ten servers to each erlang, the count is Poisson to rounding."""
    count = solve(markovian(1e6, 10**7), Effort()).number_in_system("time")
    for n in (988_500, 970_000):
        with mpmath.workdps(30):
            expected = mpmath.exp(n * mpmath.log(10**6) - 10**6 - mpmath.loggamma(n + 1))
        assert expected < 1e-30
        assert count.curve(np.array([float(n)])).density[0] == close(expected)


def test_a_percentile_that_is_just_reached():
    """M/M/2 at one erlang: P(N = 0, 1, 2, ...) = 1/3, 1/3, 1/6, ..."""
    count = solve(markovian(1.0, 2), Effort()).number_in_system("time")
    ties = [Percentile(1 - above, above) for above in (2 / 3, 1 / 3, 1 / 6, 1 / 12)]
    assert [figure.value for figure in count.quantiles(ties)] == [0, 1, 2, 3]


def test_other_queues_are_left_alone():
    assert solve(markovian(1.0, 2, capacity=5), Effort()) is None
    assert solve(markovian(1.0, 2, patience=5), Effort()) is None
    assert solve(Queue(Gamma(2.0, 0.5), 1.0, servers=2), Effort()) is None
