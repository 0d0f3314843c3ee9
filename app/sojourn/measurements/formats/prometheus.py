"""Prometheus: the text exposition (OpenMetrics too) and the reply of the query API."""

import re
from typing import Any

import numpy as np

from sojourn import work
from sojourn.errors import InvalidRequest
from sojourn.measurements.formats.counters import increases
from sojourn.measurements.formats.format import Format, Source
from sojourn.measurements.formats.native_histograms import as_classic, native_in
from sojourn.measurements.formats.series import NAME, Series, sample_in
from sojourn.measurements.formats.time_series import (
    History,
    data_in,
    exposed_history,
    is_reply,
    replied_history,
    warnings_in,
)
from sojourn.measurements.reading import Reading, choose, if_damaged, quoted
from sojourn.measurements.tables.json_records import Records
from sojourn.measurements.tables.json_table import cell
from sojourn.measurements.tables.table import Table, table_of
from sojourn.measurements.tables.text import Text

_SIGNS = re.compile(
    rf"^[ \t]*+(?:#[ \t]*+TYPE[ \t]++\S++[ \t]++(?:counter|gauge|histogram|summary|untyped|unknown)\b"
    rf'|{NAME}[ \t]*+\{{[ \t]*+{NAME}[ \t]*+=[ \t]*+")',
    re.MULTILINE | re.IGNORECASE,
)
_PART_OF_A_HISTOGRAM = re.compile(r"_(?:bucket|sum|count|requests_total)\b|quantile", re.IGNORECASE)


class Exposition(Format):
    name = "prometheus"

    def from_text(self, text: Text, reading: Reading) -> Source | None:
        if not _SIGNS.search(text.head):
            return None
        if reading.wants_history:
            return History(self.name, exposed_history(text, reading))
        return _exposed(text, reading)


class Reply(Format):
    name = "prometheus-api"

    def from_records(self, records: Records, reading: Reading) -> Source | None:
        if not is_reply(reply := records.first):
            return None
        if reading.wants_history:
            return History(self.name, replied_history(records, reading))
        results = _results(reply, reading)
        with if_damaged(
            "the Prometheus reply is damaged: each result needs `metric`, and `value` or `values`"
        ):
            return _rates(results, reading) if reading.wants_timestamps else _replied(results)


def _exposed(text: Text, reading: Reading) -> Series:
    series = Series("prometheus")
    series.may_be_cut = not text.ends_a_line
    for number, line in enumerate(text.lines(), 1):
        if line.lstrip().startswith("#") or not _PART_OF_A_HISTOGRAM.search(line):
            continue
        work.charge(1e-5 + 1e-7 * len(line), "reading the exposition")
        sample = sample_in(line)
        if not sample and number > text.line_count > 0:
            reading.skip("cut short", f"line {number}", harmless=True)
            break
        if not sample:
            # Leaving out a bucket or a sum would change the histogram, so this is no row to skip.
            raise InvalidRequest(f"line {number} is not a Prometheus sample: {quoted(line.strip())}")
        name, labels, value = sample
        if name.endswith("_requests_total"):
            series.requests[name.removesuffix("s_total")].append((labels, value))
        series.add(name, labels, 0.0, value)
    return series


def _results(reply: dict[str, Any], reading: Reading) -> Any:
    data = data_in(reply)
    if data["resultType"] not in ("vector", "matrix") or not data.get("result"):
        raise InvalidRequest("the Prometheus reply holds no series; query a histogram's `_bucket` series")
    for warning in warnings_in(reply):
        reading.doubt("partial_data", warning)
    return data["result"]


def _labels(result: dict[str, Any]) -> dict[str, str]:
    return {cell(name): cell(value) for name, value in result["metric"].items()}


def _replied(results: Any) -> Series:
    series = Series("prometheus-api")
    for result in as_classic(results):
        labels = _labels(result)
        name = labels.pop("__name__", "")
        points = result["values"] if "values" in result else [result["value"]]
        work.charge(len(points) * (5e-6 + 5e-7 * len(labels)), "reading the reply")
        for time, value in points:
            series.add(name, labels, float(time), float(value))
    return series


def _rates(results: Any, reading: Reading) -> Table:
    """A range query's points as intervals: the steps of a raw counter, or rates."""
    written = ((each, [(time, native["count"]) for time, native in native_in(each)]) for each in results)
    ranges = [(_labels(each), each.get("values", counts)) for each, counts in written]
    ranges = [(labels, points) for labels, points in ranges if len(points) > 1]
    metrics = {labels.pop("__name__", "") for labels, _ in ranges}
    if len(metrics) != 1 or any("le" in labels or "quantile" in labels for labels, _ in ranges):
        cause = "arrivals come from a range query of one counter, such as a histogram's `_count`, or its rate"
        raise choose("as", cause, ["durations"])
    metric = metrics.pop()
    is_counter = metric.endswith(("_total", "_count")) or bool(metric and native_in(results[0]))
    is_raw = is_counter and ":" not in metric
    kinds = list(dict.fromkeys(name for labels, _ in ranges for name in labels))[:20]
    work.charge(sum(len(points) for _, points in ranges) * (6e-6 + 2e-7 * len(kinds)), "reading the reply")
    series = [np.array(points, float).T for _, points in ranges]
    step = float(np.median(np.concatenate([np.diff(times) for times, _ in series])))
    if not step > 0:
        raise ValueError
    first = min(times[0] for times, _ in series)
    rows = []
    for (labels, _), (times, values) in zip(ranges, series, strict=True):
        never_falls = np.all(np.diff(values) >= 0) and not np.any(values[1:] % 1)
        if not is_raw and values.size > 5 and never_falls and values[0] < values[-1]:
            raise InvalidRequest("the reply's series only rise, as counters do; put rate() inside the sum")
        # A rate is that of the time before its point.
        starts, values = (
            increases(times, values, first, step, reading) if is_raw else (times[1:] - step, values[1:])
        )
        own = [labels.get(name, "") for name in kinds]
        rows += [
            [f"{at:.3f}", repr(value), *own]
            for at, value in zip(starts.tolist(), values.tolist(), strict=True)
        ]
    reading.column, reading.column_read = "count" if is_raw else "rate", metric or "value"
    return table_of(
        Reply.name, ["timestamp", reading.column, *kinds], lambda _: enumerate(rows, 1), reading, "point"
    )
