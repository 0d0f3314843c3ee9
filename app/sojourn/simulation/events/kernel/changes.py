"""What happens to the world as a whole: intervals, runs, the autoscaler, and the origin of time."""

import math

from sojourn.simulation.events.kernel import autoscaler, cores
from sojourn.simulation.events.kernel.balancers import LEAST_CONNECTIONS, resize_ranking
from sojourn.simulation.events.kernel.event_list import (
    UNSET,
    clear_timer,
    from_bits,
    set_timer,
    time_left,
    to_bits,
)
from sojourn.simulation.events.kernel.meters import gauge_of, integrate, shift
from sojourn.simulation.events.kernel.requests import new_gap, reschedule_arrival
from sojourn.simulation.events.kernel.state import (
    CHANGE,
    COMPLETION,
    CORES,
    NOBODY,
    SERVED,
    SHARING,
    WAITING,
    Frame,
    Scaler,
    Station,
    World,
)
from sojourn.simulation.events.kernel.stations import update_replica
from sojourn.simulation.events.kernel.tables import inlined, routine
from sojourn.simulation.events.quantities import LEVELS, PRESENT, REPLICAS, SERVERS

# The world's own frames follow those of the sources.
INTERVAL_FRAME, DECISION_FRAME, LAUNCH_FRAME = 1, 2, 3


@inlined
def _own(world: World, which: int) -> Frame:
    return world.frames[world.source_count + which]


@routine
def integrate_all(world: World, origin: float) -> None:
    """Integrates every count up to now, which is from here on to be called `origin`."""
    for place in range(world.station_count + world.source_count + 1):
        for quantity in range(LEVELS if place < world.station_count else PRESENT + 1):
            gauge = gauge_of(world, place, quantity)
            integrate(world, gauge)
            gauge.since = origin
    world.actions += world.station_count


@routine
def rebase(world: World) -> None:
    """Makes now the origin of time, so that a short service is not lost in the rounding of a long run."""
    now = world.now
    integrate_all(world, 0.0)
    for place in range(1, 2 * world.room):
        timer = world.timers[place]
        if timer.due != UNSET:
            timer.due = to_bits(from_bits(timer.due) - now)
    world.actions += world.room >> 4
    for index in range(world.used if world.alive else 0):
        frame = world.frames[index]
        frame.born, frame.arrived, frame.since = frame.born - now, frame.arrived - now, frame.since - now
    for place in range(world.station_count):
        station = world.stations[place]
        for number in range(station.max_replicas if station.serving == CORES else 0):
            world.processors[station.first_replica + number].updated -= now
    world.now, world.rebased_at = 0.0, world.actions


@routine
def _resize(world: World, station: Station, servers: int, replicas: int) -> None:
    """Nobody is interrupted, and a replica that is taken away still serves those in its line."""
    old_servers, old_replicas = station.servers, station.replicas
    if servers == old_servers and replicas == old_replicas:
        return
    if station.balancer == LEAST_CONNECTIONS and replicas != old_replicas:
        resize_ranking(world, station, replicas)
    shift(world, station.place, SERVERS, servers * replicas - old_servers * old_replicas)
    shift(world, station.place, REPLICAS, replicas - old_replicas)
    every = range(station.first_replica, station.first_replica + station.max_replicas)
    station.servers, station.replicas = servers, replicas
    if station.has_slots:
        station.slots = servers
    else:
        for index in every:
            cores.catch_up(world, station, world.processors[index])
        station.cores = servers
    for index in every:
        if world.replicas[index].present:
            update_replica(world, station, world.replicas[index])
    world.actions += station.max_replicas >> 4


@routine
def _rescale(world: World, station: Station, scale: float) -> None:
    """Changes the speed of all work at the station, that under way too."""
    factor, station.scale = scale / station.scale, scale
    for index in range(world.used):
        frame = world.frames[index]
        if WAITING <= frame.state <= SHARING and world.nodes[frame.node].station == station.place:
            frame.work *= factor
            if frame.state == SERVED:
                set_timer(world, frame, time_left(world, frame) * factor, COMPLETION)
            elif frame.state == SHARING:
                cores.rescale(world, station, frame, factor)
    world.actions += world.used >> 2


