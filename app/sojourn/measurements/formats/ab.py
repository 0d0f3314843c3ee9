"""ApacheBench: `ab -g` has a row for each request, `ab -e` one for each percentile, and its report."""

from dataclasses import replace

from sojourn.measurements.formats.format import RequestRows, Source
from sojourn.measurements.formats.reports import NUMBER, Report
from sojourn.measurements.formats.summary_tables import summaries_in
from sojourn.measurements.reading import Reading
from sojourn.measurements.tables.table import Table


class Ab(RequestRows):
    name = title = "ab"
    is_load_test = True
    signs = ("dtime",)
    durations = ("ttime",)
    other_times = ("ctime", "dtime", "wait")
    unit = "ms"
    timestamps = ("seconds",)
    stamps = "start"

    def from_table(self, table: Table, reading: Reading) -> Source | None:
        if table.find("Percentage served") and not reading.wants_timestamps:
            return summaries_in(replace(table, format=self.name), reading, self.unit, self.title)
        return super().from_table(table, reading)


class AbReport(Report):
    name = title = "ab"
    column = "Total"
    opening = r"^[ \t]*+Concurrency Level:"
    unit = "ms"
    count = r"Complete requests: ++([0-9]++)"
    mean = rf"^[ \t]*+Total: ++[0-9]++ ++({NUMBER})"
    longest = r"^[ \t]*+Total: .* ([0-9]++) *+$"
    percentile = r"^[ \t]*+([0-9]++)% ++([0-9]++)"
    # It also calls a response failed whose length differs from the first, as any dynamic page's does.
    failures = r"(?:Non-2xx responses|\(Connect|Receive|Exceptions): ++([0-9]++)(?=[,)]|\s*+$)"
