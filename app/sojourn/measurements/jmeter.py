"""JMeter's CSV results (.jtl). `timeStamp` is when a sample started, and times are in milliseconds."""

from dataclasses import replace

from sojourn.measurements.reading import fold
from sojourn.measurements.table import Table, Tool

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
_TIMED = ("timeStamp", "elapsed", "Latency", "IdleTime", "Connect")


def from_csv(table: Table) -> Table | None:
    first = table.sample[0]
    if (
        not table.has_header
        and len(first) >= 8
        and first[1].isdigit()
        and fold(first[7]) in ("true", "false")
    ):
        table = replace(table, names=_FIRST_FIELDS + table.names[8:], has_header=True)
    elapsed = table.find("elapsed")
    # Other programs too write "timestamp" and "elapsed", in other units.
    own = sum(table.find(name) is not None for name in ("timeStamp", "label", "success", "Latency"))
    own += 2 * sum(table.find(name) is not None for name in ("responseCode", "threadName", "allThreads"))
    if elapsed is None or not (own >= 3 or "timeStamp" in table.names):
        return None
    tool = Tool(
        name="JMeter",
        durations=elapsed,
        timestamps=table.find("timeStamp"),
        unit="ms",
        timed=frozenset(index for name in _TIMED if (index := table.find(name)) is not None),
        outcome=table.find("success"),
        has_failed=lambda success: fold(success) == "false",
    )
    return replace(table, format="jmeter", tool=tool)
