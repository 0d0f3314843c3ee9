"""Which event comes next."""

from typing import Any

import numba

from sojourn.numerics.compiled import compiled
from sojourn.simulation.events.kernel import changes
from sojourn.simulation.events.kernel.event_list import (
    FRAME_BITS,
    RANK_SHIFT,
    UNSET,
    from_bits,
    stop_timer,
    to_bits,
)
from sojourn.simulation.events.kernel.requests import act, new_gap, new_request, reschedule_arrival, wake
from sojourn.simulation.events.kernel.state import (
    COMPLETION,
    DECISION,
    INTERVAL,
    NOBODY,
    SOURCE,
    WORLDS,
    World,
    as_world,
)
from sojourn.simulation.events.kernel.tables import inlined

#: Why the loop stopped: it reached the last arrival or run; it needs buffers or more actions; or frames are
#: left that nothing will ever wake.
DONE, PAUSED, STUCK = range(3)


@inlined
def _fire(world: World) -> None:
    timer = world.timers[1]
    frame, world.now = world.frames[timer.order & ((1 << FRAME_BITS) - 1)], from_bits(timer.due)
    # Moving the origin touches every frame, so it is done only after at least as many actions.
    if world.now > world.rebase_after and (not world.alive or world.actions - world.rebased_at > world.used):
        changes.rebase(world)
    if frame.state == SOURCE and world.is_closed:
        stop_timer(world, frame)
        return
    if frame.state == SOURCE:
        world.arrivals += 1
        new_request(world, frame.source, False)
        new_gap(world, frame.source)
        return
    stop_timer(world, frame)
    if frame.state < SOURCE:
        wake(world, frame)
    elif frame.state == INTERVAL:
        changes.end_interval(world)
    elif frame.state == DECISION:
        changes.decide(world)
    else:
        changes.launch(world)


@inlined
def _completes_now(world: World) -> bool:
    timer = world.timers[1]
    return timer.due == to_bits(world.now) and timer.order >> RANK_SHIFT == COMPLETION


@compiled(numba.int64(numba.from_dtype(WORLDS)[::1]))
def advance(worlds: Any) -> int:
    world = as_world(worlds[0])
    while not world.needs_buffers and world.actions < world.last_action:
        world.actions += 1
        if world.first_ready != NOBODY and not _completes_now(world):
            frame = world.frames[world.first_ready]
            world.first_ready = frame.after
            act(world, frame)
        elif world.arrivals >= world.last_arrival or world.runs >= world.last_run:
            changes.integrate_all(world, world.now)
            return DONE
        elif world.backlog:
            world.backlog -= 1
            new_request(world, 0, True)
            reschedule_arrival(world, 0)
        elif world.timers[1].due != UNSET:
            _fire(world)
        elif world.is_closed and not world.alive:
            return DONE
        elif world.interval < 0:
            changes.begin_run(world)
        elif world.alive or world.interval < world.interval_count:
            return STUCK
        else:
            world.interval, world.runs = -1, world.runs + 1
    return PAUSED
