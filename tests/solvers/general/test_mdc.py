import mpmath
import numpy as np
import pytest

from sojourn.distributions.empirical import Deterministic
from sojourn.distributions.gamma import Gamma
from sojourn.solvers.general import mdc
from sojourn.systems.effort import Effort
from tests.solvers.general.checks import (
    assert_agree,
    assert_consistent,
    assert_density_is_the_slope,
    queue_of,
)

SERVICE = Deterministic(1.0)


def solved(load, servers, scale=1.0):
    return mdc.solve(queue_of(None, SERVICE, load, servers, scale=scale), Effort())


def crommelin(load, servers):
    """The mean wait and the probability of waiting, from the roots of z^c = exp(a (z - 1)) in the disc."""
    with mpmath.workdps(120):
        load = mpmath.mpf(load)
        offered = load * servers
        turns = (mpmath.expjpi(mpmath.mpf(2 * k) / servers) for k in range(1, servers))
        roots = [-mpmath.lambertw(-load * mpmath.exp(-load) * turn) / load for turn in turns]
        queued = sum(1 / (1 - z) for z in roots) + (offered**2 - servers * (servers - 1)) / (
            2 * (servers - offered)
        )
        waiting = 1 - (servers - offered) / mpmath.fprod(1 - z for z in roots)
        return float(mpmath.re(queued) / offered), float(mpmath.re(waiting))


@pytest.mark.parametrize(
    ("servers", "load"),
    [
        (1, 1e-6),
        (2, 0.01),
        (2, 0.5),
        (20, 0.05),
        (20, 0.4),
        (20, 0.9),
        (20, 0.999),
        (300, 0.5),
        (300, 0.83),
        (300, 0.99),
    ],
)
def test_the_wait_matches_crommelins_roots(servers, load):
    solution = solved(load, servers)
    found = solution.waiting_time().mean().value, solution.probability_of_waiting().value
    assert found == pytest.approx(crommelin(load, servers), rel=1e-10, abs=0)


@pytest.mark.parametrize("load", [1e-3, 0.3, 0.95])
def test_one_server_has_erlangs_distribution_far_into_the_tail(load):
    x = np.array([0.0, 0.4, 1.0, 2.5, 11.3])
    with mpmath.workdps(120):
        rate = mpmath.mpf(load)

        def tail(time):
            terms = (rate * (k - mpmath.mpf(time)) for k in range(int(time) + 1))
            return 1 - (1 - rate) * sum(
                y**k / mpmath.factorial(k) * mpmath.exp(-y) for k, y in enumerate(terms)
            )

        expected = [float(tail(time)) for time in x]
    assert solved(load, 1).waiting_time().curve(x).sf == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize(("servers", "load"), [(3, 0.02), (50, 0.6), (1000, 0.9)])
def test_the_series_and_the_contour_agree_where_both_hold(servers, load, monkeypatch):
    solutions = []
    for threshold in (0.0, 20.0):
        monkeypatch.setattr(mdc, "_SERIES_FROM", threshold)
        solutions.append(solved(load, servers))
        solutions[-1].waiting_time().mean()
    assert_agree(*solutions)


@pytest.mark.parametrize(("servers", "load"), [(2, 1e-4), (5, 0.7), (40, 0.2), (3000, 0.999), (10**5, 1e-4)])
def test_counts_keep_littles_law(servers, load):
    queue = queue_of(None, SERVICE, load, servers, scale=1e20)
    assert_consistent(mdc.solve(queue, Effort()), queue)


def test_the_curve_has_the_stated_moments():
    wait = solved(0.9, 6).waiting_time()
    nodes, weights = np.polynomial.legendre.leggauss(16)
    x = (np.arange(40.0)[:, None] + (nodes + 1) / 2).ravel()
    areas = np.tile(weights / 2, 40) * wait.curve(x).sf
    assert areas.sum() == pytest.approx(wait.mean().value, rel=1e-10)
    assert 2 * areas @ x - areas.sum() ** 2 == pytest.approx(wait.variance().value, rel=1e-10)
    assert_density_is_the_slope(wait)


def test_the_response_time_starts_with_an_atom_at_the_service_time():
    solution = solved(0.9, 20, scale=3.0)
    curve = solution.response_time().curve(np.array([2.9, 3.0]))
    assert curve.sf == pytest.approx([1, solution.probability_of_waiting().value])
    assert np.isnan(curve.density).tolist() == [False, True]


def test_other_queues_are_declined():
    assert mdc.solve(queue_of(None, SERVICE, 0.5, 2, 5), Effort()) is None
    assert mdc.solve(queue_of(Gamma(2, 1.0), SERVICE, 0.5, 2), Effort()) is None
