import pytest

from sojourn.operations import execute
from tests.solvers.networks.checks import assert_simulation_agrees, exponential, flat, lognormal, means


@pytest.mark.parametrize("servers", [1, 3, 8])
def test_no_pause_is_the_limit_of_a_short_one(servers):
    body = {"population": 6, "servers": servers, "service_time": exponential(2)}
    none, short = (
        execute("finite-source", "metrics", body | {"mean_think_time": time}) for time in (0, 2e-8)
    )
    assert none["accuracy"]["level"] == "exact"
    for path, value in flat(none):
        assert value == pytest.approx(dict(flat(short))[path], rel=1e-6, abs=1e-6), path


@pytest.mark.parametrize("station", [{}, {"servers": 2}, {"servers": 2, "discipline": "ps"}], ids=str)
def test_any_law_has_exact_means(station):
    body = {
        "stations": [{"name": "api", "service_time": lognormal(0.5)} | station],
        "classes": [{"population": 5, "mean_think_time": 0, "steps": [{"station": "api"}]}],
    }
    assert means("network", body)["response_time.mean"] == pytest.approx(2.5 / station.get("servers", 1))
    assert_simulation_agrees("network", body)
