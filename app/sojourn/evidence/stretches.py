"""Whole stretches of a log that is too long to be used at once.

A queue shows only among requests that were there together, so a log is never thinned row by row.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.numerics.arrays import Array

Rows = NDArray[np.intp]

#: How many requests inference looks at, and how many gaps a shortened trace has.
KEPT_ROWS = 500_000
KEPT_GAPS = 1_000_000

_STRETCHES_OF_ROWS = 16
_STRETCHES_OF_GAPS = 256
_LONGEST_RUN = 96


def kept_rows(arrivals: NDArray[Any], durations: Array) -> Rows:
    """The slowest stretch, the busiest, and others at every level of traffic; all the rows of a short log.

    The two arrays may be in any order and in different units. The indexes are ascending.
    """
    if arrivals.size <= KEPT_ROWS:
        return np.arange(arrivals.size)
    order = np.argsort(arrivals, kind="stable")
    stretches = _cut(order, KEPT_ROWS // _STRETCHES_OF_ROWS)
    spans = arrivals[stretches[:, -1]] - arrivals[stretches[:, 0]]
    is_kept = np.zeros(spans.size, bool)
    _keep_least(is_kept, -np.array([durations[rows].sum() for rows in stretches]), 4)
    _keep_least(is_kept, spans, 2)
    by_traffic = np.argsort(-spans, kind="stable")
    is_kept[_spread(by_traffic[~is_kept[by_traffic]], _STRETCHES_OF_ROWS - int(is_kept.sum()))] = True
    return np.sort(stretches[is_kept], axis=None)


def in_pieces(arrivals: NDArray[Any], durations: Array, function: Callable[[Rows], Array]) -> Array:
    """A value for every request, from a `function` that gives one for each of some rows.

    Each piece comes with the requests that were present with its own. Both arrays are in one unit.
    """
    if arrivals.size <= KEPT_ROWS:
        return function(np.arange(arrivals.size))
    order = np.argsort(arrivals, kind="stable")
    values = np.empty(order.size)
    present = order[:0]
    for first in range(0, order.size, KEPT_ROWS):
        own, later = (order[start : start + KEPT_ROWS] for start in (first, first + KEPT_ROWS))
        later = later[arrivals[later] <= np.max(arrivals[own] + durations[own])]
        rows = np.concatenate([present, own])
        values[own] = function(np.concatenate([rows, later]))[present.size : rows.size]
        present = rows[arrivals[rows] + durations[rows] >= arrivals[own[-1]]]
    return values


def shortened(gaps: Array) -> Array:
    """At most `KEPT_GAPS` with the same mean: the busiest stretches as they are, and a sample of the rest.

    The busiest are a larger part of it than of the log, so a replay errs toward longer waits.
    """
    stretches = _cut(gaps, KEPT_GAPS // _STRETCHES_OF_GAPS)
    spans = stretches.sum(axis=1)
    is_busy = np.zeros(spans.size, bool)
    # A backlog may build up over any length of time, so the busiest are sought at each.
    for length, count in ((_LONGEST_RUN, 1), (16, 2), (4, 4), (1, 8)):
        for _ in range(count):
            _keep_least(is_busy, np.where(is_busy, spans.max(), spans), length)
    for length in (16, 256):
        shortest = [_window_sums(each, min(length, each.size)).min() for each in stretches]
        is_busy[np.argsort(shortest, kind="stable")[:12]] = True
    is_kept = is_busy.copy()
    is_kept[_spread(np.flatnonzero(~is_busy), _STRETCHES_OF_GAPS - int(is_busy.sum()))] = True
    kept: Array = stretches[is_kept]
    is_sampled = ~is_busy[is_kept]
    # A model scales a trace by its mean, so the peaks keep their rate only if that mean is the log's.
    missing = gaps.mean() * kept.size - kept.sum()
    if missing < 0:
        return _capped(kept.ravel(), gaps.mean() * kept.size)
    if sampled := kept[is_sampled].sum():
        kept[is_sampled] *= 1 + missing / sampled
    else:
        kept[-1, -1] += missing
    return kept.ravel()


def sustained_peak(kept: Array) -> float:
    """The arrival rate of the longest run that `shortened` keeps whole, over the mean rate."""
    length = max(kept.size * _LONGEST_RUN // _STRETCHES_OF_GAPS, 1)
    span = float(_window_sums(kept, length).min())
    return float(kept.mean()) * length / span if span > 0 else math.inf


def _cut(values: NDArray[Any], length: int) -> NDArray[Any]:
    """As rows of this length. What is left over is the start, since a log is often cut after an incident."""
    return values[values.size % length :].reshape(-1, length)


def _window_sums(values: NDArray[Any], length: int) -> Array:
    sums: Array = np.concatenate([[0.0], np.cumsum(values, dtype=float)])
    return sums[length:] - sums[:-length]


def _keep_least(is_kept: NDArray[np.bool_], values: NDArray[Any], length: int) -> None:
    first = int(np.argmin(_window_sums(values, length)))
    is_kept[first : first + length] = True


def _spread(indexes: Rows, count: int) -> Rows:
    spread: Rows = indexes[np.linspace(0, indexes.size - 1, count).round().astype(np.intp)]
    return spread


def _capped(gaps: Array, total: float) -> Array:
    """With the longest pauses cut down until all add up to `total`."""
    ordered = np.sort(gaps)
    caps = (total - (np.cumsum(ordered) - ordered)) / np.arange(gaps.size, 0, -1)
    capped: Array = np.minimum(gaps, caps.max())
    return capped
