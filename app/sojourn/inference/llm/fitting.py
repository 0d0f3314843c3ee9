"""The server whose replays have a benchmark's times: least squares on the logarithms of their ratios.

Two runs cannot tell every term from the others. A weak prior, from what a step costs on a GPU, settles
the rest.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from sojourn.inference.llm.evidence import batch_of, context_of, has_backlog, step_of, throughput_of
from sojourn.inference.llm.replay import Replay, Server
from sojourn.measurements.formats.llm.runs import FIRST_TOKEN, PER_TOKEN, RESPONSE, TOKEN_GAP
from sojourn.numerics.arrays import Array
from sojourn.systems.serving.batching import StepTime

#: How far a linear step time leaves a mean off, apart from chance; and the multiples of that for percentiles.
_MISFIT = {FIRST_TOKEN: 0.06, PER_TOKEN: 0.025, TOKEN_GAP: 0.06, RESPONSE: 0.05}
_IN_THE_TAIL = {"mean": 1.0, "p50": 1.5, "p90": 2.5, "p95": 3.0, "p99": 3.0}
# A decoded token takes the arithmetic of a prompt's token. Reading this much context takes about as long.
_CONTEXT_PER_TOKEN = 700
_PRIOR_SPREAD = 1.0
_STEP = 0.04
# A limit that was not given is changed only if that takes this share off the misfit, and this much.
_BETTER, _BY_AT_LEAST = 0.6, 4.0
# vLLM's defaults, and those that it takes on a GPU of 70 GB or more, other than an A100.
LIMITS: dict[str, Any] = {"max_sequences": 256, "max_batched_tokens": 2048, "kv_cache_tokens": math.inf}
_LARGE_LIMITS: dict[str, Any] = {"max_sequences": 1024, "max_batched_tokens": 8192}
# A full batch is slower than a line through smaller ones. Where runs without a backlog span a range of step
# times, they are what users will see, and the others count for this much less.
_RANGE, _OVERLOADED = 1.3, 6.0
_MOST_CV = 2.5


class Fit(NamedTuple):
    server: Server
    #: Half the sum of the squared misses, each in its own standard errors.
    misfit: float


class _Problem:
    """Its unknowns are the logarithms of the step's terms, of the overhead and of the fields `free`."""

    def __init__(self, replays: Sequence[Replay], start: Server, free: Sequence[str]) -> None:
        self._start, self._free = start, free
        #: The logarithms of the figures, and how much each varies by chance.
        self._replayed = cache(lambda server: np.hstack([each.times(server) for each in replays]))
        self._measured = np.concatenate([each.measured for each in replays])
        steps = [step_of(each.run) for each in replays if not has_backlog(each.run)]
        discount = _OVERLOADED if steps and max(steps) > _RANGE * min(steps) else 1.0
        self._misfits = [
            _MISFIT[name] * _IN_THE_TAIL[statistic] * discount ** has_backlog(each.run)
            for each in replays
            for name, statistic in each.keys
        ]

    def server(self, logs: Array) -> Server:
        values = np.exp(logs).tolist()
        fields = dict(zip(self._free, values[5:], strict=True))
        fields |= {name: max(round(fields[name]), 1) for name in LIMITS.keys() & fields.keys()}
        return self._start._replace(step=StepTime(*values[:4]), overhead=values[4], **fields)

    def _priors(self, logs: Array) -> list[float]:
        server = self.server(logs)
        step, first = server.step, logs[1]
        priors = [logs[2] - first, logs[3] + math.log(_CONTEXT_PER_TOKEN) - first]
        priors = [each / _PRIOR_SPREAD for each in priors] + [math.log(server.overhead / step.base) / 2]
        # Lengths are nearly fixed on both sides, or on neither.
        return [*priors, (server.input_cv - server.output_cv) / 0.4, (server.input_cv - 0.5) / 1.0]

    def _misses(self, logs: Array) -> Array:
        predicted = self._replayed(self.server(logs))[0]
        return np.append((predicted - self._measured) / self._errors, self._priors(logs))

    def _slopes(self, logs: Array) -> Array:
        """A simulation is rough at a small scale, so the differences are wide."""
        beside = np.array([self._misses(logs + step) for step in _STEP * np.eye(logs.size)])
        return np.asarray((beside - self._misses(logs)).T / _STEP)

    def solve(self, to_beat: float = math.inf) -> Fit:
        start = self._start
        logs = np.log([*start.step, start.overhead, *(getattr(start, name) for name in self._free)])
        is_cv = [False] * 5 + [name.endswith("cv") for name in self._free]
        bounds = logs - 7, np.where(is_cv, math.log(_MOST_CV), logs + 7)
        # How much a figure varies by chance depends on the server, so it is weighed again on the way.
        for evaluations in (5, 6):
            self._errors = np.hypot(self._misfits, self._replayed(self.server(logs))[1])
            found = optimize.least_squares(
                self._misses,
                logs,
                self._slopes,
                bounds,
                loss="soft_l1",
                f_scale=2,
                ftol=0.01,
                max_nfev=evaluations,
            )
            logs = found.x
            if found.cost > to_beat:
                break
        return Fit(self.server(logs), float(found.cost))


