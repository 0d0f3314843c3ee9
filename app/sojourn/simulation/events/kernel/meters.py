"""Random draws coming in, and measurements going out. Python refills and drains their buffers."""

from sojourn.simulation.events.kernel.state import Gauge, World
from sojourn.simulation.events.kernel.tables import inlined
from sojourn.simulation.events.quantities import QUANTITIES, QUEUED

#: No action takes more draws from one stream, or gives one gauge more samples.
SLACK = 4


@inlined
def draw(world: World, index: int) -> float:
    stream = world.streams[index + world.stream_offset]
    stream.next += 1
    world.needs_buffers |= stream.next + SLACK > stream.end
    return world.draws[stream.next - 1]


@inlined
def gauge_of(world: World, place: int, quantity: int) -> Gauge:
    return world.gauges[place * QUANTITIES + quantity]


@inlined
def add_to_controls(world: World, row: int, amount: float, is_gap: bool) -> None:
    for column in range(world.control_count):
        control = world.controls[column]
        surplus = amount * world.surpluses[row * world.control_count + column]
        if is_gap:
            control.gaps += surplus
        else:
            control.work += surplus
        control.backlog += surplus * gauge_of(world, control.station, QUEUED).level


@inlined
def _add(world: World, gauge: Gauge, row: int, value: float, weight: float) -> None:
    if gauge.origin < 0:
        gauge.origin = value
    cell, offset = world.cells[row * world.columns + gauge.column], value - gauge.origin
    cell.weight += weight
    cell.positive += weight * (value > 0)
    cell.first += weight * offset
    cell.second += weight * offset * offset
    if gauge.end:
        sample = gauge.next
        world.values[sample], world.weights[sample] = value, weight
        world.rows[sample] = row
        gauge.next = sample + 1
        world.needs_buffers |= sample + SLACK >= gauge.end


@inlined
def observe_many(world: World, place: int, quantity: int, row: int, value: float, count: float) -> None:
    gauge = gauge_of(world, place, quantity)
    if gauge.column >= 0 and row != world.no_row:
        _add(world, gauge, row, value, count)


@inlined
def observe(world: World, place: int, quantity: int, row: int, value: float) -> None:
    observe_many(world, place, quantity, row, value, 1.0)


@inlined
def integrate(world: World, gauge: Gauge) -> None:
    """Adds a level's time since its last change to its integral."""
    duration, gauge.since = world.now - gauge.since, world.now
    gauge.area += gauge.level * duration
    if gauge.column >= 0 and duration > 0 and world.row != world.no_row:
        _add(world, gauge, world.row, float(gauge.level), duration)


@inlined
def shift(world: World, place: int, quantity: int, change: int) -> None:
    gauge = gauge_of(world, place, quantity)
    # Whether there is a change is hard to predict, and it is cheaper not to test unless it is collected.
    if gauge.column < 0 or change:
        integrate(world, gauge)
        gauge.level += change
