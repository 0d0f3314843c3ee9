"""k6's summary at the end of a test: printed, from --summary-export, or from handleSummary's JSON."""

import re
from typing import Any

from sojourn.measurements.formats.format import Format, Source
from sojourn.measurements.formats.k6 import DROPPED, GRPC_METRIC, HTTP_METRIC, warn_of_dropped
from sojourn.measurements.formats.reports import report_in
from sojourn.measurements.formats.summaries import Summaries, Summary, figures_in, number_in
from sojourn.measurements.reading import Reading, choose, choose_unit, quoted
from sojourn.measurements.tables.json_records import Records
from sojourn.measurements.tables.json_table import cell
from sojourn.measurements.tables.selection import indexes_named
from sojourn.measurements.tables.text import Text

_LINE = re.compile(r"^[^\w{\n]*+(\w++|\{[^\n]{1,300}?\})\.{2,}+: (.*)", re.MULTILINE)
_TREND = re.compile(r"([a-z]++(?:\([0-9.]++\))?)=(\S++)")
_FAILURES = re.compile(r"% ++(?:✓ )?([0-9]++)")

Metrics = dict[str, dict[str, Any]]


class K6Summary(Format):
    name = "k6-summary"

    def from_records(self, records: Records, reading: Reading) -> Source | None:
        results = records.first.get("results", records.first)
        written = results.get("metrics") if isinstance(results, dict) else None
        if isinstance(written, list):
            written = {cell(each.get("name")): each for each in written if isinstance(each, dict)}
        if not isinstance(written, dict):
            return None
        metrics = {
            cell(name): metric | metric["values"] if isinstance(metric.get("values"), dict) else metric
            for name, metric in written.items()
            if isinstance(metric, dict)
        }
        return self._summaries(metrics, reading) if any(map(_is_trend, metrics.values())) else None

    def from_text(self, text: Text, reading: Reading) -> Source | None:
        if (
            not any(_TREND.match(line[2]) for line in _LINE.finditer(text.head))
            and "/\\ " not in text.head[:300]
        ):
            return None
        metrics: Metrics = {}
        parent = ""
        for name, rest in _LINE.findall(report_in(text)):
            parent = parent if name.startswith("{") else name
            figures: dict[str, Any] = dict(_TREND.findall(rest)) or {"count": rest.strip().partition(" ")[0]}
            if failures := _FAILURES.search(rest):
                figures["passes"] = failures[1]
            # The whole test's figures come before those of each scenario and group.
            metrics.setdefault(parent + name if name.startswith("{") else name, figures)
        return self._summaries(metrics, reading) if any(map(_is_trend, metrics.values())) else None

    def _summaries(self, metrics: Metrics, reading: Reading) -> Summaries:
        trends = [name for name, metric in metrics.items() if _is_trend(metric) and "{" not in name]
        asked = reading.column or (
            GRPC_METRIC if HTTP_METRIC not in trends and GRPC_METRIC in trends else HTTP_METRIC
        )
        if not (found := indexes_named(trends, asked)):
            raise choose("column", f"the k6 summary has no trend {quoted(asked)}", trends)
        if reading.where_not:
            cause = "a k6 summary has only the parts that thresholds name, so nothing can be taken off it"
            raise choose("where", cause, [])
        name = trends[found[0]]
        unit = reading.unit or "ms"
        is_bare = number_in(metrics[name].get("avg", metrics[name].get("med"))) >= 0
        is_http = name.startswith("http_req_")
        is_timed = is_http or metrics[name].get("contains") == "time" or name.endswith("_duration")
        if is_bare and not is_timed and not reading.unit:
            raise choose_unit(f"the summary does not say whether {quoted(name)} is a time, or in what unit")

        def summary(metric: str) -> Summary:
            figures = figures_in(metrics[metric].items(), unit)
            figures.count = number_in(metrics[metric].get("count"))
            tags = (tag.partition(":") for tag in metric.partition("{")[2].rstrip("}").split(","))
            figures.labels = {tag.strip(): value.strip() for tag, colon, value in tags if colon}
            return figures

        total = summary(name)
        counter = "http_reqs" if is_http else "iterations" if name == "iteration_duration" else ""
        if counter in metrics:
            total.count = number_in(metrics[counter].get("count"))
        if is_http:
            # The metric counts failures, so its "passes" are they.
            failed = metrics.get("http_req_failed", {})
            total.failures = number_in(failed.get("passes", failed.get("matches")))
        parts = [summary(each) for each in metrics if each.startswith(name + "{")]
        for part in parts:
            if _are_successes(part) and total.count and total.failures is not None:
                part.count, part.failures = total.count - total.failures, 0
        counts = (number_in(metrics.get(each, {}).get("count")) for each in (DROPPED, "iterations"))
        warn_of_dropped(next(counts), next(counts), reading)
        return Summaries(self.name, name, unit, parts, total, "k6", next(filter(_are_successes, parts), None))


def _are_successes(part: Summary) -> bool:
    return part.labels == {"expected_response": "true"}


def _is_trend(metric: dict[str, Any]) -> bool:
    return any(name in ("avg", "med") or name.startswith("p(") for name in metric)
