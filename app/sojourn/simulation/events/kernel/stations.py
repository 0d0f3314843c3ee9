"""Admission: a visit from the balancer, through the line, to the release of its slot.

A waiting frame's key is its place in the order of service. It is minus that while the frame is served, so
that the root of `preemptible` is the first to be preempted.
"""

from sojourn.simulation.events.kernel import batching, cores, lines
from sojourn.simulation.events.kernel.balancers import LEAST_CONNECTIONS, choose, rerank
from sojourn.simulation.events.kernel.event_list import has_timer, set_timer, stop_timer, time_left
from sojourn.simulation.events.kernel.meters import add_to_controls, draw, gauge_of, observe, shift
from sojourn.simulation.events.kernel.state import (
    BATCHES,
    CHANGE,
    COMPLETION,
    CORES,
    DEADLINE,
    FULL_SPEED,
    HOLDING,
    NOBODY,
    RUNNABLE,
    SERVED,
    SHARING,
    WAITING,
    Frame,
    Replica,
    Station,
    World,
)
from sojourn.simulation.events.kernel.tables import inlined, routine
from sojourn.simulation.events.program import Node
from sojourn.simulation.events.quantities import (
    BLOCKED,
    BUSY,
    FOUND,
    FOUND_QUEUED,
    LEFT,
    LEFT_QUEUED,
    PRESENT,
    QUEUED,
    RESPONSE,
    WAIT,
    WORKING,
)

FCFS, PRIORITY, PRIORITY_PREEMPTIVE, LCFS_PREEMPTIVE = range(4)
#: By discipline. Any other takes the line in order of arrival.
ORDERS = {
    "priority": PRIORITY,
    "priority-preemptive": PRIORITY_PREEMPTIVE,
    "lcfs-preemptive": LCFS_PREEMPTIVE,
}

# More than a station's arrivals in any run.
_CLASS_APART = 2.0**44


@inlined
def _join_line(world: World, station: Station, replica: Replica, frame: Frame) -> None:
    frame.state, frame.since = WAITING, world.now
    if station.order == FCFS:
        replica.first = lines.append(world, replica.first, frame)
    else:
        replica.first = lines.push(world, replica.first, frame)


@inlined
def _start(world: World, station: Station, replica: Replica, frame: Frame) -> None:
    replica.busy += 1
    if station.serving != FULL_SPEED:
        frame.waited_in_line = frame.waited
        if station.serving == CORES:
            cores.start(world, station, frame)
        else:
            batching.start(world, frame)
        return
    frame.state = SERVED
    set_timer(world, frame, frame.work, COMPLETION)
    if station.order >= PRIORITY_PREEMPTIVE:
        frame.key = -frame.key
        replica.preemptible = lines.push(world, replica.preemptible, frame)


@routine
def interrupt(world: World, station: Station, frame: Frame) -> None:
    """Ends the frame's wait or its work. It stays present, and keeps its slot if it has one."""
    replica = world.replicas[frame.replica]
    if has_timer(world, frame):
        frame.work = time_left(world, frame) if frame.state == SERVED else frame.work
        stop_timer(world, frame)
    if frame.state == WAITING:
        frame.waited += world.now - frame.since
        if station.order == FCFS:
            replica.first = lines.unlink(world, replica.first, frame)
        else:
            replica.first = lines.remove(world, replica.first, frame)
    elif RUNNABLE <= frame.state <= SHARING:
        cores.stop(world, station, frame)
    elif frame.state == SERVED and station.order >= PRIORITY_PREEMPTIVE:
        replica.preemptible = lines.remove(world, replica.preemptible, frame)
        frame.key = -frame.key


@routine
def _fill(world: World, station: Station, replica: Replica) -> None:
    while replica.first != NOBODY and replica.busy <= station.slots:
        frame = world.frames[replica.first]
        if replica.busy == station.slots:
            victim = world.frames[replica.preemptible]
            if replica.preemptible == NOBODY or -victim.key < frame.key:
                break
            interrupt(world, station, victim)
            replica.busy -= 1
            _join_line(world, station, replica, victim)
        interrupt(world, station, frame)
        _start(world, station, replica, frame)


