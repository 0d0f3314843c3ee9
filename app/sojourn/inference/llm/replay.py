"""A run of a benchmark, simulated as it was made: from empty, with as many requests, at the same pace."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from sojourn.distributions.empirical import Trace
from sojourn.inference.llm.evidence import has_unknown_backlog, response_of
from sojourn.measurements.formats.llm.runs import FIRST_TOKEN, PER_TOKEN, RESPONSE, TOKEN_GAP, Lengths, Run
from sojourn.numerics.arrays import Array
from sojourn.simulation.events.single_run import single_run
from sojourn.simulation.statistics.tally import Sample
from sojourn.systems.network import Network, RequestClass, Station
from sojourn.systems.serving.batching import Batching, StepTime
from sojourn.systems.steps import Visit

#: A run that does not say how long it was is taken to be as long as `vllm bench serve` makes it.
_USUAL_REQUESTS = 1000
_MOST_REQUESTS = 20_000
# A run that left something to chance is repeated until there are so many requests in all.
_ENOUGH_REQUESTS, _FEWEST_REPEATS, _MOST_REPEATS = 4000, 3, 40
# The repeats share one simulation, with this many seconds between them.
_PAUSE = 1e5
# A client whose limit on concurrency is this full, on average, sends a request whenever one ends.
_FULL = 0.8


class Server(NamedTuple):
    step: StepTime
    overhead: float
    max_sequences: int
    max_batched_tokens: int
    kv_cache_tokens: float
    #: Of the lengths, in the runs that give only their mean.
    input_cv: float
    output_cv: float
    replicas: int = 1

    def network(
        self, prompts: Array, outputs: Array, gaps: Array | None, clients: int | None = None
    ) -> Network:
        serving = Batching(
            Trace(prompts), Trace(outputs), self.step, self.max_batched_tokens, self.kv_cache_tokens
        )
        station = Station("llm", self.max_sequences, None, self.replicas, "round-robin", serving=serving)
        requests = RequestClass("requests", (Visit(0, serving.service),), population=clients)
        if gaps is not None:
            requests = replace(requests, arrival_rate=1 / gaps.mean(), interarrival=Trace(gaps))
        return Network((station,), (requests,))


class Replay:
    """It draws its random numbers once, so that two servers differ by themselves and not by chance."""

    def __init__(self, run: Run, seed: int) -> None:
        self.run, self._seed = run, seed
        self.keys = [
            key for key in run.times if key[0] in (PER_TOKEN, TOKEN_GAP) or not has_unknown_backlog(run)
        ]
        #: The logarithms of those figures.
        self.measured: Array = np.log([run.times[key] for key in self.keys])
        sent = (run.completed or _USUAL_REQUESTS) + run.unfinished
        self._sent = min(sent, _MOST_REQUESTS)
        self._completed = max(self._sent * (sent - run.unfinished) // sent, 1)
        limit = run.concurrency or math.inf
        is_closed = limit < sent and run.rate * response_of(run) > _FULL * limit
        #: So many clients, each of which sends its next request when its last has ended.
        self.clients = run.concurrency if is_closed else None
        #: Whether it sent its requests at a rate of its own, whatever the server did.
        self.is_paced = run.rate < math.inf and not is_closed
        repeats = min(max(_ENOUGH_REQUESTS // self._sent, _FEWEST_REPEATS), _MOST_REPEATS)
        self._repeats = 1 if self.clients or run.starts is not None or sent > _ENOUGH_REQUESTS else repeats

    def _shares(self, stream: int) -> Array:
        """For each repeat, evenly spread probabilities in a random order."""
        even = np.tile((np.arange(self._sent) + 0.5) / self._sent, (self._repeats, 1))
        return np.random.default_rng([self._seed, stream]).permuted(even, axis=1)

    @cached_property
    def _scores(self) -> list[Array]:
        return [special.ndtri(self._shares(stream)) for stream in (0, 1)]

    @cached_property
    def _gaps(self) -> Array:
        run, gaps = self.run, np.ones((self._repeats, self._sent))
        if run.starts is not None:
            gaps[0, :-1] = np.diff(run.starts[: self._sent])
        else:
            if run.burstiness < 1e4:
                gaps[:] = special.gammaincinv(max(run.burstiness, 0.01), self._shares(2))
            gaps /= gaps.mean() * run.rate
        gaps[:, -1] = _PAUSE
        return gaps.ravel()

    def _tokens(self, lengths: Lengths, cv: float, scores: Array) -> Array:
        if lengths.each is not None:
            return np.tile(lengths.each[: self._sent], self._repeats)
        shape = np.exp(math.sqrt(math.log1p((cv if lengths.cv is None else lengths.cv) ** 2)) * scores)
        # Rounding at random keeps the mean of lengths that are nearly fixed.
        tokens = np.floor((lengths.mean or 1) * shape / shape.mean() + special.ndtr(scores))
        return np.asarray(np.maximum(tokens, 1).ravel())

    def tokens(self, server: Server) -> tuple[Array, Array]:
        prompts = self._tokens(self.run.prompts, server.input_cv, self._scores[0])
        # With two tokens, every request has every time.
        return prompts, np.maximum(self._tokens(self.run.outputs, server.output_cv, self._scores[1]), 2)

    def times(self, server: Server) -> tuple[Array, Array]:
        """The logarithm of each figure that the run has, and by how much it varies between repeats."""
        network = server.network(*self.tokens(server), None if self.clients else self._gaps, self.clients)
        samples = single_run(network, self._sent * self._repeats)
        logs = np.log([self._figure(samples[name], name, statistic, server) for name, statistic in self.keys])
        return logs.mean(axis=1), logs.std(axis=1, ddof=int(self._repeats > 1))

    def _figure(self, sample: Sample, name: str, statistic: str, server: Server) -> Array:
        percent = None if statistic == "mean" else int(statistic[1:])
        if name == TOKEN_GAP:
            values, weights = sample.values, sample.weights
            if percent is None:
                return np.full(self._repeats, np.average(values, weights=weights))
            return np.full(
                self._repeats, np.percentile(values, percent, weights=weights, method="inverted_cdf")
            )
        # They are in order of departure, so the last are those that a limit on the time cut off.
        times = np.resize(sample.values, (self._repeats, self._sent))[:, : self._completed]
        figure = times.mean(axis=1) if percent is None else np.percentile(times, percent, axis=1)
        return np.asarray(figure + server.overhead * (name in (FIRST_TOKEN, RESPONSE)))

    def capacity(self, server: Server) -> float:
        """The rate at which such requests leave a server that always has more."""
        count = min(max(12 * server.max_sequences * server.replicas, _USUAL_REQUESTS), _MOST_REQUESTS)
        prompts, outputs = self.tokens(server)
        gaps = np.append(np.zeros(count - 1), _PAUSE)
        ends = np.sort(single_run(server.network(prompts, outputs, gaps), count)[RESPONSE].values)
        first, last = count // 4, 3 * count // 4
        return float((last - first) / (ends[last] - ends[first]))
