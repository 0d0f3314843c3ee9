"""`as=model` for an LLM's benchmark: the model, how far it may be trusted, and the backtest of each run."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sojourn import limits
from sojourn.inference.backtests import Fields, rounded
from sojourn.inference.llm import evidence, fitting
from sojourn.inference.llm.replay import Replay, Server
from sojourn.measurements.answers.bursts import find_bursts
from sojourn.measurements.formats.llm.runs import (
    FIRST_TOKEN,
    PER_TOKEN,
    RESPONSE,
    TOKEN_GAP,
    Benchmark,
    Lengths,
    Run,
)
from sojourn.measurements.reading import Reading, choose
from sojourn.numerics.arrays import Array
from sojourn.systems.serving.batching import StepTime
from sojourn.units import format_time

_NOT_OF_AN_LLM = ("cores", "servers", "scheduling", "cpu_limit", "cpu_time", "replica", "column")
# More runs than these add time, and little else. The rest are only backtested.
_MOST_FITTED = 5
#: A mean that is further off than this, beyond twice what chance explains, is a poor fit.
_TOLERANCE = {FIRST_TOKEN: 0.4, PER_TOKEN: 0.15}
# Unless the run is near saturation, and steps that are slower by this share explain it.
_ALLOWED_FOR = 0.35
# The same server's steps differ by about this much from one run to the next.
_ERROR = 0.03
# A run has reached its steady state if it sent requests for this many of its response times.
_STEADY = 5
# Requests that come at random need room below what a busy client reaches.
_BELOW_CAPACITY = 0.8


class _Backtest:
    """A run beside the fitted server."""

    def __init__(self, replay: Replay, server: Server) -> None:
        self.replay, self.run, self.server = replay, replay.run, server
        self.predicted, self.chance = replay.times(server)
        self.misses = self.predicted - replay.measured

    def _slower(self, share: float) -> Server:
        return self.server._replace(step=StepTime(*((1 + share) * term for term in self.server.step)))

    @cached_property
    def capacity(self) -> float:
        """A run with a backlog shows it; any other leaves it to the fit."""
        return self.replay.capacity(self._slower(self.shortfall * evidence.has_backlog(self.run)))

    @property
    def is_overloaded(self) -> bool:
        return not self.replay.clients and self.run.rate > self.capacity

    @property
    def rate(self) -> float:
        """What it was offered; for a run with no pace of its own, what it carried."""
        return self.run.rate if self.replay.is_paced else self.carried

    @property
    def carried(self) -> float:
        """A short run ends before the batch has grown to what its rate would make it."""
        run = self.run
        sending = (run.completed or math.inf) / run.rate
        is_steady = not self.replay.clients and sending > _STEADY * evidence.response_of(run)
        return min(run.rate if is_steady else evidence.throughput_of(run), self.capacity)

    @cached_property
    def shortfall(self) -> float:
        """By what share the steps must be slower for no time to be shorter than chance explains."""
        # A client that sends in waves shapes the first tokens, and a percentile of the gaps leaps.
        counts = [
            name != TOKEN_GAP if self.replay.is_paced else name != FIRST_TOKEN and statistic == "mean"
            for name, statistic in self.replay.keys
        ]
        # Of so many percentiles, some are well off by chance.
        chance = self.chance * [1 if statistic == "mean" else 2 for _, statistic in self.replay.keys]
        least = (self.replay.measured - chance)[counts]
        share, predicted = 0.0, self.predicted
        while share < 1 and np.any(predicted[counts] < least):
            share += max(0.01, share / 3)
            predicted = self.replay.times(self._slower(share))[0]
        return share

    def miss_text(self) -> str | None:
        """Near saturation, slightly slower steps make the times much longer; a verdict allows for those."""
        if 0 < self.shortfall <= _ALLOWED_FOR and evidence.step_of(self.run) > 2 * self.server.step.base:
            return None
        for (name, statistic), miss, chance in zip(self.replay.keys, self.misses, self.chance, strict=True):
            if statistic == "mean" and abs(miss) > _TOLERANCE.get(name, math.inf) + 2 * chance:
                seen = self.run.times[name, statistic]
                predicted, measured = (format_time(time, "s") for time in (seen * math.exp(miss), seen))
                return (
                    f"For the run {self.run.name}, the model gives a mean {name} of {predicted}, against "
                    f"{measured} measured."
                )
        return None

    def as_json(self) -> Fields:
        """The response time's figures stand at the top, as in any backtest."""
        quantities: dict[str, Fields] = {}
        for (name, statistic), predicted in zip(self.replay.keys, self.predicted, strict=True):
            sides = {"measured": self.run.times[name, statistic], "predicted": math.exp(predicted)}
            quantities.setdefault(name, {})[statistic] = sides
        return quantities.pop(RESPONSE, {}) | quantities

    def load(self) -> Fields:
        """What it shows that one replica carries."""
        run, replicas, step = self.run, self.server.replicas, evidence.step_of(self.run)
        rate, (prompts, outputs) = self.carried / replicas, self.replay.tokens(self.server)
        held = prompts + outputs / 2
        batch = rate * step * float(outputs.mean())
        # The batch swings, and the more as it slows its own steps; a client's limit stops that.
        swing = batch * np.average(held**2, weights=outputs) * step / self.server.step.base
        mean = float(np.average(held, weights=outputs))
        most = min(
            self.server.max_sequences, (run.concurrency or math.inf) / replicas, run.completed or math.inf
        )
        cached = min(
            batch * mean + 4 * math.sqrt(swing) * (not evidence.has_backlog(run)),
            max(most * mean, float(np.max(prompts + outputs))),
        )
        lengths = {"input_tokens": run.prompts.mean, "output_tokens": run.outputs.mean}
        return {"arrival_rate": rate, **lengths, "cached_tokens": math.ceil(cached), "error": self.shortfall}


