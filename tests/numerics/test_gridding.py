import numpy as np
import pytest

from sojourn.numerics.gridding import GriddedTail


@pytest.mark.parametrize("scale", [1e-9, 1.0, 300.0])
def test_the_transform_is_good_to_rounding_however_wide_the_cells(scale):
    random = np.random.default_rng(0)
    points, weights = np.sort(random.random(50)) * scale, random.dirichlet(np.ones(50))
    u = 2 * random.random(200) * np.exp(1.57j * random.uniform(-1, 1, 200))
    values, slopes = GriddedTail(points, weights, 0.0, 0.5, 1024).transform(u, with_slope=True)
    assert values == pytest.approx(-np.expm1(-np.outer(u, points)) @ weights / u, rel=1e-11, abs=0)
    biased = np.exp(-np.outer(u, points)) @ (weights * points)
    assert values + u * slopes == pytest.approx(biased, rel=0, abs=1e-10 * scale)
