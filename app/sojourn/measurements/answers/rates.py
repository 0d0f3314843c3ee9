"""Arrivals counted in windows of time, and whether one rate describes them all."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sojourn import limits
from sojourn.measurements.answers.bursts import excess_score
from sojourn.measurements.cells.column import Instants
from sojourn.measurements.reading import Reading, require_within
from sojourn.numerics.arrays import Array
from sojourn.units import NANOSECONDS, format_rate, format_time

_HOUR = NANOSECONDS["h"]
_WIDTHS = (
    *(count * NANOSECONDS["ms"] for count in (1, 10, 100)),
    *(count * NANOSECONDS[unit] for unit in ("s", "min") for count in (1, 2, 5, 10, 15, 30)),
    *(count * _HOUR for count in (1, 2, 4, 6, 12, 24, 7 * 24, 28 * 24, 364 * 24)),
)
# Both must hold: the variation is no accident, and is this large a share of the rate.
_STANDARD_ERRORS = 4.0
_LEAST_VARIATION = 0.1


class Windows(NamedTuple):
    #: In nanoseconds, on the file's own clock.
    starts: Instants
    widths: Instants
    counts: Array

    @property
    def rates(self) -> Array:
        return self.counts / (self.widths / 1e9)


def edges_over(first: int, last: int, width: int) -> Instants:
    """The clock's multiples of `width`, from the one at or before `first` to the one after `last`."""
    count = last // width - first // width + 1
    require_within(count, limits.FILE_INTERVALS, "a file's intervals", "set a wider `interval`")
    return (first // width + np.arange(count + 1)) * width


def windows_of(ordered: Instants, width: int) -> Windows:
    first, last = int(ordered[0]), int(ordered[-1])
    edges = edges_over(first, last, width)
    counts = np.diff(np.searchsorted(ordered, edges)).astype(float)
    # A log that begins or ends well within a window says nothing of the rest of it.
    longest, usual = int(np.diff(ordered).max()), (last - first) // (ordered.size - 1)
    if first - edges[0] > 2 * longest:
        edges[0] = first - usual
    if edges[-1] - last > 2 * longest:
        edges[-1] = last + max(usual, 1)
    return Windows(edges[:-1], np.diff(edges), counts)


def fitting_width(ordered: Instants, tick: int) -> int:
    """The narrowest window that holds enough to show a rate. An hour, if that will do, shows a daily peak."""
    span = int(ordered[-1] - ordered[0])
    widths = [width for width in _WIDTHS if width % tick == 0 and span // width < limits.FILE_INTERVALS - 1]
    for width, wider in pairwise(widths):
        if span < 4 * wider:
            return width
        if span <= 100 * width or width >= _HOUR:
            counts = windows_of(ordered, width).counts
            # The count in the window of a typical arrival, which closed hours do not lower.
            if counts @ counts / ordered.size >= (10 if width >= _HOUR else 100):
                return width
    return widths[-1]


def peak_if_varying(windows: Windows, reading: Reading, dispersion: float = 1.0) -> dict[str, float]:
    """`dispersion` is the variance of a count over its mean that chance would give: 1 if Poisson."""
    # A sliver at either end is too short to have a rate.
    whole = 2 * windows.widths >= np.median(windows.widths)
    counts, seconds = windows.counts[whole], windows.widths[whole] / 1e9
    if counts.size < 2 or not counts.any():
        return {}
    expected = counts.sum() / seconds.sum() * seconds
    chi_square = float(np.sum((counts - expected) ** 2 / expected)) / dispersion
    freedom = counts.size - 1
    variation = math.sqrt(max(chi_square - freedom, 0) * dispersion / counts.sum())
    if variation < _LEAST_VARIATION or excess_score(chi_square / freedom, freedom) < _STANDARD_ERRORS:
        return {}
    busiest = np.argmax(counts / seconds)
    peak, mean = float(counts[busiest] / seconds[busiest]), float(counts.sum() / seconds.sum())
    reading.warn(
        "rate_varies",
        f"The rate varies: it is {format_rate(mean, 's')} on average but {format_rate(peak, 's')} in the "
        f"busiest {format_time(seconds[busiest], 's')}. A queue sized for the average fails there; use "
        "`peak_arrival_rate`, or a timeline from `as=intervals`.",
    )
    return {"peak_arrival_rate": peak}
