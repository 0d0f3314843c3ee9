"""The refusal of a system that has no steady state, with what would give it one."""

from sojourn.errors import Unstable
from sojourn.models.kinds.model import Model
from sojourn.systems.system import Saturated, System


def instability(model: Model, system: System, saturated: Saturated) -> Unstable:
    pool = saturated.pool
    utilization = pool.unavoidable_load / pool.all_servers
    servers, rate = pool.fewest(pool.replicas), system.arrival_rate / utilization
    members: dict[str, object] = {
        "utilization": utilization,
        "min_servers": servers,
        "max_arrival_rate": rate,
    }
    where, remedy = "", f"at least {servers} servers"
    if (label := model.station_label(system, pool.station)) is not None:
        where, members["station"] = f" at {system.names('stations')[pool.station]!r}", label
    if pool.replicas > 1:
        members["min_replicas"] = replicas = pool.fewest(pool.servers or 1)
        remedy += f" in each replica, or at least {replicas} replicas"
    cause, needs, lower = "", "would be stable with", "with an arrival rate"
    if saturated.cause:
        # Waits and retries add to such a load, so these figures are bounds and no promise.
        cause, needs, lower = f" ({saturated.cause})", "needs", "an arrival rate"
    return Unstable(
        f"utilization{where} is {utilization:.6g}{cause}, so the queue grows without end; "
        f"it {needs} {remedy}, or {lower} below {rate:.6g}/{model.time_unit}",
        **members,
    )
