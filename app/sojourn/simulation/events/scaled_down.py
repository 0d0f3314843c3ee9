"""The response times of a very large network, from a copy with a fraction of its traffic and its replicas.

A run must outlast many response times, so its cost grows with the number of requests present. Yet scaling
traffic and replicas down together changes a response time only through its waits, and in a large network
those are mostly small. Each station is rounded down, so that the copy is never less loaded.

The bias joins the error. Where replicas act as one pool, it is at most the whole wait. Where each has a queue
of its own, it is the part of the wait that is due to the rounding and to there being only n of them, which is
of the order 1/n. Theory chooses the scale, and the copy's own run then measures the waits. If they prove too
large, the network is simulated as it is.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sojourn.distributions.law import Percentile
from sojourn.numerics.arrays import Array
from sojourn.simulation.events.approximation import Approximation
from sojourn.simulation.events.durations import erlang_shares
from sojourn.simulation.events.figures import Figures
from sojourn.simulation.events.solution import SimulatedNetwork, SteadyFigures
from sojourn.systems.effort import Effort
from sojourn.systems.flows import least_time
from sojourn.systems.network import Network, Station
from sojourn.systems.serving.way import FULL_SPEED
from sojourn.systems.solution import same_as
from sojourn.systems.system import Part, Saturated
from sojourn.variables.figure import ZERO, Figure, Notice
from sojourn.variables.variable import Curve, RandomVariable

# With fewer requests present than this, a smaller copy is no cheaper.
_LEAST_OCCUPANCY = 50
_LEAST_FACTOR = 3
# A percentile is taken to move by up to this many times the mean.
_TAIL_FACTOR = 3.0
# The share of the precision that the bias may take.
_BIAS_SHARE = 0.3


def _scaled_station(station: Station, factor: float) -> Station:
    if station.replicas >= factor or station.servers is None:
        return replace(station, replicas=max(int(station.replicas / factor), 1))
    return replace(station, replicas=1, servers=max(int(station.servers * station.replicas / factor), 1))


def _predicted_waits(approx: Approximation) -> Array:
    return np.array([erlang_shares(each)[0] * each.typical_wait if each else 0.0 for each in approx.dynamics])


class _Copy:
    def __init__(self, approx: Approximation, factor: float) -> None:
        self._original = original = approx.network
        self._original_waits = _predicted_waits(approx)
        stations = tuple(_scaled_station(each, factor) for each in original.stations)
        classes = tuple(replace(each, arrival_rate=each.arrival_rate / factor) for each in original.classes)
        self.network = replace(original, stations=stations, classes=classes)

    @cached_property
    def _shares(self) -> Array:
        """Of each station's wait, the share that may be bias; infinite if a busy one became less loaded."""
        shares = []
        for station, small, large in zip(
            self.network.stations, self.network.pools(), self._original.pools(), strict=True
        ):
            growth = small.utilization / large.utilization - 1 if large.utilization else 0.0
            if small.is_saturated or (growth < -1e-9 and large.utilization > 0.5):
                shares.append(math.inf)
            elif station.replicas == 1 or station.balancer == "least-connections":
                shares.append(1.0)
            else:
                # The wait's elasticity in the load, by Sakasegawa's approximation.
                elasticity = math.sqrt(2 * (small.servers or 0) + 2) + 1 / max(1 - small.utilization, 1e-9)
                shares.append(min(elasticity * abs(growth) + 2 / station.replicas, 1.0))
        return np.array(shares)

    def bias(self, waits: Array, class_id: int) -> float:
        """In a class's response time, if these are the mean waits of the copy's stations."""
        if np.isinf(self._shares).any():
            return math.inf
        biases = self._shares * np.maximum(waits, self._original_waits)
        flows = self.network.flows[class_id]
        return _TAIL_FACTOR * float(sum(flow.tries * biases[flow.visit.station] for flow in flows))

    def is_close(self, waits: Array, tolerance: float) -> bool:
        return all(
            self.bias(waits, class_id) <= tolerance * least_time(each.steps, ())
            for class_id, each in enumerate(self.network.classes)
        )


