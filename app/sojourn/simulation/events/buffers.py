"""The kernel's buffers, seen from Python: draws that are made beforehand, and samples to be binned."""

from collections.abc import Callable

import numpy as np

from sojourn.distributions.empirical import Trace
from sojourn.numerics.arrays import Array
from sojourn.simulation.events.kernel import state
from sojourn.simulation.events.kernel.meters import SLACK
from sojourn.simulation.events.kernel.tables import Table, layout
from sojourn.simulation.events.quantities import Collected
from sojourn.simulation.events.scenario import Scenario
from sojourn.simulation.line.plan import draw_seconds
from sojourn.simulation.statistics.tally import Histogram, Sample
from sojourn.simulation.streams import Purpose, Stream, generator


def _room(buffers: int) -> int:
    """The size of each: enough that Python's share of the time is small, if memory allows."""
    return min(max(2**20 // max(buffers, 1), 512), 8192)


class Draws:
    """Each stream is drawn in portions of one size, so its values do not depend on when it ran low."""

    def __init__(self, scenario: Scenario, seed: int, sets: int) -> None:
        laws = scenario.program.laws
        self._drawers: list[Callable[[int], Array]] = []
        for index, law in enumerate(laws * sets):
            random = generator(seed, Purpose.SERVICE, index)
            stream = Stream(law, scenario.clock, random) if law else None
            # In a trace, a gap follows its customer, so the first customer comes after the last gap.
            if stream and isinstance(law, Trace) and index % len(laws) in scenario.gap_streams:
                stream.position = len(law.sequence) - 1
            self._drawers.append(stream.draw if stream else random.random)
        self._portion = _room(len(laws))
        self._low = self._portion // 4
        self._size = self._portion + self._low
        self.values: Array = np.empty(len(self._drawers) * self._size)
        self.streams = np.zeros(len(self._drawers), layout(state.Stream))
        self._next, self._end = self.streams["next"], self.streams["end"]
        #: The cost of one draw, on average over the streams.
        self.seconds = float(np.mean([draw_seconds(law) for law in laws if law]))
        self.refill()

    def refill(self) -> None:
        for index in np.flatnonzero(self._end - self._next <= self._low).tolist():
            left, start = self.values[self._next[index] : self._end[index]], index * self._size
            middle, end = start + len(left), start + len(left) + self._portion
            self.values[start:middle] = left
            self.values[middle:end] = self._drawers[index](self._portion)
            self._next[index], self._end[index] = start, end


class Samples:
    def __init__(self, gauges: Table, collected: Collected, rows: int) -> None:
        self._grids = {gauge: grid for gauge, grid in collected.items() if grid}
        self._rows, self._room = rows, _room(len(self._grids))
        self._gauges = np.array(list(self._grids), np.intp)
        self._starts = np.arange(len(self._gauges)) * self._room
        self._next = gauges["next"]
        gauges["end"][self._gauges] = self._starts + self._room
        self.values, self.weights, self.rows = np.empty((3, len(self._gauges) * self._room))
        #: By gauge. If it is set, samples are kept here as they are, and not binned.
        self.kept: dict[int, list[Sample]] = {}
        self.restart()

    def restart(self) -> None:
        #: By gauge, with a row for each of the engine's. Their edges are fitted to the first samples.
        self.histograms: dict[int, Histogram | None] = dict.fromkeys(self._grids)
        self._next[self._gauges] = self._starts

    def drain(self, *, wholly: bool = False) -> None:
        filled = self._next[self._gauges] - self._starts
        for index in np.flatnonzero(filled > (0 if wholly else self._room // 2 - SLACK)).tolist():
            gauge, start = int(self._gauges[index]), index * self._room
            part = slice(start, self._next[gauge])
            values, weights, self._next[gauge] = self.values[part], self.weights[part], start
            if self.kept:
                self.kept[gauge].append(Sample(values.copy(), weights.copy()))
                continue
            histogram = self.histograms[gauge] or Histogram(self._rows, self._grids[gauge], values)
            histogram.scatter(self.rows[part], Sample(values, weights))
            self.histograms[gauge] = histogram
