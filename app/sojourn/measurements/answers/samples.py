"""The figures of a set of measured times, and the distribution that holds them as they are."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn import limits
from sojourn.distributions.law import Law, Percentile
from sojourn.evidence import stretches
from sojourn.measurements.reading import Reading
from sojourn.numerics.arrays import Array

PERCENTILES = (50, 90, 95, 99)
# Of more times than a model takes, those within this share of each other stand as their mean.
_RESOLUTION = 5e-4
_FEW_VALUES = 20_000


def describe_samples(seconds: Array) -> dict[str, Any]:
    """The order of the samples changes nothing, down to the last digit."""
    ordered = np.sort(np.asarray(seconds, float))
    mean = math.fsum(ordered.data) / ordered.size
    is_long = ordered.size > limits.SAMPLES
    is_new = ordered[1:] != ordered[:-1]
    if is_long and np.count_nonzero(is_new) >= _FEW_VALUES:
        values, weights = _merged(ordered)
    else:
        firsts = np.flatnonzero(np.concatenate([[True], is_new]))
        values, weights = ordered[firsts], np.diff(firsts, append=ordered.size)
    distribution: dict[str, Any] = {"type": "empirical", "observations": ordered.size}
    if is_long or 2 * values.size < ordered.size:
        distribution |= {"samples": values.tolist(), "weights": weights.tolist()}
    else:
        distribution["samples"] = ordered.tolist()
    # The p-th percentile is the smallest x with P(X <= x) >= p/100: that of rank ceil(n p / 100).
    ranks = {f"p{percent}": -(-ordered.size * percent // 100) for percent in PERCENTILES}
    percentiles = {name: float(ordered[rank - 1]) for name, rank in ranks.items()}
    # In place, since a long log has room for few copies.
    ordered /= mean or 1
    ordered -= 1
    cv = float(np.sqrt(np.mean(np.square(ordered, out=ordered)))) if values.size > 1 else 0.0
    return {"mean": mean, "cv": cv, "percentiles": percentiles, "distribution": distribution}


def describe_law(law: Law) -> dict[str, Any]:
    percentiles = {f"p{p}": law.quantile(Percentile(p / 100, (100 - p) / 100)) for p in PERCENTILES}
    return {"cv": math.sqrt(law.variance) / law.mean, "percentiles": percentiles}


def observations(count: float | None) -> dict[str, int]:
    """The field of a distribution that states its count. Rates and shares are not whole, and state none."""
    is_count = count and 1 <= count <= limits.OBSERVATIONS and float(count).is_integer()
    return {"observations": int(count)} if count and is_count else {}


def _merged(ordered: Array) -> tuple[Array, NDArray[np.intp]]:
    """Means and counts in bins of equal ratio. The count and the mean stay, and so does a lone long time."""
    least = ordered[np.searchsorted(ordered, 0, "right")]
    edges = np.exp(np.arange(math.log(least), math.log(ordered[-1]), _RESOLUTION))[1:]
    firsts = np.unique(np.searchsorted(ordered, [0, least, *edges, ordered[-1]]))
    firsts = firsts[firsts < ordered.size]
    weights = np.diff(firsts, append=ordered.size)
    return np.add.reduceat(ordered, firsts) / weights, weights


def trace_of(gaps: Array, reading: Reading) -> dict[str, Any]:
    """The distribution that replays these gaps between arrivals."""
    if gaps.size <= limits.SAMPLES:
        return {"type": "trace", "samples": gaps.tolist(), "observations": gaps.size}
    kept = stretches.shortened(gaps)
    reading.warn(
        "trace_shortened",
        f"The trace has {kept.size:,} of the {gaps.size:,} gaps: the busiest stretches whole, and a sample "
        "of the rest. A replay overstates how often the peaks come, and cuts short an overload that lasts "
        "for much of the log; `as=intervals` does neither.",
    )
    return {"type": "trace", "samples": kept.tolist(), "observations": gaps.size}


def plain_number(count: float) -> float:
    """A whole count is written as one."""
    return int(count) if float(count).is_integer() and count < 2**53 else float(count)


def warn_of_queueing(tool: str, reading: Reading) -> None:
    reading.warn(
        "includes_queueing",
        f"These are whole response times ({tool}), which include any queueing. As service times they hold "
        "only if the load was light and requests share no cores. `as=model` finds the server behind a log, "
        "or behind Prometheus's series with the CPU's.",
    )