def _first_guess(replays: Sequence[Replay], limits: Server) -> Server:
    """The base from the lightest run; the rest from the share of the heaviest that is not base."""
    runs = sorted((each.run for each in replays), key=step_of)
    light, heavy = step_of(runs[0]), step_of(runs[-1])
    base = light / (1 + batch_of(runs[0]) / 100)
    prompt, output = runs[-1].prompts.mean or 1, runs[-1].outputs.mean or 1
    tokens = prompt + output * (1 + context_of(runs[-1]) / _CONTEXT_PER_TOKEN)
    rate = min(throughput_of(runs[-1]), batch_of(runs[-1], limits.max_sequences) / output / heavy)
    each = 0.95 * (1 - base / heavy) / (rate / limits.replicas * tokens)
    return limits._replace(step=StepTime(base, each, each, each / _CONTEXT_PER_TOKEN), overhead=base)


def _candidates(
    replays: Sequence[Replay], usual: Server, given: dict[str, Any]
) -> Iterator[tuple[Server, list[str]]]:
    """Other limits than the usual ones, and those of them that are to be fitted."""
    large = usual._replace(**{name: size for name, size in _LARGE_LIMITS.items() if name not in given})
    if max(batch_of(each.run) for each in replays) < usual.max_sequences * usual.replicas:
        large = large._replace(max_sequences=usual.max_sequences)
    if large != usual:
        yield large, []
    if queued := [each.run for each in replays if has_backlog(each.run)]:
        run = max(queued, key=batch_of)
        batch = batch_of(run) / usual.replicas
        if "kv_cache_tokens" not in given:
            yield usual._replace(kv_cache_tokens=1.1 * batch * context_of(run)), ["kv_cache_tokens"]
        if "max_sequences" not in given and batch < _LARGE_LIMITS["max_sequences"]:
            yield usual._replace(max_sequences=math.ceil(1.1 * batch)), ["max_sequences"]


def fit(replays: Sequence[Replay], given: dict[str, Any], replicas: int) -> Server:
    """`given` are the limits that the user knows."""
    sides = {
        "input_cv": [each.run.prompts for each in replays],
        "output_cv": [each.run.outputs for each in replays],
    }
    spreads = [name for name, side in sides.items() if any(lengths.cv is None for lengths in side)]
    known = [lengths.cv for side in sides.values() for lengths in side if lengths.cv is not None]
    cv = float(np.clip(np.mean(known), 0.1, 2)) if known else 0.6
    usual = Server(StepTime(0, 0, 0), 0, **(LIMITS | given), input_cv=cv, output_cv=cv, replicas=replicas)
    best = plain = _Problem(replays, _first_guess(replays, usual), spreads).solve()
    # Fewer misses than figures are as few as chance leaves.
    if plain.misfit > max(sum(len(each.keys) for each in replays) / 3, _BY_AT_LEAST):
        for limits, free in _candidates(replays, plain.server, given):
            # The spreads of the lengths hardly depend on the limits.
            other = _Problem(replays, _first_guess(replays, limits), free).solve(best.misfit)
            if other.misfit < min(_BETTER * best.misfit, best.misfit - _BY_AT_LEAST):
                best = other
    return best.server
