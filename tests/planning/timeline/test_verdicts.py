"""A timeline's verdict follows the same rules as a check's."""

import numpy as np
import pytest

from sojourn.errors import InvalidRequest
from sojourn.operations import execute

P99 = {"metric": "response_time.p99", "max": 0.25}
MINUTE = [{"duration": 60}]
FULL = {"arrival_rate": 4000, "mean_service_time": 0.02, "servers": 8, "capacity": 40, "intervals": MINUTE}
ROUGH = {"simulation": {"precision": 0.2}}


def codes(answer):
    return [each["code"] for each in answer["doubts"]]


def measured(count):
    return {"type": "empirical", "samples": np.random.default_rng(1).gamma(2, 0.5, count).tolist()}


def test_three_samples_prove_nothing():
    law = {"type": "empirical", "samples": [0.012, 0.009, 0.015]}
    body = {"arrival_rate": 100, "service_time": law, "intervals": MINUTE} | ROUGH
    body["objectives"] = [P99 | {"max": 0.05}]
    answer = execute("mgc", "timeline", body | {"servers": 9})
    assert (answer["verdict"], answer["confidence"]) == ("inconclusive", 0.95)
    assert float(answer["rows"][0]["objectives"][0]["interval"][1]) > 0.05
    assert execute("mgc", "timeline", body | {"servers": 9, "confidence": None})["verdict"] == "pass"
    plan = execute("mgc", "timeline", body | {"solve_for": "servers"})
    assert plan["verdict"] == "inconclusive"
    assert "plan_not_confident" in [each["code"] for each in plan["warnings"]]


def test_a_plan_allows_for_its_sample():
    level = {"metric": "waiting_time", "within": 0.2, "min": 0.8}
    day = [{"duration": 10, "arrival_rate": rate} for rate in (20, 40)]
    body = {"service_time": measured(100), "objectives": [level], "intervals": day} | ROUGH
    safe, bare = (
        execute("mgc", "timeline", body | {"solve_for": "servers"} | more)
        for more in ({}, {"confidence": None})
    )
    assert (safe["verdict"], bare["verdict"]) == ("pass", "pass")
    assert 1.05 < safe["server_time"] / bare["server_time"] < 1.5
    given = [each | {"servers": row["servers"]} for each, row in zip(day, bare["rows"], strict=True)]
    assert execute("mgc", "timeline", body | {"intervals": given})["verdict"] == "inconclusive"


def test_the_lost_count_as_late():
    answer = execute("mmck", "timeline", FULL | {"objectives": [P99]})
    (objective,) = answer["rows"][0]["objectives"]
    assert (answer["verdict"], objective["value"] < 0.25) == ("fail", True)
    assert objective["service_level"]["value"] == pytest.approx(0.1, abs=1e-3)
    assert execute("mmck", "timeline", FULL | {"objectives": [P99 | {"of": "served"}]})["verdict"] == "pass"
    mean = execute("mmck", "timeline", FULL | {"objectives": [P99 | {"metric": "response_time.mean"}]})
    assert (mean["verdict"], codes(mean)) == ("inconclusive", ["losses_not_counted"])


def test_an_interval_s_doubt_stops_a_pass_until_it_is_accepted():
    interval = {"duration": 60, "arrival_rate": 5, "doubts": ["queues_pooled"]}
    body = {"mean_service_time": 0.02, "intervals": [interval], "objectives": [P99]}
    answer = execute("mm1", "timeline", body)
    assert (answer["verdict"], answer["rows"][0]["verdict"]) == ("inconclusive", "inconclusive")
    assert execute("mm1", "timeline", body | {"accept": codes(answer)})["verdict"] == "pass"


@pytest.mark.parametrize("size", [{"servers": 8}, {"solve_for": "servers"}])
def test_a_limit_in_another_unit_is_refused(size):
    body = {"arrival_rate": "300/s", "mean_service_time": "20ms", "intervals": MINUTE} | size
    with pytest.raises(InvalidRequest, match='"250ms" or "250s"'):
        execute("mmc", "timeline", body | {"objectives": [P99 | {"max": 250}]})


STORMY = {
    "stations": [{"name": "api", "servers": 4, "service_time": {"type": "exponential", "mean": 0.02}}],
    "classes": [{"arrival_rate": 140, "steps": [{"station": "api", "timeout": 1, "retries": 3}]}],
    "intervals": [{"duration": 10, "traffic": 0.1}, {"duration": 10}],
    "objectives": [{"metric": "response_time.mean", "max": 0.5}],
}


def test_a_calm_day_that_would_not_recover_is_doubted():
    answer = execute("network", "timeline", STORMY | ROUGH)
    assert (answer["verdict"], codes(answer)) == ("inconclusive", ["metastable"])


def test_a_storm_is_found_when_another_station_is_busier_at_another_time():
    web = STORMY["stations"][0] | {"name": "web"}
    requests = STORMY["classes"][0]
    body = STORMY | {
        "stations": [web, *STORMY["stations"]],
        "classes": [requests | {"steps": [{"station": "web"}, *requests["steps"]]}],
        "intervals": [
            {"duration": 10, "stations[api].servers": 20},
            {"duration": 10, "stations[web].servers": 8, "stations[api].servers": 5},
        ],
    }
    answer = execute("network", "timeline", body | ROUGH)
    assert (answer["verdict"], codes(answer)) == ("inconclusive", ["metastable"])


def test_a_plan_is_free_of_retry_storms_if_it_can_be():
    def plan(body):
        answer = execute("network", "timeline", body | ROUGH | {"solve_for": "stations[api].servers"})
        return answer["verdict"], [row["stations[api].servers"] for row in answer["rows"]]

    # Four tries of each request are 1.12 and 11.2 erlangs.
    assert plan(STORMY) in (("pass", [2, 11]), ("pass", [2, 12]))
    verdict, accepted = plan(STORMY | {"accept": ["metastable"]})
    assert (verdict, max(accepted) < 5) == ("pass", True)
