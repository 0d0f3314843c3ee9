"""JMeter's CSV results (.jtl), and its reports."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from sojourn.measurements.cells.column import Labels, Mask
from sojourn.measurements.formats.format import Format, RequestRows, Source
from sojourn.measurements.formats.summary_tables import summaries_in
from sojourn.measurements.reading import Reading, counted, fold
from sojourn.measurements.tables.json_records import Records
from sojourn.measurements.tables.json_table import table_at
from sojourn.measurements.tables.table import Table

# The order of the columns is fixed, so a file saved without field names starts with these.
_FIRST_FIELDS = [
    "timeStamp",
    "elapsed",
    "label",
    "responseCode",
    "responseMessage",
    "threadName",
    "dataType",
    "success",
]
# The three percentiles are JMeter's defaults; the file does not name them.
_STATISTICS = {
    "transaction": "Label",
    "sampleCount": "# Samples",
    "errorCount": "errorCount",
    "meanResTime": "Average",
    "medianResTime": "Median",
    "pct1ResTime": "90% Line",
    "pct2ResTime": "95% Line",
    "pct3ResTime": "99% Line",
    "minResTime": "Min",
    "maxResTime": "Max",
}
# The columns of the aggregate and the summary report, which may be saved without their names.
_RATES = ["Error %", "Throughput", "Received KB/sec", "Sent KB/sec"]
_REPORTS = {
    13: [*(title for title in _STATISTICS.values() if title != "errorCount"), *_RATES],
    11: ["Label", "# Samples", "Average", "Min", "Max", "Std. Dev.", *_RATES, "Avg. Bytes"],
}
_TRANSACTION = re.compile(r"Number of samples in transaction : ([0-9]{1,9})", re.IGNORECASE)
_UNSIZED = "Number of samples in transaction : 0"
_SUB_RESULT = re.compile(r"(.*)-[0-9]+")


class JMeter(RequestRows):
    name = "jmeter"
    title = "JMeter"
    is_load_test = True
    durations = ("elapsed",)
    other_times = ("timeStamp", "Latency", "IdleTime", "Connect")
    unit = "ms"
    timestamps = ("timeStamp",)
    stamps = "start"
    labels = ("label",)
    outcomes = ("success",)

    def has_failed(self, outcome: str) -> bool:
        return fold(outcome) == "false"

    def from_table(self, table: Table, reading: Reading) -> Table | None:
        first = table.sample[0]
        is_bare = not table.has_header and len(first) >= 8
        if is_bare and first[1].isdigit() and fold(first[7]) in ("true", "false"):
            table = replace(table, names=_FIRST_FIELDS + table.names[8:], has_header=True)
        # Other programs too write "timestamp" and "elapsed", in other units.
        own = len(table.find_all("timeStamp", "label", "success", "Latency"))
        own += 2 * len(table.find_all("responseCode", "threadName", "allThreads"))
        if not table.find("elapsed") or not (own >= 3 or "timeStamp" in table.names):
            return None
        filter_columns = table.find_all("label", "responseMessage") if table.find("label") else []
        if filter_columns and len(marks := table.find_all("dataType", "URL")) == 2:
            # With no message, a transaction is known by having neither data nor an address.
            sources = [*marks, *filter_columns[1:]]
            if _UNSIZED in map(_message, *(field.cells for field in sources)):
                table = table.with_column("message", _message, *sources)
                filter_columns = [filter_columns[0], table.fields[-1]]
        return self.described(
            table,
            reading,
            counts=table.find("SampleCount"),
            row_filter=partial(_counted_once, reading) if filter_columns else None,
            filter_columns=filter_columns,
        )


def _message(data_type: str, address: str, message: str = "") -> str:
    return _UNSIZED if not (data_type or message) and address == "null" else message


def _counted_once(reading: Reading, columns: Sequence[Labels]) -> Mask:
    """A transaction's row adds up its samplers' rows, and a sampler's row holds its sub-results' time."""
    labels, messages = columns[0], columns[-1]
    sizes = np.array([int(m[1]) if (m := _TRANSACTION.match(text)) else -1 for text in messages.values])
    own = sizes[messages.codes]
    is_transaction = own >= 0
    # Redirects and embedded resources are named "page-0", "page-1" and so on.
    samplers = {labels.values[code] for code in np.flatnonzero(labels.of(~is_transaction).counts())}
    is_part = labels.rows_with(
        lambda label: (m := _SUB_RESULT.fullmatch(label)) and {m[1], f"{m[1]}-0"} <= samplers
    )
    # Where the samplers' rows were not saved, or `where` dropped them, the transactions are all there is.
    # One that follows a smaller one is taken to enclose it, and its size to count the same samplers again.
    is_outer = np.append(False, (own[1:] > own[:-1]) & is_transaction[:-1])
    if 2 * np.sum(~is_transaction) < max(own[is_transaction & ~is_outer].sum(), 1):
        is_transaction[:] = False
    for rows, what in ((is_transaction, "transaction"), (is_part & ~is_transaction, "sub-result")):
        if rows.any():
            reading.warn(
                "rows_filtered",
                f"Left out {counted(int(rows.sum()), what)}, whose time is in other rows already. To read "
                f"those instead, set `where` to label={labels.values[labels.codes[np.argmax(rows)]][:60]}.",
            )
    return ~(is_transaction | is_part)


class JMeterReport(Format):
    """The aggregate and summary reports, and the statistics.json of its HTML dashboard."""

    name = "jmeter-report"

    def from_table(self, table: Table, reading: Reading) -> Source | None:
        titles = _REPORTS.get(len(table.names), [])
        if titles and not table.has_header and table.sample[0][titles.index("Error %")].endswith("%"):
            table = replace(table, names=titles, has_header=True)
        is_known = table.find("Label", "sampler_label") and table.find("Average")
        if not (is_known and table.find("# Samples", "aggregate_report_count")):
            return None
        return summaries_in(replace(table, format=self.name), reading, "ms", JMeter.title)

    def from_records(self, records: Records, reading: Reading) -> Source | None:
        if not isinstance(total := records.first.get("Total"), dict) or "meanResTime" not in total:
            return None
        rows = Records.of([row for row in records.first.values() if isinstance(row, dict)])
        return self.from_table(table_at(rows, _STATISTICS.values(), [(key,) for key in _STATISTICS]), reading)
