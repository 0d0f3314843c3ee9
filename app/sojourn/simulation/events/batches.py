"""What an engine has measured, batch by batch. Histograms are kept sparse, since each interval has one."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sojourn import work
from sojourn.numerics.arrays import Array
from sojourn.simulation.events.engine import Engine
from sojourn.simulation.events.quantities import PRESENT, QUANTITIES
from sojourn.simulation.statistics.binned import Bins
from sojourn.simulation.statistics.tally import Histogram


class _Masses(NamedTuple):
    #: Ascending: the row times the number of bins, plus the bin.
    keys: NDArray[np.int32]
    masses: Array


_NONE = _Masses(np.empty(0, np.int32), np.empty(0))


def _taken(histogram: Histogram | None, *more: _Masses) -> _Masses:
    """Empties the histogram, and gives what it held plus `more`."""
    if histogram is None:
        return _NONE
    dense = histogram.masses.ravel()
    for keys, masses in more:
        dense[keys] += masses
    (keys,) = (dense != 0).nonzero()
    taken, dense[keys] = _Masses(keys.astype(np.int32), dense[keys]), 0.0
    return taken


class Batches:
    """A *row* is an interval of a timeline. The engine, which may hold millions of requests, is not kept."""

    def __init__(self, engine: Engine) -> None:
        self.collected = engine.collected
        self._columns = {gauge: column for column, gauge in enumerate(self.collected)}
        self._origins = engine.gauges["origin"]
        self._histograms = engine.samples.histograms
        self._cells: list[Array] = []
        self._stacked: Array | None = None
        self._masses: dict[int, list[_Masses]] = {gauge: [] for gauge in self._histograms}

    def __len__(self) -> int:
        return len(self._cells)

    def add(self, engine: Engine) -> None:
        """Takes what the engine has measured since the last batch."""
        self._cells.append(engine.cells.copy())
        engine.cells[:], self._stacked = 0.0, None
        engine.samples.drain(wholly=True)
        sizes = [each.masses.size for each in self._histograms.values() if each]
        engine.charge(1.5e-4 + 5e-5 * len(sizes) + 2e-9 * (sum(sizes) + engine.cells.size))
        for gauge, histogram in self._histograms.items():
            self._masses[gauge].append(_taken(histogram))

    def merge_pairs(self) -> None:
        self._cells = list(map(np.add, self._cells[::2], self._cells[1::2]))
        self._stacked = None
        for gauge, batches in self._masses.items():
            batches[:] = map(partial(_taken, self._histograms[gauge]), batches[::2], batches[1::2])

    def origin(self, gauge: int) -> float:
        return max(float(self._origins[gauge]), 0.0)

    def sums(self, gauge: int, row: int | None) -> Array:
        """As `Tally.sums`; of all rows together if `row` is None."""
        if self._stacked is None:
            self._stacked = np.array(self._cells)
            self._cells = list(self._stacked)
        cells = self._stacked[:, :, self._columns[gauge]]
        return np.asarray(cells.sum(axis=1) if row is None else cells[:, row])

    def total(self, gauge: int, row: int | None) -> Array:
        """The sum of the values in each batch; of a count, its integral."""
        sums = self.sums(gauge, row)
        return np.asarray(sums[:, 2] + self.origin(gauge) * sums[:, 0])

    def relaxation(self) -> float:
        """The longest relaxation time that any number in system shows, in batches."""
        counts = [gauge for gauge in self.collected if gauge % QUANTITIES == PRESENT]
        return max(_relaxation(self.sums(gauge, None), self.origin(gauge)) for gauge in counts)

    def counts(self, gauge: int) -> Array:
        """The weight of the values, by batch and row."""
        return np.array([cells[:, self._columns[gauge], 0] for cells in self._cells])

    def at_most(self, gauge: int, limit: float) -> tuple[Array, Array]:
        """By batch and row: the weight of the values up to the limit, and that of a bin which it divides."""
        histogram = self._histograms[gauge]
        assert histogram
        (rows, width), (low, high) = histogram.masses.shape, histogram.extremes.T
        work.charge(
            2e-8 * sum(len(keys) for keys, _ in self._masses[gauge]), "the simulation's distributions"
        )
        is_divided = (low <= limit) & (limit < high)
        shares = np.divide(limit - low, high - low, out=(high <= limit).astype(float), where=is_divided)
        below, divided = (
            np.array(
                [
                    np.bincount(keys // width, masses * each[keys % width], rows)
                    for keys, masses in self._masses[gauge]
                ]
            )
            for each in (shares, is_divided)
        )
        return below.astype(float), divided.astype(float)

    def bins(self, gauge: int, row: int | None) -> Bins:
        histogram = self._histograms[gauge]
        assert histogram
        width = histogram.masses.shape[1]
        work.charge(2e-4 + 1e-8 * width * len(self), "the simulation's distributions")
        table = np.zeros((len(self), width))
        for batch, (keys, masses) in zip(table, self._masses[gauge], strict=True):
            if row is None:
                batch[:] = np.bincount(keys % width, masses, width)
            else:
                first, last = keys.searchsorted((row * width, (row + 1) * width))
                batch[keys[first:last] - row * width] = masses[first:last]
        used = np.flatnonzero(table.any(axis=0))
        low, high = histogram.extremes[used].T
        return Bins(table.take(used, axis=1), low, high)


def _relaxation(sums: Array, origin: float) -> float:
    """A count's relaxation time τ, in batches, from its `Tally.sums`.

    The variance of a mean over b is that of the count itself times about 2 τ / (b + 2 τ). A slow
    fluctuation that is small beside a fast one shows only in the correlation of neighbouring batches.
    """
    time = sums[:, 0].sum()
    mean = sums[:, 2].sum() / time if time else 0.0
    variance = sums[:, 3].sum() / time - mean**2 if time else 0.0
    if variance <= 1e-12 * (mean + origin) ** 2 or np.count_nonzero(sums[:, 1]) < len(sums) / 2:
        return 0.0
    deviations = (sums[:, 2] - mean * sums[:, 0]) / (time / len(sums))
    spread = float(deviations @ deviations)
    share = min(spread / len(sums) / variance, 0.99)
    # A correlation counts only above what sampling error would give at some station.
    correlation = float(deviations[1:] @ deviations[:-1]) / spread if share > 1e-9 else 0.0
    correlation = min(correlation, 0.99) * (correlation > 0.1 + 3 / math.sqrt(len(sums)))
    return max(share / (2 * (1 - share)), correlation / (1 - correlation))
