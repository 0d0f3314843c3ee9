"""One suite over every family. References are mpmath formulas that share no code with the laws."""

import math

import mpmath as mp
import numpy as np
import pytest

from sojourn.distributions.empirical import Deterministic, Empirical, Trace
from sojourn.distributions.exponential import Exponential
from sojourn.distributions.gamma import Gamma
from sojourn.distributions.law import Percentile
from sojourn.distributions.lognormal import Lognormal
from sojourn.distributions.mixture import Mixture, mixed_law
from sojourn.distributions.pareto import Pareto
from sojourn.distributions.phase_type import PhaseType, phase_type_law
from sojourn.distributions.piecewise import PiecewiseExponential, Uniform
from sojourn.distributions.weibull import Weibull

COXIAN = [[-3.0, 2.0, 0.0], [0.5, -1.0, 0.25], [0.0, 0.0, -0.4]]
STIFF = [[-1e9, 5e8], [0.0, -1.0]]


def gamma_tail(shape, scale):
    return lambda x: mp.gammainc(shape, x / scale, regularized=True)


def phase_tail(initial, generator):
    return lambda x: sum(mp.matrix([initial]) * mp.expm(mp.matrix(generator) * x))


def piecewise_tail(x):
    rising = 0.2 * (mp.exp(3) - mp.exp(3 * min(x, 1))) / (mp.exp(3) - 1)
    return rising + 0.5 * (3 - min(max(x, 1), 3)) / 2 + 0.3 * mp.exp(-2 * max(x - 3, 0))


CASES = {
    "exponential": (Exponential(2.0), lambda x: mp.exp(-x / 2)),
    "erlang": (Gamma(3, 0.5), gamma_tail(3, 0.5)),
    "singular gamma": (Gamma(1 / 16, 16.0), gamma_tail(1 / 16, 16)),
    "narrow gamma": (Gamma(2000.5, 1e-3), gamma_tail(2000.5, 1e-3)),
    "lognormal": (Lognormal(-1.0, 1.5), lambda x: mp.ncdf(-(mp.log(x) + 1) / 1.5)),
    "narrow lognormal": (Lognormal(0.0, 1e-3), lambda x: mp.ncdf(-mp.log(x) / 1e-3)),
    "heavy weibull": (Weibull(0.4, 2.0), lambda x: mp.exp(-((x / 2) ** 0.4))),
    "narrow weibull": (Weibull(300.0, 2.0), lambda x: mp.exp(-((x / 2) ** 300))),
    "pareto": (Pareto(3.5, 0.7), lambda x: min(1, (0.7 / x) ** 3.5)),
    "uniform": (Uniform(0.5, 1.5), lambda x: min(1, max(0, 1.5 - x))),
    "piecewise": (
        PiecewiseExponential(np.array([0, 1, 3, np.inf]), np.array([0.2, 0.5, 0.3]), np.array([-3.0, 0, 2])),
        piecewise_tail,
    ),
    "phase type": (PhaseType([0.6, 0.4, 0], COXIAN), phase_tail([0.6, 0.4, 0], COXIAN)),
    "stiff phase type": (PhaseType([1, 0], STIFF), phase_tail([1, 0], STIFF)),
    "fifty stages": (PhaseType(*Gamma(50, 0.1).phases()), gamma_tail(50, 0.1)),
    "constant": (Deterministic(2.0), lambda x: int(x < 2)),
    "samples": (Empirical([0, 0.5, 0.5, 7]), lambda x: (2 * (x < 0.5) + (x < 7)) / 4),
    "weighted samples": (Empirical([3, 1, 2], [0.1, 0.9, 0]), lambda x: 0.9 * (x < 1) + 0.1 * (x < 3)),
    "mixture with atoms": (
        Mixture([1, 2, 1], [Empirical([0, 1]), Exponential(1e-3), Gamma(0.5, 100.0)]),
        lambda x: (x < 1) / 8 + mp.exp(-1000 * x) / 2 + gamma_tail(0.5, 100)(x) / 4,
    ),
}
PERCENTILES = [Percentile(1e-6, 1 - 1e-6), *map(Percentile.of_tail, (0.7, 0.5, 0.1, 1e-3, 1e-12, 1e-30))]

every_law = pytest.mark.parametrize("law", [law for law, _ in CASES.values()], ids=CASES)


