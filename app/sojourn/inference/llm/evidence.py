"""The runs that a fit can use, with what the options add to them."""

import math
from dataclasses import replace

from sojourn import limits
from sojourn.errors import InvalidRequest, LimitExceeded
from sojourn.measurements.formats.llm.runs import (
    FEWEST_REQUESTS,
    FIRST_TOKEN,
    PER_TOKEN,
    RESPONSE,
    TOKEN_GAP,
    Benchmark,
    Lengths,
    Run,
)
from sojourn.measurements.reading import FAILED, Reading, choose, counted
from sojourn.measurements.tables.selection import conditions_of, matching

# Gaps between chunks that are this much longer than the time per token are not gaps between tokens.
_SEVERAL_A_CHUNK = 1.25
# A first token that takes this many steps, beyond the reading of its prompt, has stood in a queue.
_BACKLOG_STEPS, _READ_IN_A_STEP = 12, 100
_LONGEST = 2e6
_PLAUSIBLE_STEPS = (1e-5, 100.0)


def step_of(run: Run) -> float:
    """The mean time of a step, in which each request gets a token."""
    return run.times[PER_TOKEN, "mean"]


def response_of(run: Run) -> float:
    return run.times[FIRST_TOKEN, "mean"] + step_of(run) * ((run.outputs.mean or 1) - 1)


def throughput_of(run: Run) -> float:
    """The requests that completed each second; failing that, those that were offered."""
    if run.completed and run.duration:
        return run.completed / run.duration
    return min(run.rate, (run.concurrency or run.completed or math.inf) / response_of(run))


def batch_of(run: Run, most: float = math.inf) -> float:
    """How many were decoding at once, on average, by Little's law."""
    return min(throughput_of(run) * step_of(run) * (run.outputs.mean or 1), most)


def context_of(run: Run) -> float:
    """What a request holds in the cache, on average over its life."""
    return (run.prompts.mean or 1) + (run.outputs.mean or 1) / 2


def _chosen(benchmark: Benchmark, reading: Reading) -> list[Run]:
    reading.where.pop(FAILED, None)
    labels = [run.labels for run in benchmark.runs]
    kept = matching(labels, conditions_of(reading), "run", reading) if labels else []
    runs = [run for run, is_kept in zip(benchmark.runs, kept, strict=True) if is_kept]
    if len(runs) > limits.BENCHMARK_RUNS:
        raise LimitExceeded(
            f"the limit on the runs of a benchmark is {limits.BENCHMARK_RUNS}; narrow them with `where`"
        )
    if len(models := {run.labels.get("model_id") for run in runs} - {None}) > 1:
        raise choose("where", "the runs are of several models", sorted(f"model_id={each}" for each in models))
    return runs


def _warn_of_failures(runs: list[Run], reading: Reading) -> None:
    """By the worst run: it is the heaviest that fails, and that says most about the capacity."""
    shares = [(run.failed / (run.failed + (run.completed or 0)), run) for run in runs if run.failed]
    if shares:
        share, run = max(shares, key=lambda pair: pair[0])
        message = (
            f"{counted(run.failed, 'request')} ({share:.1%}) of the run {run.name} failed. Its times and its "
            "load are those of the rest."
        )
        reading.warn_of_share("failed_requests", share, message)


def _lengths(own: Lengths, side: str, options: dict[str, float], shown: float | None) -> Lengths:
    mean = own.mean or options.get(f"{side}_tokens") or shown
    if not mean or mean < 1:
        raise choose(
            f"{side}_tokens",
            f"the file does not say how long the {side}s were; give their mean in `{side}_tokens`",
            [],
        )
    if mean > _LONGEST:
        raise InvalidRequest(f"the {side}s have a mean of {mean:.3g} tokens, which no model's context holds")
    return own if own.each is not None else Lengths(mean, options.get(f"{side}_cv", own.cv))


def _completed(run: Run, options: dict[str, float]) -> Run:
    times = dict(run.times)
    for quantity, other in ((FIRST_TOKEN, FIRST_TOKEN), (PER_TOKEN, TOKEN_GAP)):
        if (quantity, "mean") not in times and (other, "mean") not in times:
            raise InvalidRequest(f"the run {run.name} has no mean {quantity}; benchmark with streaming on")
        times.setdefault((quantity, "mean"), times.get((other, "mean"), 0))
    first, step = times[FIRST_TOKEN, "mean"], times[PER_TOKEN, "mean"]
    if not (_PLAUSIBLE_STEPS[0] < step < _PLAUSIBLE_STEPS[1] and first < 1e5):
        raise InvalidRequest(
            f"the run {run.name} takes {step:.3g} s a token; check its units, and that it streamed"
        )
    if times.get((TOKEN_GAP, "mean"), 0) > _SEVERAL_A_CHUNK * step:
        times = {key: time for key, time in times.items() if key[0] != TOKEN_GAP}
    shown = (times[RESPONSE, "mean"] - first) / step + 1 if (RESPONSE, "mean") in times else None
    duration = run.duration or options.get("duration")
    if duration and duration < max(first, step):
        raise InvalidRequest(f"the run {run.name} lasted for less than one of its requests; check its units")
    offered = math.ceil(run.rate * duration) if duration and run.rate < math.inf else None
    completed = run.completed or offered
    if not completed and run.rate == math.inf and not run.concurrency:
        raise InvalidRequest("a run sent all its requests at once; say how many in a column `num_prompts`")
    # Without a count, a duration is that of the sending alone.
    return replace(
        run,
        times=times,
        prompts=_lengths(run.prompts, "input", options, None),
        outputs=_lengths(run.outputs, "output", options, shown),
        completed=completed,
        duration=run.completed and run.duration,
    )


def has_backlog(run: Run) -> bool:
    steps = _BACKLOG_STEPS + (run.prompts.mean or 1) / _READ_IN_A_STEP
    return run.times[FIRST_TOKEN, "mean"] > steps * step_of(run)


def has_unknown_backlog(run: Run) -> bool:
    """The wait in an overloaded run grows with its length, so it tells nothing if that is unknown."""
    return has_backlog(run) and not (run.completed or run.concurrency)


def runs_in(benchmark: Benchmark, reading: Reading) -> list[Run]:
    """From the lightest."""
    runs = _chosen(benchmark, reading)
    _warn_of_failures(runs, reading)
    runs = [_completed(run, reading.llm) for run in runs if run.completed != 0]
    if not any((run.completed or math.inf) >= FEWEST_REQUESTS for run in runs):
        raise InvalidRequest(f"no run of the file has {FEWEST_REQUESTS} requests that completed")
    return sorted(runs, key=lambda run: (run.rate if not run.concurrency else throughput_of(run), run.name))
