"""The order in which frames wait: a circular list in order of arrival, or a pairing heap by `key`.

Both are made of the frames' own links, so an empty line takes no room, and anyone can leave from the middle.
In a heap, `below` is the first child, `after` the next sibling, and `before` the previous one or the parent.
"""

from sojourn.simulation.events.kernel.state import NOBODY, Frame, World
from sojourn.simulation.events.kernel.tables import inlined, routine


@inlined
def append(world: World, first: int, frame: Frame) -> int:
    """Returns the new first."""
    if first == NOBODY:
        frame.before = frame.after = frame.index
        return frame.index
    head = world.frames[first]
    frame.before, frame.after = head.before, first
    world.frames[head.before].after = head.before = frame.index
    return first


@inlined
def unlink(world: World, first: int, frame: Frame) -> int:
    """Returns the new first."""
    if frame.after == frame.index:
        return NOBODY
    world.frames[frame.before].after, world.frames[frame.after].before = frame.after, frame.before
    return frame.after if first == frame.index else first


@routine
def _merge(world: World, one: int, other: int) -> int:
    if one == NOBODY or other == NOBODY:
        return one if other == NOBODY else other
    root, child = world.frames[one], world.frames[other]
    if child.key < root.key:
        root, child = child, root
    child.before, child.after = root.index, root.below
    world.frames[root.below].before = child.index  # harmless if that is NOBODY
    root.below = child.index
    return root.index


@inlined
def push(world: World, root: int, frame: Frame) -> int:
    """Returns the new root."""
    frame.below = NOBODY
    return _merge(world, root, frame.index)


@routine
def remove(world: World, root: int, frame: Frame) -> int:
    """Returns the new root."""
    if frame.index == root:
        root = NOBODY
    else:
        previous = world.frames[frame.before]
        if previous.below == frame.index:
            previous.below = frame.after
        else:
            previous.after = frame.after
        world.frames[frame.after].before = frame.before
    # Its children are merged in pairs, and the pairs from the last to the first.
    one, pairs = frame.below, NOBODY
    while one != NOBODY:
        other = world.frames[one].after
        rest = world.frames[other].after if other != NOBODY else other
        pair = world.frames[_merge(world, one, other)]
        pair.after, pairs, one = pairs, pair.index, rest
        world.actions += 1
    children = NOBODY
    while pairs != NOBODY:
        pair = world.frames[pairs]
        pairs = pair.after
        children = _merge(world, children, pair.index)
    return _merge(world, root, children)
