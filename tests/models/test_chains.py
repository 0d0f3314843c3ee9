import json
import math

import numpy as np
import pytest

from sojourn.errors import InvalidRequest, LimitExceeded, Unsupported
from sojourn.models.chains import REQUESTS

TWO_STATES = {"generator": [[-2, 2], [3, -3]], "states": ["up", "down"]}
COIN = {"transition_matrix": [[0.5, 0.5], [0.5, 0.5]]}


def ask(kind, operation, body):
    return json.loads(json.dumps(REQUESTS[kind, operation].parse(body).answer(), allow_nan=False))


def test_two_states():
    """P(up → down) = 2/5 (1 - exp(-5t))."""
    answer = ask("ctmc", "metrics", TWO_STATES | {"time": "400ms"})
    assert answer["stationary"] == pytest.approx([0.6, 0.4])
    assert answer["mean_sojourn_times"] == pytest.approx([1 / 2, 1 / 3])
    assert answer["jump_matrix"] == [[0, 1], [1, 0]]
    assert answer["ergodic"] is True
    error = answer["accuracy"]["errors"]["transition_probabilities"]
    assert abs(answer["transition_probabilities"][0][1] + 0.4 * math.expm1(-2)) <= error < 1e-12
    for initial in ("up", [1, 0]):
        law = ask("ctmc", "distribution", TWO_STATES | {"time": 0.4, "initial": initial})
        assert (law["x"], law["pmf"]) == (
            ["up", "down"],
            pytest.approx(answer["transition_probabilities"][0]),
        )


def test_rates_take_units():
    body = {"generator": [["-2/h", "2/h"], [0, 0]], "time_unit": "min"}
    answer = ask("ctmc", "metrics", body)
    assert answer["mean_time_to_absorption"] == pytest.approx([30, 0])
    assert answer["mean_sojourn_times"] == [pytest.approx(30), "Infinity"]
    assert answer["jump_matrix"] == [[0, 1], [0, 1]]
    assert (answer["stationary"], answer["irreducible"], answer["ergodic"]) == ([0, 1], False, False)


def test_a_reducible_chain():
    """State a is left after 2 steps on average, for the cycle at odds of 2 to 3."""
    matrix = [[0.5, 0.2, 0, 0.3], [0, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, 1]]
    body = {"transition_matrix": matrix, "states": ["a", "b", 7, "d"]}
    answer = ask("dtmc", "metrics", body | {"steps": 2})
    assert answer["classes"] == [
        {"states": ["a"], "recurrent": False, "period": 1, "stationary": None},
        {"states": ["b", 7], "recurrent": True, "period": 2, "stationary": [0.5, 0.5]},
        {"states": ["d"], "recurrent": True, "period": 1, "stationary": [1]},
    ]
    assert answer["stationary"] is None
    assert answer["absorption_probabilities"][0] == pytest.approx([0.4, 0.6])
    assert answer["mean_time_to_absorption"] == pytest.approx([2, 0, 0, 0])
    assert answer["transition_probabilities"][0] == pytest.approx([0.25, 0.1, 0.2, 0.45])
    assert answer["accuracy"]["level"] == "exact"
    assert ask("dtmc", "distribution", body | {"steps": 10**18 - 1, "initial": 7.0})["pmf"] == [0, 1, 0, 0]
    with pytest.raises(Unsupported, match="several recurrent classes"):
        ask("dtmc", "distribution", body)


def test_a_periodic_chain_is_not_ergodic():
    answer = ask("dtmc", "metrics", {"transition_matrix": [[0, 1], [1, 0]]})
    assert (answer["irreducible"], answer["ergodic"], answer["stationary"]) == (True, False, [0.5, 0.5])


@pytest.mark.parametrize(
    ("kind", "body"),
    [("ctmc", {"generator": [[0]], "time": 1}), ("dtmc", {"transition_matrix": [[1]], "steps": 3})],
)
def test_one_state(kind, body):
    answer = ask(kind, "metrics", body)
    assert (answer["stationary"], answer["ergodic"], answer["transition_probabilities"]) == ([1], True, [[1]])


def test_the_smallest_probabilities():
    answer = ask("dtmc", "metrics", {"transition_matrix": [[1, 2.0**-1070], [2.0**-1071, 1]]})
    assert answer["stationary"] == pytest.approx([1 / 3, 2 / 3])


def test_a_long_birth_death_chain_leaves_out_its_matrices():
    body = {"birth_rates": [1] * 100_000, "death_rates": [2] * 100_000}
    answer = ask("birth-death", "metrics", body)
    assert answer["stationary"][:900] == pytest.approx(0.5 ** np.arange(1, 901), rel=1e-12, abs=0)
    assert answer["jump_matrix"] is None
    assert [warning["code"] for warning in answer["warnings"]] == ["matrix_left_out"]
    with pytest.raises(LimitExceeded, match="distribution gives"):
        ask("birth-death", "metrics", body | {"time": 1})
    law = ask("birth-death", "distribution", body | {"time": 50, "initial": 70_000})
    assert np.dot(law["x"], law["pmf"]) == pytest.approx(70_000 - 50, rel=1e-12)


