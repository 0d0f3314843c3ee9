import numpy as np
import pytest

from sojourn.numerics.cells import cell_moments, condense


def test_moments_are_taken_cell_by_cell():
    moments = cell_moments(np.array([0.25, 0.5, 2.5]), np.array([1.0, 2.0, 4.0]), 3, 2)
    assert moments.tolist() == [[3.0, 1.25], [0.0, 0.0], [4.0, 2.0]]


def test_condensed_points_sum_a_smooth_function_alike():
    positions = np.sort(np.random.default_rng(0).exponential(3.0, 100_000))
    fewer, weights = condense(positions, np.ones(len(positions)))
    assert len(fewer) < 500
    assert weights @ np.exp(-2 * fewer) == pytest.approx(np.exp(-2 * positions).sum(), rel=1e-11)
