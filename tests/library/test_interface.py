"""`Local` and `Client` pass the same tests."""

import pickle
import subprocess
import sys
from datetime import timedelta

import numpy as np
import pytest

import sojourn
from tests.support import doc_blocks

MM1 = {"arrival_rate": 8, "service_rate": 10}


@pytest.fixture(params=["Local", "Client"])
def client(request, server):
    with sojourn.Local() if request.param == "Local" else sojourn.Client(server) as client:
        yield client


def test_every_route(client):
    # M/M/1 at 8 and 10 a second: the response time is exponential with rate 2.
    objectives = [{"metric": "response_time.mean", "max": "250ms"}]
    assert client.model("mm1") in client.models()
    assert client.metrics("mm1", MM1, percentiles=[])["response_time"]["mean"] == pytest.approx(0.5)
    tail = client.distribution("mm1", MM1, quantity="response_time", at=np.array([1.0]))
    assert tail["sf"] == pytest.approx([np.exp(-2)])
    assert client.check("mm1", MM1, objectives=objectives)["verdict"] == "fail"
    sized = client.size("mm1", {"arrival_rate": 8}, solve_for="service_rate", objectives=objectives)
    assert sized["value"] == pytest.approx(12, rel=1e-5)
    swept = client.sweep(
        "mm1", {"service_rate": 10}, vary={"arrival_rate": range(1, 3)}, metrics=["utilization"]
    )
    assert [row["utilization"] for row in swept["rows"]] == [0.1, 0.2]
    # From empty, the mean number in M/M/∞ is 10 (1 - exp(-t)), whose average over a second is 10 / e.
    second = [{"duration": timedelta(seconds=1), "arrival_rate": 10}]
    day = client.timeline("mminf", {"service_rate": 1}, intervals=second, metrics=["number_in_system.mean"])
    assert day["rows"][0]["number_in_system.mean"] == pytest.approx(10 / np.e, rel=1e-4)
    items = [{"kind": "mm1", "operation": "metrics", "body": body} for body in (MM1, {})]
    assert [result["status"] for result in client.batch(items)] == [200, 422]
    read = client.measurements(b"a,b,took\nx,p,10\nx,q,20\ny,p,30\n", unit="ms", where=["a=x", "b=q"])
    assert read["distribution"]["samples"] == [0.02]


def test_refusals_are_typed(client):
    with pytest.raises(sojourn.Unstable) as unstable:
        client.metrics("mm1", MM1 | {"arrival_rate": 25})
    assert unstable.value.members["min_servers"] == 3
    with pytest.raises(sojourn.InvalidRequest) as invalid:
        client.metrics("mm1", MM1 | {"arrival_rate": -1})
    assert invalid.value.errors[0]["pointer"] == "/arrival_rate"
    assert pickle.loads(pickle.dumps(invalid.value)).problem() == invalid.value.problem()
    with pytest.raises(sojourn.UnknownModel):
        client.metrics("mm1?x", MM1)
    with pytest.raises(sojourn.InvalidRequest, match="NaN"):
        client.metrics("mm1", MM1 | {"arrival_rate": float("nan")})
    with pytest.raises(sojourn.InvalidRequest) as ambiguous:
        client.measurements(b"1\n2\n")
    assert ambiguous.value.members["option"] == "unit"


def test_python_and_numpy_values_stand_for_those_of_json(client):
    samples = {
        "type": "empirical",
        "samples": np.array([10, 30], "timedelta64[ms]").astype("timedelta64[ns]"),
    }
    summary = {"type": "percentiles", "values": {"p50": timedelta(milliseconds=10), np.str_("p99"): "50ms"}}
    answer = client.metrics("mg1", {"arrival_rate": np.int64(8), "service_time": samples}, percentiles=(50,))
    assert answer["utilization"] == pytest.approx(0.16)
    spelled = {"type": "percentiles", "values": {"p50": 0.01, "p99": 0.05}}
    first, second = (
        client.metrics("mginf", {"arrival_rate": 8, "service_time": law}) for law in (summary, spelled)
    )
    assert first == second


def test_what_json_cannot_carry_is_refused(client):
    with pytest.raises(sojourn.InvalidRequest) as infinite:
        client.distribution("mm1", MM1, quantity="response_time", at=np.array([1, np.inf]))
    assert infinite.value.errors[0]["pointer"] == "/at/1"
    circular = dict(MM1)
    circular["simulation"] = circular
    with pytest.raises(sojourn.LimitExceeded, match="nesting"):
        client.metrics("mm1", circular)
    with pytest.raises(TypeError, match="bytes"):
        client.metrics("mm1", MM1 | {"time_unit": b"s"})


def test_an_option_may_be_a_keyword_of_python(client):
    with pytest.raises(sojourn.InvalidRequest) as caught:
        client.distribution("priority", client.model("priority")["example"], class_="nobody")
    assert caught.value.errors[0]["pointer"] == "/class"
    assert "unknown field" not in caught.value.detail


def test_local_answers_are_the_services_and_the_callers_own(server):
    local = sojourn.Local()
    local.model("mg1")["example"].clear()
    with sojourn.Client(server) as client:
        assert local.models() == client.models()
        example = local.model("mg1")["example"]
        assert repr(local.metrics("mg1", example)) == repr(client.metrics("mg1", example))


def test_importing_the_package_or_the_client_loads_nothing_heavy():
    script = (
        "import sys, sojourn; assert 'httpx' not in sys.modules; sojourn.Client; "
        "print(*{'numpy', 'scipy', 'pydantic', 'fastapi', 'sojourn.solvers'} & set(sys.modules)); "
        "sojourn.Local; print(*{'fastapi', 'numba'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""


@pytest.mark.parametrize("page", ["docs/client.md", "docs/pandas.md"])
def test_the_examples_of_the_docs(page, server, capsys):
    scope = {}
    for block in doc_blocks(page, "python"):
        exec(block.replace("http://127.0.0.1:8000", server), scope)
    assert capsys.readouterr().out == "".join(doc_blocks(page, "text"))
