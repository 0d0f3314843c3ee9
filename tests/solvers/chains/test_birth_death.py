import math
from itertools import accumulate

import mpmath
import numpy as np
import pytest
from scipy import stats

from sojourn import limits
from sojourn.errors import LimitExceeded
from sojourn.solvers.chains.birth_death import BirthDeathChain
from sojourn.solvers.chains.dense import ContinuousChain
from tests.solvers.birth_death.reference import close, normalised


@pytest.mark.parametrize("seed", range(25))
def test_agrees_with_the_dense_methods(seed):
    random = np.random.default_rng(seed)
    shape = (2, random.integers(1, 14))
    chain = BirthDeathChain(*(10 ** random.uniform(-9, 9, shape) * (random.random(shape) > 0.1 * (seed % 5))))
    dense = ContinuousChain(chain.moves())
    for own, other in zip(chain.classes(), dense.classes(), strict=True):
        assert (own.states.tolist(), own.recurrent) == (other.states.tolist(), other.recurrent)
    stationary = dense.stationary()
    assert chain.stationary() is None if stationary is None else chain.stationary() == close(stationary)
    for own, other in zip(chain.absorption(), dense.absorption(), strict=True):
        assert own == close(other)


def ehrenfest(balls):
    return BirthDeathChain(np.arange(balls, 0.0, -1), np.arange(1.0, balls + 1))


@pytest.mark.parametrize("balls", [511, 512, 999_999])
def test_the_ehrenfest_urn_is_binomial(balls):
    expected = stats.binom.pmf(np.arange(balls + 1), balls, 0.5)
    np.testing.assert_allclose(ehrenfest(balls).stationary(), expected, rtol=1e-10, atol=1e-250)


@pytest.mark.parametrize("time", [1e-3, 3.0, 1e50])
def test_the_ehrenfest_urn_on_its_way(time):
    """Each ball has changed sides at odds of tanh t."""
    counts = np.arange(30_001)
    evolved = ehrenfest(30_000).after((counts == 0) * 1.0, time)
    with mpmath.workdps(25):
        odds = mpmath.tanh(time)
        weights = accumulate(
            range(30_000), lambda weight, n: weight * odds * (30_000 - n) / (n + 1), initial=1
        )
        expected = np.cumsum(normalised(list(weights)))
    assert np.abs(np.cumsum(evolved.probabilities) - expected).max() <= evolved.error < 1e-7


def test_gamblers_ruin():
    """From k of n, a fair walk at rate 2 lasts k(n - k)/2 and wins with probability k/n."""
    rates = np.append(0.0, np.ones(99_999))
    times, probabilities = BirthDeathChain(rates, rates[::-1]).absorption()
    k = np.arange(100_001.0)
    np.testing.assert_allclose(times, k * (1e5 - k) / 2, rtol=1e-10)
    np.testing.assert_allclose(probabilities[:, 1], k / 1e5, rtol=1e-10)


def test_wells_deeper_than_a_float_can_tell():
    outward = np.where(np.arange(4000) < 2000, 1.0, 1e3)
    assert BirthDeathChain(outward, outward[::-1]).stationary()[[0, -1]] == close([0.999 / 2] * 2)
    inward = np.append(0.0, outward[-2::-1])
    times, probabilities = BirthDeathChain(inward, inward[::-1]).absorption()
    assert probabilities[2000] == close([0.5, 0.5])
    assert times[2000] == math.inf


@pytest.mark.parametrize("time", [1e5, 1e9, 1e13, 1e18, 1e40])
@pytest.mark.parametrize("bridge", [1e-6, 1e-12, 1e-17])
def test_a_slow_seep_is_right_or_refused(bridge, time, monkeypatch):
    """Two wells joined by a slow move, stepped as a long chain would be, against squaring."""
    rates = np.array([0.3] * 5 + [bridge] + [1.0] * 5)
    chain, start = BirthDeathChain(rates, rates[::-1]), np.eye(12)[0]
    expected = chain.after(start, time).probabilities
    monkeypatch.setattr(limits, "DENSE_STATES", 2)
    try:
        evolved = chain.after(start, time)
    except LimitExceeded:
        assert bridge < 1e-9 < 1e9 < time
    else:
        assert np.abs(evolved.probabilities - expected).max() <= evolved.error
