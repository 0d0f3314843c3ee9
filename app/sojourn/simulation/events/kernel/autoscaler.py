"""The autoscaler's rule. It reads only the integrals of gauges, so the fluid model follows it too."""

import math

from sojourn.simulation.events.kernel.meters import gauge_of, integrate
from sojourn.simulation.events.kernel.state import FULL_SPEED, Scaler, World
from sojourn.simulation.events.kernel.tables import inlined, routine
from sojourn.simulation.events.quantities import BUSY, LEVELS, PRESENT, QUEUED, REPLICAS, SERVERS, WORKING

METRICS = ("utilization", "cpu", "queue_length", "concurrency")
UTILIZATION, CPU, QUEUE_LENGTH, CONCURRENCY = range(4)


@routine
def _area(world: World, quantity: int) -> float:
    """The integral of a level at the scaled station, over the period so far."""
    gauge = gauge_of(world, world.scaler.station, quantity)
    integrate(world, gauge)
    return gauge.area - gauge.area_before


@routine
def _begin_period(world: World) -> None:
    for quantity in range(LEVELS):
        gauge = gauge_of(world, world.scaler.station, quantity)
        integrate(world, gauge)
        gauge.area_before = gauge.area


@routine
def restart(world: World) -> None:
    scaler, first = world.scaler, world.decisions[0]
    scaler.ready = first.wanted = first.target = scaler.initial
    scaler.decided = scaler.launched = 0
    _begin_period(world)


@routine
def current_size(world: World) -> int:
    """Those that are ready, and those that are starting. At 0 it sleeps until a request comes."""
    scaler = world.scaler
    return world.decisions[scaler.decided % scaler.kept].target


@inlined
def _rounded_up(size: float) -> int:
    """Rounding must not push a pool that is exactly as busy as it should be up by one."""
    return math.ceil(min(size, 1e15) * (1 - 1e-9))


@routine
def _by_utilization(world: World, scaler: Scaler) -> int:
    offered = _area(world, SERVERS) * scaler.target
    ratio = _area(world, BUSY) / offered if offered > 0 else 1.0
    speed = world.stations[scaler.station].speed
    usable = _area(world, REPLICAS) * speed * scaler.target
    if usable > 0:
        ratio = max(ratio, _area(world, WORKING) / usable)
    return scaler.ready if abs(ratio - 1) <= scaler.tolerance else _rounded_up(scaler.ready * ratio)


@routine
def _by_total(world: World, scaler: Scaler) -> int:
    """The period's mean over all replicas, over the target for one."""
    current = counted = current_size(world)
    if scaler.metric == CPU:
        # Those that are starting count as idle on the way up, and are left out on the way down.
        counted = scaler.ready
        area = _area(world, BUSY if world.stations[scaler.station].serving == FULL_SPEED else WORKING)
    elif scaler.metric == QUEUE_LENGTH:
        area = _area(world, QUEUED)
    else:
        area = _area(world, PRESENT)
    demand = area / scaler.period / scaler.target
    is_near = counted * (1 - scaler.tolerance) <= demand <= current * (1 + scaler.tolerance)
    return current if is_near else _rounded_up(demand)


@routine
def decided_size(world: World) -> int:
    """Makes one period's decision, and gives the number that stays ready."""
    scaler, current = world.scaler, current_size(world)
    wanted = _by_utilization(world, scaler) if scaler.metric == UTILIZATION else _by_total(world, scaler)
    is_active = _area(world, PRESENT) > 0 or gauge_of(world, scaler.station, PRESENT).level > 0
    _begin_period(world)
    wanted = most = min(max(wanted, scaler.least, int(is_active)), scaler.most)
    for past in range(max(scaler.decided + 2 - scaler.window, 0), scaler.decided + 1):
        most = max(most, world.decisions[past % scaler.kept].wanted)
    target = min(most, max(_rounded_up(scaler.growth * current), scaler.first_step))
    if current == 0:
        # Whatever was starting has been called off.
        scaler.launched = scaler.decided
    scaler.decided += 1
    decision = world.decisions[scaler.decided % scaler.kept]
    decision.wanted, decision.target = wanted, target
    return min(scaler.ready, target)


@routine
def launched_size(world: World) -> int:
    """The number that is ready once the next decision's have started, but for any that were called off."""
    scaler = world.scaler
    scaler.launched += 1
    size = scaler.most
    for later in range(scaler.launched, scaler.decided + 1):
        size = min(size, world.decisions[later % scaler.kept].target)
    return max(scaler.ready, size)
