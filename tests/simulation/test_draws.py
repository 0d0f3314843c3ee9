"""The fast draws against the laws' own distribution functions."""

import numpy as np
import pytest
from scipy import stats

from sojourn.distributions.empirical import Empirical
from sojourn.distributions.exponential import Exponential
from sojourn.distributions.lognormal import Lognormal
from sojourn.distributions.mixture import Mixture
from sojourn.distributions.pareto import Pareto
from sojourn.distributions.piecewise import PiecewiseExponential, Uniform
from sojourn.simulation.streams import Purpose, generator

WEIGHTED = Empirical(np.arange(1.0, 200.0), np.arange(1.0, 200.0) ** -1.5)


@pytest.mark.parametrize(
    "law",
    [
        Exponential(3.0),
        Lognormal(0.5, 1.2),
        Uniform(2, 3),
        WEIGHTED,
        PiecewiseExponential(
            np.array([0, 1, 2, 5, np.inf]), np.array([5, 0, 3, 1.0]), np.array([-2, 0, 1, 0.1])
        ),
        Mixture([0.01, 0.7, 0.29], [Pareto(2.5, 200.0), WEIGHTED, Exponential(9.0)]),
    ],
)
def test_draws_follow_the_law_and_not_each_other(law):
    draws = law.sample(generator(1, Purpose.SERVICE), 400_000)
    x = np.geomspace(0.01, 1000, 300)
    tails, seen = law.sf(x), 1 - np.sort(draws).searchsorted(x, side="right") / len(draws)
    assert np.all(np.abs(seen - tails) <= 4.5 * np.sqrt(tails * (1 - tails) / len(draws)) + 2 / len(draws))
    # The generators step 64 abreast, and a normal pair lies 4,096 apart.
    ranks = stats.rankdata(np.abs(np.log(draws) - np.log(draws).mean()))
    assert max(abs(np.corrcoef(ranks[lag:], ranks[:-lag])[0, 1]) for lag in (1, 64, 4096)) < 0.007


def test_draws_do_not_depend_on_how_many_are_taken_at_a_time():
    one, other = (generator(1, Purpose.ARRIVALS) for _ in range(2))
    parts = [one.exponential(1.0, count) for count in (1, 9000, 999)]
    assert np.array_equal(np.concatenate(parts), other.exponential(1.0, 10_000))
