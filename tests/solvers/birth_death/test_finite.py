import math

import numpy as np
import pytest
from scipy import stats

from sojourn.distributions.empirical import Deterministic
from sojourn.distributions.law import Percentile
from sojourn.distributions.lognormal import Lognormal
from sojourn.solvers.birth_death.finite import solve
from sojourn.systems.effort import Effort
from sojourn.systems.queue import Queue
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
    ("load", "servers", "capacity", "scale"),
    [
        (0.5, 1, 1, 1),
        (0.5, 1, 2, 1),
        (0.5, 1, 100, 2.0**-150),
        (1.0, 1, 10, 1),
        (1 + 1e-9, 1, 700, 1),
        (0.9999, 1, 700, 1),
        (1.004, 1, 700, 2.0**150),
        (3.0, 1, 2000, 1),
        (1e9, 1, 5, 1),
        (1e20, 3, 4, 1),
        (1e-12, 2, 5, 1),
        (1.5, 2, 5, 1),
        (1e9, 2, 2, 1),
        (1e5, 7, 9, 1),
        (30.0, 30, 200, 1),
        (60.0, 50, 51, 1),
        (600.0, 100, 400, 1),
        (950.0, 1000, 1000, 1),
        (1090.0, 1000, 1000, 1),
        (1100.0, 1000, 1000, 1),
    ],
)
def test_against_brute_force(load, servers, capacity, scale):
    queue = markovian(load, servers, scale, capacity=capacity)
    solution = solve(queue, Effort())
    pmf, found = stationary(queue, capacity + 1)
    for seen_by, law in (("time", pmf), ("arrivals", pmf), ("departures", found)):
        check_count(solution.number_in_system(seen_by), law)
        check_count(solution.number_in_queue(seen_by), beyond(law, servers))
    assert solution.probability_empty().value == close(pmf[0])
    assert solution.probability_of_blocking().value == close(pmf[-1])
    assert solution.probability_of_waiting().value == close(found[servers:].sum())
    assert solution.throughput().value == close(queue.arrival_rate * pmf[:-1].sum())
    check_times(solution, queue, found[:-1])


@pytest.mark.parametrize("load_ratio", [1e-9, 0.9, 1 - 1e-7, 1.0, 1 + 1e-7, 1.01, 1.3, 50.0])
@pytest.mark.parametrize(("servers", "capacity"), [(1, 10**7), (1000, 10**5), (5 * 10**6, 10**7)])
def test_identities_at_the_limits(load_ratio, servers, capacity):
    queue = markovian(load_ratio * servers, servers, capacity=capacity)
    check_identities(solve(queue, Effort()), queue)


@pytest.mark.parametrize("load", [1.0, 1.001, 1.2, 40.0])
def test_a_long_wait_as_a_sum_over_poisson_terms(load):
    """P(W > t) = Σ_i Poisson(i; μt) P(more than i are found), and T is W behind one more."""
    capacity = 200_000
    solution = solve(markovian(load, 1, capacity=capacity), Effort())
    found = load ** np.arange(1.0 - capacity, 1.0)
    at_least = np.cumsum(found[::-1])[::-1] / found.sum()
    for variable, tail in ((solution.waiting_time(), at_least[1:]), (solution.response_time(), at_least)):
        for percentile, figure in list(zip(PERCENTILES, variable.quantiles(PERCENTILES), strict=True))[3:]:
            # SciPy's Poisson probabilities are good to about 1e-10 at this size.
            assert stats.poisson.pmf(np.arange(len(tail)), figure.value) @ tail == close(
                percentile.above, 2e-9
            )


def test_ties_in_a_uniform_count():
    count = solve(markovian(1.0, 1, capacity=9_999_999), Effort()).number_in_system("time")
    figures = count.quantiles([Percentile(0.1, 0.9), Percentile(0.5, 0.5), Percentile(0.99, 0.01)])
    assert [figure.value for figure in figures] == [999_999, 4_999_999, 9_899_999]


def test_erlang_b_does_not_depend_on_the_service_law():
    """B(3, 2) = (8/6) / (1 + 2 + 2 + 8/6) = 4/19."""
    service = Lognormal(0.3, 1.5)
    solution = solve(Queue(service, 2 / service.mean, servers=3, capacity=3), Effort())
    assert solution.probability_of_blocking().value == close(4 / 19)
    assert solution.response_time().quantiles([Percentile(0.5, 0.5)])[0].value == close(math.exp(0.3))
    assert solve(Queue(service, 1.0, servers=3, capacity=4), Effort()) is None


@pytest.mark.parametrize("load", [1e-6, 0.5, 0.97, 1 - 1e-9, 1.0, 1.01, 1.7])
@pytest.mark.parametrize("capacity", [1, 2, 3, 30])
def test_busy_periods_by_first_passage(load, capacity):
    """A passage down from n is an Exp(μ) time at n, and a geometric number of passages down from n + 1."""
    mean = variance = served_variance = 0.0
    for level in range(capacity):
        up = load if level else 0.0
        served_variance = up * served_variance + up * (1 + up) * mean**2
        mean, variance = 1 + up * mean, (1 + up * mean) ** 2 + up * (variance + mean**2)
    solution = solve(markovian(load, 1, 4.0, capacity=capacity), Effort())
    busy, served = solution.busy_period(), solution.served_per_busy_period()
    assert (busy.mean().value, busy.variance().value) == close([4 * mean, 16 * variance])
    assert (served.mean().value, served.variance().value) == close([mean, served_variance])
    cycle = busy.mean().value + solution.idle_period().mean().value
    assert solution.utilization().value == close(busy.mean().value / cycle)
    assert solution.interdeparture_time().mean().value == close(1 / solution.throughput().value)
    assert solution.workload().mean().value == close(4 * solution.number_in_system("time").mean().value)
    assert solution.residual_service().mean().value == close(4 * solution.utilization().value)


def test_a_busy_period_past_the_largest_float_is_infinite():
    assert solve(markovian(3.0, 1, capacity=2000), Effort()).busy_period().variance().value == math.inf


def test_one_server_and_no_room_with_constant_service():
    """Busy half the time; the remaining service is then uniform on (0, 2)."""
    solution = solve(Queue(Deterministic(2.0), 0.5, capacity=1), Effort())
    assert (solution.workload().mean().value, solution.workload().variance().value) == close([0.5, 5 / 12])
    gap = solution.interdeparture_time()
    assert (gap.mean().value, gap.variance().value) == close([4, 4])
