import math

import mpmath as mp
import numpy as np
import pytest

from sojourn import work
from sojourn.distributions.empirical import Deterministic, Empirical, discrete_law
from sojourn.distributions.exponential import Exponential
from sojourn.distributions.gamma import Gamma
from sojourn.distributions.mixture import Mixture
from sojourn.distributions.pareto import Pareto
from sojourn.distributions.piecewise import Uniform
from sojourn.errors import LimitExceeded
from sojourn.solvers.mg1 import unbounded
from sojourn.systems.effort import Effort
from sojourn.systems.queue import Queue
from sojourn.variables.figure import Figure, Level
from tests.solvers.mg1 import references as ref
from tests.solvers.mg1.references import Erlangs, assert_encloses, assert_holds, percentiles

RANKS = percentiles(1e-4, 1, 20, 50, 90, 99, 99.9999999)
QUANTITIES = (
    "waiting_time",
    "response_time",
    "workload",
    "residual_service",
    "busy_period",
    "served_per_busy_period",
    "idle_period",
    "interdeparture_time",
)


@pytest.fixture(autouse=True)
def _many_digits():
    with mp.workdps(280):
        yield


def solve(law, load, **effort):
    return unbounded.solve(Queue(law, load / law.mean), Effort(**effort))


def variables(solution):
    counts = [solution.number_in_system("time"), solution.number_in_queue("time")]
    return counts + [getattr(solution, name)() for name in QUANTITIES]


def check(variable, cdf, points, ranks):
    curve = variable.curve(np.array(points, dtype=float))
    for index, point in enumerate(points):
        truth = cdf(point)
        assert_holds(curve, index, truth, 1 - truth)
    for rank, figure in zip(ranks, variable.quantiles(ranks), strict=True):
        assert_encloses(figure, rank, cdf)


# Seed 46 once hid an error in the first cell's series from the error estimate.
@pytest.mark.parametrize("seed", [*range(16), 29, 46, 67])
def test_errors_hold_on_random_mixtures_of_distant_scales(seed):
    random = np.random.default_rng(seed)
    service, load = ref.random_erlangs(random, decades=3), ref.random_load(random)
    solution = solve(service.law, load)
    top = solution.response_time().quantiles(percentiles(99.999))[0].value
    points = top * 10 ** np.append(random.uniform(-7, 0, 5), random.uniform(0, 1.5, 3))
    wait, response = service.delays(solution.rate)
    check(solution.waiting_time(), lambda time: 1 - wait(time), points, RANKS)
    check(solution.response_time(), lambda time: 1 - response(time), points, RANKS)


@pytest.mark.parametrize("load", [1e-9, 0.999, 1 - 1e-10])
def test_extreme_loads(load):
    service = Erlangs((0.75, 2, 0.25), (0.25, 1, 2.5))
    solution = solve(service.law, load)
    response = service.delays(solution.rate)[1]
    for rank, figure in zip(RANKS[2:], solution.response_time().quantiles(RANKS[2:]), strict=True):
        assert_encloses(figure, rank, lambda time: 1 - response(time), 1.5e-5)


@pytest.mark.parametrize("load", [0.01, 0.8])
@pytest.mark.parametrize("atoms", [{1.0: 1.0}, {0.0: 0.25, 0.5: 0.5, 2.25: 0.25}, {1.0: 0.75, math.pi: 0.25}])
def test_atoms_against_erlangs_formula(atoms, load):
    solution = solve(discrete_law(list(atoms), list(atoms.values())), load)
    points, ranks, rate = [*atoms, 0.3, 2.0, 2.75, 7.1], percentiles(10, 50, 90, 99), solution.rate
    check(solution.waiting_time(), lambda time: ref.atomic_wait(atoms, rate, time), points, ranks)
    check(solution.response_time(), lambda time: ref.atomic_response(atoms, rate, time), points, ranks)


@pytest.mark.parametrize("mean", [1e-50, 1.0, 1e50])
def test_a_density_that_is_infinite_at_zero_on_any_scale(mean):
    law = ref.gamma(4, mean)
    solution = solve(law, 0.7)
    with mp.workdps(45):
        cdf = lambda time: 1 - ref.gamma_delay(law, solution.rate, time, 1)  # noqa: E731
        check(solution.response_time(), cdf, mean * np.array([1e-30, 1e-3, 1, 900]), percentiles(5, 99))


