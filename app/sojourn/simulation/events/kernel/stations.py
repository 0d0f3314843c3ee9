"""A visit: from the balancer, through the line and the service, to the release of the server.

Under sharing, all at a replica get work at one rate, so each ends when the replica's `progress` reaches its
key, and only the first of them needs a timer. Under the other disciplines the key is the order of service,
and minus that while a frame is served, so that the root of `serving` is the first to be preempted.
"""

from sojourn.simulation.events.kernel import lines
from sojourn.simulation.events.kernel.agenda import clear_timer, has_timer, set_timer, stop_timer, time_left
from sojourn.simulation.events.kernel.balancers import LEAST_CONNECTIONS, choose, rerank
from sojourn.simulation.events.kernel.meters import add_to_controls, draw, gauge_of, note, shift
from sojourn.simulation.events.kernel.state import (
    COMPLETION,
    DEADLINE,
    HOLDING,
    NOBODY,
    SERVED,
    SHARING,
    WAITING,
    Frame,
    Node,
    Replica,
    Station,
    World,
    frame_at,
    node_at,
    replica_at,
    source_at,
    station_at,
)
from sojourn.simulation.events.kernel.tables import routine, snippet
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
)

DISCIPLINES = ("fcfs", "ps", "priority", "priority-preemptive", "lcfs-preemptive")
FCFS, PS, PRIORITY, PRIORITY_PREEMPTIVE, LCFS_PREEMPTIVE = range(5)

# More than a station's arrivals in any run.
_CLASS_APART = 2.0**44


@snippet
def _share(station: Station, replica: Replica) -> float:
    return min(station.servers / max(replica.present, 1), 1.0)


@routine
def catch_up(world: World, station: Station, replica: Replica) -> None:
    """Under sharing, this comes before anything that changes the rate."""
    if replica.first == NOBODY:
        replica.progress = replica.lag = 0.0
    else:
        passed, share = world.now - replica.updated, _share(station, replica)
        replica.progress += passed * share
        replica.lag += passed * (1 - share)
    replica.updated = world.now


@routine
def _reshare(world: World, station: Station, replica: Replica) -> None:
    replica.busy = min(replica.present, station.servers)
    clear_timer(world, frame_at(world, replica.serving))
    replica.serving = replica.first
    if replica.first != NOBODY and station.servers:
        first = frame_at(world, replica.first)
        set_timer(world, first, max(first.key - replica.progress, 0.0) / _share(station, replica), COMPLETION)


@snippet
def _join_line(world: World, station: Station, replica: Replica, frame: Frame) -> None:
    frame.state, frame.since = WAITING, world.now
    if station.discipline == FCFS:
        lines.append(world, replica, frame)
    else:
        replica.first = lines.push(world, replica.first, frame)


@snippet
def _start(world: World, station: Station, replica: Replica, frame: Frame) -> None:
    frame.state = SERVED
    replica.busy += 1
    set_timer(world, frame, frame.work, COMPLETION)
    if station.discipline >= PRIORITY_PREEMPTIVE:
        frame.key = -frame.key
        replica.serving = lines.push(world, replica.serving, frame)


@routine
def interrupt(world: World, station: Station, frame: Frame) -> None:
    """Ends the frame's wait or its work. It stays present, and keeps its server if it has one."""
    replica = replica_at(world, frame.replica)
    if has_timer(world, frame):
        frame.work = time_left(world, frame) if frame.state == SERVED else frame.work
        stop_timer(world, frame)
    if frame.state == WAITING:
        frame.waited += world.now - frame.since
        if station.discipline == FCFS:
            lines.unlink(world, replica, frame)
        else:
            replica.first = lines.remove(world, replica.first, frame)
    elif frame.state == SHARING:
        catch_up(world, station, replica)
        frame.waited += replica.lag
        replica.first = lines.remove(world, replica.first, frame)
    elif frame.state == SERVED and station.discipline >= PRIORITY_PREEMPTIVE:
        replica.serving = lines.remove(world, replica.serving, frame)
        frame.key = -frame.key


