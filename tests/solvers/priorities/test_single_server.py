import math

import numpy as np
import pytest
from scipy import stats

from sojourn.distributions.empirical import Deterministic, Empirical
from sojourn.distributions.exponential import Exponential
from sojourn.distributions.gamma import Gamma
from sojourn.distributions.law import Percentile
from sojourn.distributions.piecewise import Uniform
from sojourn.operations import execute
from tests.solvers.mg1.references import lognormal
from tests.solvers.networks import checks
from tests.solvers.priorities.references import cdf, exponential_counts, solved
from tests.support import refusal

SAMPLES = Empirical([0.1, 0.2, 0.25, 0.4, 0.55, 0.6, 0.8, 1.1, 1.3, 1.7, 2.35, 4.0])
QUEUES = {
    "gamma": ([0.2, 0.9, 0.1], [Gamma(0.4, 3.0), Gamma(3, 0.1), Gamma(2.5, 1.6)], 80),
    "lognormal": ([0.4, 0.1], [lognormal(1.5), lognormal(0.7, 3.0)], 80),
    "constant": ([0.5, 0.1], [Deterministic(1.0), Deterministic(2.5)], 3000),
    "samples": ([0.3, 0.4], [SAMPLES, Uniform(0.5, 1.5)], 6000),
}


@pytest.mark.parametrize("preemptive", [False, True])
@pytest.mark.parametrize("name", QUEUES)
def test_the_errors_of_the_times_hold(name, preemptive):
    rates, laws, terms = QUEUES[name]
    times = np.array([0.37, 3.13, 11.77, 41.27])
    for place, own in enumerate(solved(rates, laws, preemptive).classes()):
        for with_service, variable in enumerate([own.waiting_time(), own.response_time()]):
            curve = variable.curve(times)
            true = [cdf(rates, laws, preemptive, place, with_service, time, terms) for time in times]
            assert (np.abs(curve.cdf - true) <= curve.error + 2e-9).all(), (place, with_service)
            assert np.max(curve.error) < 1e-3


@pytest.mark.parametrize("preemptive", [False, True])
def test_counts_are_those_of_the_markov_chain(preemptive):
    rates, means = [0.25, 0.125, 0.125], [0.5, 1.0, 0.25]
    counts, weights = exponential_counts(rates, means, preemptive, 22)
    whole, total = solved(rates, list(map(Exponential, means)), preemptive), counts.sum(axis=1)
    pairs = [
        (whole.number_in_system("time"), total),
        (whole.number_in_queue("time"), np.maximum(total - 1, 0)),
    ]
    pairs += [
        (each.number_in_system("time"), own) for each, own in zip(whole.classes(), counts.T, strict=True)
    ]
    for variable, values in pairs:
        assert variable.curve(np.arange(9.0)).density == pytest.approx(
            np.bincount(values, weights)[:9], abs=1e-8
        )
        assert variable.mean().value == pytest.approx(weights @ values, rel=1e-6)
        assert variable.variance().value == pytest.approx(
            weights @ (values - weights @ values) ** 2, rel=1e-6
        )


@pytest.mark.parametrize("rates", [[0.25, 0.25, 0.25], [0.5, 0.499, 0.0009]])
def test_the_order_of_like_services_leaves_the_total_count_as_it_is(rates):
    count, law = (
        solved(rates, [Exponential(1.0)] * 3, True).number_in_system("time"),
        stats.geom(1 - sum(rates)),
    )
    assert count.variance().value == pytest.approx(law.var(), rel=1e-9)
    curve = count.curve(np.arange(0.0, 60))
    assert np.abs(curve.sf - law.sf(np.arange(1, 61))).max() <= np.max(curve.error) < 1e-8


@pytest.mark.parametrize("preemptive", [False, True])
def test_a_balance_that_starts_with_no_term_still_gives_the_variance(preemptive):
    exactly, nearly = (
        solved([0.25, 0.25, 0.5], list(map(Exponential, [1.0, mean, 0.25])), preemptive).number_in_system(
            "time"
        )
        for mean in (1.0, 1 + 1e-9)
    )
    assert exactly.variance().value == pytest.approx(nearly.variance().value, rel=1e-7)
    pmf, counts = exactly.curve(np.arange(200.0)).density, np.arange(200)
    assert exactly.variance().value == pytest.approx(pmf @ (counts - pmf @ counts) ** 2, rel=1e-5)


def test_an_interrupted_constant_service_ends_on_its_atoms():
    response = (
        solved([0.2, 1e-9], [Deterministic(0.5), Deterministic(2.0)], True).classes()[1].response_time()
    )
    alone = 0.9 * math.exp(-0.4)
    assert response.curve(np.array([2.0])).cdf[0] == pytest.approx(alone)
    assert [each.value for each in response.quantiles([Percentile(0.5, 0.5), Percentile(0.8, 0.2)])] == [
        2.0,
        2.5,
    ]


@pytest.mark.parametrize("discipline", ["fcfs", "priority", "priority-preemptive"])
def test_a_simulation_agrees_with_shared_levels_and_replicas(discipline):
    zeros = {"type": "empirical", "samples": [0, 0.3, 0.9]}
    laws = [(2, checks.lognormal(0.8)), (1, zeros), (2, checks.constant(0.5)), (3, checks.exponential(1))]
    classes = [
        {"arrival_rate": 0.5, "priority": rank, "steps": [{"station": "cpu", "service_time": law}]}
        for rank, law in laws
    ]
    body = {"stations": [{"name": "cpu", "discipline": discipline, "replicas": 2}], "classes": classes}
    checks.assert_simulation_agrees("network", body)
    assert "simulation" not in execute("network", "metrics", body)["accuracy"]["method"]


def test_a_percentile_that_rounding_hides_is_refused():
    body = {"classes": [{"arrival_rate": 0.3, "service_time": checks.exponential(mean)} for mean in (1, 2)]}
    assert refusal("priority", "metrics", body | {"percentiles": [99.999999999]}).code == "limit_exceeded"


def test_the_error_allows_for_a_ripple_that_a_rare_long_service_hides():
    rates, laws = [0.33, 0.07], [Empirical([0.3, 40], [0.99, 0.01]), Deterministic(1.0)]
    curve = solved(rates, laws, True).classes()[1].response_time().curve(np.array([221.15]))
    assert abs(curve.cdf[0] - cdf(rates, laws, True, 1, True, 221.15, 40_000)) < curve.error[0] + 2e-10 < 1e-7
