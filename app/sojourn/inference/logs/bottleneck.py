"""Which resource of a log's server runs out first, in plain words."""

import math

from sojourn.inference.backtests import Fields, rounded
from sojourn.inference.logs.candidates import Candidate
from sojourn.measurements.reading import Reading, counted
from sojourn.units import format_rate, format_time

# Cores that can get this busy are what runs out, though workers are limited too.
_FULL = 0.9
_UNCERTAIN = 0.85


def _rate(rate: float) -> str:
    return format_rate(rounded(rate, 3), "s")


def _resource(candidate: Candidate) -> tuple[str, str]:
    server = candidate.server
    busy = candidate.capacity() * server.cpu / min(server.cores, candidate.cpu_limit or math.inf)
    if server.workers and busy < _FULL:
        return "servers", f"the pool of {counted(server.workers, 'worker')}"
    if candidate.cpu_limit and candidate.cpu_limit < server.cores:
        return "cpu_limit", f"the CPU limit of {candidate.cpu_limit:g}"
    loop = " in an event loop" * candidate.in_order
    return "cores", f"the CPU ({counted(server.cores, 'core')}{loop})"


def describe_bottleneck(candidate: Candidate, replicas: int, reading: Reading) -> Fields:
    server, capacity = candidate.server, float(replicas * candidate.capacity())
    low, high = (float(replicas * each) for each in candidate.capacity_interval())
    resource, what = _resource(candidate)
    if candidate.sort == "bound":
        resource = "unknown"
        message = f"Nothing is seen to run out. The log shows only that it carries {_rate(low)} or more."
    else:
        message = f"What runs out first is {what}{' of each replica' * (replicas > 1)}, at {_rate(capacity)}."
    if candidate.sort == "cores":
        cpu, alone = (format_time(rounded(each, 3), "s") for each in (server.cpu, server.alone))
        message += f" A request that is alone takes {alone}, and computes for {cpu} of that."
        if (cores := candidate.cores)[0] < cores[1]:
            message += f" From {cores[0]} to {cores[1]} cores fit the log about as well."
    if candidate.sort == "bound" or low < _UNCERTAIN * capacity:
        names = [name for name in ("cores", "cpu_time", "servers") if not getattr(reading, name)]
        flags = ", ".join("--" + name.replace("_", "-") for name in names)
        options = (
            f"Give {', '.join(f'`{name}`' for name in names)} ({flags}), or record" if names else "Record"
        )
        unknown = (
            "how many requests the server can take at once"
            if reading.cpu_time
            else "how much of a request is CPU"
        )
        reading.warn(
            "capacity_uncertain",
            f"At this load the log cannot tell {unknown}, so the capacity may be as low as {_rate(low)}, and "
            f"nothing passes beyond that. {options} a heavier run.",
        )
    interval = [low, high if math.isfinite(high) else "Infinity"]
    return {"resource": resource, "arrival_rate": capacity, "interval": interval, "message": message}
