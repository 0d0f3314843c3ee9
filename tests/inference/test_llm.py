"""From an LLM's benchmark to a model and a verdict. The server is simulated by code that shares nothing."""

import json
import math
from functools import cache

import numpy as np
import orjson
import pytest

from sojourn import inference
from sojourn.errors import InvalidRequest, MalformedBody
from sojourn.operations import execute
from tests.inference import llm_runs
from tests.inference.llm_runs import engine_lines, guidellm, one_at_a_time, request_table, run, vllm

FIRST_TOKEN = [{"metric": "time_to_first_token.p99", "max": "1s"}]


@cache
def read(text, **options):
    # As the service sends it.
    return orjson.loads(orjson.dumps(inference.read(text.encode(), **{"as_": "model"} | options)))


def lines(*runs, **fields):
    return "\n".join(vllm(each, **fields) for each in runs)


def codes(notices):
    return [each["code"] for each in notices]


FILES = {
    "summaries": lambda: lines(run(3), run(22)),
    "details": lambda: lines(run(3), run(22), detailed=True),
    "an even pace, and all at once": lambda: lines(run(3), run(20, burstiness=math.inf), run(math.inf)),
    "guidellm": lambda: guidellm(one_at_a_time(), run(22, burstiness=math.inf)),
    "guidellm, old and sampled": lambda: guidellm(run(3), run(22), listed=False, old=True),
    "a row for each request": lambda: request_table(run(3), run(22)),
}


@pytest.mark.parametrize("name", FILES)
def test_a_light_and_a_heavy_run_predict_another(name):
    found = read(FILES[name]())
    assert (found["kind"], found["doubts"]) == ("llm", [])
    assert len(found["backtest"]["by_load"]) >= 2
    jobs = run(14, 1000).jobs
    traffic = {
        "interarrival_time": [*np.diff([job.came for job in jobs]).tolist(), 1 / 14],
        "input_tokens": [job.prompt for job in jobs],
        "output_tokens": [job.output for job in jobs],
    }
    traces = {name: {"type": "trace", "samples": samples} for name, samples in traffic.items()}
    figures = execute("llm", "metrics", found["model"] | traces | {"arrival_rate": 14})
    assert figures["time_to_first_token"]["mean"] == pytest.approx(np.mean([j.first for j in jobs]), rel=0.08)
    per_token = np.mean([job.per_token for job in jobs])
    assert figures["time_per_output_token"]["mean"] == pytest.approx(per_token, rel=0.035)


def test_fixed_lengths_and_a_limit_on_concurrency():
    def result(clients, first, later):
        count = 10 * clients + 10
        return {
            "num_prompts": count,
            "request_rate": "inf",
            "max_concurrency": clients,
            "duration": count / clients * (first + 127 * later) / 1000,
            "total_input_tokens": 1024 * count,
            "total_output_tokens": 128 * count,
            "mean_ttft_ms": first,
            "mean_tpot_ms": later,
        }

    found = read(json.dumps([result(1, 85, 12.1), result(8, 300, 14.5)]))
    assert found["model"]["output_tokens"] == {"type": "deterministic", "value": 128}
    assert [run["name"] for run in found["backtest"]["by_load"]] == ["1 at a time", "8 at a time"]
    assert "arrivals_not_poisson" in codes(found["warnings"])
    alone = execute("llm", "metrics", found["model"] | {"arrival_rate": 0.001})
    assert alone["time_per_output_token"]["mean"] == pytest.approx(0.0121, rel=0.03)


def test_a_full_cache_is_found():
    found = read(engine_lines(run(40, 300, cache=9000)))
    assert found["model"]["kv_cache_tokens"] == pytest.approx(9000, rel=0.1)
    assert found["doubts"] == []
    assert "overloaded" in codes(found["warnings"])


def test_a_server_that_is_not_as_it_is_said_to_be_is_a_poor_fit():
    found = read(lines(run(3), run(22), detailed=True), max_sequences=1)
    assert "poor_fit" in found["model"]["doubts"]


def test_failures_are_doubted():
    found = read(vllm(run(3)) + vllm(run(22), num_prompts=420))
    assert codes(found["doubts"]) == found["model"]["doubts"] == ["failed_requests"]


def test_failed_rows_are_doubted():
    header, *rows = request_table(run(3)).splitlines()
    text = "\n".join(
        [f"{header},status", *(f"{row},{200 if place % 20 else 500}" for place, row in enumerate(rows))]
    )
    assert "failed_requests" in read(text)["model"]["doubts"]


def test_several_files_are_as_one(tmp_path):
    for rate in (3, 22):
        (tmp_path / f"{rate}.json").write_text(vllm(run(rate)))
    assert inference.read(str(tmp_path / "*.json"), as_="model") == read(FILES["summaries"]())


