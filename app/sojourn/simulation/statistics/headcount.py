"""A number of customers through time, from the instants at which they come and go."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sojourn.numerics.arrays import Array
from sojourn.numerics.compiled import compiled
from sojourn.simulation.statistics.tally import Sample

Counts = NDArray[np.int64]


@compiled("UniTuple(i8, 2)(f8[::1], i1[::1], f8[::1], f8, i8, f8[::1], i8[::1], i8[::1], i8[::1])")
def _interleave(
    arrivals: Array,
    joins: NDArray[np.int8],
    departures: Array,
    span: float,
    level: int,
    durations: Array,
    levels: Counts,
    found: Counts,
    left: Counts,
) -> tuple[int, int]:
    """Walks both kinds of event in order, without branches; each list of times ends in a sentinel.

    Step k spends durations[k] at levels[k]. Returns the least and the greatest level.
    """
    now, least, most = 0.0, level, level
    arrived = departed = 0
    for step in range(len(durations) - 1):
        arrival, departure = arrivals[arrived], departures[departed]
        leaves = int(departure <= arrival)
        durations[step], levels[step] = min(arrival, departure) - now, level
        now = min(arrival, departure)
        found[arrived], left[departed] = level, level - 1
        level += (1 - leaves) * joins[arrived] - leaves
        arrived, departed = arrived + 1 - leaves, departed + leaves
        least, most = min(least, level), max(most, level)
    durations[-1], levels[-1] = span - now, level
    return least, most


class Steps(NamedTuple):
    """A count over one block."""

    durations: Array
    levels: Counts
    #: What each arrival found, and what each departure left.
    found: Counts
    left: Counts
    departures: Array
    least: int
    most: int

    def histogram(self, levels: Counts, weights: Array | None = None) -> Sample:
        masses = np.bincount(levels - self.least, weights, self.most - self.least + 1).astype(float)
        return Sample(np.arange(self.least, self.most + 1, dtype=float), masses)


class Headcount:
    """Follows a count that arrivals raise and departures lower. Departures are announced in any order."""

    def __init__(self, present: Array, elsewhere: int = 0) -> None:
        self.pending = present
        self.level = len(present) + elsewhere

    def advance(
        self, arrivals: Array, joins: NDArray[np.bool_] | None, announced: Array, span: float
    ) -> Steps:
        pending = np.concatenate([self.pending, announced, [np.inf]])
        pending.sort()
        gone = int(pending.searchsorted(span, side="right"))
        self.pending = pending[gone:-1] - span
        pending[gone] = np.inf
        steps = len(arrivals) + gone + 1
        durations, levels = np.empty(steps), np.empty(steps, np.int64)
        found, left = np.empty(len(arrivals) + 1, np.int64), np.empty(gone + 1, np.int64)
        raises = np.ones(len(arrivals) + 1, np.int8)
        if joins is not None:
            raises[:-1] = joins
        least, most = _interleave(
            np.append(arrivals, np.inf), raises, pending, span, self.level, durations, levels, found, left
        )
        self.level = int(levels[-1])
        return Steps(durations, levels, found[:-1], left[:-1], pending[:gone], least, most)


def after_arrival(departures: Array, stays: Array, span: float) -> Array:
    """Departures go first in a tie, so a stay too short for the clock is stretched: it must begin first."""
    shortest = max(span, 1e-100) * 2.0**-48
    return departures + shortest * (stays < shortest) if stays.size and stays.min() < shortest else departures
