import mpmath
import numpy as np
import pytest

from sojourn.distributions.empirical import Deterministic, Empirical
from sojourn.distributions.exponential import Exponential
from sojourn.distributions.gamma import Gamma
from sojourn.distributions.pareto import Pareto
from sojourn.distributions.weibull import Weibull
from sojourn.errors import LimitExceeded
from sojourn.solvers.birth_death import delay, finite
from sojourn.solvers.general import gmc, matrix_geometric
from sojourn.solvers.general.gmc import unbounded
from sojourn.systems.effort import Effort
from sojourn.systems.queue import Queue
from tests.solvers.general.checks import (
    LAWS,
    PHASE_LAWS,
    assert_agree,
    assert_consistent,
    assert_density_is_the_slope,
    queue_of,
)

SERVICE = Exponential(1.0)


def solved(*arguments, **options):
    return gmc.solve(queue_of(arguments[0], SERVICE, *arguments[1:], **options), Effort())


def takacs_probabilities(gaps, servers):
    """π_0..π_(c-1) by Takács' alternating formulas (1962, chapter 2), at 400 digits, for μ = 1."""
    with mpmath.workdps(400):

        def transform(s):
            return sum(mpmath.exp(-s * mpmath.mpf(gap)) for gap in gaps) / len(gaps)

        ratio = mpmath.mpf(0)
        for _ in range(200):
            ratio = transform(servers * (1 - ratio))
        ratio = mpmath.findroot(lambda x: transform(servers * (1 - x)) - x, ratio)
        products, terms = [mpmath.mpf(1)], []
        for j in range(1, servers + 1):
            phi = transform(j)
            products.append(products[-1] * phi / (1 - phi))
            factor = (servers * (1 - phi) - j) / (servers * (1 - ratio) - j)
            terms.append(mpmath.binomial(servers, j) / products[j] / (1 - phi) * factor)
        scale = 1 / (1 / (1 - ratio) + sum(terms))
        moments = [scale * products[r] * sum(terms[r:]) for r in range(servers)]
        return [
            float(sum((-1) ** (r - n) * mpmath.binomial(r, n) * moments[r] for r in range(n, servers)))
            for n in range(servers)
        ]


@pytest.mark.parametrize("samples", [[1], [0.2, 0.5, 0.5, 1.1, 7], [0, 0, 1]])
@pytest.mark.parametrize(("servers", "load"), [(3, 0.05), (7, 0.8), (60, 0.3), (120, 0.9)])
def test_every_probability_below_c_matches_takacs_however_small(samples, servers, load):
    gaps = np.array(samples) / np.mean(samples) / (servers * load)
    solution = gmc.solve(Queue(SERVICE, servers * load, Empirical(gaps), servers), Effort())
    found = solution.number_in_system("arrivals").curve(np.arange(float(servers))).density
    assert found == pytest.approx(takacs_probabilities(gaps, servers), rel=1e-10, abs=1e-280)


def test_constant_arrivals_have_the_root_that_lambert_w_gives():
    ratio = float(-0.8 * mpmath.lambertw(-1.25 * mpmath.exp(-1.25)).real)
    assert solved(Deterministic(1.0), 0.8).probability_of_waiting().value == pytest.approx(ratio, rel=1e-13)


@pytest.mark.parametrize(
    ("servers", "load", "capacity"),
    [
        (1, 0.5, None),
        (10, 0.8, None),  # c (1 - σ) is whole, which makes a term of Takács' sum 0 / 0
        (50, 0.01, None),
        (1000, 0.95, None),
        (300, 0.99999, None),
        (1, 1.0, 500),
        (40, 0.4, 90),
        (200, 3.0, 200),
        (20, 1.2, 3000),
    ],
)
def test_exponential_gaps_give_the_birth_death_queue(servers, load, capacity):
    reference = (finite if capacity else delay).solve(
        queue_of(None, SERVICE, load, servers, capacity), Effort()
    )
    assert_agree(solved(Weibull(1.0, 1.0), load, servers, capacity), reference)


@pytest.mark.parametrize("name", PHASE_LAWS)
@pytest.mark.parametrize(("servers", "load", "capacity"), [(1, 0.7, None), (12, 0.9, None), (5, 1.3, 17)])
def test_phase_type_gaps_match_the_matrix_geometric_method(name, servers, load, capacity):
    queue = queue_of(PHASE_LAWS[name], SERVICE, load, servers, capacity, scale=1e-30)
    assert_agree(gmc.solve(queue, Effort()), matrix_geometric.solve(queue, Effort()))


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize(("servers", "load", "capacity"), [(4, 0.1, None), (150, 0.97, None), (6, 1.1, 40)])
def test_the_chain_agrees_with_the_sums_and_with_little(name, servers, load, capacity):
    queue = queue_of(LAWS[name], SERVICE, load, servers, capacity)
    assert_consistent(gmc.solve(queue, Effort()), queue)


def test_the_time_empty_is_what_the_busy_servers_leave_under_a_heavy_tail():
    """Σ (c - n) p_n = c - a, which tests the far tail of the gaps, since most idle time lies there."""
    pmf = solved(Pareto(1.2, 1.0), 0.999, 30).number_in_system("time").curve(np.arange(30.0)).density
    assert pmf @ np.arange(30, 0, -1) == pytest.approx(30 * 0.001, rel=1e-9)


def test_ten_million_servers_at_light_load_are_as_infinitely_many():
    count = solved(Weibull(1.0, 1.0), 1e-6, 10**7).number_in_system("time")
    assert count.curve(np.array([0.0])).density[0] == pytest.approx(np.exp(-10), rel=1e-10)


def test_a_tiny_ratio_keeps_its_digits_in_the_tail():
    found = solved(Deterministic(1.0), 0.02).number_in_system("arrivals").curve(np.arange(3.0)).sf
    assert found == pytest.approx(np.exp(-50.0 * np.arange(1, 4)), rel=1e-10, abs=0)


def test_one_server_with_exponential_gaps_has_the_textbook_busy_period():
    solution, load = solved(Gamma(1, 1.0), 0.75), 0.75
    assert solution.busy_period().variance().value == pytest.approx((1 + load) / (1 - load) ** 3)
    assert solution.served_per_busy_period().variance().value == pytest.approx(
        load * (1 + load) / (1 - load) ** 3
    )
    assert solution.idle_period().variance().value == pytest.approx(load**-2)
    assert solution.interdeparture_time().variance().value == pytest.approx(load**-2)


def test_a_bounded_queue_has_densities():
    solution = solved(LAWS["few"], 0.9, 3, 12)
    assert_density_is_the_slope(solution.waiting_time())
    assert_density_is_the_slope(solution.response_time())


def test_means_and_variances_build_no_chain(monkeypatch):
    monkeypatch.delattr(unbounded, "descend")
    solution = solved(Gamma(3, 1.0), 0.9, 100)
    assert solution.number_in_system("time").variance().value > solution.waiting_time().mean().value > 0


def test_a_wait_beyond_all_scales_is_refused():
    with pytest.raises(LimitExceeded, match="lower the load"):
        solved(Pareto(1.01, 1.0), 0.99).waiting_time()


def test_other_service_laws_are_declined():
    assert gmc.solve(queue_of(Gamma(3, 1.0), Gamma(2, 1.0), 0.5), Effort()) is None
