import math

import mpmath as mp
import numpy as np
import pytest

from sojourn.numerics.poisson import lower_gamma, poisson, upper_gamma


def exact_poisson(count, mean):
    return mp.exp(count * mp.log(mean) - mean - mp.loggamma(count + 1))


@pytest.mark.parametrize("mean", [1e-3, 7.5, 480.0, 1e4, 1e9])
def test_probabilities_match_mpmath(mean):
    counts = np.maximum(np.round(mean + np.array([-20, -1, 0, 1, 30]) * math.sqrt(mean + 1)), 0)
    with mp.workdps(40):
        expected = [float(exact_poisson(mp.mpf(count), mp.mpf(mean))) for count in counts]
    assert poisson(counts, mean) == pytest.approx(expected, rel=1e-9, abs=0)


def test_no_time_brings_no_arrivals():
    assert list(poisson(np.array([0.0, 1, 1000]), 0.0)) == [1, 0, 0]


@pytest.mark.parametrize("shape", [99_000, 101_000, 4_000_000])
@pytest.mark.parametrize("score", [-25, -5, -0.01, 0.3, 5, 25])
def test_incomplete_gamma_is_a_sum_of_poisson_probabilities(shape, score):
    x = shape + score * math.sqrt(shape)
    steps = np.arange(1, 12 * math.sqrt(shape))
    with mp.workdps(40):
        at_shape = float(exact_poisson(mp.mpf(shape), mp.mpf(x)))
    if score < 0:
        found, expected = lower_gamma(shape, x), 1 + np.cumprod(x / (shape + steps)).sum()
    else:
        found, expected = upper_gamma(shape, x), np.cumprod((shape + 1 - steps) / x).sum()
    assert found == pytest.approx(at_shape * expected, rel=1e-9, abs=0)
