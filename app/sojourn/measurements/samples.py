"""The figures of a set of measured times, and the distribution that holds them as they are."""

import math
from typing import Any

import numpy as np

from sojourn.numerics.arrays import Array

PERCENTILES = (50, 90, 95, 99)

# A number in this range is, in any unit, a time that a model accepts.
_SMALLEST, _LARGEST = 1e-25, 1e25


def is_time(value: Any) -> Any:
    """Whether a number, or each of an array of them, can be a duration."""
    return (value == 0) | ((value > _SMALLEST) & (value < _LARGEST))


def in_seconds(values: Array, nanoseconds: Array | int) -> Array:
    """Each value meets one exact factor or divisor, so that 250 ms is the very float 0.25."""
    scale = np.maximum(nanoseconds, 1)
    seconds: Array = values * np.maximum(scale / 1e9, 1) / np.maximum(1e9 / scale, 1)
    return seconds


def describe_samples(seconds: Array) -> dict[str, Any]:
    """The order of the samples changes nothing, down to the last digit."""
    ordered = np.sort(seconds)
    mean = math.fsum(ordered) / ordered.size
    values, weights = np.unique(ordered, return_counts=True)
    distribution: dict[str, Any] = {"type": "empirical", "samples": ordered.tolist()}
    if 2 * values.size < ordered.size:
        distribution |= {"samples": values.tolist(), "weights": weights.tolist()}
    # The p-th percentile is the smallest x with P(X <= x) >= p/100: that of rank ceil(n p / 100).
    ranks = {f"p{percent}": -(-ordered.size * percent // 100) for percent in PERCENTILES}
    return {
        "mean": mean,
        "cv": float(np.sqrt(np.mean((ordered / mean - 1) ** 2))) if values.size > 1 else 0.0,
        "percentiles": {name: float(ordered[rank - 1]) for name, rank in ranks.items()},
        "distribution": distribution,
    }