def test_a_percentile_on_an_atom_is_that_atom():
    samples = np.random.default_rng(0).lognormal(0, 1, 10_000)
    solution = solve(Empirical(samples), 1e-6)
    # Nearly nobody waits, so this is the sample of rank 5,001 in 10,000.
    assert solution.response_time().quantiles(percentiles(50.005))[0][:2] == (np.sort(samples)[5000], 0)
    assert solution.waiting_time().quantiles(percentiles(99)) == [Figure(0.0)]
    assert np.isnan(solution.response_time().curve(samples[:3]).density).all()


@pytest.mark.parametrize("load", [1e-6, 0.5, 0.999])
def test_counts_are_accurate_relative_to_their_size(load):
    """Gamma(1, 1) is exponential, but takes the general path."""
    counts = np.array([0.0, 1, 2, 7, 40, 100 if load < 0.9 else 200_000])
    curve = solve(Gamma(1.0, 1.0), load).number_in_system("time").curve(counts)
    np.testing.assert_allclose(curve.sf, load ** (counts + 1), rtol=1e-10)
    np.testing.assert_allclose(curve.density, (1 - load) * load**counts, rtol=1e-10)


def test_counts_of_constant_service_against_the_balance_equations_in_many_digits():
    load = mp.mpf(0.8)
    arrivals, pmf = [mp.exp(-load) * load**k / mp.factorial(k) for k in range(152)], [1 - load]
    for n in range(150):
        entering = pmf[0] * arrivals[n] + mp.fsum(pmf[j] * arrivals[n + 1 - j] for j in range(1, n + 1))
        pmf.append((pmf[n] - entering) / arrivals[0])
    curve = solve(Deterministic(1.0), 0.8).number_in_system("departures").curve(np.arange(151.0))
    np.testing.assert_allclose(curve.density, np.array(pmf, dtype=float), rtol=1e-11)


@pytest.mark.parametrize("load", [0.5, 0.99])
@pytest.mark.parametrize("law", [ref.lognormal(2), Pareto(1.1, 1.0), Pareto(2.5, 1.0), Pareto(6.0, 1.0)])
def test_heavy_tails_agree_between_the_recursion_and_the_inversion(law, load):
    """The two share nothing but the law: the count in queue is the arrivals during a wait."""
    solution, counts = solve(law, load), np.array([4200.0, 12_000.0])
    table, mixed = solution.number_in_queue("time").curve(counts), solution._far.curve(counts)
    assert (np.abs(table.sf - mixed.sf) <= mixed.error + 1e-11 * table.sf).all()
    assert (mixed.error < 1e-5 * table.sf).all()
    np.testing.assert_allclose(mixed.density, table.density, rtol=1e-6)


@pytest.mark.parametrize("shape", [1.15, 1.5])
def test_without_a_variance_means_are_infinite_and_percentiles_finite(shape):
    solution, law = solve(Pareto(shape, 1.0), 0.999), Pareto(shape, 1.0)
    assert solution.waiting_time().mean().value == math.inf
    ranks = percentiles(50, 90, 95, 99.9999)
    waits, counts = (
        solution.waiting_time().quantiles(ranks),
        solution.number_in_queue("time").quantiles(ranks),
    )
    # Pakes (1975): far out, P(W > t) = λ E[(S - t)+] / (1 - ρ).
    assert solution.rate * law.excess(np.array([waits[-1].value]))[0] / 0.001 == pytest.approx(1e-6, rel=2e-5)
    for wait, count in zip(waits, counts, strict=True):
        assert count.value == pytest.approx(solution.rate * wait.value, rel=1e-4)
        assert count.error <= 1 + 1e-5 * count.value


def test_a_percentile_beyond_all_floats_is_refused():
    with pytest.raises(LimitExceeded, match="1e88"):
        solve(Pareto(1.01, 1.0), 0.9).waiting_time().quantiles(percentiles(99.9))


@pytest.mark.parametrize(("cv", "load"), [(0.3, 0.05), (0.5, 0.9), (4, 0.6)])
def test_busy_period_against_takacs_series(cv, load):
    law = ref.gamma(cv)
    solution = solve(law, load)
    with mp.workdps(40):
        cdf = lambda time: ref.gamma_busy_period(law, solution.rate, time)  # noqa: E731
        check(solution.busy_period(), cdf, [0.02, 0.9, 12.0], percentiles(10, 60))
        counts = np.arange(1.0, 400.0)
        truth = [float(ref.gamma_served(law, solution.rate, int(count))) for count in counts]
    served = solution.served_per_busy_period().curve(counts)
    np.testing.assert_allclose(served.density, truth, rtol=1e-9, atol=1e-250)
    np.testing.assert_allclose(served.cdf, np.cumsum(truth), atol=1e-10)


