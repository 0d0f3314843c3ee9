"""Arrivals, and the steps of a request.

A frame acts on one node at a time. For calls, a try or parallel lists it starts children, and waits for
their end. A child that nobody waits for any longer is detached, and runs on.
"""

import math

from sojourn.simulation.events.kernel import batching, quotas
from sojourn.simulation.events.kernel.event_list import (
    clear_timer,
    free_frame,
    go_to,
    has_timer,
    new_frame,
    set_timer,
    stop_timer,
    time_left,
)
from sojourn.simulation.events.kernel.meters import add_to_controls, draw, gauge_of, observe, shift
from sojourn.simulation.events.kernel.state import (
    ARRIVAL,
    BACKING_OFF,
    BATCHED,
    DEADLINE,
    DELAYED,
    FORKED,
    HOLDING,
    NOBODY,
    RESUMPTION,
    SERVED,
    SHARING,
    TRYING,
    USER,
    WAITING,
    Frame,
    Source,
    World,
)
from sojourn.simulation.events.kernel.stations import arrive, hold, leave, update_replica
from sojourn.simulation.events.kernel.tables import inlined, routine
from sojourn.simulation.events.program import BRANCH, DELAY, FAILURE, FORK, SUCCESS, VISIT, Node
from sojourn.simulation.events.quantities import ABANDONED, FAILED, LEFT, PRESENT, RESPONSE, WAIT


@inlined
def _await_arrival(world: World, index: int) -> None:
    source, frame = world.sources[index], world.frames[index + 1]
    speed = source.pace * (source.thinking if source.closed else 1)
    if speed != source.speed:
        source.speed, source.stretch = speed, 1 / speed
    if speed > 0:
        set_timer(world, frame, source.left * source.stretch, ARRIVAL)
    else:
        stop_timer(world, frame)


@routine
def reschedule_arrival(world: World, index: int) -> None:
    """Sets a source's timer for what is left of its gap, at the speed that it has now."""
    source, frame = world.sources[index], world.frames[index + 1]
    if has_timer(world, frame):
        source.left = time_left(world, frame) * source.speed
    _await_arrival(world, index)


@routine
def new_gap(world: World, index: int) -> None:
    source = world.sources[index]
    source.left = draw(world, source.stream)
    add_to_controls(world, world.first_of_gaps + index, source.left - source.mean_gap, True)
    _await_arrival(world, index)


@routine
def new_request(world: World, index: int, uncounted: bool) -> None:
    source, frame = world.sources[index], new_frame(world)
    frame.parent, frame.source, frame.uncounted, frame.born = USER, index, uncounted, world.now
    frame.row = world.no_row if uncounted else world.row
    source.thinking -= source.closed
    if source.place >= 0:
        shift(world, source.place, PRESENT, 1)
    if world.whole_place >= 0:
        shift(world, world.whole_place, PRESENT, 1)
    go_to(world, frame, source.entry)


@routine
def _count_request(world: World, place: int, frame: Frame) -> None:
    shift(world, place, PRESENT, -1)
    if frame.node == FAILURE:
        observe(world, place, FAILED, frame.row, 0.0)
        return
    observe(world, place, RESPONSE, frame.row, world.now - frame.born)
    observe(world, place, LEFT, world.row, float(gauge_of(world, place, PRESENT).level))
    if world.one_visit:
        observe(world, place, WAIT, frame.row, frame.waited)


@inlined
def _end_request(world: World, source: Source, frame: Frame) -> None:
    if source.place >= 0:
        _count_request(world, source.place, frame)
    if world.whole_place >= 0:
        _count_request(world, world.whole_place, frame)
    if source.closed:
        source.thinking += 1
        reschedule_arrival(world, frame.source)


@routine
def _start_child(world: World, parent: Frame, node: int) -> None:
    child = new_frame(world)
    child.parent, child.source, child.uncounted = parent.index, parent.source, parent.uncounted
    child.older, child.younger = parent.child, NOBODY
    world.frames[parent.child].younger = parent.child = child.index
    go_to(world, child, node)


@inlined
def _unlink_child(world: World, parent: Frame, child: Frame) -> None:
    if child.younger == NOBODY:
        parent.child = child.older
    else:
        world.frames[child.younger].older = child.older
    world.frames[child.older].younger = child.younger


@inlined
def _detach_children(world: World, parent: Frame) -> None:
    while parent.child != NOBODY:
        child = world.frames[parent.child]
        child.parent, parent.child = NOBODY, child.older


