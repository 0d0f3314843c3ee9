"""Files of measurements, turned into distributions. A file's format is told by its content."""

from collections.abc import Iterable
from typing import Any

from sojourn.errors import InvalidRequest
from sojourn.measurements import delimited, hey, jmeter, json_records, json_table, k6, prometheus
from sojourn.measurements.arrivals import describe_arrivals
from sojourn.measurements.durations import describe_durations
from sojourn.measurements.histograms import Series, describe_histogram
from sojourn.measurements.reading import Reading
from sojourn.measurements.table import Table
from sojourn.measurements.text import Text


def read(
    content: bytes,
    *,
    as_: str = "durations",
    column: str | None = None,
    unit: str | None = None,
    where: Iterable[str] = (),
) -> dict[str, Any]:
    """The answer of POST /measurements, in seconds."""
    reading = Reading.of(as_, column, unit, where)
    text = Text(content)
    reading.legacy_text = text.is_legacy
    source = _open(text, reading)
    if isinstance(source, Series):
        figures = describe_histogram(source, reading)
    elif reading.arrivals:
        figures = describe_arrivals(source, reading)
    else:
        figures = describe_durations(source, reading)
    return {"format": source.format, **figures, "warnings": reading.warnings()}


def _open(text: Text, reading: Reading) -> Table | Series:
    if text.head.lstrip().startswith(("<?xml", "<testResults")):
        raise InvalidRequest(
            "the file is XML; save it as CSV (in JMeter, set jmeter.save.saveservice.output_format=csv)"
        )
    if text.head.lstrip().lower().startswith(("<!doctype", "<html")):
        raise InvalidRequest("the file is a web page, not measurements; was the download refused?")
    if json_records.recognises(text):
        records = json_records.records(text, reading)
        first = records.sample[0]
        if prometheus.is_reply(first):
            return prometheus.from_reply(first)
        if k6.is_json(first):
            return k6.from_json(records, reading)
        return json_table.table(records)
    if prometheus.is_exposition(text):
        return prometheus.from_exposition(text)
    table = delimited.table(text, reading)
    return k6.from_csv(table, reading) or jmeter.from_csv(table) or hey.from_csv(table) or table