@routine
def _fill(world: World, station: Station, replica: Replica) -> None:
    while replica.first != NOBODY and replica.busy <= station.servers:
        frame = frame_at(world, replica.first)
        if replica.busy == station.servers:
            victim = frame_at(world, replica.serving)
            if replica.serving == NOBODY or -victim.key < frame.key:
                break
            interrupt(world, station, victim)
            replica.busy -= 1
            _join_line(world, station, replica, victim)
        interrupt(world, station, frame)
        _start(world, station, replica, frame)


@routine
def settle(world: World, station: Station, replica: Replica) -> None:
    """After any change at a replica: hands out its servers, and tells the balancer and the gauges."""
    if station.discipline == PS:
        _reshare(world, station, replica)
    elif replica.first != NOBODY and replica.busy <= station.servers:
        _fill(world, station, replica)
    active, present = replica.number < station.replicas, replica.present
    if station.balancer == LEAST_CONNECTIONS and active and present != replica.shown_present:
        rerank(world, station, replica)
    waiting, busy = present - replica.busy, min(replica.busy, station.servers) * active
    shift(world, station.place, PRESENT, present - replica.shown_present)
    shift(world, station.place, QUEUED, waiting - replica.shown_waiting)
    shift(world, station.place, BUSY, busy - replica.shown_busy)
    replica.shown_present, replica.shown_waiting, replica.shown_busy = present, waiting, busy


@routine
def arrive(world: World, frame: Frame, node: Node) -> bool:
    """False if the replica is full. All that is random is drawn first, so that runs stay in step."""
    station = station_at(world, node.station)
    place, work = station.place, draw(world, node.stream)
    patience = draw(world, station.patience) if station.patience >= 0 else 0.0
    frame.replica = choose(world, station) if station.room > 1 else station.first_replica
    replica, present = replica_at(world, frame.replica), gauge_of(world, place, PRESENT).level
    add_to_controls(world, frame.node, work - node.mean, False)

    row = frame.visit_row = world.no_row if frame.silent else world.row
    note(world, place, FOUND, row, float(present))
    note(world, place, FOUND_QUEUED, row, float(gauge_of(world, place, QUEUED).level))
    if replica.present >= station.capacity:
        note(world, place, BLOCKED, row, 0.0)
        return False
    station.entered += 1
    station.loose += node.loose
    station.offered += node.mean * station.scale
    frame.arrived, frame.waited, frame.work = world.now, 0.0, work * station.scale

    if station.discipline == PS:
        catch_up(world, station, replica)
        frame.state, frame.key, frame.waited = SHARING, replica.progress + frame.work, -replica.lag
        replica.first = lines.push(world, replica.first, frame)
    else:
        if station.discipline == LCFS_PREEMPTIVE:
            frame.key = -station.entered
        elif station.discipline != FCFS:
            frame.key = source_at(world, frame.source).urgency * _CLASS_APART + station.entered
        if replica.busy < station.servers:
            _start(world, station, replica, frame)
        else:
            _join_line(world, station, replica, frame)
            if station.patience >= 0:
                set_timer(world, frame, patience, DEADLINE)
    replica.present += 1
    settle(world, station, replica)
    return True


@routine
def hold(world: World, station: Station, frame: Frame) -> None:
    """Its work is done, and it keeps the server."""
    if station.discipline != FCFS:
        interrupt(world, station, frame)
    if station.discipline == PS:
        _reshare(world, station, replica_at(world, frame.replica))
    frame.state, frame.since = HOLDING, world.now


@routine
def leave(world: World, frame: Frame, outcome: int) -> None:
    """`outcome` is the quantity that counts it: WAIT if it was served."""
    node, replica = node_at(world, frame.node), replica_at(world, frame.replica)
    station = station_at(world, node.station)
    if frame.state == HOLDING:
        station.held += world.now - frame.since
        if station.discipline == PS:
            catch_up(world, station, replica)
    elif station.discipline != FCFS or outcome != WAIT:
        interrupt(world, station, frame)
    replica.busy -= frame.state != WAITING
    replica.present -= 1
    station.loose -= node.loose
    settle(world, station, replica)

    place = station.place
    note(world, place, outcome, frame.visit_row, frame.waited)
    if outcome == WAIT:
        station.served += 1
        note(world, place, RESPONSE, frame.visit_row, world.now - frame.arrived)
        note(world, place, LEFT, world.row, float(gauge_of(world, place, PRESENT).level))
        note(world, place, LEFT_QUEUED, world.row, float(gauge_of(world, place, QUEUED).level))
