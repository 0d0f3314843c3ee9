"""Prometheus: the text exposition (OpenMetrics too) and the reply of the query API."""

import re
from typing import Any, TypeGuard

from sojourn import work
from sojourn.errors import InvalidRequest
from sojourn.measurements.formats.format import Format
from sojourn.measurements.formats.series import Series
from sojourn.measurements.reading import Reading, quoted
from sojourn.measurements.tables.json_records import Records
from sojourn.measurements.tables.json_table import cell
from sojourn.measurements.tables.text import Text

_QUOTED = r'"(?:[^"\\]|\\.)*+"'
_NAME = r"[a-zA-Z_:][\w:.]*+"
_SAMPLE = re.compile(
    rf'\s*+({_NAME})?\s*+(?:\{{((?:[^"}}]|{_QUOTED})*+)\}})?\s*+(\S+)(?:\s+[-0-9.e+]+)?\s*(?:#.*\s*)?'
)
_LABEL = re.compile(rf"\s*+({_NAME}|{_QUOTED})\s*+(?:=\s*+({_QUOTED})\s*+)?(?:,|$)")
_ESCAPE = re.compile(r"\\(.)")
_SIGNS = re.compile(
    rf"^[ \t]*+(?:#[ \t]*+TYPE[ \t]++\S++[ \t]++(?:counter|gauge|histogram|summary|untyped|unknown)\b"
    rf'|{_NAME}[ \t]*+\{{[ \t]*+{_NAME}[ \t]*+=[ \t]*+")',
    re.MULTILINE | re.IGNORECASE,
)
_PART_OF_A_HISTOGRAM = re.compile(r"_(?:bucket|sum|count)\b|quantile", re.IGNORECASE)


class Exposition(Format):
    name = "prometheus"

    def from_text(self, text: Text, reading: Reading) -> Series | None:
        return _exposed(text, reading) if _SIGNS.search(text.head) else None


class Reply(Format):
    name = "prometheus-api"

    def from_records(self, records: Records, reading: Reading) -> Series | None:
        return _replied(first, reading) if _is_reply(first := records.sample[0]) else None


def _unquoted(text: str) -> str:
    if not text.startswith('"'):
        return text
    return _ESCAPE.sub(lambda escape: "\n" if escape[1] == "n" else escape[1], text[1:-1])


def _sample(line: str) -> tuple[str, dict[str, str], float] | None:
    match = _SAMPLE.fullmatch(line)
    if not match:
        return None
    name, pairs = match[1] or "", (match[2] or "").rstrip()
    labels = {}
    position = 0
    while position < len(pairs):
        label = _LABEL.match(pairs, position)
        if not label:
            return None
        if label[2] is None:
            # A name with dots or other scripts stands quoted among the labels.
            name = _unquoted(label[1])
        else:
            labels[_unquoted(label[1])] = _unquoted(label[2])
        position = label.end()
    try:
        return (name, labels, float(match[3])) if name else None
    except ValueError:
        return None


def _exposed(text: Text, reading: Reading) -> Series:
    series = Series("prometheus")
    for number, line in enumerate(text.lines(), 1):
        if line.lstrip().startswith("#") or not _PART_OF_A_HISTOGRAM.search(line):
            continue
        work.charge(1e-5 + 1e-7 * len(line), "reading the exposition")
        sample = _sample(line)
        if not sample and number > text.line_count > 0:
            reading.skip("cut short", f"line {number}")
            series.is_cut_short = True
            break
        if not sample:
            # Leaving out a bucket or a sum would change the histogram, so this is no row to skip.
            raise InvalidRequest(f"line {number} is not a Prometheus sample: {quoted(line.strip())}")
        name, labels, value = sample
        series.add(name, labels, 0.0, value)
    return series


def _is_reply(record: object) -> TypeGuard[dict[str, Any]]:
    """The whole reply, or its `data` alone."""
    if not isinstance(record, dict):
        return False
    data = record.get("data", record)
    return (isinstance(data, dict) and "resultType" in data) or "errorType" in record


def _replied(reply: dict[str, Any], reading: Reading) -> Series:
    if "errorType" in reply:
        raise InvalidRequest(f"the file is a Prometheus error, not data: {quoted(cell(reply.get('error')))}")
    data = reply.get("data", reply)
    if data["resultType"] not in ("vector", "matrix") or not data.get("result"):
        raise InvalidRequest("the Prometheus reply holds no series; query a histogram's `_bucket` series")
    series = Series("prometheus-api")
    if warnings := reply.get("warnings"):
        first = cell(warnings[0] if isinstance(warnings, list) else warnings)
        reading.warn("partial_data", f"Prometheus warns that its reply may be incomplete: {first[:200]!r}")
    elif reply.get("isPartial") is True:
        reading.warn("partial_data", "The reply says that it is partial.")
    try:
        for result in data["result"]:
            if "histogram" in result or "histograms" in result:
                raise InvalidRequest("the reply holds a native histogram; query the classic `_bucket` series")
            labels = {cell(name): cell(value) for name, value in result["metric"].items()}
            name = labels.pop("__name__", "")
            points = result["values"] if "values" in result else [result["value"]]
            work.charge(len(points) * (5e-6 + 5e-7 * len(labels)), "reading the reply")
            for time, value in points:
                series.add(name, labels, float(time), float(value))
    except (AttributeError, KeyError, TypeError, ValueError, OverflowError):
        raise InvalidRequest(
            "the Prometheus reply is damaged: each result needs `metric`, and `value` or `values`"
        ) from None
    return series