@routine
def update_replica(world: World, station: Station, replica: Replica) -> None:
    """After any change at a replica: hands out its slots, and tells the balancer and the gauges."""
    if replica.first != NOBODY and replica.busy <= station.slots:
        _fill(world, station, replica)
    active, present = replica.number < station.replicas, replica.present
    if station.balancer == LEAST_CONNECTIONS and active and present != replica.shown_present:
        rerank(world, station, replica)
    waiting, busy = present - replica.busy, min(replica.busy, station.servers) * active
    if station.serving != FULL_SPEED:
        if station.serving == CORES:
            cores.proceed(world, station, replica)
        else:
            batching.proceed(world, station, replica)
        working = replica.working * active
        waiting, busy = waiting + replica.stalled, busy if station.has_slots else working
        shift(world, station.place, WORKING, working - replica.shown_working)
        replica.shown_working = working
    shift(world, station.place, PRESENT, present - replica.shown_present)
    shift(world, station.place, QUEUED, waiting - replica.shown_waiting)
    shift(world, station.place, BUSY, busy - replica.shown_busy)
    replica.shown_present, replica.shown_waiting, replica.shown_busy = present, waiting, busy


@routine
def arrive(world: World, frame: Frame, node: Node) -> bool:
    """False if the replica is full. All that is random is drawn first, so that runs stay in step."""
    station = world.stations[node.station]
    place, work = station.place, draw(world, node.stream)
    patience = draw(world, station.patience) if station.patience >= 0 else 0.0
    frame.replica = choose(world, station) if station.max_replicas > 1 else station.first_replica
    replica, present = world.replicas[frame.replica], gauge_of(world, place, PRESENT).level
    add_to_controls(world, frame.node, work - node.mean, False)

    row = frame.visit_row = world.no_row if frame.uncounted else world.row
    observe(world, place, FOUND, row, float(present))
    observe(world, place, FOUND_QUEUED, row, float(gauge_of(world, place, QUEUED).level))
    if replica.present >= station.capacity:
        observe(world, place, BLOCKED, row, 0.0)
        return False
    station.entered += 1
    station.uncapped += node.uncapped
    station.offered += node.mean * station.scale
    frame.arrived, frame.waited, frame.work = world.now, 0.0, work * station.scale
    if station.serving == BATCHES:
        batching.draw_tokens(world, station, frame)

    if station.order == LCFS_PREEMPTIVE:
        frame.key = -station.entered
    elif station.order != FCFS:
        frame.key = world.sources[frame.source].priority * _CLASS_APART + station.entered
    if replica.busy < station.slots:
        _start(world, station, replica, frame)
    else:
        _join_line(world, station, replica, frame)
        if station.patience >= 0:
            set_timer(world, frame, patience, DEADLINE)
    if station.frame_to_wake != NOBODY:
        set_timer(world, world.frames[station.frame_to_wake], 0.0, CHANGE)
        station.frame_to_wake = NOBODY
    replica.present += 1
    update_replica(world, station, replica)
    return True


@routine
def hold(world: World, station: Station, frame: Frame) -> None:
    """Its work is done, and it keeps its slot."""
    if station.order != FCFS or station.serving != FULL_SPEED:
        interrupt(world, station, frame)
    if station.serving != FULL_SPEED:
        update_replica(world, station, world.replicas[frame.replica])
    frame.state, frame.since = HOLDING, world.now


@routine
def leave(world: World, frame: Frame, outcome: int) -> None:
    """`outcome` is the quantity that counts it: WAIT if it was served."""
    node, replica = world.nodes[frame.node], world.replicas[frame.replica]
    station = world.stations[node.station]
    if frame.state == HOLDING:
        station.held += (world.now - frame.since) * station.has_slots
    elif station.order != FCFS or frame.state != SERVED or outcome != WAIT:
        interrupt(world, station, frame)
    if station.serving == BATCHES:
        batching.leave(world, station, frame)
    if station.speed and frame.state != WAITING:
        station.held += frame.waited - frame.waited_in_line
    replica.busy -= frame.state != WAITING
    replica.present -= 1
    station.uncapped -= node.uncapped
    update_replica(world, station, replica)

    place = station.place
    observe(world, place, outcome, frame.visit_row, frame.waited)
    if outcome == WAIT:
        station.served += 1
        observe(world, place, RESPONSE, frame.visit_row, world.now - frame.arrived)
        observe(world, place, LEFT, world.row, float(gauge_of(world, place, PRESENT).level))
        observe(world, place, LEFT_QUEUED, world.row, float(gauge_of(world, place, QUEUED).level))