def _representative(replays: list[Replay]) -> list[Replay]:
    """Spread over the range, with one of those that had a backlog."""
    kept = [each for each in replays if not evidence.has_backlog(each.run)]
    kept += [each for each in replays if each not in kept][: max(1, 3 - len(kept))]
    return [
        kept[place] for place in np.unique(np.linspace(0, len(kept) - 1, _MOST_FITTED).round().astype(int))
    ]


def _distribution(lengths: Lengths, cv: float) -> Fields:
    if lengths.cv == 0 or (lengths.each is None and (lengths.cv or cv) < 0.02):
        return {"type": "deterministic", "value": lengths.mean}
    if lengths.each is not None:
        # They are what the benchmark chose to send, so they have no sampling error, as a stated law has none.
        samples = np.rint(lengths.each).astype(int).tolist()
        return {"type": "trace", "samples": samples, "observations": limits.OBSERVATIONS}
    return {"type": "lognormal", "mean": lengths.mean, "cv": lengths.cv or rounded(cv)}


def _arrivals(tested: _Backtest, reading: Reading) -> Fields:
    """Poisson, unless the run's were burstier."""
    run = tested.run
    gaps: Array | None = None if run.starts is None else np.diff(run.starts)
    if tested.replay.is_paced:
        cv = run.burstiness**-0.5 if gaps is None else float(gaps.std() / gaps.mean())
        if gaps is not None and (cv > 1.2 or find_bursts(gaps)):
            return {"interarrival_time": {"type": "trace", "samples": [*gaps.tolist(), float(gaps.mean())]}}
        if gaps is None and cv > 1:
            return {"interarrival_time": {"type": "gamma", "mean": 1 / run.rate, "cv": min(cv, 10)}}
        if cv > 0.8:
            return {}
    reading.warn(
        "arrivals_not_poisson",
        "The benchmark did not send its requests at random, as users do. The backtest keeps its pace; the "
        "model has Poisson arrivals, and its times differ.",
    )
    return {}


