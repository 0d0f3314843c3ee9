"""Requests that share a replica's processors.

All get work at one rate, so each ends when the replica's `progress` reaches its key (virtual time), and only
the first of them needs a timer. An event loop lets no more run than it has cores, and the rest wait in order.
"""

from sojourn.simulation.events.kernel import lines, quotas
from sojourn.simulation.events.kernel.event_list import clear_timer, set_timer
from sojourn.simulation.events.kernel.state import (
    COMPLETION,
    NOBODY,
    RUNNABLE,
    SHARING,
    Frame,
    Processor,
    Replica,
    Station,
    World,
)
from sojourn.simulation.events.kernel.tables import inlined, routine


@inlined
def _speed(station: Station, cpu: Processor) -> float:
    return 0.0 if cpu.throttled else min(station.cores / max(cpu.running, 1), 1.0)


@routine
def catch_up(world: World, station: Station, cpu: Processor) -> None:
    """Comes before anything that changes the speed."""
    passed, speed, cpu.updated = world.now - cpu.updated, _speed(station, cpu), world.now
    if cpu.first == NOBODY:
        cpu.progress = cpu.lag = 0.0
    else:
        cpu.progress += passed * speed
        cpu.lag += passed * (1 - speed)
    if station.period:
        quotas.spend(station, cpu, passed * speed * cpu.running, passed)


@routine
def _run(world: World, station: Station, cpu: Processor, frame: Frame) -> None:
    catch_up(world, station, cpu)
    frame.state, frame.key = SHARING, cpu.progress + frame.work
    frame.waited -= cpu.lag
    cpu.first, cpu.running = lines.push(world, cpu.first, frame), cpu.running + 1


@inlined
def start(world: World, station: Station, frame: Frame) -> None:
    cpu = world.processors[frame.replica]
    if station.in_order and (cpu.waiting or cpu.running == station.cores):
        cpu.tickets += 1
        frame.state, frame.key, frame.since = RUNNABLE, cpu.tickets, world.now
        cpu.runnable, cpu.waiting = lines.push(world, cpu.runnable, frame), cpu.waiting + 1
    else:
        _run(world, station, cpu, frame)


@routine
def stop(world: World, station: Station, frame: Frame) -> None:
    """It has finished, or is withdrawn, or leaves the line for a core."""
    cpu = world.processors[frame.replica]
    if frame.state == RUNNABLE:
        lost = world.now - frame.since
        cpu.runnable, cpu.waiting = lines.remove(world, cpu.runnable, frame), cpu.waiting - 1
    else:
        catch_up(world, station, cpu)
        lost = cpu.lag
        cpu.first, cpu.running = lines.remove(world, cpu.first, frame), cpu.running - 1
    frame.waited += lost


@routine
def proceed(world: World, station: Station, replica: Replica) -> None:
    """Sets the timer for what comes next."""
    cpu = world.processors[station.first_replica + replica.number]
    while cpu.waiting and cpu.running < station.cores:
        frame = world.frames[cpu.runnable]
        stop(world, station, frame)
        _run(world, station, cpu, frame)
    catch_up(world, station, cpu)
    first = world.frames[cpu.first]
    if cpu.timed != cpu.first:
        clear_timer(world, world.frames[cpu.timed])
    cpu.timed = cpu.first
    if cpu.running and station.cores:
        left = max(first.key - cpu.progress, 0.0)
        if station.period:
            row = world.row if replica.number < station.replicas else world.no_row
            delay = quotas.next_event(world, station, cpu, left * cpu.running, row)
        else:
            delay = left / _speed(station, cpu)
        set_timer(world, first, delay, COMPLETION)
    elif cpu.running:
        clear_timer(world, first)
    replica.working = 0 if cpu.throttled else min(cpu.running, station.cores)
    replica.stalled = cpu.running + cpu.waiting - replica.working


@routine
def rescale(world: World, station: Station, frame: Frame, factor: float) -> None:
    """Multiplies the work that the frame has left."""
    cpu = world.processors[frame.replica]
    catch_up(world, station, cpu)
    frame.key = cpu.progress + (frame.key - cpu.progress) * factor
    if cpu.first == frame.index:
        proceed(world, station, world.replicas[frame.replica])
