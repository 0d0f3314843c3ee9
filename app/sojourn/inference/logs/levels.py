"""The levels of traffic in a log, such as a day's swing or the stages of a step test."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

from sojourn.inference.logs.log import Whole
from sojourn.measurements.answers.bursts import excess_score, find_bursts
from sojourn.numerics.arrays import Array

_MOST_WINDOWS, _FEWEST_IN_A_WINDOW = 300, 50
# A window outlasts so many requests, or it would show no steady queue.
_DURATIONS_IN_A_WINDOW = 20
# Both must hold for a change of rate: it is no accident, and it is this large.
_DEVIANCE, _LEAST_CHANGE = 20.0, 1.05
# The range of rates in each level, from the heaviest. Response times rise ever more steeply with the rate.
_WIDTHS = (1.1, 1.15, 1.25, 1.5, math.inf)
_MOST_GAPS = 1_000_000
# Both must hold for clusters of arrivals: they are no accident, and are large enough to change a queue.
_STANDARD_ERRORS, _LEAST_DISPERSION = 4.2, 1.5


class Level(NamedTuple):
    rate: float
    #: The requests that arrived at it.
    rows: Whole
    #: In how many separate stretches.
    stretches: int


def _changes(counts: Array, first: int = 0) -> list[int]:
    """The windows at which the rate changes, by binary segmentation."""
    if counts.size < 2:
        return []
    lengths, total = np.arange(1, counts.size), counts.sum()
    before, lengths = np.cumsum(counts)[:-1], np.array([lengths, counts.size - lengths])
    sums = np.array([before, total - before])
    deviances = 2 * (
        special.xlogy(sums, sums / lengths).sum(axis=0) - special.xlogy(total, total / counts.size)
    )
    cut = int(np.argmax(deviances))
    low, high = sorted(sums[:, cut] / lengths[:, cut])
    if deviances[cut] < _DEVIANCE:
        return []
    inner = [*_changes(counts[: cut + 1], first), *_changes(counts[cut + 1 :], first + cut + 1)]
    return sorted([first + cut + 1, *inner]) if inner or high > _LEAST_CHANGE * low else []


class Traffic:
    """Times are in seconds. The log holds this `share` of the requests."""

    def __init__(self, arrivals: Array, durations: Array, share: float) -> None:
        order = np.argsort(arrivals, kind="stable")
        ordered = arrivals[order]
        span = float(ordered[-1] - ordered[0])
        # The mean would be that of an overload's backlog, and leave too few windows to find the stages.
        usual = float(np.quantile(durations[durations > 0], 0.25))
        most = min(_MOST_WINDOWS, order.size / _FEWEST_IN_A_WINDOW, span / usual / _DURATIONS_IN_A_WINDOW)
        edges = np.linspace(ordered[0], ordered[-1], max(1, int(most)) + 1)
        firsts = np.append(np.searchsorted(ordered, edges[:-1]), order.size)
        cuts = [0, *_changes(np.diff(firsts).astype(float)), edges.size - 1]
        counts, lengths = np.diff(firsts[cuts]), np.diff(edges[cuts])
        rates = counts / lengths / share * (1 - 1 / order.size)
        self.highest = float(rates.max())

        # Stretches are grouped by their rate, down from the highest. Idle ones belong to no level.
        is_kept = counts >= min(_FEWEST_IN_A_WINDOW, counts.max())
        ranks, left = np.zeros(rates.size, int), is_kept.copy()
        for rank, width in enumerate(_WIDTHS):
            members = left & (rates >= rates[left].max(initial=0) / width)
            ranks[members], left = rank, left & ~members
        stretches = [order[first:last] for first, last in pairwise(firsts[cuts])]
        #: From the lightest.
        self.levels = [
            Level(
                float(np.average(rates[members], weights=counts[members])),
                np.concatenate([stretches[each] for each in members]),
                1 + int(np.sum(np.diff(members) > 1)),
            )
            for rank in np.unique(ranks[is_kept])[::-1]
            for members in [np.flatnonzero(is_kept & (ranks == rank))]
        ]
        #: Each over the mean gap of its stretch.
        self.gaps = (np.diff(ordered) * np.repeat(counts / lengths, counts)[1:])[:_MOST_GAPS]

    @property
    def is_bursty(self) -> bool:
        """Whether there are bursts within its levels, or its peak is one that comes and goes."""
        has_bursts = not self.is_even and self.gaps.any() and find_bursts(self.gaps)
        return bool(has_bursts) or self.levels[-1].stretches > 2

    def _dispersions(self) -> Iterator[tuple[float, int]]:
        """The variance of a few gaps' sum over Poisson's, and of how many sums. Quartiles ignore pauses."""
        for size in (8, 64):
            if (blocks := self.gaps.size // size) >= 20:
                sums = self.gaps[: blocks * size].reshape(blocks, size).sum(axis=1)
                # The quartiles of a normal law of variance 1 are 1.35 apart.
                yield float(np.ptp(np.quantile(sums, [0.25, 0.75])) / 1.35) ** 2 / size, blocks

    @property
    def is_even(self) -> bool:
        """Whether the pace is steadier than Poisson's, as from a load tester or a fixed number of users."""
        return any(dispersion < 0.8**2 for dispersion, _ in self._dispersions())

    @property
    def is_clustered(self) -> bool:
        """Whether short bursts are common within its levels."""
        # Quartiles tell a variance as well as a third as many values would.
        return any(
            dispersion > _LEAST_DISPERSION and excess_score(dispersion, blocks // 3) > _STANDARD_ERRORS
            for dispersion, blocks in self._dispersions()
        )
