"""Locust: `_stats.csv`, the two files of older versions, `_stats_history.csv`, and what it prints."""

import re
from bisect import bisect_left
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import Any

from sojourn import work
from sojourn.measurements.formats.format import Format, Source
from sojourn.measurements.formats.reports import report_in
from sojourn.measurements.formats.summaries import (
    Summaries,
    Summary,
    figures_in,
    number_in,
    pooled_percentiles,
)
from sojourn.measurements.formats.summary_tables import summaries_in
from sojourn.measurements.reading import Reading, if_damaged
from sojourn.measurements.tables.json_records import Records
from sojourn.measurements.tables.json_table import cell
from sojourn.measurements.tables.selection import select
from sojourn.measurements.tables.table import Table, table_of
from sojourn.measurements.tables.text import Text

_ALL = "Aggregated"
_HEADER = re.compile(
    r"^[ \t]*+(?:Type ++)?Name ++(?:# reqs ++# fails|(?:# reqs ++)?50% ++66%).*", re.MULTILINE
)
_LABELS = {"type": "Type", "name": "Name"}
_PERCENTS = (10, 25, 50, 66, 75, 80, 90, 95, 98, 99, 99.9, 100)


class Locust(Format):
    name = "locust"

    def from_table(self, table: Table, reading: Reading) -> Source | None:
        has_figures = table.find("Average Content Size", "Total Average Content Size", "66%")
        if not (has_figures and table.find("Name")):
            return None
        table = replace(table, format=self.name, names=[_LABELS.get(n.lower(), n) for n in table.names])
        if not table.find("Timestamp"):
            return summaries_in(table, reading, "ms", "Locust")
        if reading.wants_timestamps:
            return self._counts(table, reading)
        history = summaries_in(_renamed(table), reading, "ms", "Locust", with_totals_apart=False)
        if not history:
            return None
        by_name: dict[tuple[str, ...], list[Summary]] = {}
        for row in history.rows:
            if row.count and row.count > 0:
                by_name.setdefault((row.labels.get("Type", ""), row.labels.get("Name", "")), []).append(row)
        ends = [_at_the_end(rows, reading) for rows in by_name.values()]
        parts = [row for row in ends if row.labels.get("Name") != _ALL]
        total = next((row for row in ends if row.labels.get("Name") == _ALL), None)
        return Summaries(self.name, "Total Average Response Time", history.unit, parts, total, "Locust")

    def _counts(self, table: Table, reading: Reading) -> Table | None:
        """How many requests ended in each second."""
        fields = table.find_all("Timestamp", "Total Request Count", "# requests", "Request Count")[:2]
        if not reading.narrows("name"):
            reading.where["Name"] = [_ALL]
        columns = select(table, fields, [], reading).columns
        reading.where, reading.where_not = {}, {}
        totals: dict[str, float] = {}
        for time, count in zip(columns[fields[0]].cells, columns[fields[-1]].cells, strict=True):
            totals[time] = totals.get(time, 0) + number_in(count)
        rows = [(time, str(max(totals[later] - totals[time], 0))) for time, later in pairwise(totals)]
        titles = ["timestamp", "requests"]
        return table_of(self.name, titles, lambda _: enumerate(rows, 1), reading, "row") if rows else None

    def from_text(self, text: Text, reading: Reading) -> Source | None:
        """The two tables that it prints at the end."""
        if not _HEADER.search(text.head):
            return None
        rows: dict[str, Summary] = {}
        titles: list[str] = []
        # The tables are printed again every few seconds, and the last ones cover the whole test.
        for line in report_in(text).split("\n"):
            cells = re.sub(r"\([0-9.]++%\)|\|", " ", line.replace("# ", "#")).split()
            if _HEADER.match(line):
                titles = cells[cells.index("Name") + 1 :]
            elif len(cells) > len(titles) > 0 and all(number_in(each) >= 0 for each in cells[-len(titles) :]):
                work.charge(3e-4, "reading the report")
                *words, name = cells[: -len(titles)]
                figures = dict(zip(titles, cells[-len(titles) :], strict=True))
                labels = {"Type": words[0], "Name": " ".join([*words[1:], name])} if words else {"Name": name}
                row = rows.setdefault(" ".join([*words, name]), Summary(labels))
                times = figures_in(figures.items(), "ms")
                row.count = number_in(figures.get("#reqs"))
                row.percentiles |= times.percentiles
                if "#fails" in figures:
                    row.mean, row.failures = times.mean, number_in(figures["#fails"])
        total = rows.pop(_ALL, None) or rows.pop("Total", None)
        return Summaries(self.name, "Avg", "ms", list(rows.values()), total, "Locust")

    def from_records(self, records: Records, reading: Reading) -> Source | None:
        """What `--json` prints."""
        if not records.first.keys() >= {"num_requests", "response_times"}:
            return None
        with if_damaged("an entry of Locust's JSON lacks a field or is damaged"):
            rows = [self._tallied(entry) for _, entry in records.all()]
        return Summaries(self.name, "response_times", "ms", rows, None, "Locust")

    def _tallied(self, entry: dict[str, Any]) -> Summary:
        work.charge(1e-4 + 5e-6 * len(entry["response_times"]), "reading the report")
        tally = sorted((number_in(time), number_in(count)) for time, count in entry["response_times"].items())
        so_far = list(accumulate(count for _, count in tally))
        row = Summary(
            {"Type": cell(entry["method"]), "Name": cell(entry["name"])}, so_far[-1] if tally else 0
        )
        if row.count and row.count > 0:
            row.mean = number_in(entry["total_response_time"]) / row.count / 1000
            row.failures = number_in(entry["num_failures"])
            ranks = {percent: bisect_left(so_far, row.count * percent / 100) for percent in _PERCENTS}
            row.percentiles = {p: tally[min(rank, len(tally) - 1)][0] / 1000 for p, rank in ranks.items()}
        return row


