"""Arrivals: as gaps and a rate, or interval by interval. In whole nanoseconds, gaps are exact."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sojourn.errors import InvalidRequest
from sojourn.measurements.answers import queues, rates
from sojourn.measurements.answers.bursts import doubt_bursts_within, warn_if_bursty
from sojourn.measurements.answers.intervals import Intervals, by_queue, counted_intervals, interpolated
from sojourn.measurements.answers.requests import Requests, read_requests, stamps_of, table_in, warn_if_even
from sojourn.measurements.answers.samples import describe_samples, plain_number, trace_of, warn_of_queueing
from sojourn.measurements.cells.column import Instants
from sojourn.measurements.formats.format import Source
from sojourn.measurements.reading import Reading, choose, quoted
from sojourn.measurements.tables import clocks, columns, times, volumes
from sojourn.measurements.tables.columns import Durations
from sojourn.measurements.tables.fields import Field
from sojourn.measurements.tables.handle_times import handle_time_parts
from sojourn.measurements.tables.table import Table
from sojourn.numerics.arrays import Array
from sojourn.units import format_time

# Rounding to a tick adds tick²/6 to the variance of the gaps: at this ratio, under 1% of the mean squared.
_COARSEST_TICK = 0.2


def describe_arrivals(source: Source, reading: Reading) -> dict[str, Any]:
    table = table_in(source, reading)
    layout = volumes.layout_of(table, reading.column, reading)
    if not layout:
        return describe_instants(arrivals_in(table, reading).instants, reading)
    windows = counted_intervals(table, layout, reading).windows
    figures = _totals(windows, reading)
    reading.warn(
        "counts_per_interval",
        f"Each row is an interval, with {'the rate of its' if layout.kind.is_rate else 'its number of'} "
        f"arrivals in {layout.volume.title}. The file does not show the gaps between single arrivals.",
    )
    nothing = dict.fromkeys(("cv", "percentiles", "distribution", "trace"))
    return {"mean": 1 / figures["arrival_rate"], **nothing, **figures}


def describe_intervals(source: Source, reading: Reading) -> dict[str, Any]:
    table = table_in(source, reading)
    layout = volumes.layout_of(table, reading.column, reading)
    intervals = counted_intervals(table, layout, reading) if layout else _binned(table, reading)
    # These intervals are the cure for a rate that varies, so it is no cause for a warning.
    answer = {**_totals(intervals.windows, reading.unfiltered()), "intervals": intervals.listed()}
    starts, widths = intervals.windows.starts, intervals.windows.widths
    answer["clock"] = [int(starts[0]) / 1e9, int(starts[-1] + widths[-1]) / 1e9]
    if intervals.queues:
        # Only the sum is in doubt, and not each queue's own intervals.
        answer["intervals"] = [each | {"doubts": ["queues_pooled"]} for each in answer["intervals"]]
        answer["queues"] = [
            {
                "name": ", ".join(value or "(blank)" for value in labels.values()),
                "where": [f"{name}={value}" for name, value in labels.items()],
                "intervals": own.listed(),
            }
            for labels, own in intervals.queues
        ]
        reading.warn(
            "queues_pooled",
            f"The file has {len(intervals.queues):,} queues, and `intervals` adds them up, which suits only "
            "servers that take them all. `queues` has each by itself, as `where` gives it: "
            f"{quoted(answer['queues'][0]['where'][0])}.",
        )
    return answer


def _totals(windows: rates.Windows, reading: Reading) -> dict[str, Any]:
    count = math.fsum(windows.counts)
    rate = count / (int(windows.widths.sum()) / 1e9)
    return {
        "count": plain_number(round(count, 9)),
        "arrival_rate": rate,
        **rates.peak_if_varying(windows, reading),
    }


def _handle_times(table: Table, reading: Reading) -> Sequence[Durations | None]:
    """The columns of talk, hold and wrap time in a log of calls, if it has several."""
    if table.tool:
        return []
    parts = handle_time_parts(table, columns.instant_columns(table), reading.unit, reading.unfiltered())
    return [part.column for part in parts] if len(parts) > 1 else []


def _binned(table: Table, reading: Reading) -> Intervals:
    durations, *added = _handle_times(table, reading) or [columns.known_durations(table, reading)]
    kinds = columns.label_columns(table)
    queue = next((field for field in kinds if queues.is_named_as_queue(field.name, reading)), None)
    requests = arrivals_in(table, reading, durations, queue)
    ordered = np.sort(requests.instants)
    tick = times.tick_of(ordered - ordered[0])
    width = reading.interval or rates.fitting_width(ordered, tick)
    if width % tick and width < 10 * tick < ordered[-1] - ordered[0]:
        cause = (
            f"the timestamps are in steps of {format_time(tick, 'ns')}; make `interval` a multiple of that"
        )
        raise choose("interval", cause, [])
    windows = rates.windows_of(ordered, width)
    doubt_bursts_within(ordered, width, tick, reading)
    if durations is not None and table.tool:
        warn_of_queueing(table.tool.name, reading)
    window_of = np.searchsorted(windows.starts, requests.instants, "right") - 1
    seconds = np.full(ordered.size, np.nan) if durations is None else requests.durations
    for part in added:
        aside = replace(reading.unfiltered(), where=reading.where, where_not=reading.where_not)
        seconds = seconds + np.nan_to_num(arrivals_in(table, aside, part).durations)

    def added_up(rows: Any) -> Intervals:
        weights = None if requests.weights is None else requests.weights[rows]
        parts = ~np.isnan(seconds[rows]), np.nan_to_num(seconds[rows])
        counts, timed, total = (
            np.bincount(window_of[rows], each, windows.starts.size).astype(float)
            for each in (weights, *(part if weights is None else part * weights for part in parts))
        )
        means = np.divide(total, timed, out=np.full(counts.size, np.nan), where=total > 0)
        means = np.where(counts > 0, interpolated(means, windows.starts), np.nan)
        return Intervals(windows._replace(counts=counts), means, {})

    if queue is None or requests.labels is None:
        return added_up(slice(None))
    return by_queue(added_up, queues.combinations({queue.name: requests.labels}, ordered.size), None)


def arrivals_in(
    table: Table, reading: Reading, durations: Durations | None = None, label: Field | None = None
) -> Requests:
    """Requests by when they arrived, on the file's own clock, with `durations` if those are given."""
    moments = columns.timestamps_column(table, reading.column, reading)
    tool = table.tool
    # A server's duration reaches back to the arrival. A load tester's leaves out the time to connect.
    is_traced_back = stamps_of(table, moments, reading) == "end" and not (tool and tool.is_load_test)
    if is_traced_back and durations is None:
        durations = columns.known_durations(table, reading)
    requests = read_requests(table, reading, durations=durations, moments=moments, label=label)
    if requests.counts is not None:
        raise choose(
            "as", "each row of the file adds up several requests, so it has no arrivals", ["durations"]
        )
    if requests.instants.size < 2:
        raise InvalidRequest("the file has one timestamp; a gap takes two")
    if not np.ptp(requests.instants):
        raise InvalidRequest(f"all the timestamps in {moments.time.title} are equal; record them more finely")
    if not tool:
        shortest = "s" if len(table.names) > len(moments.fields) else "min"
        warn_if_even(clocks.spacing_of(table, reading, moments), shortest, "one arrival", table, reading)
    instants = requests.instants + requests.offset
    if is_traced_back and durations is not None and requests.clock_step < 1:
        instants -= np.rint(np.fmin(np.nan_to_num(requests.durations), 1e8) * 1e9).astype(np.int64)
    elif requests.stamps == "end":
        reading.warn(
            "timestamps_are_ends",
            f"{tool.name if tool else 'The file'} stamps a request when it ends, so these are the times of "
            "completions, not starts.",
        )
    return replace(requests, instants=instants)


