"""The JSON that `vllm bench serve` and GuideLLM save.

It is parsed here, whole: one result may be a line of many megabytes, and may hold a bare `Infinity`.
"""

import json
import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sojourn import limits, work
from sojourn.errors import InvalidRequest
from sojourn.measurements.formats.llm.runs import (
    FIRST_TOKEN,
    PER_TOKEN,
    RESPONSE,
    STATISTICS,
    TOKEN_GAP,
    Benchmark,
    Lengths,
    Run,
    Times,
    times_of,
)
from sojourn.measurements.formats.summaries import number_in
from sojourn.measurements.reading import Reading, if_damaged, require_within
from sojourn.measurements.tables import json_records
from sojourn.measurements.tables.json_table import cell
from sojourn.measurements.tables.text import Text
from sojourn.numerics.arrays import Array

Result = Mapping[str, Any]

_VLLM = re.compile(r'"(?:total_input_tokens|num_prompts)"\s*:')
_GUIDELLM = re.compile(r'"guidellm_version"|"generative_benchmark"|"benchmarks"\s*:\s*\[\s*\{')
VLLM_TIMES = {"ttft": FIRST_TOKEN, "tpot": PER_TOKEN, "itl": TOKEN_GAP, "e2el": RESPONSE}
# Its time_per_output_token_ms counts the first token too. Its inter-token latency is a request's mean.
_GUIDELLM_TIMES = {
    "time_to_first_token_ms": (FIRST_TOKEN, 1e-3),
    "inter_token_latency_ms": (PER_TOKEN, 1e-3),
    "request_latency": (RESPONSE, 1.0),
}
# In fewer requests, a total of tokens may be a whole multiple by chance.
_FEWEST_FOR_FIXED = 20


def benchmark_in(text: Text, reading: Reading) -> Benchmark | None:
    if reading.as_ != "model" or not text.head.lstrip().startswith(("{", "[", "//")):
        return None
    if _GUIDELLM.search(text.head):
        found = [each for report in _documents(text) for each in _listed(report.get("benchmarks"))]
        return _read("guidellm", _guidellm_run, found)
    if _VLLM.search(text.head) and re.search("ttft|request_rate", text.head):
        return _read("vllm", vllm_run, list(_documents(text)))
    return None


def _listed(value: object) -> list[Any]:
    return value if isinstance(value, list) else []


def _documents(text: Text) -> Iterator[Result]:
    require_within(text.size, limits.UNPACKED_BYTES, "a benchmark's JSON", "save only its summaries", "bytes")
    work.charge(text.size * 2e-8, "reading the JSON")
    with if_damaged("the benchmark's JSON has a number of too many digits"):
        for document in json_records.documents_in(text, json.JSONDecoder(), "{["):
            yield from (each for each in _listed(document) or [document] if isinstance(each, dict))


def _read(format: str, read: Callable[[Result], Run], results: list[Result]) -> Benchmark:
    runs = []
    for number, result in enumerate(results, 1):
        with if_damaged(f"run {number} of the file is not as {format} writes it"):
            runs.append(read(result))
    return Benchmark(format, runs)


def _positive(value: object) -> float | None:
    return number if (number := number_in(value)) > 0 else None


def _count(value: object) -> int:
    return round(_positive(value) or 0)


def _pace(value: object, name: str) -> float:
    """Infinity is written in several ways, and as null by programs that have none."""
    if value is None or str(value).strip().lower() in ("", "inf", "infinity", "∞"):
        return math.inf
    if not (number := _positive(value)):
        raise InvalidRequest(f"a run's {name} is {cell(value)[:40]!r}, which is no number above 0")
    return number


def _numbers(values: object) -> Array:
    numbers = np.array(values, float)
    if numbers.ndim != 1 or not np.all((numbers >= 0) & (numbers < 1e12)):
        raise ValueError
    return numbers


def _labels(fields: Result) -> dict[str, str]:
    plain = {name: value for name, value in fields.items() if not isinstance(value, dict | list)}
    return {cell(name): cell(value).removesuffix(".0") for name, value in plain.items()}


def _summed(result: Result, side: str, completed: int) -> Lengths:
    if not (completed and (total := _positive(result.get(f"total_{side}_tokens")))):
        return Lengths(_positive(result.get(f"{side}_tokens")))
    is_fixed = completed >= _FEWEST_FOR_FIXED and total % completed == 0
    return Lengths(total / completed, 0.0 if is_fixed else None)


def vllm_run(result: Result) -> Run:
    times: Times = {}
    for short, quantity in VLLM_TIMES.items():
        for statistic in ("median", *STATISTICS):
            if milliseconds := _positive(result.get(f"{statistic}_{short}_ms")):
                times[quantity, statistic.replace("median", "p50")] = milliseconds / 1000
    asked = _count(result.get("num_prompts"))
    completed = _count(result.get("completed", asked))
    run = Run(
        times,
        _summed(result, "input", completed),
        _summed(result, "output", completed),
        _pace(result.get("request_rate"), "request_rate"),
        _pace(result.get("burstiness", 1), "burstiness"),
        _count(result.get("max_concurrency")) or None,
        completed=completed if asked or "completed" in result else None,
        failed=_count(result["failed"]) if "failed" in result else max(asked - completed, 0),
        duration=_positive(result.get("duration")),
        labels=_labels(result),
    )
    run = _with_details(run, result) if result.get("ttfts") and result.get("output_lens") else run
    if result.get("ramp_up_strategy") and run.starts is None:
        raise InvalidRequest("a run ramps its rate up; benchmark at steady rates, or add --save-detailed")
    return run


