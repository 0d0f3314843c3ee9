"""`as=model` for a log: the simplest server that explains it, with its backtest."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from sojourn.inference.backtests import Fields, kind_of, predict
from sojourn.inference.logs import by_load, causes
from sojourn.inference.logs.bottleneck import describe_bottleneck
from sojourn.inference.logs.candidates import Candidate, bisected
from sojourn.inference.logs.choice import Chooser, Known
from sojourn.inference.logs.cores.rates import Server
from sojourn.inference.logs.levels import Traffic
from sojourn.inference.logs.log import Log
from sojourn.inference.logs.pool import Pool
from sojourn.inference.logs.recording import Recording
from sojourn.inference.logs.rows import Rows
from sojourn.measurements.answers.samples import describe_samples, trace_of
from sojourn.measurements.formats.format import Source
from sojourn.measurements.reading import Reading, choose, quoted
from sojourn.units import format_time

# A shortfall in the most crowded moments that the fit of a real server does not leave.
_SHORTFALL = 0.1
# A request that takes so many times the p99, as a long poll does, is taken to wait and not to compute.
_STALL = 30
# An overhead below this share of the mean response time is within any backtest's error.
_SLIGHT_OVERHEAD = 0.01


def describe_model(source: Source, reading: Reading) -> dict[str, Any]:
    if reading.discipline == "ps":
        reading.discipline, reading.cores, reading.servers = "fcfs", reading.cores or reading.servers, None
    rows = Rows(source, reading)
    recording, durations = rows.recording, rows.recording.requests.durations
    if (reading.cpu_time or 0) > 1.05 * durations.mean():
        mean = format_time(durations.mean(), "s")
        raise choose("cpu_time", f"`cpu_time` is more than the log's mean response time, {mean}", [])
    arrivals, of_arrivals = recording.traffic(reading)
    traffic = Traffic(recording.since_first() / 1e9, durations, reading.sampled_share)
    replicas = recording.replicas
    fleet: Fields = {"replicas": replicas.count, "balancer": replicas.balancer} if replicas else {}
    if replicas and reading.replicas not in (None, replicas.count):
        shown = f"the log shows {replicas.count:,} replicas at a time, by {quoted(recording.column or '')}"
        raise choose("replicas", f"{shown}; leave `replicas` out, or set `replica` to 'none'", [])
    if not replicas and (reading.replicas or 1) > 1:
        fleet = {"replicas": reading.replicas, "balancer": "round-robin"}
    count = fleet.get("replicas", 1)
    unnamed = 1 if replicas else count
    as_service = bool(reading.cores or reading.scheduling or reading.cpu_limit)

    if reading.sampled_share < 1:
        candidate, cause = _from_a_sample(recording, reading), None
    else:
        candidate, cause = _from_every_request(recording, reading, unnamed)
    if reading.cpu_limit:
        candidate = _under_a_limit(replace(candidate, cpu_limit=reading.cpu_limit), fleet, traffic, recording)
    kind, model = candidate.model(as_service=as_service)
    alone = describe_samples(candidate.alone)
    backtest = by_load.ByLoad(
        kind, model | fleet, recording, traffic, arrivals["trace"], alone, candidate.capacity()
    )
    if cause := causes.of_replicas(recording) or cause:
        reading.doubt("poor_fit", cause)
    elif backtest.miss and backtest.is_safe and traffic.is_even:
        reading.warn(
            "arrivals_not_poisson", f"{backtest.miss} The log's pace is more even than real traffic's."
        )
    elif backtest.miss and not (backtest.is_safe and candidate.sort == "bound"):
        reading.doubt("poor_fit", f"{backtest.miss} {causes.of_a_miss(recording)}")

    if rows.is_narrowed and rows.keeps_the_successes:
        candidate = _at_the_cost_of(rows.is_asked, candidate, recording, unnamed)
        kind, model = candidate.model(as_service=as_service)
    elif rows.is_narrowed:
        rows.doubt_if_shared(durations, "The model is of all rows, and its response times are not theirs.")
    recording.warn_of_the_clock(
        candidate.server.alone, of_arrivals, reading, ("rate_varies", "bursty_arrivals")
    )
    rate = traffic.highest
    if backtest.needs_replay:
        rate, model["interarrival_time"] = arrivals["arrival_rate"], arrivals["trace"]
    elif traffic.is_clustered:
        # Bursts that make no waits at this load would at a heavier one.
        model["interarrival_time"] = trace_of(traffic.gaps / rate, reading)
    return {
        "count": durations.size,
        **{name: alone[name] for name in ("mean", "cv", "percentiles")},
        "arrival_rate": arrivals["arrival_rate"],
        **({"peak_arrival_rate": traffic.highest} if len(traffic.levels) > 1 else {}),
        "highest_seen": traffic.highest,
        **({"servers": model["servers"]} if "servers" in model else {}),
        **({"replica": recording.column} if replicas else {}),
        **fleet,
        "timestamps": recording.stamps,
        "utilization": float(rate / count / candidate.capacity()),
        "kind": kind_of(kind, model),
        "model": {"arrival_rate": rate, **fleet, **model},
        "bottleneck": describe_bottleneck(candidate, count, reading),
        "backtest": backtest.answer,
    }


def _from_every_request(recording: Recording, reading: Reading, unnamed: int) -> tuple[Candidate, str | None]:
    """The candidate, and why it cannot be trusted, if so."""
    pool, log = recording.pool, recording.pool.log
    workers = pool.given_servers
    turns_at = pool.inference.servers if pool.inference.most and unnamed == 1 else None
    keeps_speed = (
        bool(turns_at)
        and pool.is_consistent
        and workers in (None, *range(pool.inference.fewest, (pool.inference.most or 0) + 1))
    )
    overhead = pool.overhead if keeps_speed and not reading.cpu_time else 0
    is_usual = log.durations <= _STALL * np.quantile(log.durations, 0.99) + _STALL * log.tick
    stalls, arrivals = log.durations[~is_usual] / 1e9, log.arrivals[is_usual]
    log = Log(
        arrivals, np.maximum(log.departures[is_usual] - overhead, arrivals), log.rows[is_usual], log.tick
    )
    cpu = reading.cpu_time and reading.cpu_time * 1e9
    known = Known(reading.cores, workers, reading.scheduling, cpu, unnamed, turns_at, keeps_speed)
    choice = Chooser(log, known).choose()
    server, (lowest, highest) = choice.server, choice.capacities
    cause = None
    if workers and unnamed == 1:
        cause = causes.of_given_servers(pool)
        cause = cause or (f"{causes.symptom_of(pool)} Correct `servers`." if pool.out_of_turn else None)
    # The fit knows nothing of a limit, whose pauses look like a shortfall.
    if choice.shortfall > _SHORTFALL and (reading.cpu_limit or math.inf) >= server.cores:
        cause = cause or (
            f"In its most crowded moments the server finished over {choice.shortfall:.0%} fewer requests "
            "than the model would. Likely cause: a lock, a database, a CPU limit or pauses; or a wrong "
            "`cores`, `servers` or `cpu_time`."
        )
    if choice.sort == "pool" and unnamed == 1 and server.workers:
        if pool.is_lower_bound or server.workers != pool.servers:
            recording.pool = pool = Pool(pool.log, "fcfs", server.workers)
        shown = lowest / highest * (1 if workers else min(1, pool.inference.fewest / server.workers))
        candidate = Candidate.pool(recording.service_times / 1e9, server.workers, reading.cores, shown)
        recording.require_a_finer_clock(candidate.server.alone, "service time")
        cause = cause or (None if pool.is_consistent else causes.of_service_times(recording))
        return replace(candidate, overhead=_noticed(pool.overhead, pool)), cause
    return replace(choice.candidate(), overhead=_noticed(overhead, pool), stalls=tuple(stalls)), cause


def _noticed(overhead: float, pool: Pool) -> float:
    return overhead / 1e9 if overhead > _SLIGHT_OVERHEAD * pool.log.durations.mean() else 0


def _from_a_sample(recording: Recording, reading: Reading) -> Candidate:
    """It shows no queue and no contention, so the durations stand, with what the user knows."""
    durations, workers = np.sort(recording.requests.durations), recording.pool.given_servers
    if cpu := reading.cpu_time:
        server = Server(reading.cores or 1, workers, min(cpu, durations.mean()), durations.mean())
        capacities, in_order = (server.capacity, server.capacity), reading.scheduling == "event-loop"
        return Candidate("cores", server, capacities, durations, durations.size, 1.0, in_order)
    if not workers or reading.cores:
        reading.doubt(
            "pool_sizes_unknown",
            "A sample of the requests shows neither workers nor cores. Give `cores` and `cpu_time` (--cores, "
            "--cpu-time), or `servers` alone if requests hardly compute.",
        )
    return Candidate.pool(durations, recording.pool.servers)


def _under_a_limit(candidate: Candidate, fleet: Fields, traffic: Traffic, recording: Recording) -> Candidate:
    """The fit ignores a CPU limit, so the CPU time is lowered until the model is as quick as the log."""
    server, limit, top = candidate.server, candidate.cpu_limit or math.inf, traffic.levels[-1]
    if limit >= server.cores and server.cpu:
        return candidate
    if candidate.sort == "pool":
        server = server._replace(cpu=min(server.alone, server.cores / candidate.capacities[0]))
        candidate = replace(candidate, sort="bound", server=server, cpu_cv=1.0)
    measured = float(recording.requests.durations[top.rows].mean())

    def is_slower(cpu: float) -> bool:
        kind, model = candidate.with_means(cpu).model(as_service=True)
        predicted = predict(kind, model | fleet | {"arrival_rate": top.rate}, by_load.CUSTOMERS)
        return predicted["mean"] > 1.03 * measured

    most = min(server.cpu, limit * fleet.get("replicas", 1) / top.rate)
    return candidate.with_means(bisected(is_slower, most / 4, most, 6) if is_slower(most) else most)


def _at_the_cost_of(is_asked: Any, candidate: Candidate, recording: Recording, unnamed: int) -> Candidate:
    """As if all who arrived took as long as these did. A failure is often quick, and hides load."""
    if unnamed > 1:
        # Their log shows no single request's service time, so the failures are taken to have cost nothing.
        ratio = 1 / float(is_asked.mean())
    else:
        times = recording.service_times / 1e9
        asked = times[is_asked]
        if candidate.sort == "pool":
            pool = candidate.with_means(0, float(asked.mean()))
            return replace(pool, alone=np.sort(asked), count=asked.size)
        ratio = max(1.0, float(asked.mean() / times.mean()))
    return candidate.with_means(candidate.server.cpu * ratio, candidate.server.alone * ratio)