def describe_instants(instants: Instants, reading: Reading) -> dict[str, Any]:
    """The figures of arrivals at these instants, in any order."""
    ordered = np.sort(instants)
    gaps: Instants = ordered[1:] - ordered[:-1]
    if not gaps.any():
        raise InvalidRequest("all the requests arrived at the same moment; record the times more finely")
    # Between two requests that were sampled came others.
    share = reading.sampled_share
    tick = times.tick_of(gaps)
    _warn_if_coarse(gaps, tick, reading)
    windows = rates.windows_of(ordered, reading.interval or rates.fitting_width(ordered, tick))
    is_coarse = tick > _COARSEST_TICK * gaps.mean()
    seconds = gaps / 1e9 * share
    del ordered, gaps
    figures = describe_samples(seconds)
    dispersion = 1.0 if is_coarse else _dispersion(seconds)
    if windows.widths.max() <= tick and windows.starts.size > 2:
        # A clock as coarse as the windows does not show how much of the first and the last the log covers.
        windows = rates.Windows(windows.starts[1:-1], windows.widths[1:-1], windows.counts[1:-1])
    peak = rates.peak_if_varying(windows._replace(counts=windows.counts / share), reading, dispersion / share)
    is_uneven = warn_if_bursty(seconds, reading) or bool(peak)
    trace = trace_of(seconds, reading)
    if reading.replay == "true" or (is_uneven and reading.replay != "false"):
        figures["distribution"] = dict(trace)
    if is_uneven and share < 1 and reading.as_ == "arrivals":
        reading.doubt(
            "partial_data",
            "A replay of a sample has only its share of each burst. Take the arrivals from a whole log, or "
            "set `as` to 'intervals'.",
        )
    return {
        "count": instants.size,
        **figures,
        "arrival_rate": 1 / figures["mean"],
        **peak,
        "trace": trace,
    }


def _dispersion(gaps: Array) -> float:
    """Of counts: cv², if the gaps are independent. The longest are cut down: they may be closed hours."""
    usual = np.minimum(gaps, np.quantile(gaps[gaps > 0], 0.95, overwrite_input=True))
    return max(1.0, float(usual.var() / usual.mean() ** 2))


def _warn_if_coarse(gaps: Instants, tick: int, reading: Reading) -> None:
    mean = float(gaps.mean())
    if tick > _COARSEST_TICK * mean and gaps.min() < gaps.max():
        reading.warn(
            "coarse_timestamps",
            f"The timestamps are in steps of {format_time(tick, 'ns')}, against a mean gap of "
            f"{format_time(mean, 'ns')}, and {np.mean(gaps == 0):.0%} of the gaps are 0. Their shape comes "
            "partly from rounding; record finer timestamps. Each row was taken for one arrival.",
        )
