"""What load testers print at the end: a few figures, each found by a pattern."""

import re
from typing import ClassVar

from sojourn import limits, work
from sojourn.measurements.formats.format import Format, Source
from sojourn.measurements.formats.summaries import Summaries, Summary, number_in, seconds_in
from sojourn.measurements.reading import Reading, choose_unit, require_within
from sojourn.measurements.tables.text import Text

NUMBER = r"[0-9]{1,20}(?:[.,][0-9]{1,20})?(?:e[-+][0-9]{1,2})?"
#: With its unit, as Go and wrk write it.
TIME = r"[0-9][0-9.,a-zµμ]{0,30}"
_LONGEST_LINE = 600


def report_in(text: Text) -> str:
    require_within(text.size, limits.REPORT_BYTES, "a printed report", "send its end", "bytes")
    work.charge(text.size * 5e-7, "reading the report")
    # No figure stands far into a line, and a search from every place in a long one would take hours.
    return "\n".join(line[:_LONGEST_LINE] for line in text.bare_lines())


class Report(Format):
    """Each pattern has one group, but `percentile`, which has the percent and then the time."""

    title: ClassVar[str | None]
    column: ClassVar[str] = "latency"
    #: The line with which the figures of one run begin.
    opening: ClassVar[str]
    unit: ClassVar[str]
    count: ClassVar[str]
    mean: ClassVar[str]
    longest: ClassVar[str]
    percentile: ClassVar[str]
    failures: ClassVar[str] = "(?!)()"
    #: How many requests the figures leave out.
    lost: ClassVar[str] = "(?!)()"

    def from_text(self, text: Text, reading: Reading) -> Source | None:
        opening = re.compile(self.opening, re.MULTILINE)
        if not opening.search(text.head):
            return None
        whole = report_in(text)
        unit = reading.unit or self.unit_in(whole)
        starts = [match.start() for match in opening.finditer(whole)]
        runs = [whole[start:end] for start, end in zip(starts, [*starts[1:], None], strict=True)]
        work.charge(len(runs) * 3e-4, "reading the report")
        rows = [self.summary(run, unit) for run in runs]
        if len(rows) > 1:
            for number, row in enumerate(rows, 1):
                row.labels["run"] = str(number)
            if not reading.where:
                reading.doubt(
                    "several_runs",
                    f"The file holds {len(rows)} reports; for the last, set `where` to run={len(rows)}.",
                )
        warn_of_lost(_sum(self.lost, whole), sum(row.count or 0 for row in rows), self.title, reading)
        return Summaries(self.name, self.column, unit, rows, None, self.title)

    def unit_in(self, report: str) -> str:
        return self.unit

    def summary(self, run: str, unit: str) -> Summary:
        pairs = re.findall(self.percentile, run, re.MULTILINE)
        percentiles = {number_in(percent): seconds_in(time, unit) for percent, time in pairs}
        if longest := first(self.longest, run):
            percentiles.setdefault(100, seconds_in(longest, unit))
        mean = seconds_in(first(self.mean, run), unit)
        return Summary({}, _sum(self.count, run) or None, mean, percentiles, {}, _sum(self.failures, run))


def warn_of_lost(lost: float, timed: float, tool: str | None, reading: Reading) -> None:
    if lost > 0:
        reading.warn_of_share(
            "partial_data",
            lost / (lost + timed) if timed > 0 else 1.0,
            f"{lost:,.0f} requests timed out or got no response. {tool} leaves them out of its figures, and "
            "they are the slowest.",
        )


def first(pattern: str, text: str) -> str:
    match = re.search(pattern, text, re.MULTILINE)
    return match[1] if match else ""


def _sum(pattern: str, text: str) -> float:
    return sum(map(number_in, re.findall(pattern, text, re.MULTILINE)))


class HdrHistogram(Report):
    """The table that `outputPercentileDistribution` prints (.hgrm), as text or CSV; vegeta's hdrplot too."""

    name = "hdrhistogram"
    title = None
    column = "Value"
    opening = r'^[ \t"]*+Value(?:\(ms\))?[ \t",]++(?:Percentile|Quantile)[ \t",]++TotalCount'
    count = r"Total count *+= *+([0-9]++)"
    mean = rf"#\[Mean *+= *+({NUMBER})"
    longest = rf"#\[Max *+= *+({NUMBER})"
    percentile = "(?!)()()"
    _ROW = re.compile(rf"^[ \t]*+({NUMBER})(?:[ \t]++|,)([01][.,][0-9]++)[ \t,]++([0-9]++)", re.MULTILINE)

    def unit_in(self, report: str) -> str:
        if "Value(ms)" not in report:
            raise choose_unit("the table of percentiles does not say what unit its values are in")
        return "ms"

    def summary(self, run: str, unit: str) -> Summary:
        summary = super().summary(run, unit)
        rows = self._ROW.findall(run)
        work.charge(len(rows) * 3e-5, "reading the report")
        summary.percentiles |= {
            round(100 * number_in(share), 6): seconds_in(time, unit) for time, share, _ in rows
        }
        if not summary.count and rows and number_in(rows[-1][1]) == 1:
            summary.count = number_in(rows[-1][2])
        return summary


class Wrk(Report):
    """wrk, whose `--latency` adds four percentiles, and wrk2, which adds a whole table in milliseconds."""

    name = title = "wrk"
    opening = r"^[ \t]*+(?:Thread Stats[ \t]++Avg|(?<![\s\S])Latency Distribution(?: \(Hdr.*)?[ \t]*+$)"
    unit = "ms"
    count = r"^[ \t]*+([0-9]++) requests in "
    mean = rf"^[ \t]*+Latency[ \t]++({TIME})"
    longest = rf"^[ \t]*+Latency[ \t]++{TIME}[ \t]++\S++[ \t]++({TIME})"
    percentile = rf"^[ \t]*+({NUMBER})%[ \t]++({TIME})"
    failures = r"Non-2xx or 3xx responses: ([0-9]++)"
    lost = r"(?:Socket errors: connect|, read|, write|, timeout) ([0-9]++)"

    def summary(self, run: str, unit: str) -> Summary:
        # -U adds a second table, which leaves out the time that requests waited to be sent.
        before, mark, after = run.partition("Uncorrected Latency")
        run = before + after.partition("-----")[2] if mark else run
        summary, table = super().summary(run, unit), HdrHistogram().summary(run, unit)
        summary.percentiles = table.percentiles | summary.percentiles
        if table.count:
            summary.count, summary.mean = table.count, table.mean
        return summary


class FortioReport(Report):
    name = title = "fortio"
    opening = r"^Aggregated Function Time : "
    unit = "s"
    count = r"\AAggregated Function Time : count ([0-9]++)"
    mean = rf"\A.* avg ({NUMBER})"
    longest = rf"\A.* max ({NUMBER})"
    percentile = rf"^# target ({NUMBER})% ({NUMBER})"

    def summary(self, run: str, unit: str) -> Summary:
        summary = super().summary(re.split(r"\n(?![#>])", run)[0], unit)
        summary.failures = _sum(r"^Code +(?:-1|[45][0-9]{2}) : ([0-9]++)", run)
        return summary