# Four runs of Llama-3.1-8B on an A100, by Yosyp Schwab (yosyp/inference-simulator, MIT). At 18 a second,
# the same server had a p99 of 23 s to the first token.
A100 = """rate,mean_ttft_ms,p99_ttft_ms,mean_tpot_ms,p99_tpot_ms
2,76,192,14.1,17.4
8,101,284,19.1,27.8
"""
KNOWN = {"input_tokens": 353, "output_tokens": 115, "duration": "180s"}


def verdict(rate, operation="check", **fields):
    model = read(A100, **KNOWN)["model"] | {"kv_cache_tokens": 158_864, "arrival_rate": rate}
    return execute("llm", operation, model | {"objectives": FIRST_TOKEN} | fields)


@pytest.mark.parametrize("is_detailed", [False, True])
def test_what_was_measured_passes(is_detailed):
    found = read(FILES["details"]()) if is_detailed else read(A100, **KNOWN)
    answer = execute("llm", "check", found["model"] | {"objectives": FIRST_TOKEN})
    assert (answer["verdict"], answer["warnings"]) == ("pass", [])


def test_a_heavy_run_passes_too():
    found = read(A100.replace("8,101,284,19.1,27.8", "14,170,489,34.4,66.1"), **KNOWN)
    for seed in range(3):
        body = found["model"] | {"objectives": FIRST_TOKEN, "simulation": {"seed": seed}}
        assert execute("llm", "check", body)["verdict"] == "pass"


def test_light_runs_do_not_oversell():
    answer = verdict(18)
    assert answer["objectives"][0]["value"] < 1
    assert answer["verdict"] == "inconclusive"
    assert "Add a run at 18/s" in answer["warnings"][0]["message"]
    assert verdict(72, "size", solve_for="replicas")["value"] in (5, 6)


def test_nor_in_a_timeline():
    intervals = [{"duration": "5min", "arrival_rate": rate} for rate in (4, 18)]
    answer = verdict(1, "timeline", intervals=intervals)
    assert answer["rows"][0]["verdict"] == "pass"
    assert answer["verdict"] != "pass"
    assert "beyond_measured" in codes(answer["warnings"])


def test_a_cache_that_was_not_given_may_be_small():
    assert verdict(12)["verdict"] == "pass"
    assert verdict(12, kv_cache_tokens=None)["verdict"] == "inconclusive"


def test_a_count_of_tokens_is_no_time():
    tokens = {"type": "empirical", "samples": list(range(50, 450))}
    objectives = [{"metric": "response_time.p99", "max": "30s"}]
    assert verdict(1, input_tokens=tokens, output_tokens=tokens, objectives=objectives)["verdict"] == "pass"


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (A100, {}, "`input_tokens`"),
        (A100.replace("_ms", ""), KNOWN, "unit"),
        (A100.replace("rate", "test"), KNOWN, "`rate`"),
        (A100, KNOWN | {"cores": 2}, "means nothing"),
        ("time,latency_ms\n1,2\n", KNOWN, "goes with an LLM's benchmark"),
        ("input_tokens,output_tokens,ttft_ms\n1,2,3\n", {}, "when each request began"),
        ('{"num_prompts": 5, "request_rate": 1, "completed": 0}', {}, "no run"),
        ('{"num_prompts": 5, "request_rate": 1, "ttfts": [1], "output_lens": 3}', {}, "not as vllm writes"),
        ('{"num_prompts": 5, "request_rate": 1, "compl', {}, "at line 1, column 39"),
    ],
)
def test_refusals(text, options, cause):
    with pytest.raises((InvalidRequest, MalformedBody), match=cause):
        read(text, **options)


def test_runs_of_two_models_are_not_mixed():
    text = lines(run(3), run(22)) + vllm(run(3), model_id="acme/large")
    with pytest.raises(InvalidRequest, match="model_id=acme/large"):
        read(text)
    assert read(text, where=("model_id=acme/small",))["model"] == read(FILES["summaries"]())["model"]


def test_a_workload_keeps_its_pairs_in_order_of_arrival():
    text = b"offset_s,prompt_tokens,output_tokens\n4,30,3\n0,10,1\n2,,9\n1,20,2\n"
    found = inference.read(text, as_="workload")
    samples = {name: each["samples"] for name, each in found["workload"].items() if name != "arrival_rate"}
    assert samples == {
        "interarrival_time": [1, 3, 2],
        "input_tokens": [10, 20, 30],
        "output_tokens": [1, 2, 3],
    }
    assert found["workload"]["input_tokens"]["doubts"] == ["rows_skipped"]
    assert read(llm_runs.trace(), as_="workload")["arrival_rate"] == pytest.approx(30, rel=0.01)
