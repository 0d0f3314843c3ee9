import json

import pytest

from sojourn import operations
from sojourn.errors import LimitExceeded
from sojourn.models.registry import KINDS, describe
from sojourn.operations import example, execute, prepare, prepare_batch
from sojourn.work import TooHeavy
from tests.support import refusal

ROUTES = [(kind, operation) for kind in KINDS for operation in KINDS[kind].operations]
MG1 = {"arrival_rate": 1, "service_time": {"type": "lognormal", "mean": 0.5, "cv": 2}}


@pytest.mark.parametrize(("kind", "operation"), ROUTES)
def test_every_example_is_answered_in_plain_json(kind, operation):
    rough = {"simulation": {"precision": 0.2}} if KINDS[kind].sides else {}
    answer = execute(kind, operation, example(kind, operation) | rough)
    assert json.loads(json.dumps(answer, allow_nan=False))["kind"] == kind


@pytest.mark.parametrize("kind", [name for name, kind in KINDS.items() if kind.sides])
def test_a_kind_offers_the_quantities_that_it_lists(kind):
    model = describe(kind)
    answer = execute(kind, "metrics", model["example"])
    offered = answer["stations"][0] if kind == "network" else answer
    assert all(offered[quantity]["mean"] is not None for quantity in model["quantities"])


def test_an_unknown_kind_names_the_nearest():
    assert "did you mean mg1" in refusal("M/G/1", "metrics", {}).detail


def test_a_chain_has_no_check():
    assert refusal("ctmc", "check", {}).code == "unsupported"


@pytest.mark.parametrize(
    "same",
    [
        {"service_time": {"cv": 2.0, "mean": "500ms", "type": "lognormal"}, "arrival_rate": "60/min"},
        MG1 | {"time_unit": "s", "discipline": "fcfs", "percentiles": [99, 95, 90.0, 50], "batch_size": None},
        MG1 | {"method": "auto", "simulation": {"seed": 0.0}, "join_probability": 1},
    ],
)
def test_requests_that_mean_the_same_share_a_key(same):
    job = prepare("mg1", "metrics", same)
    job.run()
    assert job.key() == prepare("mg1", "metrics", MG1).key()


def test_requests_that_differ_do_not():
    def samples(*values):
        return {"service_time": {"type": "trace", "samples": list(values)}}

    changes = [{}, {"time_unit": "ms"}, {"percentiles": []}, {"simulation": {"seed": 1}}]
    changes += [{"arrival_rate": 1 + 3e-16}, samples(0.1, 0.2), samples(0.2, 0.1)]
    keys = {prepare("mg1", "metrics", MG1 | change).key() for change in changes}
    assert len(keys | {prepare("mg1", "distribution", MG1).key()}) == len(changes) + 1


def test_a_check_that_names_the_default_precision_is_held_to_it_and_so_has_its_own_key():
    body = MG1 | {"objectives": [{"metric": "response_time.p99", "max": 1}]}
    named = body | {"simulation": {"precision": 0.02}}
    assert prepare("mg1", "check", named).key() != prepare("mg1", "check", body).key()


def test_a_sweeps_key_follows_the_order_of_vary_and_not_its_spelling():
    def key(vary):
        return prepare("mmc", "sweep", {"arrival_rate": 1, "vary": vary, "metrics": ["utilization"]}).key()

    plain = key({"servers": [2, 3], "mean_service_time": [0.5, 1]})
    assert plain == key({"servers": {"from": 2, "to": 3, "steps": 2}, "mean_service_time": ["500ms", 1.0]})
    assert plain != key({"mean_service_time": [0.5, 1], "servers": [2, 3]})


def test_a_simulation_is_too_heavy_for_the_event_loop():
    with pytest.raises(TooHeavy):
        prepare("mg1", "metrics", MG1 | {"method": "simulation"}).run(light=True)


def test_a_batch_answers_each_item_as_its_own_route_would():
    items = [("mg1", "metrics", MG1), ("mm9", "metrics", {}), ("mg1", "guess", MG1), ("mm1", "metrics", MG1)]
    body = {"requests": [dict(zip(("kind", "operation", "body"), item, strict=True)) for item in items]}
    results = prepare_batch(body).run()["results"]
    assert [result["status"] for result in results] == [200, 404, 422, 422]
    assert [result["body"] for result in results] == [
        execute(*items[0]),
        *(refusal(*item).problem() for item in items[1:]),
    ]


def test_a_batchs_answer_is_bounded(monkeypatch):
    monkeypatch.setattr("sojourn.limits.BATCH_NUMBERS", 1000)
    item = {"kind": "mm1", "operation": "distribution", "body": operations.example("mm1", "distribution")}
    with pytest.raises(LimitExceeded, match="requests/1: the limit on numbers"):
        prepare_batch({"requests": [item] * 3}).run()


@pytest.mark.parametrize("limit", ["500m", "0.5"])
def test_a_cpu_limit_may_be_written_as_kubernetes_does(limit):
    model = {"arrival_rate": 1, "cpu_time": {"type": "exponential", "mean": 0.01}}
    keys = {prepare("service", "metrics", model | {"cpu_limit": each}).key() for each in (limit, 0.5)}
    assert len(keys) == 1
