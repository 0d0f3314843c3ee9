"""One reader a tool. To add one, subclass `Format`, `RequestRows` or `Report`, list it here, and give
tests/measurements/formats/files.py a file of it.

format.py                                          what a reader is
several.py                                         the rotated files of one log, as one table
jmeter, k6, gatling, hey, ab, vegeta               load tests, one row a request
web_servers, proxies                               access logs
stated_times, patterns, messages                   any other log
locust, k6_summary, artillery, fortio, reports     summaries
unknown_reports                                    refused
grafana                                            a panel's export
prometheus, native_histograms, counters            histograms and rates
tracing                                            traces
llm/                                               an LLM's benchmarks, as runs

A reader gives a table, or one of these:

summaries.py, summary_tables.py, summary_lists.py  figures that stand for many requests
series.py, spans.py                                Prometheus's samples, and spans
time_series.py                                     Prometheus's series over time, for a model
"""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from sojourn import limits
from sojourn.errors import InvalidRequest
from sojourn.measurements.formats import (
    ab,
    artillery,
    fortio,
    gatling,
    grafana,
    hey,
    jmeter,
    k6,
    k6_summary,
    locust,
    messages,
    patterns,
    prometheus,
    proxies,
    reports,
    stated_times,
    tracing,
    unknown_reports,
    vegeta,
    web_servers,
)
from sojourn.measurements.formats.format import Format, Source
from sojourn.measurements.formats.llm import results as llm_results
from sojourn.measurements.formats.llm import tables as llm_tables
from sojourn.measurements.reading import Reading
from sojourn.measurements.tables import delimited, json_records, json_table, labelled_lines, workbook
from sojourn.measurements.tables.files import File
from sojourn.measurements.tables.table import SAMPLE_ROWS, Table
from sojourn.measurements.tables.text import Text, start_of

#: The first that knows a file reads it.
FORMATS: tuple[Format, ...] = (
    tracing.Otlp(),
    tracing.Jaeger(),
    tracing.Zipkin(),
    prometheus.Reply(),
    llm_tables.RunRows(),
    llm_tables.RequestRows(),
    k6.K6Json(),
    k6.K6Csv(),
    jmeter.JMeter(),
    jmeter.JMeterReport(),
    gatling.Gatling(),
    hey.Hey(),
    ab.Ab(),
    vegeta.Vegeta(),
    locust.Locust(),
    fortio.Fortio(),
    artillery.Artillery(),
    hey.Oha(),
    grafana.Grafana(),
    proxies.W3c(),
    proxies.HAProxy(),
    proxies.Envoy(),
    proxies.AwsLoadBalancer(),
    proxies.AwsNetworkBalancer(),
    proxies.Traefik(),
    proxies.Caddy(),
    web_servers.Nginx(),
    web_servers.AccessLog(),
    prometheus.Exposition(),
    k6_summary.K6Summary(),
    hey.HeyReport(),
    ab.AbReport(),
    vegeta.VegetaReport(),
    reports.Wrk(),
    reports.HdrHistogram(),
    reports.FortioReport(),
)

# Files that are known by their first bytes, and not read.
_REFUSALS = (
    (rb"\xd0\xcf\x11\xe0", "an .xls spreadsheet, or one with a password; save it as .xlsx or CSV"),
    (rb"\0\0\0\0.3\.[0-9]+\.", "Gatling's binary log; send the text log of version 3.11 or earlier"),
    (rb".{1,20}\x06Result\x01", "vegeta's binary output; turn it into JSON with `vegeta encode`"),
    (
        rb"[^\n]{0,100}(?:\n[^\n]{0,200}){0,8}Interval_Compressed_Histogram",
        "HdrHistogram's interval log; turn it into percentiles (.hgrm) with HistogramLogProcessor",
    ),
)


def source_in(content: bytes | File, reading: Reading) -> Source:
    first_bytes = start_of(content, 2000)
    for start, cause in _REFUSALS:
        if re.match(start, first_bytes, re.DOTALL):
            raise InvalidRequest(f"the file is {cause}")
    is_workbook = first_bytes.startswith(b"PK\x03\x04")
    text = Text(
        workbook.csv_of(start_of(content, limits.UNPACKED_BYTES), reading) if is_workbook else content
    )
    if text.head.lstrip().startswith(("<?xml", "<testResults")):
        raise InvalidRequest(
            "the file is XML; save it as CSV (in JMeter, set jmeter.save.saveservice.output_format=csv)"
        )
    if text.head.lstrip().lower().startswith(("<!doctype", "<html")):
        raise InvalidRequest("the file is a web page, not measurements; was the download refused?")
    if reading.pattern:
        return patterns.table(reading.pattern, text, reading)
    if is_workbook:
        return _known(replace(delimited.table(text, reading, ","), format="xlsx"), reading)
    source = llm_results.benchmark_in(text, reading) or _source(text, reading)
    if isinstance(source, Table) and not source.tool:
        return messages.requests_in(source, _source, reading)
    return source


def _source(text: Text, reading: Reading) -> Source:
    if json_records.recognises(text):
        records = json_records.records(text, reading)
        if source := _first(lambda each: each.from_records(records, reading)):
            return source
        table = json_table.table(records, reading)
        if records.size == 1:
            unknown_reports.refuse_parts(records.sample[0], table)
        return _known(table, reading)
    return _first(lambda each: each.from_text(text, reading)) or _known(_table(text, reading), reading)


def _table(text: Text, reading: Reading) -> Table:
    """A table has a header, or values in cells of their own. What has neither may be a log."""
    if table := labelled_lines.table(text, reading):
        return table
    unknown_reports.refuse_labelled_figures(text.first_lines(SAMPLE_ROWS))
    if stated_times.is_a_log(text):
        with suppress(InvalidRequest):
            columns = delimited.table(text, reading.unfiltered())
            if columns.has_header and len(columns.names) > 1 and _is_regular(columns):
                return delimited.table(text, reading)
        if table := stated_times.table(text, reading):
            return table
    return delimited.table(text, reading)


def _is_regular(table: Table) -> bool:
    """A log's first line may pass for a header, but its lines do not fill the columns."""
    is_named = all(len(name.split()) <= 5 and not any(map(str.isdigit, name[:1])) for name in table.names)
    return is_named and 2 * sum(all(row[:2]) for row in table.sample) > len(table.sample)


def _known(table: Table, reading: Reading) -> Source:
    return _first(lambda each: each.from_table(table, reading)) or table


def _first(attempt: Callable[[Format], Source | None]) -> Source | None:
    return next(filter(None, map(attempt, FORMATS)), None)
