import math

import numpy as np
import pytest
from scipy import linalg, special, stats

from sojourn import work
from sojourn.errors import LimitExceeded
from sojourn.solvers.birth_death import evolution
from sojourn.solvers.birth_death.transient import count_at
from tests.solvers.birth_death.reference import close, markovian, rates, stationary


def check(table, pmf, first=0, slack=1e-13):
    """The stated errors hold, given the reference's own `slack`, and are small."""
    counts = first + np.arange(len(pmf), dtype=float)
    curve = table.curve(counts)
    assert (np.abs(curve.cdf - np.cumsum(pmf)) <= curve.error + slack).all()
    assert np.max(curve.error) < 2e-8
    assert table.pmf.min() >= 0
    mean = table.mean()
    assert abs(mean.value - first - pmf @ (counts - first)) <= mean.error + slack * len(pmf) + 1e-15 * first


@pytest.fixture(params=["uniformisation", "implicit steps"])
def method(request, monkeypatch):
    if request.param == "implicit steps":
        monkeypatch.setattr(evolution, "_UNIFORMISATION_SECONDS", 0.0)


@pytest.mark.usefixtures("method")
@pytest.mark.parametrize("time", [1e-9, 0.4, 25.0])
@pytest.mark.parametrize(
    ("queue", "start", "states"),
    [
        (markovian(0.8, 1), 0, 120),
        (markovian(2.4, 2), 4, 170),
        (markovian(0.0, 3), 40, 41),
        (markovian(0.0, 3), 0, 2),
        (markovian(3.0, 1, capacity=1), 1, 2),
        (markovian(9.0, 5, capacity=30), 30, 31),
        (markovian(9.0, 5, patience=2.0), 70, 130),
        (markovian(9.0, 5, patience=0.01, capacity=12), 0, 13),
        (markovian(6.0, 2, population=25), 25, 26),
    ],
)
def test_against_the_matrix_exponential(queue, start, states, time):
    births, deaths = rates(queue, states)
    generator = np.diag(births[:-1], 1) + np.diag(deaths[1:], -1) - np.diag(births + deaths)
    check(count_at(queue, time, start), linalg.expm(generator * time)[start], slack=2e-12)


def mm1_bessel(load, time, start, states):
    """Bailey's solution of M/M/1, with the walk's probabilities in place of the Bessel functions."""
    steps = np.arange(-start - states - 1, states)
    walk = special.ive(steps, 2 * math.sqrt(load) * time)
    walk *= np.exp(steps * math.log(load) / 2 - (1 - math.sqrt(load)) ** 2 * time)
    n, zero = np.arange(states), start + states + 1
    # The third term sums the walk over all steps below -(n + start + 1).
    below = np.append(0.0, np.cumsum(walk))[zero - n - start - 1]
    return walk[zero + n - start] + load**n * (walk[zero - n - start - 1] + (1 - load) * below)


@pytest.mark.parametrize(
    ("load", "time", "start", "states"),
    [(0.999, 1e6, 0, 20_000), (1.0, 1e7, 500, 50_000), (1.002, 3e6, 0, 35_000), (0.99, 5e5, 5000, 20_000)],
)
def test_mm1_near_saturation_after_millions_of_events(load, time, start, states):
    check(count_at(markovian(load, 1), time, start), mm1_bessel(load, time, start, states), slack=1e-10)


def test_small_probabilities_keep_their_digits():
    expected = mm1_bessel(0.5, 3.0, 2, 200)[:40]
    assert expected[-1] < 1e-30
    assert count_at(markovian(0.5, 1), 3.0, 2).curve(np.arange(40.0)).density == close(expected)


def test_a_huge_backlog_drains_as_a_free_walk():
    table = count_at(markovian(4.0, 8), 1e6, 10**7)
    assert (table.mean().value, table.variance().value) == close([6e6, 12e6], 1e-9)


def test_overload_grows_as_a_free_walk_with_a_head_start():
    """The server idles for a total of 1/(λ - μ) on average, which leaves that many more behind."""
    mean = count_at(markovian(2.0, 1), 1e8, 0).mean()
    assert abs(mean.value - (1e8 + 1)) <= mean.error < 1e-3


@pytest.mark.parametrize(
    ("load", "servers", "start", "time"), [(2e4, 100, 0, 4.0), (1e6, 990_000, 0, 5.0), (5.0, 9, 30_000, 3.0)]
)
def test_patience_equal_to_service_is_mminf(load, servers, start, time):
    table = count_at(markovian(load, servers, patience=1.0), time, start)
    came, stayed = stats.poisson(load * -math.expm1(-time)), stats.binom(start, math.exp(-time))
    first = max(int(came.mean() - 10 * came.std()), 0)
    pmf = np.convolve(came.pmf(first + np.arange(20 * int(came.std()) + 50)), stayed.pmf(np.arange(3000)))
    check(table, pmf / pmf.sum(), first, slack=1e-10)


@pytest.mark.parametrize("time", [1e7, 1e60])
@pytest.mark.parametrize(
    ("queue", "start", "states"),
    [
        (markovian(9.0, 10), 10**5, 600),
        (markovian(1.0, 1, capacity=300), 0, 301),
        (markovian(3.0, 2, capacity=5000), 0, 5001),
        (markovian(9.0, 5, patience=1e-30), 70, 71),
        (markovian(60.0, 2, population=250), 0, 251),
    ],
)
def test_a_long_time_gives_the_stationary_law(queue, start, states, time):
    check(count_at(queue, time, start), stationary(queue, states)[0])


def test_no_traffic_empties_the_system():
    check(count_at(markovian(0.0, 3), 1e60, 10**6), np.ones(1))


def test_very_short_patience_is_the_loss_system():
    """M/M/1/1 from empty: P(busy) = λ/(λ + μ) (1 - exp(-(λ + μ)t))."""
    busy = 0.75 * -math.expm1(-4 * 0.3)
    check(count_at(markovian(3.0, 1, patience=1e-30), 0.3, 0), np.array([1 - busy, busy]))


@pytest.mark.usefixtures("method")
@pytest.mark.parametrize("scale", [1e-50, 1e50])
def test_any_time_scale(scale):
    expected = count_at(markovian(2.4, 2), 7.5, 4)
    check(count_at(markovian(2.4, 2, scale), 7.5 * scale, 4), expected.pmf, expected.first, slack=1e-11)


def test_refusals():
    with pytest.raises(LimitExceeded, match="tabulated counts"):
        count_at(markovian(2.0, 1), 1e30, 0)
    with pytest.raises(LimitExceeded, match="values at once"):
        count_at(markovian(1.0, 1, capacity=24 * 10**5), 1e11, 12 * 10**5)
    with work.Meter() as meter, pytest.raises(LimitExceeded, match="work limit"):
        count_at(markovian(1.0, 1, patience=1.0), 5.0, 10**7)
    assert meter.spent < 1
