"""Prometheus's series over time, whole: OpenMetrics text with timestamps, or replies to range queries.

A model needs them whole. For one histogram's distribution, the same files are read into a `Series`.
"""

import re
from array import array
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from sojourn import limits, work
from sojourn.errors import InvalidRequest, LimitExceeded
from sojourn.measurements.formats.series import sample_in
from sojourn.measurements.reading import Reading, if_damaged, quoted
from sojourn.measurements.tables.json_records import Records
from sojourn.measurements.tables.text import Text
from sojourn.numerics.arrays import Array

#: A series whose name ends in this holds the rate of a counter, over the step before each point.
RATE = ":rate"

_LINE = re.compile(
    r'\s*+([^{\s]*+(?:\s*+\{(?:[^"}]++|"(?:[^"\\]++|\\.)*+")*+\})?)\s*+(\S+)\s++([-0-9.e+]+)\s*+(?:#.*\s*)?'
)
# The text format stamps in milliseconds, and OpenMetrics in seconds.
_EARLIEST_MILLISECONDS = 1e11
_BUSY = 10
# Every native histogram of schema 1 or above has these bounds. They span seconds and milliseconds alike.
_NATIVE_BOUNDS = 2 ** (np.arange(-26, 35) / 2)


class TimeSeries(NamedTuple):
    name: str
    labels: dict[str, str]
    #: In seconds, ascending.
    times: Array
    values: Array
    is_rate: bool = False


class History(NamedTuple):
    format: str
    series: list[TimeSeries]


def is_reply(record: object) -> TypeGuard[dict[str, Any]]:
    """The whole reply, or its `data` alone."""
    if not isinstance(record, dict):
        return False
    data = record.get("data", record)
    return (isinstance(data, dict) and "resultType" in data) or "errorType" in record


def replied_history(records: Records, reading: Reading) -> list[TimeSeries]:
    series: list[TimeSeries] = []
    for number, reply in records.all():
        if not is_reply(reply):
            raise InvalidRequest(f"{records.place} {number} is not a reply of Prometheus")
        series += series_in(reply)
        for warning in warnings_in(reply):
            reading.doubt("partial_data", warning)
    reading.rows_read = len(series)
    if any(not each.name for each in series):
        raise InvalidRequest(
            "the reply's series have no names, which rate() and sum() drop; query the metrics "
            "themselves, or save them with `sojourn headroom --save`"
        )
    return series


def exposed_history(text: Text, reading: Reading) -> list[TimeSeries]:
    work.charge(text.line_count * 2e-6, "reading the exposition")
    points: dict[str, array[float]] = {}
    for number, line in enumerate(text.bare_lines(), 1):
        if line.lstrip()[:1] in "#":
            continue
        if number > text.line_count:  # its timestamp may have lost digits
            reading.skip("cut short", f"line {number}", harmless=True)
            break
        match = _LINE.fullmatch(line)
        try:
            if not match:
                raise ValueError
            points.setdefault(match[1], array("d")).extend((float(match[3]), float(match[2])))
        except ValueError:
            raise _not_a_sample(number, line) from None
        if len(points) > limits.TIME_SERIES:
            raise LimitExceeded(f"the limit on a file's series is {limits.TIME_SERIES:,}; send fewer")
    work.charge(len(points) * 5e-5, "reading the exposition")
    reading.rows_read = len(points)
    return [_exposed(title, np.array(flat)) for title, flat in points.items()]


def _not_a_sample(number: int, line: str) -> InvalidRequest:
    if sample_in(line):
        return InvalidRequest(
            f"line {number} has no timestamp; a model needs counters over time, and one scrape has none"
        )
    return InvalidRequest(f"line {number} is not a Prometheus sample: {quoted(line.strip())}")


def _exposed(title: str, flat: Array) -> TimeSeries:
    if not (sample := sample_in(f"{title} 0")):
        raise InvalidRequest(f"{quoted(title)} is not a Prometheus series")
    times, values = flat[::2], flat[1::2]
    return _ordered(
        sample[0], sample[1], np.where(times > _EARLIEST_MILLISECONDS, times / 1000, times), values
    )


