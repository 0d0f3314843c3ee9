import numpy as np

from sojourn.numerics.interpolation import interpolate_falling


def test_few_values_give_all_even_across_a_kink_and_an_underflow():
    def function(points):
        return np.stack(
            [points**-1.5 * np.exp(-points / 100), np.exp(-np.maximum(points, 3000) / 100)], axis=-1
        )

    asked, points = [], np.arange(1.0, 100_000.0)
    values, errors = interpolate_falling(
        lambda point: asked.append(point) or function(np.float64(point)), points
    )
    np.testing.assert_allclose(values, function(points), rtol=1e-9, atol=1e-280)
    assert errors.max() < 1e-9
    assert len(asked) < 5000
