import math

import numpy as np
import pytest

from sojourn.distributions.empirical import Deterministic, Empirical
from sojourn.distributions.exponential import Exponential
from sojourn.distributions.gamma import Gamma
from sojourn.distributions.law import Percentile
from sojourn.distributions.pareto import Pareto
from sojourn.distributions.piecewise import Uniform
from sojourn.errors import LimitExceeded
from sojourn.solvers.general import gg1, gmc, matrix_geometric
from sojourn.solvers.general.gg1 import walk
from sojourn.solvers.general.gg1.factorisation import Factorisation
from sojourn.solvers.mg1 import unbounded as mg1
from sojourn.systems.effort import Effort
from sojourn.systems.queue import Queue
from sojourn.variables.figure import Figure
from tests.solvers.general.checks import (
    LAWS,
    PERCENTILES,
    PHASE_LAWS,
    assert_agree,
    assert_consistent,
    assert_density_is_the_slope,
    assert_within,
    lognormal,
    queue_of,
)

LOADS = (0.05, 0.7, 0.999)


def solved(*arguments, **options):
    return gg1.solve(queue_of(*arguments, **options), Effort())


def each_law_at_some_load():
    return [(name, LOADS[index % 3]) for index, name in enumerate(LAWS)]


@pytest.mark.parametrize(("name", "load"), each_law_at_some_load())
def test_errors_hold_against_g_m_1(name, load):
    queue = queue_of(LAWS[name], Exponential(1.0), load, scale=1e-25)
    assert_agree(gg1.solve(queue, Effort()), gmc.solve(queue, Effort()))


@pytest.mark.parametrize(("name", "load"), each_law_at_some_load()[3:])
def test_errors_hold_against_m_g_1(name, load):
    queue = queue_of(None, LAWS[name], load, scale=1e25)
    assert_agree(gg1.solve(queue, Effort()), mg1.solve(queue, Effort()))


@pytest.mark.parametrize(
    ("arrivals", "service", "load"),
    [
        ("erlang", "hyperexponential", 0.3),
        ("hyperexponential", "feedback", 0.99),
        ("feedback", "erlang", 0.7),
    ],
)
def test_errors_hold_against_the_matrix_geometric_method(arrivals, service, load):
    queue = queue_of(PHASE_LAWS[arrivals], PHASE_LAWS[service], load)
    assert_agree(gg1.solve(queue, Effort()), matrix_geometric.solve(queue, Effort()))


def test_nearly_simultaneous_arrivals_match_g_m_1():
    queue = queue_of(Gamma(1e-6, 1.0), Exponential(1.0), 0.8)
    found, true = (solver.solve(queue, Effort()).number_in_system("time") for solver in (gg1, gmc))
    x = np.array([1e3, 2e4, 1e6])
    assert (np.abs(found.curve(x).sf - true.curve(x).sf) <= found.curve(x).error).all()


@pytest.mark.parametrize(
    ("arrivals", "service", "load"),
    [
        ("lognormal", "lognormal", 0.7),
        ("singular", "singular", 0.9),
        ("constant", "pareto", 0.999),
        ("many", "many", 0.8),
    ],
)
def test_usual_laws_reach_the_tolerance(arrivals, service, load):
    solution = solved(LAWS[arrivals], LAWS[service], load)
    response = solution.response_time()
    for figure in (solution.probability_of_waiting(), response.mean(), *response.quantiles(PERCENTILES[1:3])):
        assert figure.error < (1e-4 if service == "many" else 1e-5) * figure.value


def lindley(services, gaps, size=600):
    """The law of the wait on the whole numbers, by iterating Lindley's recursion; and of the response."""
    serving, waiting = np.bincount(services) / len(services), np.eye(size)[0]
    for _ in range(4000):
        response = np.convolve(waiting, serving)
        waiting = sum(
            np.append(response[: gap + 1].sum(), np.pad(response, (0, gap))[gap + 1 : gap + size])
            for gap in gaps
        )
        waiting /= len(gaps)
    return waiting, response


@pytest.mark.parametrize(
    ("services", "gaps"), [([1, 2, 7], [1, 3, 8]), ([0, 2, 4], [0, 2, 7]), ([3], [1, 6])]
)
def test_laws_on_a_common_lattice_are_solved_on_it(services, gaps):
    unit = 0.1
    queue = Queue(
        Empirical(np.array(services) * unit), 1 / np.mean(gaps) / unit, Empirical(np.array(gaps) * unit)
    )
    solution, (waiting, response) = gg1.solve(queue, Effort()), lindley(services, gaps)
    for variable, pmf in ((solution.waiting_time(), waiting), (solution.response_time(), response)):
        steps, tail = np.arange(len(pmf)), 1 - np.cumsum(pmf)
        assert variable.mean().value == pytest.approx(unit * pmf @ steps, rel=1e-9)
        assert variable.curve(unit * np.array([0, 2, 2.5, 7, 30])).sf == pytest.approx(
            tail[[0, 2, 2, 7, 30]], rel=1e-9
        )
        for figure, percentile in zip(variable.quantiles(PERCENTILES[:3]), PERCENTILES, strict=False):
            assert figure[:2] == (pytest.approx(unit * np.argmax(tail <= percentile.above)), 0)
    # An arrival finds two waiting if the customer two before it waits for more than the two gaps between.
    two_gaps = np.add.outer(gaps, gaps).ravel()
    found = solution.number_in_queue("arrivals").curve(np.array([1.0])).sf[0]
    assert found == pytest.approx((1 - np.cumsum(waiting))[two_gaps].mean(), rel=1e-9)
    assert_consistent(solution, queue, tolerance=1e-7)


