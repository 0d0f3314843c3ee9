"""Prometheus's native histograms, as its query API writes them."""

import math
from bisect import bisect_left
from itertools import accumulate
from typing import Any

from sojourn import limits, work
from sojourn.measurements.reading import require_within


def native_in(result: dict[str, Any]) -> list[Any]:
    return (
        list(result["histograms"])
        if "histograms" in result
        else list(filter(None, [result.get("histogram")]))
    )


def as_classic(results: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A query's results, with each native histogram as the `_bucket`, `_sum` and `_count` of a classic one.

    A native histogram leaves out its empty buckets, so each gets the bounds of all.
    """
    native = [result for result in results if native_in(result)]
    histograms = [histogram for result in native for _, histogram in native_in(result)]
    # A bucket is its rule for the ends, its lower bound, its upper bound and its count.
    ends = {float(end) for each in histograms for bucket in each.get("buckets", ()) for end in bucket[1:3]}
    bounds = sorted({end for end in ends if end > 0} | {math.inf})
    require_within(
        len(histograms) * len(bounds),
        limits.HISTOGRAM_SAMPLES,
        "a file's histogram samples",
        "add the series up in the query",
    )
    work.charge(len(histograms) * (2e-5 + 1e-6 * len(bounds)), "reading the reply")
    classic = [result for result in results if not native_in(result)]
    for result in native:
        times = [time for time, _ in native_in(result)]
        rows = []
        for _, histogram in native_in(result):
            counts = [0.0] * len(bounds)
            for _, _, upper, count in histogram.get("buckets", ()):
                counts[bisect_left(bounds, float(upper))] += float(count)
            rows.append([*accumulate(counts), float(histogram["sum"]), float(histogram["count"])])
        parts = [*(("_bucket", {"le": repr(bound)}) for bound in bounds), ("_sum", {}), ("_count", {})]
        for (suffix, label), values in zip(parts, zip(*rows, strict=True), strict=True):
            metric = result["metric"] | label | {"__name__": result["metric"].get("__name__", "") + suffix}
            classic.append({"metric": metric, "values": list(zip(times, values, strict=True))})
    return classic
