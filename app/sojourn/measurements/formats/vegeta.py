"""vegeta: results from `vegeta encode` as JSON or CSV, and its reports. Times are in nanoseconds."""

import math
import re

from sojourn.measurements.formats.format import RequestRows, Source
from sojourn.measurements.formats.reports import TIME, Report, first
from sojourn.measurements.formats.summaries import Summaries, Summary, figures_in, number_in, seconds_in
from sojourn.measurements.reading import Reading
from sojourn.measurements.tables import delimited
from sojourn.measurements.tables.json_records import Records
from sojourn.measurements.tables.text import Text

_COLUMNS = (
    "timestamp",
    "code",
    "latency",
    "bytes_out",
    "bytes_in",
    "error",
    "body",
    "attack",
    "seq",
    "method",
    "url",
)
_CSV_ROW = re.compile(r"[0-9]{19},[0-9]{1,3},[0-9]++,[0-9]++,[0-9]++,")


class Vegeta(RequestRows):
    name = title = "vegeta"
    is_load_test = True
    signs = ("bytes_in",)
    # Echo's log has the same bytes and latency, but a status for the code.
    required = ("code", "bytes_out")
    durations = ("latency",)
    unit = "ns"
    timestamps = ("timestamp",)
    stamps = "start"
    labels = ("url", "method", "attack")
    outcomes = ("code",)

    def from_text(self, text: Text, reading: Reading) -> Source | None:
        if not _CSV_ROW.match(text.head.lstrip()):
            return None
        return self.described(delimited.table_without_header(text, _COLUMNS, reading), reading)

    def from_records(self, records: Records, reading: Reading) -> Source | None:
        """With -every, a report is written again and again, and the last one covers the whole attack."""
        report = records.first
        if not (isinstance(report.get("latencies"), dict) and "requests" in report):
            return None
        for _, later in records.all():
            report = later if isinstance(later, dict) and isinstance(later.get("latencies"), dict) else report
        summary = figures_in(report["latencies"].items(), reading.unit or self.unit)
        summary.count = number_in(report.get("requests"))
        summary.failures = summary.count * (1 - number_in(report.get("success")))
        return Summaries(self.name, "latencies", reading.unit or self.unit, [summary], None, self.title)


class VegetaReport(Report):
    """`vegeta report`, as text or with -type=hist."""

    name = title = "vegeta"
    column = "Latencies"
    opening = r"^[ \t]*+(?:Requests[ \t]++\[total|Bucket[ \t]++#[ \t]++%)"
    unit = "s"
    _BUCKET = re.compile(rf"^[ \t]*+\[{TIME},[ \t]*+({TIME}|\+Inf)\][ \t]++([0-9]++)", re.MULTILINE)

    def summary(self, run: str, unit: str) -> Summary:
        names = first(r"Latencies[ \t]++\[(.*?)\]", run).split(", ")
        values = first(r"Latencies[ \t]++\[.*?\](.*)", run).replace(",", " ").split()
        summary = figures_in(
            zip((f"p{name}" if name.isdigit() else name for name in names), values, strict=False), unit
        )
        summary.count = number_in(first(r"Requests[ \t]++\[.*?\][ \t]++([0-9]++)", run))
        summary.failures = summary.count * (
            1 - number_in(first(r"Success[ \t]++\[ratio\][ \t]++([0-9.]++)%", run)) / 100
        )
        so_far = 0.0
        for bound, count in self._BUCKET.findall(run):
            summary.count = so_far = so_far + number_in(count)
            summary.buckets[math.inf if bound == "+Inf" else seconds_in(bound, unit)] = so_far
        return summary
