import numpy as np
import pytest
from scipy import stats

from sojourn.errors import Unsupported
from sojourn.models.metric_paths import COUNTS, QUEUE_QUANTITIES
from sojourn.operations import execute
from tests.support import refusal, warning_codes

MM1 = {"arrival_rate": 1, "service_rate": 2}


@pytest.mark.parametrize("quantity", QUEUE_QUANTITIES)
@pytest.mark.parametrize(
    "service_time",
    [
        {"type": "lognormal", "mean": 1, "cv": 2},
        {"type": "deterministic", "value": 1},
        {"type": "pareto", "shape": 1.8, "mean": 1},
    ],
    ids=lambda distribution: distribution["type"],
)
def test_the_default_grid_covers_the_distribution(service_time, quantity):
    answer = execute(
        "mg1", "distribution", {"arrival_rate": 0.6, "service_time": service_time, "quantity": quantity}
    )
    x, cdf, sf = (np.array(answer[name]) for name in ("x", "cdf", "sf"))
    assert x[0] == 0
    assert (np.diff(x) > 0).all()
    assert (np.diff(sf) <= 0).all()
    assert cdf + sf == pytest.approx(1, abs=1e-9)
    assert answer["tail_mass"] == sf[-1] < (3e-3 if quantity in COUNTS else 2e-6)
    if quantity in COUNTS:
        assert answer["x"] == list(range(len(x)))
        assert sum(answer["pmf"]) + answer["tail_mass"] == pytest.approx(1, abs=1e-9)
    else:
        assert len(x) == 200


def test_points_come_back_in_the_order_asked():
    answer = execute("mm1", "distribution", MM1 | {"quantity": "waiting_time", "at": [30, "500ms", 0]})
    assert answer["x"] == [30, 0.5, 0]
    assert answer["sf"] == pytest.approx(0.5 * np.exp([-30, -0.5, 0]), rel=1e-12)
    assert answer["pdf"][1:] == [pytest.approx(0.5 * np.exp(-0.5)), None]
    assert answer["tail_mass"] == answer["sf"][0]


def test_a_small_capacity_is_listed_whole_however_unlikely():
    answer = execute("mm1k", "distribution", MM1 | {"capacity": 100})
    assert answer["pmf"] == pytest.approx(0.5 ** np.arange(1.0, 102), rel=1e-9)


def test_counts_too_many_to_list_are_thinned_and_still_span_the_bulk():
    answer = execute("mminf", "distribution", {"arrival_rate": 1e8, "service_rate": 1})
    assert warning_codes(answer) == ["counts_thinned"]
    assert answer["cdf"][1] < 1e-5 > answer["tail_mass"]


def test_a_count_with_percentiles_past_whole_floats_still_shows_its_body():
    body = {"arrival_rate": 0.9, "service_time": {"type": "pareto", "mean": 1, "shape": 1.07}}
    answer = execute("mg1", "distribution", body)
    assert answer["percentiles"]["p99"] > answer["x"][-1] == 2**53
    assert answer["x"][:3] == [0, 1, 2]
    assert answer["pmf"][0] == pytest.approx(0.1)


def test_a_tail_pieced_together_from_many_windows_never_rises():
    body = {"arrival_rate": 1.485, "service_time": {"type": "erlang", "mean": 1, "stages": 5}}
    answer = execute("mg1k", "distribution", body | {"capacity": 3001, "quantity": "response_time"})
    assert np.diff(answer["sf"]).max() <= 0 <= np.diff(answer["cdf"]).min()


def test_a_simulated_density_follows_times_that_crowd_at_zero():
    body = {"arrival_rate": 0.4, "service_time": {"type": "gamma", "mean": 1, "cv": 17}, "servers": 40}
    options = {"quantity": "response_time", "simulation": {"max_customers": 100_000}}
    answer = execute("mgc", "distribution", body | options)
    # Nobody waits for so many servers.
    density = stats.gamma(17**-2, scale=17**2).pdf(answer["x"][1:])
    assert answer["pdf"] == ["Infinity", *map(pytest.approx, density)]


def test_a_wait_that_is_almost_always_zero_still_shows_its_tail():
    body = {"arrival_rate": 1, "service_rate": 1, "servers": 20, "quantity": "waiting_time"}
    sf = execute("mmc", "distribution", body)["sf"]
    assert sf[-1] / sf[0] == pytest.approx(1e-6)


def test_a_count_that_is_almost_always_zero_still_shows_its_tail():
    body = {"arrival_rate": 99_000, "service_rate": 1, "servers": 100_000, "quantity": "number_in_queue"}
    assert execute("mmc", "distribution", body)["tail_mass"] < 1e-12


def test_general_service_must_start_empty():
    body = {"arrival_rate": 1, "service_time": {"type": "deterministic", "value": 1}, "time": 1}
    with pytest.raises(Unsupported, match="from empty"):
        execute("mginf", "distribution", body | {"initial_number": 3})


@pytest.mark.parametrize(("servers", "moment"), [(2, {"time": 3}), (1, {"departures": 3})])
def test_a_transient_queue_is_the_system_less_the_servers(servers, moment):
    body = {"arrival_rate": 5, "service_rate": 1, "servers": servers, "initial_number": 4} | moment
    system = execute("mmc", "distribution", body | {"at": [servers, servers + 7]})
    queue = execute("mmc", "distribution", body | {"at": [0, 7], "quantity": "number_in_queue"})
    assert queue["sf"] == pytest.approx(system["sf"], rel=1e-12)


@pytest.mark.parametrize(
    ("kind", "options", "code", "pointer"),
    [
        ("mm1", {"at": [0.5]}, "invalid_request", "/at/0"),
        ("mm1", {"at": [1, "2s"]}, "invalid_request", "/at/1"),
        ("mm1", {"initial_number": 3}, "invalid_request", "/initial_number"),
        ("mm1", {"time": 1, "departures": 1}, "invalid_request", "/departures"),
        ("mm1", {"quantity": "waiting_time", "seen_by": "arrivals"}, "invalid_request", "/seen_by"),
        ("mm1", {"quantity": "waiting_time", "time": 1}, "unsupported", "/time"),
        ("md1", {"time": 1}, "unsupported", "/time"),
        ("mm1k", {"capacity": 3, "time": 1, "initial_number": 4}, "invalid_request", "/initial_number"),
        ("mm1k", {"capacity": 3, "departures": 1, "initial_number": 3}, "invalid_request", "/initial_number"),
        ("mmc", {"servers": 2, "departures": 1}, "unsupported", "/departures"),
        ("mmc", {"servers": 2, "quantity": "busy_period"}, "unsupported", "/quantity"),
    ],
)
def test_options_that_do_not_fit_are_refused(kind, options, code, pointer):
    error = refusal(kind, "distribution", MM1 | options)
    assert (error.code, error.errors[0]["pointer"]) == (code, pointer)
