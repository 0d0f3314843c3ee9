"""docs/llm-sizing.md, on the benchmarks of a simulated server."""

import re
from pathlib import Path

import pytest
import yaml

from sojourn.units import parse_time
from tests.cli.test_pages import replay
from tests.inference.llm_runs import run, trace, vllm


@pytest.fixture(name="files", scope="module")
def benchmarks():
    runs = {"light.json": run(3), "heavy.json": run(22)}
    return {name: vllm(each, detailed=True) for name, each in runs.items()} | {"trace.csv": trace()}


def test_the_guide_goes_from_two_runs_to_the_replicas(sojourn, files):
    def wording(text):
        return re.sub(r"[-+]?[0-9][0-9.,]*( [num]?s\b)?", "#", text).split()

    results = list(replay("docs/llm-sizing.md", sojourn, files))
    assert [result.code for result, _ in results] == [0, 1]
    for result, shown in results:
        lines = [wording(line) for line in result.out.splitlines()]
        assert [
            line for line in shown.splitlines() if line.strip() != "..." and wording(line) not in lines
        ] == []
    check, shown = results[1]
    assert re.search(r"replicas: \d+", shown)[0] in check.out


def test_with_no_objective_the_limits_are_twice_the_measured_p99s(sojourn, files):
    backtest = sojourn("calibrate light.json --format json", files=files).json()["backtest"]
    limits = yaml.safe_load(Path("sla.yaml").read_text())["checks"][0]["objectives"]
    assert {each["metric"]: parse_time(each["max"], "s") for each in limits} == {
        f"{name}.p99": pytest.approx(2 * backtest[name]["p99"]["measured"], rel=0.05)
        for name in ("time_to_first_token", "time_per_output_token")
    }


def test_a_trace_keeps_its_rate_and_tokens_have_no_unit(sojourn, files):
    line = "metrics llm from.file=light.json replicas=4 --format json"
    whole = sojourn(f"{line} workload.file=trace.csv", files=files).json()
    parts = " ".join(
        f"{name}.file=trace.csv" for name in ("interarrival_time", "input_tokens", "output_tokens")
    )
    in_ms = sojourn(f"{line} {parts} time_unit=ms").json()
    assert (whole["throughput"], 1000 * in_ms["throughput"]) == pytest.approx((30, 30), rel=0.02)
    first_token = whole["time_to_first_token"]["mean"]
    assert in_ms["time_to_first_token"]["mean"] == pytest.approx(1000 * first_token, rel=0.05)
