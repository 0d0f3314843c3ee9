"""The servers that wrote a log, as given or as inferred, and the time that each request held one."""

import math
from functools import cached_property

import numpy as np

from sojourn.inference.backtests import rounded
from sojourn.inference.logs.in_order import InOrder
from sojourn.inference.logs.log import Log
from sojourn.inference.logs.servers import DECISIVE, Inference, Likelihood
from sojourn.inference.logs.shared import Shared
from sojourn.numerics.arrays import Array

DISCIPLINES: dict[str, type[Likelihood]] = {"fcfs": InOrder, "ps": Shared}

# Real pools on a busy host stay within half of this range of slowdowns.
_FASTER, _SLOWER = 0.85, 1.1


class Pool:
    """Times are in nanoseconds. With replicas, it is each of them."""

    def __init__(self, log: Log, discipline: str, servers: int | None = None) -> None:
        self.log = log
        self.discipline = discipline
        self.given_servers = servers
        self.likelihood = DISCIPLINES[discipline](log.busiest())

    @cached_property
    def inference(self) -> Inference:
        return self.likelihood.infer()

    @property
    def is_lower_bound(self) -> bool:
        return self.given_servers is None and self.inference.most is None

    @property
    def servers(self) -> int:
        return self.given_servers or self.inference.servers

    @property
    def log_likelihood(self) -> float:
        return self.likelihood(self.given_servers) if self.given_servers else self.inference.log_likelihood

    @cached_property
    def overhead(self) -> float:
        if self.is_lower_bound or self.out_of_turn:
            return 0.0
        overhead = self.likelihood.overhead(self.servers)
        # Rounding alone can make a small part of a tick seem likely.
        return rounded(overhead, 2) if overhead > self.log.tick / 4 else 0.0

    def service_times_in(self, log: Log) -> Array:
        if self.is_lower_bound:
            return log.durations
        return np.maximum(self.likelihood.service_times(log, self.servers, self.overhead), 0).round()

    @cached_property
    def service_times(self) -> Array:
        return self.service_times_in(self.log)

    @cached_property
    def out_of_turn(self) -> float:
        return self.likelihood.out_of_turn(self.log, self.servers)

    @cached_property
    def slowdown(self) -> float:
        """By what share service is slower in a crowd, if that matters; else 0."""
        ratio = self.log.slowdown(self.service_times, self.servers)
        return 0 if _FASTER < ratio < _SLOWER else ratio - 1

    @property
    def is_consistent(self) -> bool:
        return not (self.out_of_turn or self.slowdown)

    def is_better_than(self, other: "Pool") -> bool:
        """Both must come from the same requests."""
        return self.log_likelihood > other.log_likelihood + DECISIVE and self.is_consistent


class SampledPool(Pool):
    """From a sample of the requests, which shows no queue: the durations stand as they are."""

    out_of_turn = slowdown = overhead = 0.0

    def __init__(self, log: Log, discipline: str, servers: int | None, load: float) -> None:
        """`load` is the mean number of all requests present."""
        super().__init__(log, discipline, servers)
        # With so many servers hardly anyone waits, so they give the durations back.
        self.inference = Inference(math.ceil(load + 3 * math.sqrt(load)) or 1, 1, None, 0.0)

    def service_times_in(self, log: Log) -> Array:
        return log.durations
