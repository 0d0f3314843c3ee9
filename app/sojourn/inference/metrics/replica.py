"""The response time of one replica: a time on its cores, and then an independent wait for I/O.

A fit and a search for the capacity ask for this some hundred times a service, too often for a simulation or
for five digits. So the two usual ways of serving are done here, to about 2%. The rest is left to the kind
`service`.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincc, ndtr, ndtri

from sojourn.distributions import lognormal
from sojourn.inference.backtests import Fields, rounded
from sojourn.numerics.arrays import Array
from sojourn.operations import execute
from sojourn.solvers.birth_death.erlang_count import ErlangCount

#: The times at which a time on the cores is tabulated, in units of the mean CPU time.
GRID = np.geomspace(0.005, 5000, 104)
_LOG_GRID = np.log(GRID)
_SCORES = np.linspace(-3.5, 5.5, 73)
_SCORE_WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
# Shares of a time, close together at both ends, where either of its two parts may change fast.
_SPLITS = (1 - np.cos(np.linspace(0, np.pi, 65))) / 2
_PERIOD = 0.1
_LATTICE, _DAMPING = 4096, 12.0
_LEAST_TAIL = 1e-12
#: The least and the most. A run must grow as 1 / (1 - load)² to keep its precision.
_SIMULATED_REQUESTS = 20_000, 150_000


class Lognormal(NamedTuple):
    mean: float
    cv: float
    #: Its share of a mixture.
    weight: float = 1.0

    @property
    def sigma(self) -> float:
        return math.sqrt(math.log1p(self.cv**2))

    def sf(self, x: Array) -> Array:
        sf: Array = ndtr(-np.log(np.maximum(x, 1e-300) / self.mean) / self.sigma - self.sigma / 2)
        return sf

    def as_json(self) -> Fields:
        return {"type": "lognormal", "mean": rounded(self.mean), "cv": rounded(self.cv, 3)}


class Laws(NamedTuple):
    """Of a request's times. The wait for I/O is a mixture, which may be empty."""

    cpu: Lognormal
    io: tuple[Lognormal, ...]

    @property
    def wait(self) -> float:
        return sum(part.weight * part.mean for part in self.io)

    def with_means(self, cpu_mean: float, wait: float) -> "Laws":
        cpu = self.cpu._replace(mean=max(cpu_mean, 0.1 * self.cpu.mean))
        if wait <= 0.01 * cpu_mean:
            return Laws(cpu, ())
        parts = tuple(part._replace(mean=wait / self.wait * part.mean) for part in self.io)
        return Laws(cpu, parts or (Lognormal(wait, 1),))

    def model(self, station: Fields, rate: float) -> Fields:
        model = {"arrival_rate": rounded(rate), **station, "cpu_time": self.cpu.as_json()}
        if len(self.io) > 1:
            weights = np.round([part.weight for part in self.io], 6).clip(1e-6)
            weights[weights.argmax()] += 1 - weights.sum()
            parts = zip(weights.round(6).tolist(), self.io, strict=True)
            components = [{"weight": weight, "distribution": part.as_json()} for weight, part in parts]
            return model | {"io_time": {"type": "mixture", "components": components}}
        return model | {"io_time": self.io[0].as_json()} if self.io else model


class CoreTime(NamedTuple):
    """From a request's arrival to the end of its CPU time."""

    mean: float
    #: log P(T > x) at GRID times `scale`.
    log_sf: Array
    scale: float

    def log_sf_after_io(self, x: Array) -> Array:
        """log P(T > x - u), with a row for each x. The columns are stretches of waits u, and then u = 0."""
        left = x[:, None] * (1 - np.append((_SPLITS[1:] + _SPLITS[:-1]) / 2, 0))
        return np.asarray(np.interp(np.log(left / self.scale), _LOG_GRID, self.log_sf))


def response_sf(log_sf_after_io: Array, io: tuple[Lognormal, ...], x: Array) -> Array:
    """P(T + I > x) = P(I > x) + ∫ P(T > x - u) dP(I <= u), for one time on the cores or a stack of them."""
    rest = np.exp(log_sf_after_io)
    if not io:
        return rest[..., -1]
    beyond = np.sum([part.weight * part.sf(x[:, None] * _SPLITS) for part in io], axis=0)
    sf: Array = beyond[:, -1] - (np.diff(beyond) * rest[..., :-1]).sum(axis=-1)
    return sf


class ResponseTime(NamedTuple):
    core: CoreTime
    io: tuple[Lognormal, ...]

    @property
    def mean(self) -> float:
        return self.core.mean + sum(part.weight * part.mean for part in self.io)

    def sf(self, x: Array) -> Array:
        return response_sf(self.core.log_sf_after_io(x), self.io, x)

    def percentile(self, percent: float) -> float:
        x = self.mean * np.geomspace(0.01, 1000, 160)
        return percentile_of(x, self.sf(x), percent)