@pytest.mark.parametrize("atoms", [{1.0: 1.0}, {0.25: 0.5, 1.75: 0.5}, {1.0: 0.75, math.pi: 0.25}])
def test_busy_period_keeps_its_atoms(atoms):
    solution = solve(discrete_law(list(atoms), list(atoms.values())), 0.7)
    cdf = lambda time: ref.atomic_busy_period(atoms, solution.rate, time)  # noqa: E731
    check(solution.busy_period(), cdf, [0.1, 1.5, 3.6, 9.7], percentiles(20, 70, 85))
    assert solution.busy_period().quantiles(percentiles(10))[0][:2] == (min(atoms), 0)


def test_a_long_busy_period_near_saturation_against_the_bessel_density():
    load, time = mp.mpf(0.999), 3e6
    with mp.workdps(20):
        density = lambda t: mp.exp(-(1 + load) * t) * mp.besseli(1, 2 * t * mp.sqrt(load)) / t / mp.sqrt(load)  # noqa: E731
        tail, height = mp.quad(density, [time * 3**step for step in range(6)]), density(time)
    curve = solve(Exponential(1.0), 0.999).busy_period().curve(np.array([time]))
    assert_holds(curve, 0, 1 - tail, tail)
    assert curve.density[0] == pytest.approx(float(height), rel=1e-5)


def test_the_general_path_gives_the_formulas_of_mm1():
    general, closed = solve(Gamma(1.0, 2.0), 0.6), solve(Exponential(2.0), 0.6)
    points, ranks = np.array([1.0, 3.0, 40.0]), percentiles(30, 90, 99.99)
    for one, other in zip(variables(general), variables(closed), strict=True):
        assert (one.mean().value, one.variance().value) == pytest.approx(
            (other.mean().value, other.variance().value)
        )
        np.testing.assert_allclose(one.curve(points)[:3], other.curve(points)[:3], rtol=1e-6)
        for figure, truth in zip(one.quantiles(ranks), other.quantiles(ranks), strict=True):
            assert abs(figure.value - truth.value) <= figure.error + truth.error + 1e-12 * truth.value
    assert {figure.level for each in variables(closed)[:6] for figure in each.quantiles(ranks)} == {
        Level.EXACT
    }


def test_raw_samples_give_what_the_law_that_they_cover_evenly_gives():
    samples = Empirical(0.5 + (np.arange(200_000) + 0.5) / 200_000)
    many, smooth = solve(samples, 0.8), solve(Uniform(0.5, 1.5), 0.8)
    for one, other in zip(variables(many)[:4], variables(smooth)[:4], strict=True):
        points = np.array([2.0, 5.0, 90.0])
        np.testing.assert_allclose(one.curve(points).sf, other.curve(points).sf, rtol=1e-7)


def test_tails_integrate_to_the_means_for_atoms_mixed_with_a_density():
    solution = solve(Mixture([0.9, 0.1], [Gamma(2.0, 0.25), Deterministic(3.0)]), 0.5)
    nodes, weights = np.polynomial.legendre.leggauss(10)
    points = (np.arange(0, 60, 1.5)[:, None] + 0.75 * (nodes + 1)).ravel()
    for name in ("waiting_time", "response_time", "interdeparture_time"):
        variable = getattr(solution, name)()
        assert variable.curve(points).sf @ np.tile(0.75 * weights, 40) == pytest.approx(
            variable.mean().value, rel=1e-6
        )


def test_moments_build_no_distribution():
    with work.Meter() as meter:
        for variable in variables(solve(ref.lognormal(2), 0.8)):
            assert variable.mean().level == variable.variance().level == Level.EXACT
            assert variable.quantiles([]) == []
    assert meter.spent == 0


def test_balking_thins_the_arrivals():
    solution = unbounded.solve(Queue(ref.lognormal(2), 1.5, join_probability=0.5), Effort())
    assert solution.probability_of_blocking().value == 0.5
    # Pollaczek–Khinchine: 0.75 · 5 / (2 · 0.25).
    assert solution.waiting_time().mean().value == pytest.approx(7.5)


@pytest.mark.parametrize("fields", [{"servers": 2}, {"capacity": 5}, {"discipline": "ps"}, {"population": 3}])
def test_other_queues_are_declined(fields):
    assert unbounded.solve(Queue(Exponential(1.0), 0.5, **fields), Effort()) is None