def _heaviest(loads: Sequence[Fields]) -> list[Fields]:
    """A run adds nothing to a heavier one with about the same lengths, unless the fit fell short of it."""
    kept: list[Fields] = []
    for load in sorted(loads, key=lambda each: -each["arrival_rate"]):
        sides = ("input_tokens", "output_tokens")
        if load["error"] or not any(all(load[side] < 1.25 * other[side] for side in sides) for other in kept):
            kept.append(load)
    return [{name: rounded(value) for name, value in load.items()} for load in kept]


def _warn_of_guesses(runs: Sequence[Run], fitted: Fields, reading: Reading) -> None:
    """`fitted` are the limits that the model has."""
    notes = []
    if assumed := [f"`{name}` {size:,}" for name, size in fitted.items() if name not in reading.llm]:
        notes.append(f"The file does not give the server's limits; the fit has {' and '.join(assumed)}.")
    if "kv_cache_tokens" not in fitted:
        notes.append("Without `kv_cache_tokens`, a verdict counts only on the cache that the runs have used.")
    if notes:
        reading.warn("limits_assumed", " ".join(notes))
    if any(each.cv is None for run in runs for each in (run.prompts, run.outputs)):
        reading.warn(
            "shape_assumed",
            "The file has only the mean lengths, and their spread was fitted. Give `input_cv` and "
            "`output_cv`, or benchmark with --save-detailed.",
        )


def describe_model(benchmark: Benchmark, reading: Reading) -> Fields:
    for option in _NOT_OF_AN_LLM:
        if getattr(reading, option):
            raise choose(option, f"`{option}` means nothing for an LLM's benchmark", [])
    runs = evidence.runs_in(benchmark, reading)
    replays = [Replay(run, seed) for seed, run in enumerate(runs)]
    given = {name: reading.llm[name] for name in fitting.LIMITS if name in reading.llm}
    server = fitting.fit(_representative(replays), given, reading.replicas or 1)
    tested = sorted(
        (_Backtest(replay, server) for replay in replays), key=lambda each: (each.is_overloaded, each.rate)
    )
    if miss := next(filter(None, (each.miss_text() for each in reversed(tested))), None):
        hint = "Check the server's limits, and that neither a prefix cache nor the client shaped the runs."
        reading.doubt("poor_fit", f"{miss} {hint}")
    fitted = {name: size for name in fitting.LIMITS if (size := getattr(server, name)) < math.inf}
    _warn_of_guesses(runs, fitted, reading)

    peak = next((each for each in reversed(tested) if not each.is_overloaded), tested[0])
    rate = _BELOW_CAPACITY * peak.carried if peak.is_overloaded or peak.replay.clients else peak.rate
    if peak.is_overloaded:
        reading.warn(
            "overloaded",
            f"Every run offered more than the {peak.capacity:.3g}/s that the server carries, so the model is "
            f"at {rate:.3g}/s. Add a light run: it settles the times that users will see.",
        )
    step_time: Fields = {name: rounded(term) for name, term in server.step._asdict().items()}
    step_time["error"] = _ERROR
    step_time["runs"] = _heaviest([each.load() for each in tested])
    model = {
        "arrival_rate": rate,
        **_arrivals(peak, reading),
        "input_tokens": _distribution(peak.run.prompts, server.input_cv),
        "output_tokens": _distribution(peak.run.outputs, server.output_cv),
        "step_time": step_time,
        "overhead": rounded(server.overhead),
        **fitted,
        **({"replicas": server.replicas} if server.replicas > 1 else {}),
    }
    by_load = [
        {"name": each.run.name, "arrival_rate": each.rate, "count": each.run.completed, **each.as_json()}
        for each in tested
    ]
    return {
        "count": sum(run.completed or 0 for run in runs) or None,
        "arrival_rate": rate,
        "kind": "llm",
        "model": model,
        "highest_seen": max(each.rate for each in tested),
        "backtest": peak.as_json() | {"by_load": by_load},
    }