def percentile_of(x: Array, sf: Array, percent: float) -> float:
    """Between two points, the law is taken to be lognormal. Beyond them, it is the nearest."""
    scores = np.maximum.accumulate(-ndtri(sf.clip(1e-9, 1 - 1e-9))) + 1e-9 * np.arange(x.size)
    return math.exp(np.interp(ndtri(percent / 100), scores, np.log(x)))


def usable_cores(station: Fields) -> float:
    return float(min(station["cores"], station.get("cpu_limit") or math.inf))


def is_approximated(station: Fields) -> bool:
    """Whether these fields are only shared cores or one event loop, behind a random balancer."""
    is_plain = station.get("balancer", "random") == "random" and not station.keys() & {"servers", "cpu_limit"}
    return is_plain and (station["cores"] == 1 or station.get("scheduling") != "event-loop")


def core_time(station: Fields, cpu: Lognormal, rate: float) -> CoreTime:
    """At `rate` requests a second for each replica, which must be less than its cores can do.

    It leaves out the wait for a server, which depends on the I/O too.
    """
    fields = {name: value for name, value in station.items() if name != "servers"}
    if is_approximated(fields):
        in_order = fields.get("scheduling") == "event-loop"
        return in_an_event_loop(cpu, rate) if in_order else on_shared_cores(fields["cores"], cpu, rate)
    replicas = station.get("replicas", 1) if "balancer" in station else 1
    model = fields | {"replicas": replicas, "arrival_rate": rate * replicas, "cpu_time": cpu.as_json()}
    requests = np.clip(3000 / (1 - rate * cpu.mean / usable_cores(station)) ** 2, *_SIMULATED_REQUESTS)
    requests /= max(cpu.mean / usable_cores(station) / _PERIOD, 1)  # each period of a request is an event
    options = {"quantity": "response_time", "simulation": {"max_customers": max(round(requests), 1000)}}
    answer = execute("service", "distribution", model | options | {"at": (cpu.mean * GRID).tolist()})
    return CoreTime(float(answer["mean"]), np.log(np.maximum(answer["sf"], _LEAST_TAIL)), cpu.mean)


def on_shared_cores(cores: int, cpu: Lognormal, rate: float) -> CoreTime:
    """M/G/c under processor sharing. A request with x to do takes x (1 + D); the mean is exact.

    A short request keeps the D that it finds, whose moments are those of M/M/c for any law. A long one
    averages D over several relaxation times of the queue. D is taken as a gamma variable with the variance
    that this leaves.
    """
    load = rate * cpu.mean
    busy, spare = load / cores, cores - load
    all_busy = max(ErlangCount(load, cores).all_busy, 1e-6)
    delay = all_busy / spare
    work = np.exp(cpu.sigma * _SCORES - cpu.sigma**2 / 2)
    periods = work * 2 * (1 - busy) * (busy + spare) / (1 + cpu.cv**2)
    averaging = 2 * (periods + np.expm1(-periods)) / periods**2
    shape = all_busy / (1 + busy - all_busy) / averaging
    stretches = GRID[:, None] / work
    # Each x stands for a cell of the lognormal law, of which this share lies below the time.
    below = np.clip(np.log(stretches) / (cpu.sigma * (_SCORES[1] - _SCORES[0])) + 0.5, 0, 1)
    scaled = shape * np.maximum(stretches - 1, cpu.sigma / 64) / delay
    # Most of these tails are not needed, or are far too thin to matter.
    matters = (below > 0) & (scaled < shape + 6 * np.sqrt(shape) + 20)
    delayed = np.zeros_like(scaled)
    delayed[matters] = gammaincc(np.broadcast_to(shape, scaled.shape)[matters], scaled[matters])
    sf = (1 - below * (1 - delayed)) @ _SCORE_WEIGHTS
    return CoreTime(cpu.mean * (1 + delay), np.log(np.maximum(sf, _LEAST_TAIL)), cpu.mean)


def in_an_event_loop(cpu: Lognormal, rate: float) -> CoreTime:
    """M/G/1 in order of arrival: the formula of Pollaczek and Khinchine, on a lattice."""
    busy, residual = rate * cpu.mean, (1 + cpu.cv**2) / 2
    step = 50 * residual * (1 + 1 / (1 - busy)) / _LATTICE
    edges = step * (np.arange(_LATTICE) + 0.5)
    law = lognormal.Lognormal(-(cpu.sigma**2) / 2, cpu.sigma)
    # Damping keeps what lies beyond the lattice from wrapping around to its start.
    damping = np.exp(-_DAMPING * np.arange(_LATTICE) / _LATTICE)
    work, rest = (np.fft.rfft(-np.diff(sf, prepend=1) * damping) for sf in (law.sf(edges), law.excess(edges)))
    sf = 1 - np.cumsum(np.fft.irfft(work * (1 - busy) / (1 - busy * rest)) / damping)
    log_sf = np.log(np.maximum(np.interp(GRID, np.append(0, edges), np.append(1, sf), right=0), _LEAST_TAIL))
    return CoreTime(cpu.mean * (1 + busy * residual / (1 - busy)), log_sf, cpu.mean)