def close(value, rel=1e-10):
    return pytest.approx(value, rel=rel, abs=1e-300)


@pytest.mark.parametrize(("law", "tail"), CASES.values(), ids=CASES)
def test_both_tails_match_the_formula(law, tail):
    x = np.array([point for percentile in PERCENTILES if (point := law.quantile(percentile)) > 0])
    with mp.workdps(60):
        tails = [tail(mp.mpf(point)) for point in x]
        assert law.sf(x) == close([float(value) for value in tails])
        assert law.cdf(x) == close([float(1 - value) for value in tails], rel=1e-9)


@every_law
def test_a_quantile_is_the_first_point_that_reaches_its_percentile(law):
    for percentile in PERCENTILES:
        x = law.quantile(percentile) * np.array([1 + 1e-11, 1 - 1e-9])
        at, before = map(percentile.shortfall, law.cdf(x), law.sf(x))
        assert at >= -1e-11
        assert before < 0 or x[0] == 0


@every_law
def test_quadrature_gives_back_mass_moments_and_excess(law):
    points, weights = law.masses
    assert weights.sum() == close(1, rel=1e-12)
    assert [weights @ points**order for order in (1, 2, 3)] == close([law.mean, *map(law.moment, (2, 3))])
    assert weights @ (points - law.mean) ** 2 == close(law.variance)
    for percentile in PERCENTILES:
        x = np.array([law.quantile(percentile)])
        points, weights = law.quadrature(x)
        assert weights @ np.maximum(points - x, 0) == close(law.excess(x)[0], rel=1e-9)


@every_law
def test_quadrature_matches_the_laplace_transform(law):
    for s in np.array([1e-9, 1, 300]) / law.mean:
        points, weights = law.quadrature(np.arange(1, 700) / s)
        assert law.laplace(s) == close(weights @ np.exp(-s * points))
        assert law.laplace_complement(s) == close(-weights @ np.expm1(-s * points))


@every_law
@pytest.mark.parametrize("factor", [1e-50, 1e50])
def test_scale_does_not_matter(law, factor):
    scaled, x = law.scaled(factor), law.mean * np.array([0, 0.31, 0.9993, 1.0007, 4.1, 1e9])
    assert scaled.sf(x * factor) == close(law.sf(x), rel=1e-7)
    assert scaled.excess(x * factor) / factor == close(law.excess(x), rel=1e-7)
    assert scaled.variance / factor**2 == close(law.variance)
    assert not np.isnan(scaled.pdf(x * factor)).any()


@every_law
def test_draws_follow_the_law(law):
    draws = np.sort(law.sample(np.random.default_rng(1), 40_000))
    x = draws[::400]
    # By the Dvoretzky–Kiefer–Wolfowitz inequality, a true sampler misses this bound once in 50,000 seeds.
    assert draws.searchsorted(x, side="right") / len(draws) == pytest.approx(law.cdf(x), abs=0.012)


@pytest.mark.parametrize(
    "law", [Exponential(2.0), Gamma(3, 0.5), Mixture([1, 3], [Gamma(2, 1), Gamma(3, 4)])]
)
def test_the_phase_form_is_the_same_law(law):
    x = np.array([0.01, 1, 30])
    assert PhaseType(*law.phases()).sf(x) == close(law.sf(x))


def test_ten_tenths_make_one():
    law = Empirical(range(1, 11), [0.1] * 10)
    assert [law.quantile(Percentile(n / 10, 1 - n / 10)) for n in range(1, 10)] == list(range(1, 10))


def test_a_tail_without_a_variance_has_infinite_moments():
    assert (Pareto(1.8, 0.4).mean, Pareto(1.8, 0.4).variance) == (close(0.9), math.inf)


def test_laws_take_their_simplest_form():
    assert type(mixed_law([1, 2, 0], [Exponential(1.0), Exponential(1.0), Gamma(2, 1)])) is Exponential
    assert type(mixed_law([1, 2], [Deterministic(1.0), Deterministic(1.0)])) is Deterministic
    assert type(phase_type_law(np.array([1.0, 0]), np.array([[-3.0, 2], [4, -5]]))) is Exponential
    assert phase_type_law(np.array([0, 0, 1.0]), np.array(COXIAN)).mean == 2.5


def test_a_rescaled_trace_keeps_its_order():
    assert list(Trace([3, 1, 2]).with_mean(4).sequence) == [6, 2, 4]
