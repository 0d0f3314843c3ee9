import numpy as np
import pytest

from sojourn.numerics.pyramid import Pyramid

STEP, SLOW = 1e-3, 1e-5


def sequence(x):
    """Two geometric sequences, one of which takes a hundred million steps to fall by a factor e."""
    return np.exp(-x) + np.exp(-SLOW * x)


@pytest.fixture(scope="module")
def pyramid():
    return Pyramid(16 * STEP, 8192, STEP, 200 / SLOW)


def test_the_transform_is_that_of_the_whole_lattice(pyramid):
    spectrum = pyramid.analyse(sequence(rung.positions()) for rung in pyramid.rungs)
    exact = sum(-STEP / np.expm1(-(rate + 1j * pyramid.frequencies) * STEP) for rate in (1, SLOW))
    assert spectrum == pytest.approx(exact, rel=1e-10)


def test_a_product_of_transforms_is_the_convolution_at_every_scale(pyramid):
    slow = pyramid.analyse(np.exp(-SLOW * rung.positions()) for rung in pyramid.rungs)
    x = pyramid.nodes
    found = pyramid.at_nodes(pyramid.synthesise(slow * slow))
    assert found == pytest.approx((x + STEP) * np.exp(-SLOW * x), rel=1e-9, abs=1e-13 / SLOW)


def test_the_cost_grows_with_the_logarithm_of_the_range():
    assert Pyramid(1.0, 4096, 1.0, 1e24).points < 2.5 * Pyramid(1.0, 4096, 1.0, 1e12).points
