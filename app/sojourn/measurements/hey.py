"""The CSV of `hey -o csv`. Times are in seconds, and `offset` is when a request started."""

from dataclasses import replace

from sojourn.measurements.table import Table, Tool, is_http_failure

_STAGES = ("DNS+dialup", "Request-write", "Response-delay", "Response-read")


def from_csv(table: Table) -> Table | None:
    durations = table.find("response-time")
    if durations is None or all(table.find(stage) is None for stage in _STAGES):
        return None
    timed = (table.find(name) for name in ("response-time", "DNS", *_STAGES, "offset"))
    tool = Tool(
        name="hey",
        durations=durations,
        timestamps=table.find("offset"),
        unit="s",
        timed=frozenset(index for index in timed if index is not None),
        outcome=table.find("status-code"),
        has_failed=is_http_failure,
    )
    return replace(table, format="hey", tool=tool)
