"""Frames, those that are ready to act, and their timers.

The timers are the event list, kept as a tournament tree: each frame has a leaf, and each node above holds the
earlier of its two. The way up from a leaf is known beforehand, so unlike a heap's it needs no branches.
"""

import numpy as np

from sojourn.simulation.events.kernel.state import FREE, NOBODY, READY, Frame, World
from sojourn.simulation.events.kernel.tables import inlined, pick, routine

#: The `due` of a timer that is not set.
UNSET = 2**63 - 2
FRAME_BITS, RANK_SHIFT = 22, 60


@inlined
def new_frame(world: World) -> Frame:
    if world.free != NOBODY:
        frame = world.frames[world.free]
        world.free = frame.after
    else:
        frame = world.frames[world.used]
        frame.index = world.used
        world.used += 1
        world.needs_buffers |= world.used + world.spare > world.room
    world.alive += 1
    return frame


@inlined
def free_frame(world: World, frame: Frame) -> None:
    frame.state, frame.after = FREE, world.free
    world.free = frame.index
    world.alive -= 1


@inlined
def go_to(world: World, frame: Frame, node: int) -> None:
    """The frame will act on that node before any time passes."""
    frame.state, frame.node, frame.after = READY, node, NOBODY
    if world.first_ready == NOBODY:
        world.first_ready = frame.index
    else:
        world.frames[world.last_ready].after = frame.index
    world.last_ready = frame.index


@inlined
def to_bits(time: float) -> int:
    """Times are never negative, so their bits are in the same order, and compare faster."""
    return int(np.float64(time).view(np.int64))


@inlined
def from_bits(bits: int) -> float:
    return float(np.int64(bits).view(np.float64))


@routine
def _update_tree(world: World, frame: Frame, due: int, order: int) -> None:
    place = world.room + frame.index
    while place:
        timer, rival = world.timers[place], world.timers[place ^ 1]
        timer.due, timer.order = due, order
        loses = rival.due < due + (rival.order < order)
        due, order = pick(loses, rival.due, due), pick(loses, rival.order, order)
        place >>= 1


@inlined
def set_timer(world: World, frame: Frame, delay: float, rank: int) -> None:
    world.sequence += 1 << FRAME_BITS
    due = world.now + (np.rint(delay) if world.whole else delay)
    _update_tree(world, frame, to_bits(due), (rank << RANK_SHIFT) + world.sequence + frame.index)


@inlined
def stop_timer(world: World, frame: Frame) -> None:
    _update_tree(world, frame, UNSET, 0)


@inlined
def has_timer(world: World, frame: Frame) -> bool:
    return world.timers[world.room + frame.index].due != UNSET


@inlined
def time_left(world: World, frame: Frame) -> float:
    return from_bits(world.timers[world.room + frame.index].due) - world.now


@inlined
def clear_timer(world: World, frame: Frame) -> None:
    if has_timer(world, frame):
        stop_timer(world, frame)
