"""Why a log is not that of the queue that it was taken for."""

from collections.abc import Iterator

from sojourn.inference.backtests import miss_text
from sojourn.inference.logs.backtest import QueueTest
from sojourn.inference.logs.pool import DISCIPLINES, Pool, SampledPool
from sojourn.inference.logs.recording import Recording
from sojourn.measurements.answers.bursts import find_bursts
from sojourn.measurements.reading import counted
from sojourn.units import format_time

# Servers within this share of each other are the same for every purpose.
_NEAR = 0.04
# Past this slowdown, what passes for service is likely to be a wait that was not recognised.
_UNQUEUED = 0.3
_SATURATED = 0.98
_MOSTLY_CHANCE = 0.5
_ENOUGH_FOR_A_DISCIPLINE = 10_000
_UNEVEN, _SHARED = 1.1, 0.1


def of_replicas(recording: Recording) -> str | None:
    replicas = recording.replicas
    if replicas and (share := recording.influence.of_others) > _SHARED:
        return (
            f"The replicas slow each other, as if they shared a host or a database: over {share:.0%} of a "
            "response time is due to the others. Model what they share, or set `replica` to 'none'."
        )
    if not replicas or replicas.balancer == "least-connections":
        return None
    if (share := replicas.imbalance(recording.service_times[recording.kept])) <= _UNEVEN:
        return None
    return (
        f"The replicas are not loaded alike: one did over {share:.2g} times its share of the work. "
        "Read each by itself, with `where`."
    )


def _inferred(pool: Pool) -> Pool:
    return Pool(pool.log.busiest(), pool.discipline) if pool.given_servers else pool


def of_given_servers(pool: Pool) -> str | None:
    inferred = _inferred(pool)
    if abs(inferred.servers - pool.servers) <= _NEAR * pool.servers or not inferred.is_better_than(pool):
        return None
    return (
        f"The log is that of {'at least ' * inferred.is_lower_bound}"
        f"{counted(inferred.servers, 'server')}, not {pool.servers:,}; correct `servers`."
    )


def of_service_times(recording: Recording) -> str | None:
    """The cause, if the service times themselves cannot be trusted."""
    pool = recording.pool
    if isinstance(pool, SampledPool):
        return None
    if cause := of_given_servers(pool):
        return cause
    if pool.is_consistent:
        # Either discipline can pass for the other, with another number of servers.
        fix = _other_discipline(pool)
        return fix and f"The log fits better if {fix}."
    symptom = symptom_of(pool)
    other_end, shift = ("end", -1) if recording.stamps == "start" else ("start", 1)
    if Pool(pool.log.busiest().shifted(shift), pool.discipline).is_better_than(_inferred(pool)):
        return f"{symptom} The timestamps seem to mark each request's {other_end}; set `timestamps` to that."
    return (
        f"{symptom} Likely cause: {'; or '.join(_suspicions(pool, has_replicas=bool(recording.replicas)))}."
    )


def _suspicions(pool: Pool, *, has_replicas: bool) -> Iterator[str]:
    if fix := _other_discipline(pool):
        yield fix
    elif pool.slowdown < 0 and not pool.out_of_turn:
        yield "under load, work is batched or cut short by a timeout, or servers are added"
        return
    else:
        if pool.slowdown > 0:
            yield "service slows under load, as on a shared CPU or database (set `as` to 'model')"
        if pool.out_of_turn or pool.slowdown > _UNQUEUED:
            yield "some requests skip the queue, as static files do (leave them out with `where`)"
    if not has_replicas and (pool.out_of_turn or pool.slowdown > _UNQUEUED):
        yield "replicas with queues of their own were taken for one pool (log which one served)"


def _other_discipline(pool: Pool) -> str | None:
    (other,) = DISCIPLINES.keys() - {pool.discipline}
    log = pool.log.busiest(_ENOUGH_FOR_A_DISCIPLINE)
    rival = Pool(log, other)
    if rival.is_lower_bound or not rival.is_better_than(Pool(log, pool.discipline)):
        return None
    servers = counted(rival.servers, "server")
    return f"the requests {rival.likelihood.manner} {servers} (set `discipline` to {other!r})"


def symptom_of(pool: Pool) -> str:
    if pool.out_of_turn:
        servers = counted(pool.servers, "server")
        return f"With {servers}, {pool.out_of_turn:.1%} of the requests would have left before their turn."
    return (
        f"Requests that found many others present took {abs(pool.slowdown):.0%} "
        f"{'longer' if pool.slowdown > 0 else 'less time'} to serve than those that found few."
    )


def of_a_miss(recording: Recording) -> str:
    """The likely cause, where neither the servers nor the arrivals explain it."""
    if isinstance(recording.pool, SampledPool):
        return "The durations hold waits, which a sample cannot take out. Trace a run at light load."
    if find_bursts(recording.pool.service_times):
        return "Slow requests come in spells, as with pauses, a cold cache or a slow dependency."
    return "The system may have a fixed number of users, a bounded queue, timeouts or priorities."


def of_backtest(backtest: QueueTest, recording: Recording) -> str | None:
    """The cause, if the service times hold and yet the model does not give the log's response times."""
    if not backtest.miss:
        return None
    if isinstance(recording.pool, SampledPool):
        cause = of_a_miss(recording)
    elif recording.pool.is_lower_bound:
        cause = "There may be more servers than the log shows, or a fixed number of users; set `servers`."
    elif backtest.found["utilization"] > _SATURATED:
        cause = (
            "The servers were hardly ever idle, as in an overload or a test with a fixed number of users, "
            "so the log shows no steady queue. The service times hold."
        )
    elif backtest.error > _MOSTLY_CHANCE and not (backtest.is_uneven and backtest.arrivals_explain):
        cause = "At this load the log is too short to show a steady queue. The service times hold."
    elif backtest.arrivals_explain:
        manner = (
            "come in bursts or peaks"
            if backtest.is_bursty
            else "are more even than Poisson's, as in a load test"
        )
        replayed = format_time(backtest.sides["replayed"][backtest.miss], "s")
        cause = (
            f"The arrivals {manner}: with the log's own `trace`, it gives {replayed}. The service times hold."
        )
    else:
        cause = of_a_miss(recording)
    return f"{miss_text(backtest.sides, backtest.miss)} {cause}"
