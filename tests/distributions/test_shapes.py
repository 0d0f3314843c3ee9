import math

import numpy as np
import pytest

from sojourn.distributions.law import Percentile
from sojourn.distributions.shapes import MeanOutOfRange, histogram_law, percentile_law

BOUNDS, COUNTS = np.array([0.0, 1, 2, 4, 8, 16]), np.array([5.0, 50, 0, 40, 5, 0])
TAILS = np.array([0.5, 0.1, 0.01])


@pytest.mark.parametrize("mean", [None, 1.0001, 1.2, 2.3, 2.4999, 2.5])
def test_a_histogram_keeps_every_count_and_its_mean(mean):
    law = histogram_law(BOUNDS, COUNTS, mean)
    assert law.cdf(BOUNDS) == pytest.approx(np.cumsum(COUNTS) / 100, rel=1e-12)
    assert law.masses.weights @ law.masses.points == pytest.approx(mean or 1.75, rel=1e-9)


@pytest.mark.parametrize("mean", [0.9, 1.0, 2.6])
def test_a_mean_that_the_buckets_rule_out_is_refused(mean):
    with pytest.raises(MeanOutOfRange, match=r"between 1 and 2\.5"):
        histogram_law(BOUNDS, COUNTS, mean)


@pytest.mark.parametrize("values", [[20, 80, 500], [100, 101, 103], [0, 80, 500], [20, 20, 500], [5, 90, 90]])
@pytest.mark.parametrize("highest", [math.inf, 600])
@pytest.mark.parametrize("stretch", [None, 0.9, 1.05])
def test_percentiles_and_mean_come_back(values, highest, stretch):
    figures = np.array(values, dtype=float), TAILS, highest
    mean = stretch and stretch * percentile_law(*figures, None).mean
    law = percentile_law(*figures, mean)
    assert [law.quantile(Percentile.of_tail(tail)) for tail in TAILS] == pytest.approx(values, rel=1e-10)
    assert law.masses.weights @ law.masses.points == pytest.approx(mean or law.mean, rel=1e-9)
    assert law.highest == highest


def test_an_exponential_laws_percentiles_give_it_back():
    x = np.array([0.1, 1, 3, 40])
    assert percentile_law(-np.log(TAILS), TAILS, math.inf, None).sf(x) == pytest.approx(np.exp(-x), rel=1e-10)
