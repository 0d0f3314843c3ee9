"""A service's windows, sorted into a few levels of load."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sojourn.measurements.cells.column import Mask
from sojourn.measurements.fleet.services import ServiceMetrics
from sojourn.numerics.arrays import Array

# The busiest level is the narrowest, since times change fastest there.
_SHARES_OF_WINDOWS = (0, 0.35, 0.65, 0.88, 1)
_INCIDENT = 1.5
_SLOWDOWN, _FEWEST_COMPARED, _NEARLY = 1.1, 3, 0.7


class Level(NamedTuple):
    #: Requests a second at the replica that a request meets, and at all of them.
    rate: float
    arrival_rate: float
    mean_time: float
    #: The standard error of that mean.
    error: float
    requests: float
    #: The share of the requests beyond each bound.
    sf: Array


def levels_of(metrics: ServiceMetrics, used: Mask) -> tuple[Array, list[Level]]:
    """The finite bounds that the histogram had throughout, and the levels from the lightest up."""
    windows = np.flatnonzero(used)
    totals = np.nansum(metrics.arrival_rates, axis=0)
    rates = metrics.rates_met
    counts = metrics.counts_below[:, windows]
    below = counts.sum(axis=1)
    # A bound that only some replicas or some versions had counts fewer than a lower one.
    is_whole = np.all(counts >= 0.98 * np.maximum.accumulate(counts), axis=1)
    # Past the first bound that holds all, and before the last that holds none, the others add nothing.
    is_informative = np.append(below[1:] > 0, False) & np.append(True, below[:-1] < below[-1] * (1 - 1e-9))
    kept = is_whole & is_informative
    ordered = windows[np.argsort(rates[windows])]
    cuts = np.unique(np.floor(np.multiply(_SHARES_OF_WINDOWS, ordered.size)).astype(int))
    levels = []
    for first, last in pairwise(cuts):
        group = ordered[first:last]
        if last < ordered.size:  # a slow window at a lesser load is an incident, or a replica warming up
            group = group[metrics.mean_times[group] <= _INCIDENT * np.median(metrics.mean_times[group])]
        weights, times = totals[group], metrics.mean_times[group]
        count = float(weights.sum() * metrics.windows.width)
        mean = float(np.average(times, weights=weights))
        # Successive differences leave out the rise within the level.
        scatter = float(np.mean(np.diff(times) ** 2)) / 2 / group.size if group.size > 1 else 0.0
        counts = metrics.counts_below[:, group].sum(axis=1)
        sf = (1 - counts[kept] / counts[-1]).clip(0, 1)
        rate = float(np.average(rates[group], weights=weights))
        levels.append(
            Level(rate, float(weights.mean()), mean, math.sqrt(max(scatter, mean**2 / count)), count, sf)
        )
    return metrics.bounds[kept], levels


def last_slowdown(rates: Array, times: Array) -> tuple[int, float]:
    """The window since which mean times have been longer than before at the same rates, and by how much."""
    scores, added = {}, {}
    places = np.arange(2 * _FEWEST_COMPARED, rates.size - _FEWEST_COMPARED + 1)
    for place in places[::-1][:: max(places.size // 300, 1)].tolist():
        order = np.argsort(rates[:place])
        is_comparable = (rates[place:] >= 0.98 * rates[order[0]]) & (rates[place:] <= 1.02 * rates[order[-1]])
        usual = np.interp(rates[place:], rates[order], times[order])[is_comparable]
        now = times[place:][is_comparable]
        # Most of them must be slower, and the latest too: an incident that has passed is no change.
        if (
            now.size >= _FEWEST_COMPARED
            and min(np.quantile(now / usual, 0.25), now[-1] / usual[-1]) > _SLOWDOWN
        ):
            scores[place] = np.log(now / usual).sum() / math.sqrt(now.size)
            added[place] = float(np.median(now - usual))
    if not scores:
        return 0, 0.0
    # Around a peak with no earlier match, many places score alike. The change is where the times jump.
    alike = [place for place, score in scores.items() if score > _NEARLY * max(scores.values())]
    place = max(alike, key=lambda at: times[at : at + 2].sum() / times[at - 2 : at].sum())
    return place, added[place]
