"""Cumulative buckets, and the distribution that fills them in."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from sojourn import limits
from sojourn.distributions.shapes import MeanOutOfRange, histogram_law
from sojourn.errors import InvalidRequest, LimitExceeded
from sojourn.measurements.answers.samples import describe_law, observations, plain_number
from sojourn.measurements.reading import Reading
from sojourn.numerics.arrays import Array
from sojourn.units import format_time


def describe_buckets(buckets: Mapping[float, float], mean: float | None, reading: Reading) -> dict[str, Any]:
    """`buckets` has upper bounds in seconds, each with the number of times up to it."""
    if any(map(math.isnan, (*buckets, *buckets.values()))):
        raise InvalidRequest("a bucket's bound or count is not a number")
    edges = sorted(buckets.keys() - {math.inf})
    count = buckets[max(buckets)]
    if not count > 0:
        raise InvalidRequest("the histogram is empty: nothing was observed in the series chosen")
    if not edges or edges[-1] == 0:
        raise InvalidRequest('the histogram has no bucket above 0 but "+Inf", so it shows no distribution')
    if len(edges) >= limits.BUCKETS:
        raise LimitExceeded(f"the limit on buckets is {limits.BUCKETS:,}, and the histogram has more")
    written = np.array([*(buckets[edge] for edge in edges), count], float)
    cumulative = np.minimum(np.maximum.accumulate(written), count)
    if not np.allclose(cumulative, written, rtol=0, atol=1e-6 * count):
        raise InvalidRequest("the buckets' counts fall where they should rise; they must be cumulative")
    cumulative[cumulative > count * (1 - 1e-13)] = count
    return _described(np.array(edges), cumulative, mean, reading)


def _described(bounds: Array, cumulative: Array, mean: float | None, reading: Reading) -> dict[str, Any]:
    counts = np.diff(cumulative, prepend=0.0)
    written = list(map(plain_number, cumulative.tolist()))
    buckets = [
        {"le": le, "count": count} for le, count in zip([*bounds.tolist(), "+Inf"], written, strict=True)
    ]
    distribution: dict[str, Any] = {"type": "histogram", "buckets": buckets}
    if counts[-1] > 0:
        reading.warn(
            "max_assumed",
            f"{100 * counts[-1] / cumulative[-1]:.3g}% of the observations lie above the last bucket, "
            f"{format_time(bounds[-1], 's')}. `cv` and the percentiles assume how long they are, and a "
            "verdict does not. Add `max` if you know it, or add buckets.",
        )
        bounds = np.append(bounds, math.inf)
    else:
        counts = counts[:-1]
    if not counts[bounds > 0].any():
        raise InvalidRequest("every duration in the histogram is 0")
    try:
        law = histogram_law(bounds, counts, mean)
    except MeanOutOfRange:
        reading.warn(
            "sum_ignored",
            f"The file's sum was not used: the buckets rule out its mean of {format_time(mean or 0, 's')}.",
        )
        law, mean = histogram_law(bounds, counts, None), None
    if mean is not None:
        distribution["mean"] = mean
    reading.warn(
        "shape_assumed",
        "A histogram does not fix the shape within its buckets, so `cv` and the percentiles are estimates"
        + (", and with no sum the mean is too." if mean is None else "; the mean is the file's own."),
    )
    return {
        "count": written[-1],
        "mean": law.mean if mean is None else mean,
        **describe_law(law),
        "distribution": distribution | observations(written[-1]),
    }
