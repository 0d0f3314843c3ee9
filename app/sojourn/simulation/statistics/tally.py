"""Sums of one quantity over each batch: its moments and, if asked, a histogram. Their size is fixed."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sojourn.distributions.law import NO_POINTS
from sojourn.numerics.arrays import Array
from sojourn.numerics.compiled import compiled
from sojourn.simulation.statistics.binned import ATOM_WIDTH, Bins
from sojourn.simulation.statistics.source import Grid

# The leading bits of a double are its logarithm, roughly: these many of them index the table of bins.
_KEY_SHIFT = 52 - 8
_KEYS = 32 << 8


class Sample(NamedTuple):
    values: Array
    #: Empty if all are 1.
    weights: Array = NO_POINTS


@compiled("void(f8[::1], f8[::1], f8, f8, f8[::1])", reorder_sums=True)
def _add_moments(values: Array, weights: Array, factor: float, origin: float, sums: Array) -> None:
    total = positive = first = second = 0.0
    weighted = len(weights) > 0
    for n in range(len(values)):
        weight, offset = weights[n] if weighted else 1.0, values[n] - origin
        total += weight
        positive += weight if values[n] > 0 else 0.0
        first += weight * offset
        second += weight * offset * offset
    for column, term in enumerate((total, positive, first, second)):
        sums[column] += factor * term


@compiled("void(f8[::1], i8[::1], f8[::1], f8[::1], f8[::1], i8, i4[::1], f8[:, ::1], f8[:, ::1])")
def _add_to_bins(
    values: Array,
    bits: NDArray[np.int64],
    weights: Array,
    rows: Array,
    edges: Array,
    first_key: int,
    table: NDArray[np.int32],
    masses: Array,
    extremes: Array,
) -> None:
    weighted, scattered = len(weights) > 0, len(rows) > 0
    for n in range(len(values)):
        value, weight = values[n], weights[n] if weighted else 1.0
        if weight == 0:
            continue
        key = min(max((bits[n] >> _KEY_SHIFT) - first_key + 1, 0), _KEYS + 1) + int(bits[n] > 0)
        low, high = table[key], table[key + 1]
        high -= int(edges[max(high - 1, 0)] > value)
        while low < high:
            middle = (low + high) >> 1
            if edges[middle] <= value:
                low = middle + 1
            else:
                high = middle
        masses[int(rows[n]) if scattered else 0, low] += weight
        extremes[low, 0], extremes[low, 1] = min(extremes[low, 0], value), max(extremes[low, 1], value)


@compiled("i8(f8[::1], f8[::1])")
def _keep_positive(values: Array, kept: Array) -> int:
    count = np.uint64(0)
    for n in range(len(values)):
        kept[count] = values[n]
        count += np.uint64(values[n] > 0)
    return int(count)


def merge_pairs(rows: Array) -> None:
    half = len(rows) // 2
    rows[:half] = rows[0::2] + rows[1::2]
    rows[half:] = 0.0


class Tally:
    def __init__(self, batches: int, grid: Grid | None) -> None:
        #: By batch: the weight, that of values above 0, and the first two moments about `origin`.
        self.sums: Array = np.zeros((batches, 4))
        self.origin = math.nan
        self.grid = grid
        self._histogram: Histogram | None = None

    def add(self, batch: int, sample: Sample, weight: float = 1.0) -> None:
        """`weight` multiplies the sample's own."""
        values, weights = sample
        if not values.size:
            return
        if math.isnan(self.origin):
            self.origin = float(values[len(values) // 2] if values[0] == values[-1] else values.mean())
        _add_moments(values, weights, weight, self.origin, self.sums[batch])
        if self.grid:
            self._histogram = self._histogram or Histogram(len(self.sums), self.grid, values)
            self._histogram.add(batch, sample, weight)

    def merge_pairs(self) -> None:
        merge_pairs(self.sums)
        if self._histogram:
            self._histogram.merge_pairs()

    def bins(self, batches: int) -> Bins:
        assert self._histogram
        used = self._histogram.used
        low, high = self._histogram.extremes[used].T
        return Bins(self._histogram.masses[:batches].take(used, axis=1), low, high)


class Histogram:
    """Bin i holds edges[i - 1] <= value < edges[i]. The edges are fitted to the first values seen."""

    def __init__(self, batches: int, grid: Grid, pilot: Array) -> None:
        positive = pilot[pilot > 0]
        scale = 2.0 ** math.floor(math.log2(positive.mean())) if positive.size else 1.0
        edges = _count_edges(pilot) if grid.counts else _time_edges(np.sort(positive), scale, grid)
        self.edges: Array = np.union1d(edges, [1e-300])
        self.first_key = int(np.float64(scale / 2**12).view(np.int64)) >> _KEY_SHIFT
        starts = ((self.first_key + np.arange(_KEYS + 1)) << _KEY_SHIFT).view(np.float64)
        bins = self.edges.searchsorted(starts, side="right")
        self.table = np.concatenate([[0, 0], bins, [len(self.edges)]]).astype(np.int32)
        self.masses = np.zeros((batches, len(self.edges) + 1))
        self.extremes = np.tile([np.inf, -np.inf], (len(self.edges) + 1, 1))

    def add(self, batch: int, sample: Sample, weight: float = 1.0) -> None:
        if not sample.weights.size:  # most waits are 0, and need no search
            positive = np.empty(len(sample.values))
            count = _keep_positive(sample.values, positive)
            if count < len(positive):
                self.masses[batch, 0] += weight * (len(positive) - count)
                self.extremes[0] = 0.0
            sample = Sample(positive[:count])
        if weight != 1:
            own = sample.weights if sample.weights.size else np.ones(len(sample.values))
            sample = Sample(sample.values, weight * own)
        self.scatter(NO_POINTS, sample, batch)

    def scatter(self, rows: Array, sample: Sample, first_row: int = 0) -> None:
        """Adds each value to its own row of `masses`; to the first if `rows` is empty."""
        values, weights = sample
        bits, masses = values.view(np.int64), self.masses[first_row:]
        _add_to_bins(
            values, bits, weights, rows, self.edges, self.first_key, self.table, masses, self.extremes
        )

    @property
    def used(self) -> NDArray[np.intp]:
        return np.flatnonzero(self.extremes[:, 0] < np.inf)

    def merge_pairs(self) -> None:
        merge_pairs(self.masses[:, : self.used[-1] + 1] if self.used.size else self.masses)


def _octaves(first: int, last: int, steps: int) -> Array:
    """From 2^first to below 2^last, with each octave in equal steps."""
    return np.outer(2.0 ** np.arange(first, last), 1 + np.arange(steps) / steps).ravel()


def _count_edges(pilot: Array) -> Array:
    """Single counts near 0 and near the usual count, and ever wider bins away from both."""
    offsets = np.concatenate([np.arange(512.0), _octaves(9, 25, 64)])
    usual = round(pilot.mean())
    if usual < 256:
        return offsets
    edges = np.concatenate([np.arange(64.0), usual - offsets, usual + offsets])
    return np.asarray(edges[edges > 0])


def _time_edges(pilot: Array, scale: float, grid: Grid) -> Array:
    """Even steps, finer where there are atoms or many pilot values, and a bin for each atom."""
    atoms, steps = grid.atoms, grid.steps if grid.atoms is None else 256
    few = min(steps // 16, 4)
    edges = scale * np.concatenate(
        [_octaves(-40, -8, few), _octaves(-8, 12, steps), _octaves(12, 60, 2 * few)]
    )
    size = len(pilot)
    if size >= 64:
        ends = np.geomspace(1, size / 128, 12).astype(int) - 1
        ranks = np.concatenate([ends, np.arange(1, 256) * size // 256, size - 1 - ends])
        marks = pilot[np.clip(ranks, 0, size - 1)]
        bins = edges.searchsorted(marks, side="right")
        crowded = marks[np.bincount(bins)[bins] > max(256 // steps, 4)]
        if crowded.size and crowded.max() == pilot[-1]:  # so the tail beyond the pilot is narrow too
            crowded = np.append(crowded, pilot[-1] + (pilot[-1] - pilot[size // 2]) * np.arange(1, 128) / 32)
        repeated = pilot[3:][pilot[3:] - pilot[:-3] <= ATOM_WIDTH / 4 * pilot[3:]]
        repeated = repeated[np.diff(repeated, prepend=0.0) > ATOM_WIDTH * repeated]
        atoms = repeated if atoms is None else np.append(atoms, repeated)
        edges = np.append(edges, crowded)
    if atoms is None or not atoms.size:
        return edges
    atoms = np.unique(atoms)
    before, after = atoms * (1 - ATOM_WIDTH / 2), atoms * (1 + ATOM_WIDTH / 2)
    # No edge may cut an atom, which rounding has smeared, in two.
    edges = np.concatenate([edges, before, after])
    return np.asarray(
        edges[before.searchsorted(edges, side="left") <= after.searchsorted(edges, side="right")]
    )