@pytest.mark.parametrize(("seed", "count"), [(1, 4), (2, 30), (3, 400)])
def test_errors_hold_for_samples_with_no_common_step(seed, count, monkeypatch):
    """The reference is the same queue on its true lattice, which the solver is then kept from finding."""
    random = np.random.default_rng(seed)
    services, gaps = (np.round(random.lognormal(6, 0.6, count)) for _ in range(2))
    gaps = np.round(gaps * services.mean() / gaps.mean() / 0.75)
    queue = Queue(Empirical(services), 1 / gaps.mean(), Empirical(gaps))
    exact = gg1.solve(queue, Effort())
    exact.probability_of_waiting()
    monkeypatch.setattr(walk, "_EXACT_STEPS", 1)
    assert_agree(gg1.solve(queue, Effort()), exact)


def test_regular_arrivals_and_a_heavy_tail_do_not_wrap_round():
    """At light load, a wait comes from one long service some n customers before, to first order."""
    queue = queue_of(Deterministic(1.0), Pareto(2.5, 1.0), 0.002)
    expected = queue.service.sf(1 + 499 * np.arange(1.0, 1e5)).sum()
    assert gg1.solve(queue, Effort()).probability_of_waiting().value == pytest.approx(expected, rel=1e-3)


def test_a_service_time_with_no_variance_has_an_infinite_mean_wait_and_finite_percentiles():
    queue = queue_of(Gamma(2, 1.0), Pareto(1.5, 1.0), 0.6)
    solution = gg1.solve(queue, Effort())
    assert solution.waiting_time().mean().value == solution.number_in_system("time").mean().value == math.inf
    (far,) = solution.waiting_time().quantiles([Percentile.of_tail(1e-9)])
    # Pakes' asymptote: P(W > x) is E[(S - x)+] over the slack.
    assert queue.service.excess(np.array([far.value]))[0] / (1 / 0.6 - 1) == pytest.approx(1e-9, rel=1e-5)


def test_a_tail_too_heavy_to_follow_states_its_error_or_is_refused():
    assert_within(solved(None, Pareto(1.02, 1.0), 0.6).probability_of_waiting(), Figure(0.6))
    with pytest.raises(LimitExceeded, match="lower the load"):
        solved(None, Pareto(1.01, 1.0), 0.99).probability_of_waiting()


def test_the_error_holds_where_a_heavy_law_is_light_for_all_purposes():
    queue, x = queue_of(None, lognormal(0.2), 0.99), np.array([1500.0, 2200.0])
    found, true = (solver.solve(queue, Effort()).waiting_time().curve(x) for solver in (gg1, mg1))
    assert (np.abs(found.sf - true.sf) <= found.error + true.error).all()


def test_hardly_any_traffic_gives_hardly_any_wait():
    solution = solved(lognormal(1.5), lognormal(1.2), 1e-12)
    assert sum(solution.waiting_time().mean()[:2]) < 1e-6
    assert solution.response_time().quantiles(PERCENTILES[2:3])[0].value == pytest.approx(
        lognormal(1.2).with_mean(1.0).quantile(PERCENTILES[2])
    )


def test_nobody_waits_if_no_service_outlasts_a_gap():
    solution = gg1.solve(Queue(Uniform(0.7, 1.3), 0.5, Uniform(1.7, 2.3)), Effort())
    assert solution.waiting_time().mean() == solution.number_in_system("arrivals").mean() == Figure(0.0)
    assert solution.workload().mean().value == pytest.approx(0.5 * (1 + 0.03) / 2)
    assert solution.idle_period().variance().value == pytest.approx(0.06)


def test_narrow_laws_far_from_zero_keep_their_moments():
    queue = queue_of(Uniform(10, 12), Uniform(10, 11), 0.98)
    solution = gg1.solve(queue, Effort())
    assert_consistent(solution, queue, tolerance=1e-5)
    for variable in (solution.waiting_time(), solution.response_time(), solution.workload()):
        x = np.linspace(0, 3, 6001)
        assert np.trapezoid(variable.curve(x).sf, x) == pytest.approx(variable.mean().value, rel=2e-4)


def test_densities_are_the_slopes_of_the_tails():
    solution = solved(LAWS["lognormal"], LAWS["singular"], 0.8)
    for variable in (solution.waiting_time(), solution.response_time(), solution.workload()):
        assert_density_is_the_slope(variable, tolerance=1e-5)


def test_poisson_arrivals_have_exponential_idle_periods():
    solution = solved(None, LAWS["lognormal"], 0.6)
    assert_within(solution.idle_period().mean(), Figure(1 / 0.6))
    assert_within(solution.idle_period().variance(), Figure(1 / 0.36))
    assert_within(solution.busy_period().mean(), Figure(1 / 0.4))


def test_a_mean_builds_no_distribution(monkeypatch):
    monkeypatch.delattr(Factorisation, "_wait")
    assert solved(LAWS["uniform"], LAWS["lognormal"], 0.7).number_in_system("time").mean().value > 0.7


def test_several_servers_or_a_capacity_are_declined():
    assert solved(LAWS["uniform"], LAWS["uniform"], 0.5, 2) is None
    assert solved(LAWS["uniform"], LAWS["uniform"], 0.5, 1, 4) is None
