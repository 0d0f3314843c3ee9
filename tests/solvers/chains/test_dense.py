import math

import mpmath
import numpy as np
import pytest
from scipy import stats

from sojourn.solvers.chains.dense import ContinuousChain, DiscreteChain
from tests.solvers.birth_death.reference import close

HAS_LONG_DOUBLE = np.finfo(np.longdouble).max > np.finfo(float).max


def stiff_moves(seed, size):
    """A ring, so that the chain is irreducible, and other moves at random, over 24 decades."""
    random = np.random.default_rng(seed)
    linked = (random.random((size, size)) < 0.3) | np.roll(np.eye(size, dtype=bool), 1, axis=1)
    return (linked & ~np.eye(size, dtype=bool)) * 10 ** random.uniform(-12, 12, (size, size))


def exact_generator(moves):
    generator = mpmath.matrix(moves.tolist())
    for state in range(len(moves)):
        generator[state, state] = -mpmath.fsum(moves[state])
    return generator


def floats(matrix):
    return np.array(matrix.tolist(), dtype=float)


@pytest.mark.parametrize("seed", range(6))
def test_stiff_chains_against_mpmath(seed):
    moves = stiff_moves(seed, 7)
    with mpmath.workdps(150):
        generator = exact_generator(moves)
        balance = generator.T
        balance[0, :] = mpmath.ones(1, 7)
        assert ContinuousChain(moves).stationary() == close(
            floats(mpmath.lu_solve(balance, mpmath.eye(7)[:, 0]))[:, 0], 1e-13
        )
        for time in (1e-15, 10.0 ** (4 * seed - 8)):
            expected = floats(mpmath.expm(generator * time))
            evolved = ContinuousChain(moves).after(np.eye(7), time)
            assert evolved.probabilities == close(expected, 1e-11)
            assert np.abs(evolved.probabilities - expected).sum(axis=1).max() <= evolved.error < 1e-12
        moves[5:] = 0
        staying = mpmath.inverse(-generator[:5, :5])
        times, probabilities = ContinuousChain(moves).absorption()
        assert times == close([*floats(staying * mpmath.ones(5, 1))[:, 0], 0, 0], 1e-13)
        assert probabilities == close([*floats(staying * generator[:5, 5:]), [1, 0], [0, 1]], 1e-13)


@pytest.mark.parametrize("time", [0.0, 1e-60, 0.4, 1e60])
def test_two_states(time):
    """P(up → down) = 2/5 (1 - exp(-5t))."""
    chain = ContinuousChain(np.array([[-2.0, 2.0], [3.0, -3.0]]))
    assert chain.after(np.array([1.0, 0.0]), time).probabilities[1] == close(-0.4 * math.expm1(-5 * time))


def test_a_far_state_soon_after_the_start():
    """A pure birth process is a Poisson count."""
    chain = ContinuousChain(np.eye(120, k=1))
    assert chain.after(np.eye(120)[0], 0.5).probabilities[:-1] == close(
        stats.poisson.pmf(np.arange(119), 0.5)
    )


@pytest.mark.parametrize("steps", [0, 1, 10**14 + 1, 10**18])
def test_a_slow_leak_over_many_steps(steps):
    """The chain alternates between two states, and leaks from each with probability 1e-15."""
    chain = DiscreteChain(np.array([[0, 1 - 1e-15, 1e-15], [1 - 1e-15, 0, 1e-15], [0, 0, 1]]))
    log_staying = steps * math.log1p(-1e-15)
    expected = [0.0, 0.0, -math.expm1(log_staying)]
    expected[steps % 2] = math.exp(log_staying)
    assert chain.after(np.eye(3)[0], steps).probabilities == close(expected)
    assert chain.absorption().mean_times == close([1e15, 1e15, 0])


def test_classes_and_periods():
    """Cycles of lengths 4 and 6 through state 2 give period 2; state 0 never returns."""
    moves = [(0, 1), (0, 2), (1, 1), (1, 11), (2, 3), (3, 4), (4, 5), (5, 2), (11, 11)]
    moves += [(2, 6), (6, 7), (7, 8), (8, 9), (9, 10), (10, 2)]
    matrix = np.zeros((12, 12))
    matrix[tuple(zip(*moves, strict=True))] = 1
    chain = DiscreteChain(matrix)
    found = [(each.states.tolist(), each.recurrent, each.period) for each in chain.classes()]
    assert found == [([0], False, None), ([1], False, 1), ([*range(2, 11)], True, 2), ([11], True, 1)]
    assert chain.stationary() is None
    assert chain.stationary_within(np.arange(2, 11)) == close([0.2] + [0.1] * 8)


def double_well(size):
    """Symmetric, with a barrier between its halves that is crossed once in 1e5^(size/2) tries."""
    upward = np.where(np.arange(size - 1) < size // 2, 1e-5, 1.0)
    return np.diag(upward, 1) + np.diag(upward[::-1], -1)


def test_a_barrier_too_high_for_a_float():
    pmf = ContinuousChain(double_well(201)).stationary()
    assert pmf[[0, -1]] == close([(1 - 1e-5) / 2] * 2)


@pytest.mark.skipif(not HAS_LONG_DOUBLE, reason="this platform's long double is a double")
def test_such_a_barrier_in_any_order_of_states():
    order = np.random.default_rng(0).permutation(201)
    pmf = ContinuousChain(double_well(201)[np.ix_(order, order)]).stationary()
    assert pmf[np.argsort(order)[[0, -1]]] == close([(1 - 1e-5) / 2] * 2)


@pytest.mark.skipif(not HAS_LONG_DOUBLE, reason="this platform's long double is a double")
def test_escape_from_a_deep_well():
    """The well is symmetric, so either end is as likely."""
    moves = double_well(201).T.copy()
    moves[[0, -1]] = 0
    times, probabilities = ContinuousChain(moves).absorption()
    assert probabilities[100] == close([0.5, 0.5])
    assert times[100] == math.inf


def test_a_thousand_states():
    """Symmetric weights divided by their row sums give a stationary law proportional to those sums."""
    weights = 10 ** np.random.default_rng(1).uniform(-6, 0, (1000, 1000))
    weights += weights.T
    assert DiscreteChain(weights).stationary() == close(weights.sum(axis=1) / weights.sum(), 1e-12)
