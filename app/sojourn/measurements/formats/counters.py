"""A Prometheus counter's rise in each step of a range, across restarts and missed scrapes."""

import numpy as np

from sojourn import limits, work
from sojourn.measurements.cells.column import Mask
from sojourn.measurements.reading import Reading, require_within
from sojourn.numerics.arrays import Array

_LOOKBACK = 300
# Fewer requests than this may leave a step empty by chance.
_MANY = 40


def increases(
    times: Array, counts: Array, first: float, step: float, reading: Reading
) -> tuple[Array, Array]:
    """The start of each step, and a counter's rise in it. A rise over a gap is spread over the gap."""
    times, counts = times[np.isfinite(counts)], counts[np.isfinite(counts)]
    # A count that fell shows a restart, from 0.
    rises = np.where(np.diff(counts) < 0, counts[1:], np.diff(counts))
    totals = np.append(0, np.cumsum(rises))[: times.size]
    is_new = ~_repeats(times, totals)
    times, totals = times[is_new], totals[is_new]
    if times.size < 2:
        return times[:0], times[:0]
    if np.diff(times).max() > 1.5 * step:
        reading.warn(
            "scrapes_missed",
            "Some scrapes are missing. The requests of each gap were spread evenly over it, which "
            "hides any peak there.",
        )
    begin, end = round((times[0] - first) / step), round((times[-1] - first) / step)
    require_within(end - begin, limits.HISTOGRAM_SAMPLES, "the steps of a range", "query a shorter one")
    work.charge((end - begin) * 6e-6, "reading the reply")
    edges = first + step * np.arange(begin, end + 1)
    # Each series is scraped at its own moment within a step.
    return edges[:-1], np.round(np.diff(np.interp(edges + times[0] - edges[0], times, totals)), 9)


def _repeats(times: Array, totals: Array) -> Mask:
    """A query gives the last scrape again for up to five minutes. The counter then jumps."""
    repeats = np.zeros(times.size, bool)
    new = np.flatnonzero(np.diff(totals, prepend=-1.0))
    for before, last, after in zip(new, new[1:], new[2:], strict=False):
        if after > last + 1 and times[after - 1] - times[last] <= _LOOKBACK:
            usual, since = (
                np.diff(totals[pair])[0] / np.diff(times[pair])[0] for pair in ([before, last], [last, after])
            )
            repeats[last + 1 : after] = 0.5 < since / usual < 2 and totals[after] - totals[last] >= _MANY
    return repeats
