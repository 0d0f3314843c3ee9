import math
import re

import pytest

from sojourn import limits
from tests.api.helpers import MM1, QUEUE, problem_of
from tests.support import ROOT


def test_the_docs_list_every_limit_with_its_value():
    page = (ROOT / "docs/limits.md").read_text("utf-8")
    rows = re.findall(r"^\| [^|]+ \| ([-\d,.e]+)( MiB)?[^|]*\| `([A-Z_]+)` \|$", page, re.MULTILINE)
    documented = {name: float(number.replace(",", "")) * (2**20 if mib else 1) for number, mib, name in rows}
    assert documented == {name: value for name, value in vars(limits).items() if name.isupper()}


@pytest.mark.parametrize("extreme", [1e-300, 1e300])
@pytest.mark.parametrize("field", ["arrival_rate", "service_rate"])
def test_an_extreme_magnitude_is_refused_by_name(client, field, extreme):
    problem = problem_of(client.post(MM1, json=QUEUE | {field: extreme}), 422, "limit_exceeded")
    assert problem["errors"][0]["pointer"] == f"/{field}"


@pytest.mark.parametrize("scale", [2.0**-190, 1, 2.0**190])
def test_an_extreme_load_and_percentile_get_the_right_answer(client, scale):
    # In M/M/1 the response time is exponential, at the service rate less the arrival rate.
    spare = 2.0**-33 * scale
    body = {"arrival_rate": scale - spare, "service_rate": scale, "percentiles": [99.9999999]}
    response_time = client.post(MM1, json=body).json()["response_time"]
    assert response_time["mean"] * spare == pytest.approx(1, rel=1e-9)
    assert response_time["percentiles"]["p99.9999999"] * spare == pytest.approx(9 * math.log(10), rel=1e-9)


@pytest.mark.parametrize(
    ("path", "body", "name"),
    [
        ("/models/mmc/metrics", QUEUE | {"servers": limits.SERVERS + 1}, "servers"),
        ("/models/mmc/metrics", QUEUE | {"servers": 10**30}, "servers"),
        ("/models/mm1k/metrics", QUEUE | {"capacity": limits.CAPACITY + 1}, "capacity"),
        ("/models/mm1/distribution", QUEUE | {"points": limits.POINTS + 1}, "points"),
        (MM1, QUEUE | {"percentiles": [50] * (limits.PERCENTILES + 1)}, "percentiles"),
        (MM1, QUEUE | {"simulation": {"max_customers": limits.SIMULATED_CUSTOMERS + 1}}, "customers"),
        ("/models/dtmc/metrics", {"transition_matrix": [[1]] * (limits.DENSE_STATES + 1)}, "states"),
        ("/batch", {"requests": [{}] * (limits.BATCH_ITEMS + 1)}, "batch items"),
        (
            "/models/mg1/metrics",
            {
                "arrival_rate": 0.1,
                "service_time": {"type": "empirical", "samples": [1] * (limits.SAMPLES + 1)},
            },
            "samples",
        ),
        (
            "/models/mm1/sweep",
            {
                "vary": {field: {"from": 1, "to": 2, "steps": 1000} for field in QUEUE},
                "metrics": ["utilization"],
            },
            "sweep rows",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_the_limit(client, path, body, name):
    assert name in problem_of(client.post(path, json=body), 422, "limit_exceeded")["detail"]
