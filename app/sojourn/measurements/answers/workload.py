"""A trace of an LLM's requests: the arrivals and both lengths, in one order, so that a model replays them."""

from typing import Any

import numpy as np

from sojourn.errors import InvalidRequest
from sojourn.measurements.answers.arrivals import arrivals_in
from sojourn.measurements.answers.requests import table_in
from sojourn.measurements.formats.format import Source
from sojourn.measurements.formats.llm.tables import TOKENS, columns_of, tokens_in
from sojourn.measurements.reading import Reading
from sojourn.measurements.tables import columns
from sojourn.measurements.tables.selection import count_unusable, select


def describe_workload(source: Source, reading: Reading) -> dict[str, Any]:
    table = table_in(source, reading)
    found = columns_of(table, TOKENS)
    if missing := [name for name in TOKENS if name not in found]:
        raise InvalidRequest(f"the file has no column of lengths in tokens that is named like `{missing[0]}`")
    rows = select(table, found.values(), (), reading)
    lengths = {name: tokens_in(rows.columns[field]) for name, field in found.items()}
    for name, field in found.items():
        count_unusable(rows.columns[field], ~np.isnan(lengths[name]), "token count", reading)
    order = np.flatnonzero(~np.isnan(sum(lengths.values())))
    rate, traces = {}, {}
    if reading.column or columns.instant_columns(table):
        requests = arrivals_in(table, reading)
        places = rows.columns[found["input_tokens"]].places[order]
        _, timed, kept = np.intersect1d(requests.places, places, return_indices=True)
        instants = requests.instants[timed]
        order, gaps = order[kept][np.argsort(instants, kind="stable")], np.diff(np.sort(instants)) / 1e9
        gaps *= reading.sampled_share
        if not gaps.any():
            raise InvalidRequest("the file has no two whole rows at different times")
        # With a gap after the last request too, all three come round together.
        traces["interarrival_time"] = np.append(gaps, gaps.mean())
        rate["arrival_rate"] = float(1 / gaps.mean())
    if not order.size:
        raise InvalidRequest("no row of the file has both lengths")
    traces |= {name: np.maximum(np.rint(each[order]), 1).astype(int) for name, each in lengths.items()}
    workload = {name: {"type": "trace", "samples": each.tolist()} for name, each in traces.items()}
    return {"count": order.size, **rate, "workload": rate | workload}
