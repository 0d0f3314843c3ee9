"""`as=service_times`: a log that was written under load, with its queueing taken out."""

from typing import Any

from sojourn.errors import InvalidRequest
from sojourn.inference.backtests import side_by_side
from sojourn.inference.logs import causes
from sojourn.inference.logs.backtest import QueueTest
from sojourn.inference.logs.pool import Pool
from sojourn.inference.logs.rows import Rows
from sojourn.measurements.answers.samples import describe_samples
from sojourn.measurements.formats.format import Source
from sojourn.measurements.reading import Reading, counted
from sojourn.units import format_time

_UNEVEN = ("bursty_arrivals", "rate_varies")


def describe_service_times(source: Source, reading: Reading) -> dict[str, Any]:
    rows = Rows(source, reading)
    recording = rows.recording
    pool, replicas, times = recording.pool, recording.replicas, recording.service_times / 1e9
    mean = float(times.mean())
    recording.require_a_finer_clock(mean, "service time")
    _warn_of_inference(pool, reading)

    traffic, of_arrivals = recording.traffic(reading)
    found = {"count": times.size, **describe_samples(times), "servers": pool.servers}
    if not reading.servers:
        found["servers_range"] = [pool.inference.fewest, pool.inference.most or "Infinity"]
    if replicas:
        found |= {"replica": recording.column, "replicas": replicas.count, "balancer": replicas.balancer}
    found |= {
        "discipline": pool.discipline,
        "timestamps": recording.stamps,
        "overhead": pool.overhead / 1e9,
        "utilization": traffic["arrival_rate"] * mean / (pool.servers * found.get("replicas", 1)),
        **traffic,
    }
    is_uneven = any(warning["code"] in _UNEVEN for warning in of_arrivals)
    backtest = QueueTest(found, recording.requests.durations, recording.tick, is_uneven=is_uneven)
    found["backtest"] = side_by_side(backtest.sides)
    if cause := causes.of_replicas(recording) or causes.of_service_times(recording):
        reading.doubt("poor_fit", cause)
    elif cause := causes.of_backtest(backtest, recording):
        # Poisson arrivals at the peak rate are on the safe side of an even pace, or of a day's swing.
        if backtest.is_on_the_safe_side():
            reading.warn("arrivals_not_poisson", cause)
        else:
            reading.doubt("poor_fit", cause)
    if rows.is_narrowed:
        if not times[rows.is_asked].any():
            raise InvalidRequest(
                "every service time in the rows that `where` keeps is 0; they hold no server"
            )
        found |= {"count": int(rows.is_asked.sum()), **describe_samples(times[rows.is_asked])}
        rows.doubt_if_shared(
            times,
            "The queueing was taken out among all rows, and `utilization` and `backtest` are those of all; a "
            "model of these rows alone has too little load.",
        )
    if rows.is_narrowed and not rows.keeps_the_successes:
        found.pop("peak_arrival_rate", None)
        traffic, of_arrivals = recording.traffic(reading, rows.is_asked)
    recording.warn_of_the_clock(mean, of_arrivals, reading)
    return found | traffic


def _warn_of_inference(pool: Pool, reading: Reading) -> None:
    if reading.sampled_share < 1:
        reading.warn(
            "includes_queueing",
            f"The file holds {reading.sampled_share:.2%} of the requests. A sample cannot show who waited "
            "for whom, so the durations were kept as they are"
            + ("." if reading.servers else ", and `servers` is only enough for nobody to wait: set it."),
        )
    elif pool.is_lower_bound:
        reading.warn(
            "servers_lower_bound",
            f"No request is seen to wait, so the log shows only that there are at least "
            f"{counted(pool.servers, 'server')}, and the durations were kept as they are. Set `servers` "
            "before predicting a heavier load.",
        )
    elif not reading.servers and pool.is_consistent and pool.inference.fewest != pool.inference.most:
        reading.warn(
            "servers_uncertain",
            f"From {pool.inference.fewest:,} to {pool.inference.most:,} servers fit the log about as well as "
            f"{pool.servers:,}. Set `servers` if you know them.",
        )
    if pool.overhead:
        reading.warn(
            "overhead_removed",
            f"About {format_time(pool.overhead, 'ns')} of each duration holds no server, as time in a proxy "
            "or on the network does. It is not in the service times: add `overhead` to a response time "
            "predicted from them.",
        )
