"""An engine that runs through the pieces of a shortened timeline, and adds them up with their weights."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sojourn.numerics.arrays import Array
from sojourn.simulation.events import quantities as q
from sojourn.simulation.events.buffers import Draws, Samples
from sojourn.simulation.events.engine import Engine
from sojourn.simulation.events.quantities import Collected
from sojourn.simulation.events.scenario import UNLIMITED, Scenario, Setting
from sojourn.simulation.events.shortening import Piece
from sojourn.systems.network import Station

_MOST_STREAMS = 200


def _reduced(setting: Setting, factor: float, station: Station, held: float) -> Setting:
    """With the station's capacity divided by `factor`.

    Whole numbers leave too much capacity, which slower work takes away. `held` is a visit's holding time over
    its own work.
    """
    servers, replicas, scale = setting
    if servers == UNLIMITED and not station.serving.speed:
        return setting
    fewer = math.ceil(replicas / factor)
    surplus = fewer * factor / replicas
    if station.serving.speed:
        slots = round(servers * (surplus + held - 1) / held / surplus)
        return Setting(max(slots, 1) if 0 < servers < UNLIMITED else servers, fewer, surplus * scale)
    slots = math.ceil(servers / surplus)
    return Setting(slots, fewer, (1 + (slots * surplus / servers - 1) * held) * scale if servers else scale)


class _WeightedSamples(Samples):
    """The kernel gives each sample the number of its piece."""

    #: By piece: its row, its weight and its factor.
    pieces: tuple[Array, Array, Array]

    def drain(self, *, wholly: bool = False) -> None:
        rows, weights, factors = self.pieces
        for gauge, start in zip(self._gauges.tolist(), self._starts.tolist(), strict=True):
            part = slice(start, self._next[gauge])
            own = self.rows[part].astype(np.intp)
            self.rows[part] = rows[own]
            self.weights[part] *= weights[own]
            (self.values if gauge % q.QUANTITIES < q.LEVELS else self.weights)[part] *= factors[own]
        super().drain(wholly=True)


class PiecewiseEngine(Engine):
    """At a reduced scale, each request counts for `factor` of them, and so does each unit of a level."""

    def __init__(self, scenario: Scenario, seed: int, collected: Collected, held: Array) -> None:
        """`held` is, for each station, a visit's holding time over its own work."""
        super().__init__(scenario, seed, collected)
        self._set(cyclic=False, has_scaler=False)
        self._held = held
        # Each interval has streams of its own, so that a plan's change to one leaves the others' draws alone.
        self._sets = min(self.rows, _MOST_STREAMS // len(scenario.program.laws) + 1)
        self._draws = Draws(scenario, seed, self._sets)
        self._keep(streams=self._draws.streams, draws=self._draws.values)
        self._weighted = self.samples = samples = _WeightedSamples(self.gauges, collected, self.rows)
        self._keep(values=samples.values, weights=samples.weights, rows=samples.rows)

    def _load(self, pieces: Sequence[Piece], rows: NDArray[np.intp], factors: Array) -> None:
        scenario, scaler, count = self.scenario, self.scenario.timeline.autoscaler, len(pieces)
        settings = scenario.settings[rows]
        if scaler:
            sizes = np.array([piece.size for piece in pieces])
            settings[scaler.scales][:, scaler.station] = np.maximum(sizes, 1)
            settings["servers"][sizes == 0, scaler.station] = 0
        for own, factor in zip(settings, factors.tolist(), strict=True):
            for place, station in enumerate(scenario.network.stations if factor > 1 else ()):
                own[place] = _reduced(Setting(*own[place].item()), factor, station, self._held[place])
        self._keep(settings=settings)
        self.intervals = self._new("intervals", count)
        self.intervals["duration"] = [piece.duration / scenario.clock.unit for piece in pieces]
        self.intervals["row"] = range(count)
        self.intervals["streams"] = rows % self._sets * len(scenario.program.laws)
        traffic = np.array([piece.has_arrivals for piece in pieces]) / factors
        self._keep(paces=scenario.paces[rows] * traffic[:, None])
        initial = round(scenario.timeline.initial_number / factors[0])
        self._set(interval_count=count, no_row=count, row=count, initial_number=initial)

    def run(self, pieces: Sequence[Piece]) -> dict[int, Array]:
        """Adds one run to `cells`. Gives the mean of each level in each piece, at full scale."""
        self.charge(2e-4 + 3e-6 * len(pieces) * len(self.stations))
        rows, weights, factors = map(
            np.array, zip(*((p.interval, p.weight, p.factor) for p in pieces), strict=True)
        )
        self._load(pieces, rows, factors)
        self._weighted.pieces = rows, weights, factors
        cells = np.zeros((len(pieces), *self.cells.shape[1:]))
        self._keep(cells=cells)
        self.advance(runs=int(self.world["runs"]) + 1)
        self.samples.drain()
        means = {}
        for column, gauge in enumerate(self.collected):
            weight, _, first, second = sums = cells[:, column].T
            if gauge % q.QUANTITIES < q.LEVELS:
                # The moments are about the gauge's origin.
                origin = max(float(self.gauges["origin"][gauge]), 0.0)
                moved = (factors - 1) * origin
                second[:] = factors**2 * second + 2 * factors * moved * first + moved**2 * weight
                first[:] = factors * first + moved * weight
                means[gauge] = origin + first / np.maximum(weight, 1e-300)
            else:
                sums *= factors
        np.add.at(self.cells, rows, cells * weights[:, None, None])
        return means