@routine
def _set_ready(world: World, scaler: Scaler, ready: int) -> None:
    """With no replica ready, requests wait at the first, which has no servers yet."""
    station, scaler.ready = world.stations[scaler.station], ready
    if scaler.scales_replicas:
        _resize(world, station, scaler.servers if ready else 0, max(ready, 1))
        shift(world, station.place, REPLICAS, ready - gauge_of(world, station.place, REPLICAS).level)
    else:
        _resize(world, station, ready, station.replicas)


@routine
def _await_decision(world: World, scaler: Scaler) -> None:
    if autoscaler.current_size(world) == 0:
        world.stations[scaler.station].frame_to_wake = _own(world, DECISION_FRAME).index
        clear_timer(world, _own(world, LAUNCH_FRAME))
    elif world.interval < world.interval_count:
        world.stations[scaler.station].frame_to_wake = NOBODY
        set_timer(world, _own(world, DECISION_FRAME), scaler.period, CHANGE)


@routine
def decide(world: World) -> None:
    scaler = world.scaler
    _set_ready(world, scaler, autoscaler.decided_size(world))
    _await_decision(world, scaler)
    if scaler.decided == scaler.launched + 1 and autoscaler.current_size(world):
        set_timer(world, _own(world, LAUNCH_FRAME), scaler.startup_time, CHANGE)
    world.actions += scaler.kept >> 3


@routine
def launch(world: World) -> None:
    scaler = world.scaler
    _set_ready(world, scaler, autoscaler.launched_size(world))
    if scaler.launched < scaler.decided:
        set_timer(world, _own(world, LAUNCH_FRAME), scaler.period, CHANGE)


@routine
def _enter(world: World, index: int) -> None:
    interval, fresh = world.intervals[index], world.interval < 0
    # A memoryless gap is drawn anew as a run begins, so that it does not depend on the warm-up.
    redraws = index == 0 or interval.streams != world.stream_offset
    world.interval, world.row, world.stream_offset = index, interval.row, interval.streams
    for place in range(world.station_count):
        station, setting = world.stations[place], world.settings[index * world.station_count + place]
        if setting.scale != station.scale:
            _rescale(world, station, setting.scale)
        scaler = world.scaler
        if world.has_scaler and scaler.station == place:
            scaler.servers = setting.servers
            if not scaler.scales_replicas:
                _resize(world, station, scaler.ready, setting.replicas)
            _set_ready(world, scaler, scaler.ready)
        else:
            _resize(world, station, setting.servers, setting.replicas)
    for number in range(world.source_count):
        source = world.sources[number]
        pace, source.pace = source.pace, world.paces[index * world.source_count + number]
        if fresh or (redraws and source.memoryless):
            new_gap(world, number)
        elif pace != source.pace:
            reschedule_arrival(world, number)
    if interval.duration < math.inf:
        set_timer(world, _own(world, INTERVAL_FRAME), interval.duration, CHANGE)


@routine
def begin_run(world: World) -> None:
    rebase(world)
    if world.has_scaler:
        autoscaler.restart(world)
        _await_decision(world, world.scaler)
    _enter(world, world.interval + 1)
    world.backlog = world.initial_number


@routine
def end_interval(world: World) -> None:
    integrate_all(world, world.now)
    following = world.interval + 1
    if following == world.interval_count and world.cyclic:
        following, world.runs = 0, world.runs + 1
    if following < world.interval_count:
        _enter(world, following)
        return
    # Nobody else comes, and the servers stay as they are.
    world.interval, world.row = following, world.no_row
    for number in range(world.source_count):
        world.sources[number].pace = 0.0
        reschedule_arrival(world, number)
    # If none is ready, those who wait for the first still get it.
    if world.has_scaler and autoscaler.current_size(world):
        clear_timer(world, _own(world, DECISION_FRAME))
    if world.scaler.ready:
        clear_timer(world, _own(world, LAUNCH_FRAME))
