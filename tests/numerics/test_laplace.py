import numpy as np
import pytest

from sojourn.numerics.laplace import Lattice, Line, RealAxis, saddle_point

CELLS = 1024


@pytest.mark.parametrize("position", [1e-9, 0.4, 1.0, 300.7])
def test_the_transforms_of_an_atom_however_near_zero(position):
    line = Line(CELLS)
    mass, tail, excess = (
        part[:20] for part in line.transforms(Lattice(np.array([position]), np.ones(1), CELLS))
    )
    s = line.s[:20]
    np.testing.assert_allclose(mass, np.exp(-s * position), rtol=1e-12)
    np.testing.assert_allclose(tail, -np.expm1(-s * position) / s, rtol=1e-10)
    np.testing.assert_allclose(
        excess, (position - tail) / s if position > 0.1 else position**2 / 2, rtol=1e-8
    )


def test_the_error_holds_at_and_around_a_jump():
    line, times = Line(CELLS), np.arange(400.0, 900.0, 0.25)
    values, _, errors = line.invert(np.exp(-500.25 * line.s) / line.s)(times)
    assert (np.abs(values - (times >= 500.25)) <= errors).all()
    assert errors[times > 650].max() < 1e-8


def test_a_tilt_keeps_a_far_tail_accurate():
    def log_bound(contour: RealAxis):
        return 900 * contour.s.real - np.log(0.2 + contour.s.real)

    line = Line(CELLS, saddle_point(log_bound, CELLS, -1))
    values, slopes, errors = line.invert(1 / (0.2 + line.s))(np.array([900.0]))
    assert abs(values[0] - np.exp(-180)) <= errors[0] <= 1e-8 * np.exp(-180)
    assert slopes[0] / values[0] == pytest.approx(-0.2)
