"""The search for a simulated rate, and how much of a run `check` takes."""

import math

import numpy as np
import pytest

from sojourn import work
from sojourn.errors import LimitExceeded
from sojourn.models.request import SystemRequest
from sojourn.operations import execute
from sojourn.planning import noisy_search, search
from sojourn.planning.noisy_search import LogRatio

LOADS = search.RateRange(100.0, 1, False)


def found(figure, error, offset):
    """The answer, and the number of short runs and of checks. A run misses by `offset` of its error."""
    short, checks = set(), []

    def estimate(rate):
        short.add(rate)
        return LogRatio(math.log(figure(rate / 100)) + offset * error, error)

    def check(rate):
        checks.append(rate)
        return math.log(figure(rate / 100)) + (1 + offset / 2) * min(error, 0.02)

    ends = LOADS.bracket(lambda rate: estimate(rate).value <= 0)
    rate = noisy_search.boundary(LOADS, ends, estimate, check, 0.02).passing
    assert rate in checks
    return rate, len(short), len(checks)


@pytest.mark.parametrize("boundary", [0.2, 0.6, 0.9, 0.999])
@pytest.mark.parametrize("offset", [-1, 0, 1])
def test_a_smooth_figure_takes_few_runs_and_ends_just_inside_its_limit(boundary, offset):
    def figure(load):
        return load / (1 - load) * (1 - boundary) / boundary

    rate, short, checks = found(figure, 0.1, offset)
    assert figure(rate / 100) < 1
    assert rate > 95 * boundary
    assert short + checks <= 9
    assert checks <= 2


@pytest.mark.parametrize("figure", [lambda load: 1 + (load > 0.8), lambda load: load / 0.8])
def test_a_figure_without_noise_is_pinned_down_even_if_it_jumps(figure):
    assert 80 * (1 - 0.02 / 8) < found(figure, 0.0, 0)[0] <= 80


@pytest.mark.parametrize("boundary", [5, 30, 55, 85])
def test_check_has_the_last_word_when_the_short_runs_are_far_off(boundary):
    def estimate(rate):
        return LogRatio(math.log(rate / 60), 0.1)

    def check(rate):
        return -1.0 if rate <= boundary else 5.0

    ends = LOADS.bracket(lambda rate: estimate(rate).value <= 0)
    assert boundary / 1.05 < noisy_search.boundary(LOADS, ends, estimate, check, 0.02).passing <= boundary


@pytest.mark.parametrize("wall", [90, 96, 99])
def test_a_flat_figure_that_ends_in_saturation_is_followed_up_to_it(wall):
    def ratio(rate):
        """As in a large pool: the error rises first, and a short run sees little of an overload."""
        spare = max(1 - rate / wall, 0.002)
        return LogRatio(math.log(0.55 + 0.002 / spare), min(0.0001 / spare**2, 1.8))

    def check(rate):
        assert rate < 0.995 * wall, "a check so near saturation takes all the work that there is"
        return ratio(rate).value + 0.05

    limit = wall * (1 - 0.002 / 0.45)
    ends = LOADS.bracket(lambda rate: ratio(rate).value <= 0)
    assert noisy_search.boundary(LOADS, ends, ratio, check, 0.02).passing > 0.97 * limit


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


@pytest.mark.parametrize(
    ("field", "given"), [("servers", {"arrival_rate": 30}), ("arrival_rate", {"servers": 40})]
)
def test_an_extreme_that_is_past_the_work_limit_is_not_taken_for_a_failure(monkeypatch, field, given):
    evaluate = SystemRequest.evaluate

    def dear_above_half_load(self, system, effort, own_times=None):
        if own_times and 0.5 < system.pools()[0].utilization < 1:
            work.charge(math.inf, "this system")
        return evaluate(self, system, effort, own_times)

    monkeypatch.setattr(SystemRequest, "evaluate", dear_above_half_load)
    body = given | {"service_time": {"type": "exponential", "mean": 1, "observations": 1_000}}
    body |= {"solve_for": field, "objectives": [{"metric": "response_time.p99", "max": 10}]}
    with pytest.raises(LimitExceeded, match="cannot tell where they stop holding"):
        execute("mgc", "size", body)
