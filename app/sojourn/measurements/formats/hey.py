"""hey: the CSV of `-o csv`, and the report that it prints otherwise."""

from sojourn.measurements.formats.format import RequestRows, Source
from sojourn.measurements.formats.reports import NUMBER, Report
from sojourn.measurements.reading import Reading
from sojourn.measurements.tables.table import Table


class Hey(RequestRows):
    name = title = "hey"
    is_load_test = True
    signs = ("DNS+dialup", "Request-write", "Response-delay", "Response-read")
    durations = ("response-time",)
    other_times = ("DNS", *signs, "offset")
    unit = "s"
    timestamps = ("offset",)
    stamps = "start"
    outcomes = ("status-code",)

    def from_table(self, table: Table, reading: Reading) -> Source | None:
        if found := super().from_table(table, reading):
            reading.warn(
                "partial_data",
                "hey leaves requests that timed out or got no response out of its CSV, and those are the "
                "slowest. Compare `count` with the number that you sent.",
            )
        return found


class HeyReport(Report):
    name = title = "hey"
    opening = r"^[ \t]*+Summary:\s++Total:[ \t]"
    unit = "s"
    count = r"\[[0-9]{3}\][ \t]++([0-9]++) responses"
    mean = rf"Average:[ \t]++({NUMBER}) secs"
    longest = rf"Slowest:[ \t]++({NUMBER}) secs"
    # With too few requests for a percentile, hey prints "0% in 0.0000 secs".
    percentile = rf"^[ \t]*+([1-9][0-9]?)%++ in ({NUMBER}) secs"
    failures = r"\[[45][0-9]{2}\][ \t]++([0-9]++) responses"
    lost = r"^[ \t]*+\[([0-9]++)\][ \t]++[A-Za-z]"
