import numpy as np
import pytest

from sojourn.distributions.exponential import Exponential
from sojourn.distributions.gamma import Gamma
from sojourn.distributions.mixture import mixed_law
from sojourn.solvers.birth_death import delay, finite
from sojourn.solvers.general import matrix_geometric
from sojourn.solvers.mg1 import unbounded as single
from sojourn.solvers.mg1.finite_room import solution as single_finite
from sojourn.systems.effort import Effort
from sojourn.variables.figure import Figure, Level
from tests.solvers.general.checks import (
    DISGUISED_EXPONENTIAL,
    LAWS,
    PERCENTILES,
    PHASE_LAWS,
    assert_agree,
    assert_consistent,
    assert_density_is_the_slope,
    assert_within,
    queue_of,
)

STIFF = mixed_law([0.999, 0.001], [Exponential(1.0), Exponential(1e4)])


def solved(*arguments, **options):
    return matrix_geometric.solve(queue_of(*arguments, **options), Effort())


def test_m_e3_8_has_the_mean_wait_of_lines_exact_solver():
    wait = solved(None, Gamma(3, 1.0), 0.85, 8).waiting_time().mean()
    assert wait == (pytest.approx(0.32687939811980876, rel=1e-12), 0, Level.EXACT)


@pytest.mark.parametrize(
    ("servers", "load", "capacity"),
    [(1, 0.6, None), (9, 0.002, None), (30, 0.999, None), (4, 0.3, 60), (7, 1.0, 30), (12, 2.0, 12)],
)
def test_disguised_exponential_laws_give_the_birth_death_queue(servers, load, capacity):
    plain = queue_of(None, Exponential(1.0), load, servers, capacity, scale=1e30)
    found = solved(DISGUISED_EXPONENTIAL, DISGUISED_EXPONENTIAL, load, servers, capacity, scale=1e30)
    assert_agree(found, (finite if capacity else delay).solve(plain, Effort()))


@pytest.mark.parametrize("name", PHASE_LAWS)
@pytest.mark.parametrize("capacity", [None, 9])
def test_one_server_with_poisson_arrivals_is_m_g_1(name, capacity):
    queue = queue_of(None, PHASE_LAWS[name], 0.8, 1, capacity)
    reference = (single_finite if capacity else single).solve(queue, Effort())
    assert_agree(matrix_geometric.solve(queue, Effort()), reference)


def test_no_waiting_room_gives_erlang_b_for_any_service():
    plain = finite.solve(queue_of(None, Exponential(1.0), 0.9, 6, 6), Effort())
    found = solved(None, PHASE_LAWS["feedback"], 0.9, 6, 6)
    assert_within(found.probability_of_blocking(), plain.probability_of_blocking())


@pytest.mark.parametrize("arrivals", PHASE_LAWS)
@pytest.mark.parametrize("service", PHASE_LAWS)
@pytest.mark.parametrize("capacity", [None, 11])
def test_counts_and_times_keep_littles_law(arrivals, service, capacity):
    queue = queue_of(PHASE_LAWS[arrivals], PHASE_LAWS[service], 0.8, 4, capacity)
    solution = matrix_geometric.solve(queue, Effort())
    assert_consistent(solution, queue)
    assert_density_is_the_slope(solution.response_time())


def test_poisson_arrivals_give_the_queue_the_second_moment_of_the_wait():
    """The distributional form of Little's law: Var Q = λ² Var W + λ E[W]."""
    solution, rate = solved(None, PHASE_LAWS["hyperexponential"], 0.85, 10), 8.5
    wait = solution.waiting_time()
    expected = rate * rate * wait.variance().value + rate * wait.mean().value
    assert solution.number_in_queue("time").variance().value == pytest.approx(expected, rel=1e-10)


def test_a_stiff_law_still_has_its_distribution():
    response = solved(None, STIFF, 0.85, 4).response_time()
    logs = np.linspace(-25, np.log(4 * response.quantiles(PERCENTILES)[-1].value), 400)
    area = np.trapezoid(response.curve(np.exp(logs)).sf * np.exp(logs), logs)
    assert area == pytest.approx(response.mean().value, rel=1e-8)


def test_rounding_near_saturation_is_stated_and_holds():
    queue = queue_of(None, STIFF, 1 - 1e-7)
    wait = matrix_geometric.solve(queue, Effort()).waiting_time().mean()
    assert wait.level is Level.NUMERICAL
    # Pollaczek and Khinchine's formula.
    assert_within(wait, Figure(queue.arrival_rate * queue.service.moment(2) / 2 / (1 - queue.offered_load)))


def test_what_is_too_large_or_has_no_phases_is_declined():
    assert solved(None, Gamma(10, 1.0), 0.8, 50) is None
    assert solved(None, Gamma(2, 1.0), 0.8, 10**7) is None
    assert solved(None, Gamma(2, 1.0), 0.8, 2, 10**7) is None
    assert solved(None, LAWS["lognormal"], 0.8, 2) is None
    assert solved(LAWS["uniform"], Gamma(2, 1.0), 0.8, 2) is None
