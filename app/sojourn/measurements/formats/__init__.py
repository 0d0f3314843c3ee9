"""One reader a tool. To add one, subclass `Format` or `RequestRows`, list it here, and give the tests a file.

format.py                    what a reader is
jmeter.py, k6.py, hey.py     load tests, one row a request
web_servers.py               access logs
prometheus.py                histograms
spans.py, tracing.py         traces
"""

from sojourn.errors import InvalidRequest
from sojourn.measurements.formats import hey, jmeter, k6, prometheus, tracing, web_servers
from sojourn.measurements.formats.format import Format, Source
from sojourn.measurements.reading import Reading
from sojourn.measurements.tables import delimited, json_records, json_table
from sojourn.measurements.tables.text import Text

#: The first that knows a file reads it.
FORMATS: tuple[Format, ...] = (
    prometheus.Reply(),
    tracing.Otlp(),
    tracing.Jaeger(),
    tracing.Zipkin(),
    k6.K6Json(),
    k6.K6Csv(),
    jmeter.JMeter(),
    hey.Hey(),
    prometheus.Exposition(),
    web_servers.Nginx(),
    web_servers.AccessLog(),
)


def source_in(content: bytes, reading: Reading) -> Source:
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InvalidRequest("the file is a spreadsheet or a zip archive; save the data as CSV")
    text = Text(content)
    reading.legacy_text = text.is_legacy
    if text.head.lstrip().startswith(("<?xml", "<testResults")):
        raise InvalidRequest(
            "the file is XML; save it as CSV (in JMeter, set jmeter.save.saveservice.output_format=csv)"
        )
    if text.head.lstrip().lower().startswith(("<!doctype", "<html")):
        raise InvalidRequest("the file is a web page, not measurements; was the download refused?")
    if json_records.recognises(text):
        records = json_records.records(text, reading)
        if source := next(filter(None, (each.from_records(records, reading) for each in FORMATS)), None):
            return source
        table = json_table.table(records)
    elif source := next(filter(None, (each.from_text(text, reading) for each in FORMATS)), None):
        return source
    else:
        table = web_servers.LabelledLines().table(text, reading) or delimited.table(text, reading)
    return next(filter(None, (each.from_table(table, reading) for each in FORMATS)), table)
