"""Frames, those that are ready to act, and the binary heap of timers. A frame has one timer at most."""

import numpy as np

from sojourn import limits
from sojourn.simulation.events.kernel.state import (
    FREE,
    NOBODY,
    READY,
    Frame,
    Timer,
    World,
    frame_at,
    timer_at,
)
from sojourn.simulation.events.kernel.tables import routine, snippet

RANK_SHIFT = 56
#: No action takes more frames than this.
SPARE_FRAMES = limits.BRANCHES + 2


@snippet
def new_frame(world: World) -> Frame:
    if world.free != NOBODY:
        frame = frame_at(world, world.free)
        world.free = frame.after
    else:
        frame = frame_at(world, world.used)
        frame.index = world.used
        world.used += 1
        world.needs_help |= world.used + SPARE_FRAMES > world.room
    world.alive += 1
    return frame


@snippet
def free_frame(world: World, frame: Frame) -> None:
    frame.state, frame.after = FREE, world.free
    world.free = frame.index
    world.alive -= 1


@snippet
def go_to(world: World, frame: Frame, node: int) -> None:
    """The frame will act on that node before any time passes."""
    frame.state, frame.node, frame.after = READY, node, NOBODY
    if world.first_ready == NOBODY:
        world.first_ready = frame.index
    else:
        frame_at(world, world.last_ready).after = frame.index
    world.last_ready = frame.index


@snippet
def _is_before(timer: Timer, due: float, order: int) -> bool:
    return (timer.due < due) | ((timer.due == due) & (timer.order < order))


@snippet
def _put(world: World, place: int, due: float, order: int, frame: int) -> None:
    timer = timer_at(world, place)
    timer.due, timer.order, timer.frame = due, order, frame
    frame_at(world, frame).timer = place


@snippet
def _rise(world: World, place: int, due: float, order: int, frame: int) -> None:
    """The heap starts at 1, and the timer at 0 is before all others."""
    parent = timer_at(world, place >> 1)
    while not _is_before(parent, due, order):
        _put(world, place, parent.due, parent.order, parent.frame)
        place >>= 1
        parent = timer_at(world, place >> 1)
    _put(world, place, due, order, frame)


@snippet
def _earlier_child(world: World, place: int) -> int:
    first, second = timer_at(world, 2 * place), timer_at(world, 2 * place + 1)
    return 2 * place + ((2 * place < world.timer_count) & _is_before(second, first.due, first.order))


@routine
def set_timer(world: World, frame: Frame, delay: float, rank: int) -> None:
    world.sequence += 1
    due, order = world.now + (np.rint(delay) if world.whole else delay), (rank << RANK_SHIFT) + world.sequence
    if not world.vacant:
        world.timer_count += 1
        _rise(world, world.timer_count, due, order, frame.index)
        return
    world.vacant, place = False, 1
    while 2 * place <= world.timer_count:
        child = _earlier_child(world, place)
        timer = timer_at(world, child)
        if not _is_before(timer, due, order):
            break
        _put(world, place, timer.due, timer.order, timer.frame)
        place = child
    _put(world, place, due, order, frame.index)


@routine
def remove_timer(world: World, place: int) -> None:
    count = world.timer_count = world.timer_count - 1
    if place <= count:
        # The gap sinks to a leaf, without a branch to mispredict, and the last timer rises from there.
        while 2 * place <= count:
            child = _earlier_child(world, place)
            timer = timer_at(world, child)
            _put(world, place, timer.due, timer.order, timer.frame)
            place = child
        last = timer_at(world, count + 1)
        _rise(world, place, last.due, last.order, last.frame)


@routine
def clear_timer(world: World, frame: Frame) -> float:
    """Returns the time that it had left, or 0 if there was none."""
    place = frame.timer + 0
    if place == 0:
        return 0.0
    left, frame.timer = timer_at(world, place).due - world.now, 0
    remove_timer(world, place)
    return left
