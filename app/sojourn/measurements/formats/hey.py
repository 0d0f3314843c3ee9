"""The CSV of `hey -o csv`."""

from sojourn.measurements.formats.format import RequestRows, Source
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
