"""Artillery: the JSON of `artillery run --output`, in versions 1 and 2, and the summary that 2 prints."""

import math
import re
from typing import Any

from sojourn.errors import InvalidRequest
from sojourn.measurements.formats.format import Format, Source
from sojourn.measurements.formats.reports import report_in, warn_of_lost
from sojourn.measurements.formats.summaries import Summaries, Summary, figures_in, number_in
from sojourn.measurements.reading import Reading, choose, if_damaged, quoted
from sojourn.measurements.tables.json_records import Records
from sojourn.measurements.tables.text import Text

_RESPONSE_TIME = "http.response_time"
_LINE = re.compile(r"^( *+)([^\n]{1,200}?):(?: \.++ (\S++))? *+$", re.MULTILINE)

Figures = dict[str, Any]


class Artillery(Format):
    name = "artillery"

    def from_records(self, records: Records, reading: Reading) -> Source | None:
        whole = records.first.get("aggregate")
        if not isinstance(whole, dict) or not whole.keys() & {"counters", "requestsCompleted"}:
            return None
        with if_damaged("the `aggregate` of Artillery's report is damaged"):
            if "counters" in whole:
                return self._summaries(whole["counters"], whole.get("summaries") or {}, reading)
            counters = {f"http.codes.{code}": count for code, count in whole.get("codes", {}).items()}
            counters |= {f"errors.{error}": count for error, count in whole.get("errors", {}).items()}
            latency = whole["latency"] | {"count": whole["requestsCompleted"]}
            return self._summaries(counters, {"latency": latency}, reading)

    def from_text(self, text: Text, reading: Reading) -> Source | None:
        if not re.search(r"^http\.(?:requests|response_time): ?\.*", text.head, re.MULTILINE):
            return None
        _, found, summary = report_in(text).rpartition("Summary report @")
        if not found:
            raise InvalidRequest("Artillery's output stops before its `Summary report`")
        counters: Figures = {}
        times: dict[str, Figures] = {}
        figures: Figures = {}
        for indent, name, value in _LINE.findall(summary):
            if value:
                (figures if indent else counters)[name] = value
            else:
                figures = times[name] = {}
        times.get(_RESPONSE_TIME, {})["count"] = counters.get("http.responses")
        return self._summaries(counters, times, reading)

    def _summaries(self, counters: Figures, times: dict[str, Figures], reading: Reading) -> Summaries:
        name = reading.column or (_RESPONSE_TIME if _RESPONSE_TIME in times else "latency")
        if name not in times:
            raise choose("column", f"Artillery's report has no times named {quoted(name)}", times)
        unit = reading.unit or "ms"

        def summary(figures: Figures, failures: float) -> Summary:
            found = figures_in(figures.items(), unit)
            found.count, found.failures = number_in(figures.get("count")), failures
            return found

        def added(pattern: str) -> float:
            return math.fsum(number_in(count) for each, count in counters.items() if re.match(pattern, each))

        total = summary(times[name], added(r"http\.codes\.[45]"))
        warn_of_lost(added(r"errors\."), total.count or 0, "Artillery", reading)
        successes = times.get(f"{name}.2xx")
        return Summaries(
            self.name, name, unit, [total], None, "Artillery", summary(successes, 0) if successes else None
        )
