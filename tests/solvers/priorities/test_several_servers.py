import pytest

from tests.solvers.networks.checks import assert_simulation_agrees, exponential, means


@pytest.mark.parametrize("preemptive", [False, True])
def test_a_simulation_agrees_and_means_need_none(preemptive):
    classes = [{"arrival_rate": rate, "service_time": exponential(2)} for rate in (0.5, 0.3, 0.3)]
    body = {"classes": classes, "servers": 3, "preemptive": preemptive}
    assert_simulation_agrees("priority", body)
    found = means("priority", body)
    counts = [found[f"classes[{place}].number_in_system.mean"] for place in range(3)]
    assert sum(counts) == pytest.approx(found["number_in_system.mean"], rel=1e-12)
