"""Against the two-exponential closed form, evaluated by mpmath with digits to spare for its cancellation."""

import mpmath
import numpy as np
import pytest

from sojourn.distributions.law import Percentile
from sojourn.variables.exponential_wait import NO_WAIT, ExponentialResponse, ExponentialWait

PERCENTILES = [Percentile(below, 1 - below) for below in (1e-12, 0.005, 0.02, 0.3, 0.5, 0.99)]
PERCENTILES.append(Percentile.of_tail(1e-30))


def response_tail(delayed, rate, time):
    delayed, rate = mpmath.mpf(delayed), mpmath.mpf(rate) + mpmath.mpf(10) ** -40
    return mpmath.exp(-time) + delayed * (mpmath.exp(-rate * time) - mpmath.exp(-time)) / (1 - rate)


@pytest.mark.parametrize("scale", [1.0, 2.0**-150, 2.0**150])
@pytest.mark.parametrize("rate", [1e-10, 0.3, 1 - 1e-13, 1.0, 1 + 1e-9, 7.0, 1e7])
@pytest.mark.parametrize("delayed", [0.0, 1e-25, 0.2, 1 - 2.0**-40, 1.0])
def test_response_time(delayed, rate, scale):
    response = ExponentialResponse(ExponentialWait(delayed, rate / scale), 1 / scale)
    times = np.array([figure.value for figure in response.quantiles(PERCENTILES)])
    curve = response.curve(times)
    with mpmath.workdps(120):
        for index, percentile in enumerate(PERCENTILES):
            time = mpmath.mpf(times[index] / scale)
            tail = response_tail(delayed, rate, time)
            density = -mpmath.diff(lambda t: response_tail(delayed, rate, t), time) / scale
            assert (float(1 - tail), float(tail)) == pytest.approx(percentile, rel=1e-11, abs=0)
            got = curve.cdf[index], curve.sf[index], curve.density[index]
            assert got == pytest.approx((float(1 - tail), float(tail), float(density)), rel=1e-12, abs=0)


def test_mm1_moments():
    """In M/M/1 at λ = 8 and μ = 10, the response time is exponential at rate 2."""
    response = ExponentialResponse(ExponentialWait(0.8, 2.0), 10.0)
    assert (response.mean().value, response.variance().value) == pytest.approx((0.5, 0.25))


def test_a_percentile_that_the_atom_just_reaches_is_zero():
    wait = ExponentialWait(0.1, 2.0)
    at_atom, beyond = wait.quantiles([Percentile(0.9, 1 - 0.9), Percentile.of_tail(0.01)])
    assert at_atom.value == 0
    assert beyond.value == pytest.approx(np.log(10) / 2)
    assert np.isnan(wait.curve(np.zeros(1)).density[0])


def test_no_wait():
    curve = NO_WAIT.curve(np.array([0.0, 1.0]))
    assert (curve.cdf.tolist(), curve.sf.tolist(), curve.density) == ([1, 1], [0, 0], None)
    assert [figure.value for figure in NO_WAIT.quantiles(PERCENTILES)] == [0] * len(PERCENTILES)
