"""An LLM engine with continuous batching and chunked prefill. The station's servers are its sequences.

Every step costs a base time, whatever it holds. A request uses up a share of each step's tokens, sequences
and cache, and the largest of those shares, summed over its steps, is the least number of base times that it
accounts for. That bounds the capacity from above: steps that are not full and work that is evicted cost more.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from sojourn.distributions.empirical import Trace
from sojourn.distributions.law import Law, Masses
from sojourn.numerics.arrays import Array
from sojourn.systems.serving.way import Serving
from sojourn.systems.system import Pool

# Up to this count, each whole number of tokens gets its own probability. Rounding beyond it evens out.
_ROUNDED_UP_TO = 4096


class StepTime(NamedTuple):
    base: float
    per_prefill_token: float
    per_decode_request: float
    per_context_token: float = 0.0


def _rounded(tokens: Array) -> Array:
    return np.asarray(np.maximum(np.rint(tokens), 1.0))


def _counts(law: Law) -> Masses:
    points, weights = law.quadrature(np.arange(0.5, _ROUNDED_UP_TO, dtype=float), order=4)
    return Masses(np.where(points < _ROUNDED_UP_TO - 0.5, _rounded(points), points), weights / weights.sum())


class _Demand(NamedTuple):
    """What one request takes, on average, if it is never evicted."""

    prompt: float
    output: float
    steps: float
    #: What it holds in the cache, summed over its steps.
    context: float


@dataclass(frozen=True)
class Batching(Serving):
    figures: ClassVar[tuple[str, ...]] = (
        "token_throughput",
        "kv_cache_utilization",
        "time_to_first_token",
        "time_per_output_token",
        "inter_token_latency",
    )
    conserves_work: ClassVar[bool] = False
    cost: ClassVar[float] = 2.5
    speed: ClassVar[float] = 1.0

    #: In tokens, which are rounded and at least 1. Two traces of one length are read in pairs.
    prompts: Law
    outputs: Law
    step: StepTime
    max_tokens: int
    cache: float = math.inf

    @cached_property
    def demand(self) -> _Demand:
        (prompts, chances), (outputs, weights) = _counts(self.prompts), _counts(self.outputs)
        prompt, output = float(chances @ prompts), float(weights @ outputs)
        product, first, second = prompt * output, self.prompts, self.outputs
        if (
            isinstance(first, Trace)
            and isinstance(second, Trace)
            and len(first.sequence) == len(second.sequence)
        ):
            product = float(np.mean(_rounded(first.sequence) * _rounded(second.sequence)))
        chunks = np.ceil(prompts / self.max_tokens)
        prefilling = float(chances @ (chunks * (prompts - self.max_tokens * (chunks - 1) / 2)))
        decoding = product - prompt + float(weights @ (outputs * (outputs - 1))) / 2
        return _Demand(prompt, output, float(chances @ chunks) + output - 1, prefilling + decoding)

    def _time(self, base_times: float) -> float:
        demand = self.demand
        return float(np.dot(self.step, (base_times, demand.prompt, demand.output - 1, demand.context)))

    @property
    def token_time(self) -> float:
        """A simulation draws tokens as times in this unit, in which the mean output is a lone request."""
        return self._time(self.demand.steps) / self.outputs.mean

    @cached_property
    def service(self) -> Law:
        """The law of a visit's work."""
        return self.outputs.scaled(self.token_time)

    @cached_property
    def laws(self) -> tuple[Law, ...]:
        return (self.prompts.scaled(self.token_time),)

    def blocking(self, service: Law, pool: Pool) -> Law:
        """Nobody else is admitted until a prompt has been read."""
        return self.prompts.scaled(self.step.per_prefill_token + self.step.base / self.max_tokens or 1e-30)

    def pools(self, slots: Pool, work: Pool) -> list[Pool]:
        demand = self.demand
        tokens = (demand.prompt + demand.output - 1) / self.max_tokens
        fewest = max(tokens, demand.steps / (slots.servers or math.inf), demand.context / self.cache)
        engine = work._replace(servers=1, resource="engine", is_regular=False)
        return [slots, engine.stretched(self._time(min(fewest, demand.steps)) / self._time(demand.steps))]