def _ordered(name: str, labels: dict[str, str], times: Array, values: Array) -> TimeSeries:
    """With each time once, and without NaN, which marks a series as stale. An empty label is none."""
    is_usable = (
        (times >= 0) & (times < _EARLIEST_MILLISECONDS) & (values >= 0) & (values < limits.OBSERVATIONS)
    )
    unique, first = np.unique(times[is_usable], return_index=True)
    labels = {label.replace(".", "_"): value for label, value in labels.items() if value}
    name = name.replace(".", "_")
    return TimeSeries(name.removesuffix(RATE), labels, unique, values[is_usable][first], name.endswith(RATE))


def warnings_in(reply: dict[str, Any]) -> list[str]:
    """Signs that a reply is incomplete. Some versions list mere hints among their warnings."""
    found = reply.get("warnings") or (["a partial response"] if reply.get("isPartial") is True else [])
    texts = map(str, found if isinstance(found, list) else [found])
    return [
        f"Prometheus warns that its reply may be incomplete: {text[:200]!r}"
        for text in texts
        if not text.startswith("PromQL info")
    ]


def data_in(reply: dict[str, Any]) -> Any:
    if "errorType" in reply:
        raise InvalidRequest(f"the file is a Prometheus error, not data: {quoted(str(reply.get('error')))}")
    return reply.get("data", reply)


def series_in(reply: dict[str, Any]) -> list[TimeSeries]:
    """Those of a reply. A native histogram comes as the series of a classic one."""
    with if_damaged(
        "the Prometheus reply is damaged: each result needs `metric`, and `values` or `histograms`"
    ):
        return [each for result in data_in(reply)["result"] or () for each in _replied(result)]


def _replied(result: dict[str, Any]) -> Iterator[TimeSeries]:
    labels = {str(name): str(value) for name, value in result["metric"].items()}
    name = labels.pop("__name__", "")
    if "histograms" not in result:
        times, values = np.array(result["values"], float).T
        yield _without_repeats(_ordered(name, labels, times, values))
        return
    work.charge(len(result["histograms"]) * 1e-4, "reading the reply")
    metric, rate, _ = name.partition(RATE)
    times = np.array([time for time, _ in result["histograms"]], float)
    histograms = [histogram for _, histogram in result["histograms"]]
    for total in ("count", "sum"):
        yield _ordered(
            f"{metric}_{total}{rate}", labels, times, np.array([each[total] for each in histograms], float)
        )
    counts = np.array([_cumulative(each) for each in histograms])
    for bound, below in zip([*_NATIVE_BOUNDS, np.inf], counts.T, strict=True):
        yield _ordered(f"{metric}_bucket{rate}", labels | {"le": str(bound)}, times, below)


def _without_repeats(series: TimeSeries) -> TimeSeries:
    """A range query gives the last scrape again until there is a new one, which a busy counter shows."""
    steps = np.diff(series.values)
    rises = steps[steps > 0]
    is_counter = not series.is_rate and series.name.endswith(("_total", "_count", "_sum", "_bucket"))
    if not (is_counter and rises.size and (np.median(rises) >= _BUSY or np.any(rises % 1))):
        return series
    is_new = np.append(True, steps != 0)
    return series._replace(times=series.times[is_new], values=series.values[is_new])


def _cumulative(histogram: dict[str, Any]) -> Array:
    """The counts up to each of the bounds, and in all."""
    _, low, high, counts = np.array(histogram.get("buckets") or [[0, 0, 0, 0]], float).T
    # Rounding must not move a bucket that ends at a bound past it.
    is_below = high <= _NATIVE_BOUNDS[:, None] * (1 + 1e-9)
    with np.errstate(all="ignore"):
        within = np.nan_to_num((_NATIVE_BOUNDS[:, None] - low) / (high - low)).clip(0, 1)
    return np.append(np.where(is_below, 1, within) @ counts, counts.sum())