@routine
def _withdraw(world: World, root: Frame) -> None:
    """Ends all that descends from `root`, the leaves first."""
    frame = root
    while root.child != NOBODY:
        while frame.child != NOBODY:
            frame = world.frames[frame.child]
        if WAITING <= frame.state <= HOLDING:
            leave(world, frame, FAILED)
        clear_timer(world, frame)
        parent = world.frames[frame.parent]
        _unlink_child(world, parent, frame)
        free_frame(world, frame)
        frame = parent


@routine
def _try(world: World, frame: Frame, node: Node) -> None:
    frame.state = TRYING
    if node.timeout < math.inf:
        set_timer(world, frame, node.timeout, DEADLINE)
    _start_child(world, frame, node.inner)


@routine
def _end_try(world: World, frame: Frame, node: Node, succeeded: bool) -> None:
    if succeeded:
        frame.needed, frame.spare = frame.needed - 1, node.spare
    else:
        frame.spare -= 1
    if frame.needed == 0 or frame.spare < 0:
        go_to(world, frame, node.next if succeeded else FAILURE)
    elif succeeded or node.stream < 0:
        _try(world, frame, node)
    else:
        frame.state = BACKING_OFF
        set_timer(world, frame, draw(world, node.stream), RESUMPTION)


@routine
def _end_child(world: World, parent: Frame, child: Frame) -> None:
    node, succeeded = world.nodes[parent.node], child.node == SUCCESS
    _unlink_child(world, parent, child)
    if parent.state == TRYING:
        clear_timer(world, parent)
        _end_try(world, parent, node, succeeded)
        return
    if parent.state == HOLDING:
        leave(world, parent, WAIT)
    else:
        parent.needed -= succeeded
        parent.spare -= not succeeded
        if parent.needed > 0 and parent.spare >= 0:
            return
        _detach_children(world, parent)
    go_to(world, parent, node.next if succeeded else FAILURE)


@inlined
def _draw_arm(world: World, node: Node) -> int:
    chance, arm, count = draw(world, node.stream), node.inner, node.arms
    while count > 1:
        half = count >> 1
        arm += half * (world.arms[arm + half - 1].chance <= chance)
        count -= half
    add_to_controls(world, world.first_of_arms + arm, 1.0, False)
    return world.arms[arm].node


@inlined
def act(world: World, frame: Frame) -> None:
    if frame.node < 0:
        if frame.parent == USER:
            _end_request(world, world.sources[frame.source], frame)
        elif frame.parent != NOBODY:
            _end_child(world, world.frames[frame.parent], frame)
        free_frame(world, frame)
        return
    node = world.nodes[frame.node]
    if node.kind == VISIT:
        if not arrive(world, frame, node):
            go_to(world, frame, FAILURE)
    elif node.kind == BRANCH:
        go_to(world, frame, _draw_arm(world, node))
    elif node.kind == DELAY:
        frame.state, time = DELAYED, draw(world, node.stream)
        add_to_controls(world, frame.node, time - node.mean, False)
        set_timer(world, frame, time, RESUMPTION)
    else:
        frame.needed, frame.spare = node.needed, node.spare
        if node.kind == FORK:
            frame.state = FORKED
            for arm in range(node.inner, node.inner + node.arms):
                _start_child(world, frame, world.arms[arm].node)
        else:
            _try(world, frame, node)


@inlined
def wake(world: World, frame: Frame) -> None:
    """Its timer has run out."""
    node = world.nodes[frame.node]
    if frame.state == SHARING and quotas.on_timer(world, world.processors[frame.replica]):
        update_replica(world, world.stations[node.station], world.replicas[frame.replica])
    elif frame.state == SERVED or frame.state == SHARING:
        if node.inner == SUCCESS:
            leave(world, frame, WAIT)
            go_to(world, frame, node.next)
        else:
            hold(world, world.stations[node.station], frame)
            _start_child(world, frame, node.inner)
    elif frame.state == BATCHED:
        batching.end_run(world, world.stations[node.station], frame)
        update_replica(world, world.stations[node.station], world.replicas[frame.replica])
    elif frame.state == WAITING:
        leave(world, frame, ABANDONED)
        go_to(world, frame, FAILURE)
    elif frame.state == DELAYED:
        go_to(world, frame, node.next)
    elif frame.state == BACKING_OFF:
        _try(world, frame, node)
    else:
        if node.cancel:
            _withdraw(world, frame)
        _detach_children(world, frame)
        _end_try(world, frame, node, False)