def _with_details(run: Run, result: Result) -> Run:
    """The lists of --save-detailed have the failures too, with no tokens. Old versions have no starts."""
    prompts, outputs, firsts = (_numbers(result[name]) for name in ("input_lens", "output_lens", "ttfts"))
    errors = np.array([bool(each) for each in result.get("errors") or [""] * outputs.size])
    starts = _numbers(result["start_times"]) if result.get("start_times") else None
    order = np.arange(outputs.size) if starts is None else np.argsort(starts, kind="stable")
    kept = order[((outputs > 0) & (firsts > 0) & ~errors)[order]]
    if not kept.size:
        return replace(run, completed=0, failed=outputs.size)
    times = run.times
    if result.get("itls"):
        responses = firsts + _numbers([math.fsum(map(float, gaps)) for gaps in result["itls"]])
        times = times_of(firsts[kept], responses[kept], outputs[kept]) | times
    return replace(
        run,
        times=times,
        prompts=Lengths.of(prompts[kept]),
        outputs=Lengths.of(outputs[kept]),
        starts=None if starts is None else starts[kept],
        completed=kept.size,
        failed=outputs.size - kept.size,
    )


def _guidellm_run(benchmark: Result) -> Run:
    """Version 0.4 moved the strategy from `args` to `config`, and the totals into `metrics`."""
    settings = benchmark.get("config") or benchmark.get("args") or benchmark["scheduler"]
    strategy, metrics = settings["strategy"], benchmark.get("metrics") or {}
    listed = {name: _listed(each) for name, each in (benchmark.get("requests") or {}).items()}
    totals = metrics.get("request_totals") or benchmark.get("request_totals")
    totals = totals or {name: len(each) for name, each in listed.items()}
    served = {name: each.get("successful") for name, each in metrics.items() if isinstance(each, dict)}
    times: Times = {}
    for name, (quantity, scale) in _GUIDELLM_TIMES.items():
        figures = served.get(name) or {}
        figures = {"p50": figures.get("median"), **figures, **(figures.get("percentiles") or {})}
        times |= {
            (quantity, key): scale * time for key in STATISTICS if (time := _positive(figures.get(key)))
        }
    kind = strategy["type_"]
    streams = 1 if kind == "synchronous" else strategy.get("streams") or strategy.get("max_concurrency")
    if kind == "throughput" and not streams:
        # Its limit is then a setting that the file lacks, and that many were in flight at the end.
        streams = totals.get("incomplete")
    run = Run(
        times,
        _spread(served.get("prompt_token_count") or {}),
        _spread(served.get("output_token_count") or {}),
        rate=_pace(strategy.get("rate"), "rate"),
        burstiness=math.inf if kind == "constant" else 1.0,
        concurrency=_count(streams) or None,
        completed=_count(totals.get("successful")),
        unfinished=_count(totals.get("incomplete")),
        failed=_count(totals.get("errored")),
        duration=_positive(benchmark.get("duration")),
        labels=_labels(strategy | {"strategy": kind}),
    )
    done, cut = listed.get("successful", []), listed.get("incomplete", [])
    # The lists may be only a sample.
    return _with_requests(run, done, cut) if done and len(done) == run.completed else run


def _spread(figures: Result) -> Lengths:
    mean, deviation = _positive(figures.get("mean")), number_in(figures.get("std_dev"))
    return Lengths(mean, deviation / mean if mean and deviation >= 0 else None)


def _start(request: Result) -> object:
    timings = (request.get("info") or {}).get("timings") or {}
    found = request.get("request_start_time"), request.get("start_time"), timings.get("request_start")
    return next((each for each in found if each is not None), None)


def _with_requests(run: Run, done: list[Result], cut: list[Result]) -> Run:
    fields = ("prompt_tokens", "output_tokens", "time_to_first_token_ms", "request_latency")
    if any(_start(each) is None or None in map(each.get, fields) for each in done):
        return run
    prompts, outputs, firsts, responses = (_numbers([each[name] for each in done]) for name in fields)
    times = run.times | times_of(firsts / 1000, responses, outputs)
    starts = _numbers([start for each in (*done, *cut) if (start := _start(each)) is not None])
    # Those that were cut off loaded the server too, and are taken to be like the rest.
    order = np.argsort(starts, kind="stable")
    prompts, outputs = (np.resize(each, starts.size)[order] for each in (prompts, outputs))
    run = replace(run, times=times, prompts=Lengths.of(prompts), outputs=Lengths.of(outputs))
    return replace(run, starts=starts[order], unfinished=starts.size - len(done))
