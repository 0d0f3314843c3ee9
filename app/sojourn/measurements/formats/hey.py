"""hey: the CSV of `-o csv`, and the report that it prints otherwise. oha's reports are modelled on that."""

from sojourn.measurements.formats.format import RequestRows, Source
from sojourn.measurements.formats.reports import NUMBER, Report, warn_of_lost
from sojourn.measurements.formats.summaries import Summaries, figures_in, number_in
from sojourn.measurements.reading import Reading, if_damaged
from sojourn.measurements.tables.json_records import Records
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
            reading.doubt(
                "partial_data",
                "hey leaves requests that timed out or got no response out of its CSV, and those are the "
                "slowest. If `count` is the number that you sent, accept this doubt. Or send the report "
                "that hey prints, which counts them.",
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


class Oha(HeyReport):
    name = title = "oha"
    opening = r"^[ \t]*+Summary:\s++Success rate:"
    mean = rf"Average:[ \t]++({NUMBER} \w++)"
    longest = rf"Slowest:[ \t]++({NUMBER} \w++)"
    percentile = rf"^[ \t]*+({NUMBER})% in ({NUMBER} \w++)"
    # Those that were under way when the test ended are no slower than the rest.
    lost = r"^[ \t]*+\[([0-9]++)\][ \t]++(?!aborted due to deadline)[A-Za-z]"

    def from_records(self, records: Records, reading: Reading) -> Source | None:
        report = records.first
        if not {"summary", "latencyPercentiles"} <= report.keys():
            return None
        unit = reading.unit or self.unit
        with if_damaged("oha's report lacks a field or is damaged"):
            times = {name: report["summary"].get(name) for name in ("average", "slowest")}
            summary = figures_in((times | report["latencyPercentiles"]).items(), unit)
            codes = {code: number_in(count) for code, count in report["statusCodeDistribution"].items()}
            errors = report.get("errorDistribution", {}).items()
        summary.count = sum(codes.values())
        summary.failures = sum(count for code, count in codes.items() if code.startswith(("4", "5")))
        lost = sum(number_in(count) for error, count in errors if error != "aborted due to deadline")
        warn_of_lost(lost, summary.count, self.title, reading)
        return Summaries(self.name, self.column, unit, [summary], None, self.title)