@dataclass(slots=True)
class _Biased(RandomVariable):
    """A time that may be longer or shorter by up to `bias`."""

    time: RandomVariable
    bias: float

    def _widened(self, figure: Figure, bias: float) -> Figure:
        return figure._replace(error=figure.error + bias) if math.isfinite(figure.value) else figure

    def mean(self) -> Figure:
        return self._widened(self.time.mean(), self.bias)

    def variance(self) -> Figure:
        variance = self.time.variance()
        return self._widened(variance, self.bias * (2 * math.sqrt(variance.value) + self.bias))

    def quantiles(self, percentiles: Sequence[Percentile]) -> list[Figure]:
        return [self._widened(figure, self.bias) for figure in self.time.quantiles(percentiles)]

    def curve(self, x: Array) -> Curve:
        curve = self.time.curve(x)
        more, less = (self.time.curve(np.maximum(x + shift, 0.0)).sf for shift in (-self.bias, self.bias))
        return curve._replace(error=curve.error + np.maximum(more - curve.sf, curve.sf - less))


class _Requests(SteadyFigures):
    """A class, or all of them. Times and failures come from the copy, if the copy's bias is small enough."""

    def __init__(self, whole: "ScaledDownNetwork", part: Part | None) -> None:
        super().__init__(whole.experiment, part)
        self._whole, self._owner = whole, part

    def response_time(self) -> RandomVariable:
        if run := self._whole.copy_run:
            time = SteadyFigures(run.solution.experiment, self._owner).response_time()
            return _Biased(time, max(run.biases[each] for each in self.class_ids))
        return super().response_time()

    def probability_of_failing(self) -> Figure:
        if run := self._whole.copy_run:
            return SteadyFigures(run.solution.experiment, self._owner).probability_of_failing()
        return super().probability_of_failing()


class _CopyRun(NamedTuple):
    solution: SimulatedNetwork
    #: By class.
    biases: list[float]


class ScaledDownNetwork(SimulatedNetwork):
    """Any figure but the requests' times and failures still takes a run of the whole network."""

    response_time = same_as("_requests")
    probability_of_failing = same_as("_requests")

    def __init__(self, network: Network, effort: Effort, copy: _Copy, tolerance: float) -> None:
        super().__init__(network, effort)
        self._copy, self._tolerance = copy, tolerance
        self._requests = _Requests(self, None)

    @cached_property
    def copy_run(self) -> _CopyRun | None:
        copy, effort = self._copy, self.experiment.effort
        solution = SimulatedNetwork(
            copy.network, replace(effort, precision=effort.precision - self._tolerance)
        )
        try:
            means = (
                station.waiting_time().mean() if visits else ZERO
                for station, visits in zip(solution.stations(), self.approx.visits, strict=True)
            )
            waits = np.array([mean.value + min(mean.error, mean.value) for mean in means])
        except Saturated:
            return None
        if not copy.is_close(waits, self._tolerance):
            return None
        return _CopyRun(solution, [copy.bias(waits, each) for each in range(len(self.network.classes))])

    def _part(self, part: Part) -> Figures:
        return _Requests(self, part) if part.group == "classes" else super()._part(part)

    def run_notices(self) -> list[Notice]:
        return self.copy_run.solution.run_notices() if self.copy_run else super().run_notices()


def solve(network: Network, effort: Effort) -> SimulatedNetwork | None:
    """None unless the effort needs only what a copy gives, and theory finds a copy that is close."""
    of_requests = all(
        need.name in ("response_time", "probability_of_failing")
        and not (need.part and need.part.group == "stations")
        for need in effort.needs
    )
    is_simple = all(
        each.discipline == "fcfs" and each.serving == FULL_SPEED and not each.sheds_load
        for each in network.stations
    )
    is_poisson = not any(each.population or each.interarrival for each in network.classes)
    if (
        not (effort.needs and of_requests and is_simple and is_poisson)
        or network.replays
        or network.is_one_visit
    ):
        return None
    tolerance = _BIAS_SHARE * min(effort.precision, 2.5 * effort.finest, 0.1)
    approx = Approximation(network)
    factor = approx.occupancy / _LEAST_OCCUPANCY
    while factor >= _LEAST_FACTOR:
        copy = _Copy(approx, factor)
        if copy.is_close(_predicted_waits(Approximation(copy.network, approx)), tolerance / 2):
            return ScaledDownNetwork(network, effort, copy, tolerance)
        factor /= 1.5
    return None
