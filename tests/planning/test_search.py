"""The search for a simulated rate, and how much of a run `check` takes."""

import math

import numpy as np
import pytest

from sojourn import work
from sojourn.operations import execute
from sojourn.planning import noisy_search, search
from sojourn.planning.noisy_search import ROUGH, Strain

LOADS = search.RateRange(100.0, 1, False)


def found(figure, error, offset):
    """The answer, and the precision of each run. A run misses the figure by `offset` of its error."""
    runs = {}

    def measure(rate, precision):
        runs[rate, precision], doubt = precision, min(error, precision)
        return Strain(math.log(figure(rate / 100)) + offset * doubt, doubt)

    ends = search.bracket(LOADS, lambda rate: measure(rate, ROUGH).value <= 0)
    return noisy_search.boundary(LOADS, ends, measure, (0.02, 0.05))[0], list(runs.values())


@pytest.mark.parametrize("boundary", [0.2, 0.6, 0.9, 0.999])
@pytest.mark.parametrize("offset", [-1, 0, 1])
def test_a_smooth_figure_takes_few_runs_and_ends_just_inside_its_limit(boundary, offset):
    def figure(load):
        return load / (1 - load) * (1 - boundary) / boundary

    rate, runs = found(figure, 0.1, offset)
    assert 0.86 < figure(rate / 100) < 1
    assert rate > 95 * boundary
    assert len(runs) <= 9
    assert sum(precision < ROUGH for precision in runs) <= 2


@pytest.mark.parametrize("figure", [lambda load: 1 + (load > 0.8), lambda load: load / 0.8])
def test_a_figure_without_noise_is_pinned_down_even_if_it_jumps(figure):
    assert 80 * (1 - 0.02 / 8) < found(figure, 0.0, 0)[0] <= 80


def test_check_works_on_what_its_objectives_name():
    model = {"arrival_rate": 90, "servers": 100, "service_time": {"type": "lognormal", "mean": 1, "cv": 2}}
    with work.Meter() as meter:
        answer = execute("mgc", "check", model | {"objectives": [{"metric": "response_time.p99", "max": 20}]})
    (objective,) = answer["objectives"]
    assert (answer["verdict"], answer["warnings"]) == ("pass", [])
    assert objective["error"] < 0.05 * objective["value"]
    assert meter.spent < 0.05  # the mean wait would take 0.3


def test_a_limit_just_below_the_truth_is_hardly_ever_passed():
    # The p99 of M/M/1 at load 1/2 is 2 log 100. One look at a 95% interval would pass 2.5% of these.
    model = {"arrival_rate": 0.5, "service_rate": 1, "method": "simulation"}
    model["objectives"] = [{"metric": "response_time.p99", "max": 2 * math.log(100) * (1 - 1e-9)}]
    verdicts = [
        execute("mm1", "check", model | {"simulation": {"seed": seed, "max_customers": 100_000}})["verdict"]
        for seed in range(30)
    ]
    assert np.count_nonzero(np.array(verdicts) == "pass") <= 2