def test_a_mean_time_past_the_largest_float_is_flagged():
    answer = ask("birth-death", "metrics", {"birth_rates": [0] + [1e9] * 40, "death_rates": [1] * 41})
    assert answer["mean_time_to_absorption"][1] == "Infinity"
    assert [warning["code"] for warning in answer["warnings"]] == ["too_large_to_write"]


@pytest.mark.parametrize(
    ("kind", "body", "pointer", "detail"),
    [
        (
            "dtmc",
            {"transition_matrix": [[0.5, 0.5], [0.5, 0.4]]},
            "/transition_matrix/1",
            "row 1 sums to 0.9,",
        ),
        ("dtmc", {"transition_matrix": [[1.5, -0.5], [0, 1]]}, "/transition_matrix/0/0", "from 0 to 1"),
        ("dtmc", {"transition_matrix": [[1, 0], [True, 0]]}, "/transition_matrix/1/0", "must be a number"),
        ("dtmc", {"transition_matrix": [[1, 0], [1]]}, "/transition_matrix/1", "2 entries"),
        ("dtmc", {"transition_matrix": []}, "/transition_matrix", "square matrix"),
        ("dtmc", COIN | {"states": ["a"]}, "/states", "each of the 2 rows"),
        ("dtmc", COIN | {"states": [1, 1.0]}, "/states/1", "its own"),
        ("dtmc", COIN | {"states": [None, 1]}, "/states/0", "must be a string"),
        ("dtmc", COIN | {"time": 1}, "/time", "unknown field"),
        ("dtmc", COIN | {"steps": 1.5, "initial": 0}, "/steps", "whole number"),
        ("dtmc", COIN | {"steps": 1}, "/initial", "is needed"),
        ("dtmc", COIN | {"initial": 1}, "/steps", "is needed"),
        ("dtmc", COIN | {"steps": 1, "initial": "1"}, "/initial", "they are 0, 1"),
        ("dtmc", COIN | {"steps": 1, "initial": [1]}, "/initial", "each of the 2 states"),
        ("dtmc", COIN | {"steps": 1, "initial": [0.5, 0.2]}, "/initial", "0.7"),
        ("ctmc", {"generator": [[-2, 2], [3, -2.5]]}, "/generator/1", "row 1 sums to 0.5,"),
        ("ctmc", {"generator": [[0, 1e-20], [0, 0]]}, "/generator/0", "should be -1e-20"),
        ("ctmc", {"generator": [[2, -2], [3, -3]]}, "/generator/0/1", "not be negative"),
        ("ctmc", {"generator": [[-2, math.nan], [3, -3]]}, "/generator/0/1", "finite"),
        ("ctmc", {"generator": [[math.nan, 10**400], [3, -3]]}, "/generator/0/0", "finite"),
        ("ctmc", TWO_STATES | {"time": 1, "initial": "Up"}, "/initial", '"up", "down"'),
        ("birth-death", {"birth_rates": [1, 1], "death_rates": [0, 1, 1]}, "/death_rates", "as many rates"),
        ("birth-death", {"birth_rates": [1, -1], "death_rates": [1, 1]}, "/birth_rates/1", "not be negative"),
    ],
)
def test_bad_requests_name_the_field(kind, body, pointer, detail):
    with pytest.raises(InvalidRequest) as refusal:
        ask(kind, "distribution", body)
    assert refusal.value.errors[0]["pointer"] == pointer
    assert detail in refusal.value.detail


@pytest.mark.parametrize(
    ("kind", "body"),
    [
        ("ctmc", {"generator": [[0]] * 1001}),
        ("ctmc", {"generator": [[-1e300, 1e300], [1, -1]]}),
        ("dtmc", COIN | {"steps": 1e300}),
        ("birth-death", {"birth_rates": [1e-300], "death_rates": [1]}),
    ],
)
def test_limits(kind, body):
    with pytest.raises(LimitExceeded):
        ask(kind, "metrics", body)


@pytest.mark.parametrize("request_type", REQUESTS.values())
def test_every_field_is_described(request_type):
    assert all(field["description"] for field in request_type.model_json_schema()["properties"].values())


def test_equal_requests_serialise_alike():
    def dump(**fields):
        return REQUESTS["ctmc", "distribution"].parse(TWO_STATES | {"time": 1} | fields).model_dump_json()

    assert dump(initial=[1, 0]) == dump(initial=[1.0, 0], generator=[["-120/min", 2.0], [3, -3]])
    assert dump(initial="up") != dump(initial="down")
