"""The fields of a model, for each sort of server that a log may show. Times here are in seconds."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from sojourn.inference.backtests import Fields
from sojourn.inference.logs.cores import times
from sojourn.inference.logs.cores.rates import Server
from sojourn.measurements.answers.samples import describe_samples
from sojourn.numerics.arrays import Array

#: With `bound`, nothing is seen to run out, and the CPU time is the most that the log allows.
Sort = Literal["pool", "cores", "bound"]

# How far the CPU time of a request drifts from one run of a server to the next, as log ratios.
_DRIFT_DOWN, _DRIFT_UP = 0.025, 0.04
_NO_CPU = {"type": "deterministic", "value": 1e-7}


def _law(seconds: Array, count: int) -> Fields:
    """Three digits keep a model small."""
    scale = 10.0 ** (np.floor(np.log10(seconds.clip(1e-9))) - 2)
    law: Fields = describe_samples(np.round(np.round(seconds / scale) * scale, 12).clip(1e-9))["distribution"]
    return law | {"observations": count}


def bisected(is_past: Callable[[float], bool], low: float, high: float, steps: int) -> float:
    for _ in range(steps):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if is_past(middle) else (middle, high)
    return math.sqrt(low * high)


@dataclass(frozen=True)
class Candidate:
    sort: Sort
    server: Server
    #: The least and the most capacity of one replica that the log leaves possible, if that has no limit.
    capacities: tuple[float, float]
    #: The times of requests that are alone, in order of size and with the server's mean; how many were seen.
    alone: Array
    count: int
    cpu_cv: float = 0.0
    in_order: bool = False
    cpu_limit: float | None = None
    overhead: float = 0.0
    #: The few very long times that `alone` leaves out. They are I/O.
    stalls: tuple[float, ...] = ()
    #: The fewest and the most cores that fit.
    cores: tuple[int, int] = (1, 1)

    @classmethod
    def pool(cls, times: Array, workers: int, cores: int | None = None, share_shown: float = 1) -> Self:
        """From its service times. The log shows that it has at least this share of their capacity."""
        server = Server(cores or workers, workers, 0, float(times.mean()))
        capacities = server.capacity * share_shown, server.capacity
        return cls("pool", server, capacities, np.sort(times), times.size)

    def with_means(self, cpu: float, alone: float | None = None) -> Self:
        """With a capacity that is as uncertain, and by default the same time alone."""
        server = self.server._replace(cpu=cpu, alone=alone or self.server.alone)
        ratio, (least, most) = server.capacity / self.server.capacity, self.capacities
        scaled = self.alone * (server.alone / self.server.alone)
        return replace(self, server=server, capacities=(least * ratio, most * ratio), alone=scaled)

    def _scaled(self, factor: float) -> Server:
        cpu = self.server.cpu
        return self.server._replace(cpu=cpu * factor, alone=self.server.alone + cpu * (factor - 1))

    def capacity(self, factor: float = 1) -> float:
        """Of one replica, if its CPU time is so many times as long."""
        server = self._scaled(factor)
        return min(
            server.capacity, self.cpu_limit / server.cpu if self.cpu_limit and server.cpu else math.inf
        )

    def _factors(self) -> tuple[float, float]:
        """On the mean CPU time, to span the capacities and the drift."""
        if self.sort == "bound":
            return 0.0, 1.0

        def log_factor(capacity: float) -> float:
            return math.log(bisected(lambda factor: self._scaled(factor).capacity < capacity, 1e-6, 1e6, 16))

        most, least = map(log_factor, self.capacities)
        down, up = math.hypot(min(least, 0), _DRIFT_DOWN), math.hypot(max(most, 0), _DRIFT_UP)
        return math.exp(-down), math.exp(up)

    def capacity_interval(self) -> tuple[float, float]:
        if self.sort == "pool":
            return self.capacities
        low, high = self._factors()
        return self.capacity(high), self.capacity(low)

    def _with_stalls(self, law: Array) -> Array:
        return np.append(times.quantiles(law, self.count), self.stalls) if self.stalls else law

    def model(self, *, as_service: bool) -> tuple[str, Fields]:
        """The kind and the fields of one replica, with no arrivals."""
        server = self.server
        fields: Fields = {"cores": server.cores} | ({"servers": server.workers} if server.workers else {})
        fields |= {"scheduling": "event-loop"} if self.in_order else {}
        fields |= {name: getattr(self, name) for name in ("cpu_limit", "overhead") if getattr(self, name)}
        if self.sort == "pool":
            found = describe_samples(self._with_stalls(self.alone))
            law, longest = (
                found["distribution"] | {"observations": self.count},
                server.capacity / self.capacities[0],
            )
            # Workers that share cores could look the same, and carry this much less.
            if longest > 1.005:
                law["mean_interval"] = [found["mean"], float(found["mean"] * longest)]
            if as_service or self.overhead:
                return "service", fields | {"cpu_time": _NO_CPU, "io_time": law}
            return "mgc", {"servers": server.workers, "service_time": law}
        cpu, io = times.split(self.alone, server.cpu, self.cpu_cv)
        interval = [float(factor * server.cpu) for factor in self._factors()]
        fields["cpu_time"] = _law(cpu, self.count) | {"mean_interval": interval}
        if cpu.var() < io.var():
            # It is then a fitted law and no sample, and its mean's interval has all its error.
            del fields["cpu_time"]["observations"]
        io = self._with_stalls(io)
        if io.mean() > 1e-3 * server.alone:
            fields["io_time"] = _law(io, self.count)
        return "service", fields
