import numpy as np
import pytest
from scipy import stats

from sojourn.operations import execute
from tests.solvers.networks.checks import assert_simulation_agrees, constant, exponential, lognormal, means

ERLANG = {"type": "erlang", "mean": 0.5, "stages": 2}
BURSTY = {"type": "hyperexponential", "probabilities": [0.8, 0.2], "means": [0.25, 1.5]}


@pytest.mark.parametrize("replicas", [3, 5000])
def test_the_total_behind_a_random_balancer_is_negative_binomial(replicas):
    body = {
        "arrival_rate": 0.8 * replicas,
        "servers": 1,
        "replicas": replicas,
        "service_time": exponential(1),
    }
    answer, law = (
        execute("mgc", "metrics", body | {"percentiles": [1, 50, 99.9]}),
        stats.nbinom(replicas, 0.2),
    )
    assert list(answer["number_in_system"]["percentiles"].values()) == list(law.ppf([0.01, 0.5, 0.999]))
    assert answer["number_in_system"]["variance"] == pytest.approx(law.var())
    assert answer["probability_empty"] == pytest.approx(law.pmf(0), rel=1e-9, abs=1e-300)
    assert answer["response_time"]["percentiles"]["p50"] == pytest.approx(5 * np.log(2))


@pytest.mark.parametrize(
    ("kind", "fields"),
    [
        ("mgc", {"arrival_rate": 2, "service_time": lognormal(1), "balancer": "round-robin"}),
        ("mgc", {"arrival_rate": 3, "service_time": lognormal(1), "capacity": 3}),
        ("ggc", {"interarrival_time": ERLANG, "service_time": exponential(1)}),
        ("ggc", {"interarrival_time": BURSTY, "service_time": exponential(1), "balancer": "round-robin"}),
        (
            "ggc",
            {"interarrival_time": constant(0.5), "service_time": exponential(1), "balancer": "round-robin"},
        ),
    ],
)
def test_a_replica_is_a_queue_that_we_have(kind, fields):
    body = fields | {"servers": 1, "replicas": 3}
    assert_simulation_agrees(kind, body)
    assert means(kind, body)["utilization"] < 1


@pytest.mark.parametrize("balancer", ["random", "round-robin"])
def test_a_replica_that_must_be_simulated_still_gives_totals(balancer):
    body = {
        "arrival_rate": 5,
        "servers": 4,
        "replicas": 2,
        "service_time": lognormal(1),
        "balancer": balancer,
    }
    assert_simulation_agrees("mgc", body, precision=0.1)
    objective = {"metric": "response_time.p99", "max": 50}
    assert execute("mgc", "check", body | {"objectives": [objective]})["verdict"] == "pass"
