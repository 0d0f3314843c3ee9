"""Sizes every station of a network at once.

Marginal allocation orders the candidates: at a given price of waiting, each station grows until one more
unit would save less queueing, by Erlang C, than it costs. The objectives are judged on the network itself:
first to find the lowest price that passes, and then to take from each station what it can spare.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

from sojourn.distributions.exponential import Exponential
from sojourn.models import routing
from sojourn.models.kinds.model import Model
from sojourn.models.kinds.networks import NetworkStation
from sojourn.models.validation import FieldError
from sojourn.planning import levers
from sojourn.planning.check import GateRequest
from sojourn.planning.search import WholeRange
from sojourn.planning.trials import Solved, Trials
from sojourn.systems.effort import Effort
from sojourn.systems.queue import Queue
from sojourn.systems.system import Part, Pool

Sizes = tuple[int, ...]

# Prices are powers of 2^(1/8), from where stations barely keep up to where nobody waits.
_STEPS_AN_OCTAVE = 8
_PRICES = WholeRange(-16 * _STEPS_AN_OCTAVE, 40 * _STEPS_AN_OCTAVE, _STEPS_AN_OCTAVE)


def _resized(sizes: Sizes, place: int, size: int) -> Sizes:
    return (*sizes[:place], size, *sizes[place + 1 :])


class _Lever(NamedTuple):
    name: str
    field: str
    cost: float
    pool: Pool

    def _queueing(self, size: int, load: float) -> float:
        pool = self.pool
        servers, replicas = (size, pool.replicas) if self.field == "servers" else (pool.servers or 1, size)
        if load >= 0.9999 * servers * replicas:
            return math.inf
        replica = Queue(Exponential(1.0), load / replicas, servers=servers)
        return replicas * routing.solve(replica, Effort()).number_in_queue("time").mean().value

    def size_at(self, price: float) -> int:
        """`price` is that of one waiting request, in units of this station's cost."""
        sizes = levers.size_range(self.pool, self.field)
        # Calls hold servers through their waits, and retries add work, so high prices allow for more load.
        load = self.pool.load * max(1, price / 1e3) ** 0.25

        def is_enough(size: int) -> bool:
            now = self._queueing(size, load)
            return now < math.inf and (now - self._queueing(size + 1, load)) * price <= 1

        return sizes.boundary(is_enough) or sizes.easiest


class Allocation(Trials[Sizes]):
    def __init__(self, request: GateRequest, stations: Sequence[NetworkStation]) -> None:
        super().__init__(request, "servers")
        self.levers = []
        for station, pool in zip(stations, self.system.pools(), strict=True):
            has_cores = self.system.own_figures(Part("stations", pool.station))
            if pool.servers:
                field = "replicas" if station.replicas or has_cores else "servers"
                self.levers.append(_Lever(station.name, field, station.cost, pool))
        if not self.levers:
            raise FieldError(["solve_for"], "every station has infinitely many servers, so none can be sized")

    def model_at(self, value: Sizes) -> Model:
        paths = (("stations", lever.pool.station, lever.field) for lever in self.levers)
        return self.request.model_with(dict(zip(paths, value, strict=True)))

    def describe(self, value: Sizes) -> str:
        return ", ".join(f"{name} = {size}" for name, size in self.as_json(value)["value"].items())

    def as_json(self, value: Sizes) -> dict[str, Any]:
        pairs = list(zip(self.levers, value, strict=True))
        cost = math.fsum(lever.cost * size for lever, size in pairs)
        return {"value": {lever.name: size for lever, size in pairs}, "cost": cost}

    def _at_price(self, step: int) -> Sizes:
        highest = max(lever.cost for lever in self.levers) or 1.0
        price = 2 ** (step / _STEPS_AN_OCTAVE)
        return tuple(lever.size_at(price / max(lever.cost / highest, 1e-3)) for lever in self.levers)

    def _trimmed(self, sizes: Sizes, place: int) -> Sizes:
        resized = partial(_resized, sizes, place)
        lever, size = self.levers[place], sizes[place]
        fewest = levers.size_range(lever.pool, lever.field).hardest
        fewer = WholeRange(fewest, size - 1, size - 1)
        least = fewer.boundary(lambda size: self.passes(resized(size))) if size > fewest else None
        return resized(least or size)

    def solve(self) -> Solved:
        self.require_service_to_fit(self.system)
        price = _PRICES.boundary(lambda step: self.passes(self._at_price(step)))
        if price is None:
            raise self.no_value(self._at_price(_PRICES.easiest))
        sizes, before = self._at_price(price), None
        costliest_first = sorted(range(len(self.levers)), key=lambda place: -self.levers[place].cost)
        # Fewer servers upstream can ease a station downstream, so one round may not be the last.
        while sizes != before:
            before = sizes
            for place in costliest_first:
                sizes = self._trimmed(sizes, place)
        smaller = (_resized(sizes, place, size - 1) for place, size in enumerate(sizes))
        return self.solved(sizes, smaller)