def _renamed(table: Table) -> Table:
    """The median since the start gets a percent of its own, apart from the "50%" of the last seconds."""
    names = [re.sub("(?i)^total ", "", name) for name in table.names]
    return replace(
        table, names=["p49.999" if name.lower() == "median response time" else name for name in names]
    )


def _at_the_end(rows: list[Summary], reading: Reading) -> Summary:
    """Counts and means run from the start of a test. Percentiles do too, or cover the last ten seconds."""
    counts = [row.count or 0 for row in rows]
    if resets := [place for place in range(1, len(rows)) if counts[place] < counts[place - 1]]:
        reading.warn(
            "several_runs", "Locust's statistics were reset within the file; only the last part was read."
        )
        rows, counts = rows[resets[-1] :], counts[resets[-1] :]
    medians = [row.percentiles.pop(49.999, None) for row in rows]
    last = rows[-1]
    if all(
        abs(row.percentiles.get(50, 0) - (median or 0)) <= 0.1 * (median or 0)
        for row, median in zip(rows, medians, strict=True)
    ) and _never_falls(rows):
        return last
    windows = [
        replace(
            row,
            count=after - before,
            percentiles={p: time for p, time in row.percentiles.items() if 0 < p < 100},
        )
        for row, (before, after) in zip(rows, pairwise([0, *counts]), strict=True)
        if after > before and row.percentiles.get(99)
    ]
    pooled = pooled_percentiles(windows) if windows else {}
    median = medians[-1] or pooled.get(50, 0)
    percentiles = {percent: max(time, median) for percent, time in pooled.items()} | {50.0: median}
    return replace(
        last, percentiles=percentiles | {p: time for p, time in last.percentiles.items() if p in (0, 100)}
    )


def _never_falls(rows: list[Summary]) -> bool:
    """Since the start, the highest percentile stays near the longest time while there are few requests."""
    highest = [(max((t for p, t in row.percentiles.items() if p < 100), default=0), row) for row in rows]
    return all(
        time >= 0.9 * row.percentiles.get(100, 0)
        for time, row in highest
        if (row.count or 0) < 10_000 and 99.99 in row.percentiles
    )
