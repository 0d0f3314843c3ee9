"""An LLM engine: each step gives a token to every request that decodes, and reads what prompts still fit.

Requests are admitted in order of arrival and the newest is evicted, so those that decode are always the
oldest, and at most one prompt is half read. A decoding frame's key is the step at which it finishes.

Steps that only decode differ only in their context, which grows evenly. So a *run* of them is one event. It
ends when somebody finishes or the cache is full, and is cut short when somebody arrives.
"""

import math

import numpy as np

from sojourn.simulation.events.kernel import lines
from sojourn.simulation.events.kernel.event_list import set_timer, time_left
from sojourn.simulation.events.kernel.meters import draw, gauge_of, observe, observe_many
from sojourn.simulation.events.kernel.state import (
    BATCHED,
    COMPLETION,
    NOBODY,
    SERVED,
    Batch,
    Frame,
    Model,
    Replica,
    Station,
    World,
)
from sojourn.simulation.events.kernel.tables import inlined, routine
from sojourn.simulation.events.quantities import CACHED, FIRST_TOKEN, PER_TOKEN, TOKEN_GAP, TOKENS, WORKING

_GOLDEN = (5**0.5 - 1) / 2


@routine
def draw_tokens(world: World, station: Station, frame: Frame) -> None:
    model, own = world.models[station.place], world.sequences[frame.index]
    own.prompt = max(np.rint(draw(world, model.prompts) / model.token_time), 1.0)
    own.output = max(np.rint(frame.work / model.token_time), 1.0)
    own.produced = own.computed = own.long_gaps = own.long_gap_time = 0.0


@inlined
def start(world: World, frame: Frame) -> None:
    batch = world.batches[frame.replica]
    frame.state, frame.since = BATCHED, world.now
    batch.pending = lines.append(world, batch.pending, frame)


@routine
def _stop_decoding(world: World, batch: Batch, frame: Frame) -> None:
    own = world.sequences[frame.index]
    world.sequences[own.older].newer, world.sequences[own.newer].older = own.newer, own.older
    batch.newest = own.older if batch.newest == frame.index else batch.newest
    batch.first, batch.decoding = lines.remove(world, batch.first, frame), batch.decoding - 1


@inlined
def _duration(model: Model, batch: Batch) -> float:
    growth = model.per_context_token * batch.decoding
    return batch.run * (batch.step_time + growth * (batch.run - 1) / 2)


@routine
def _make_room(world: World, model: Model, batch: Batch) -> None:
    """Evicts the newest until the next step fits in the cache. A request that is alone always runs."""
    while batch.active > 1:
        half_read, wanted = batch.active > batch.decoding, float(batch.decoding)
        newest = world.frames[batch.pending if half_read else batch.newest]
        own = world.sequences[newest.index]
        if half_read:
            wanted = min(wanted + own.prompt + own.produced - own.computed, model.max_tokens)
        if batch.cached + wanted <= model.cache:
            return
        if not half_read:
            own.produced, own.evicted = own.output - (newest.key - batch.steps), world.now - newest.arrived
            own.computed = own.prompt + own.produced - 1
            _stop_decoding(world, batch, newest)
            lines.append(world, batch.pending, newest)
            batch.pending = newest.index
        batch.cached, batch.active = batch.cached - own.computed, batch.active - 1
        own.computed, newest.since = 0.0, world.now


@routine
def _read_prompts(world: World, model: Model, batch: Batch) -> float:
    """Fills the step with prompts, and returns their tokens."""
    index, tokens = batch.pending, 0.0
    while index != NOBODY and batch.decoding + tokens < model.max_tokens:
        frame, own = world.frames[index], world.sequences[index]
        unread = own.prompt + own.produced - own.computed
        if own.computed == 0:
            if batch.active and batch.cached + tokens + unread > model.cache:
                break
            frame.waited += world.now - frame.since
            batch.active += 1
        chunk = min(unread, model.max_tokens - batch.decoding - tokens)
        own.computed, tokens = own.computed + chunk, tokens + chunk
        index = NOBODY if frame.after == batch.pending else frame.after
    return tokens


@routine
def _begin_run(world: World, model: Model, batch: Batch) -> None:
    _make_room(world, model, batch)
    batch.cached += batch.decoding
    prefill = _read_prompts(world, model, batch)
    batch.cached += prefill
    batch.run = 1.0 if prefill else world.frames[batch.first].key - batch.steps
    if batch.active > 1 and batch.cached + (batch.run - 1) * batch.decoding > model.cache:
        batch.run = 1 + max(np.floor((model.cache - batch.cached) / batch.decoding), 0.0)
    batch.tokens, batch.is_open = prefill + batch.decoding, batch.pending == NOBODY
    batch.step_time = model.base + model.per_context_token * batch.cached
    batch.step_time += model.per_prefill_token * prefill + model.per_decode_request * batch.decoding
    batch.timed = batch.first if batch.decoding else batch.pending
    set_timer(world, world.frames[batch.timed], _duration(model, batch), COMPLETION)


@routine
def _cut_short(world: World, model: Model, batch: Batch) -> None:
    """The run now ends with the step that is under way."""
    timed, growth = world.frames[batch.timed], model.per_context_token * batch.decoding
    passed, linear = (
        max(_duration(model, batch) - time_left(world, timed), 0.0),
        batch.step_time - growth / 2,
    )
    steps = 2 * passed / (linear + math.sqrt(linear * linear + 2 * growth * passed))
    batch.run, batch.is_open = min(np.floor(steps) + 1, batch.run), False
    set_timer(world, timed, max(_duration(model, batch) - passed, 0.0), COMPLETION)


@routine
def proceed(world: World, station: Station, replica: Replica) -> None:
    model, batch = world.models[station.place], world.batches[station.first_replica + replica.number]
    if batch.run > 1 and batch.is_open and batch.pending != NOBODY:
        _cut_short(world, model, batch)
    elif batch.run == 0 and replica.busy and not batch.leaving:
        _begin_run(world, model, batch)
    replica.stalled = replica.busy - batch.active - batch.leaving


@routine
def _measure(world: World, station: Station, batch: Batch, is_ready: bool) -> None:
    model, place, run = world.models[station.place], station.place, batch.run
    duration, growth = _duration(model, batch), model.per_context_token * batch.decoding
    if batch.decoding:
        # Two steps, mirrored about the middle of the run, stand for all its gaps without bias.
        offset = growth * np.floor(batch.steps * _GOLDEN % 1 * run)
        observe_many(world, place, TOKEN_GAP, world.row, batch.step_time + offset, run * batch.decoding / 2)
        mirrored = batch.step_time + growth * (run - 1) - offset
        observe_many(world, place, TOKEN_GAP, world.row, mirrored, run * batch.decoding / 2)
    if is_ready:
        context = batch.cached + batch.decoding * (run - 1) / 2
        held = duration * context + growth * batch.decoding * run * (run * run - 1) / 12
        observe(world, place, CACHED, world.row, held / model.cache)
        # The base time of a step counts as work only as far as the step is full.
        full = max(batch.tokens / model.max_tokens, batch.active / station.slots, context / model.cache)
        work = duration - model.base * run * max(1 - full, 0.0)
        gauge_of(world, place, WORKING).area += work
        observe(world, place, WORKING, world.row, work)


@routine
def _begin_decoding(world: World, batch: Batch) -> None:
    """The step that ends a prompt yields a token."""
    while batch.pending != NOBODY:
        frame, own = world.frames[batch.pending], world.sequences[batch.pending]
        if own.computed < own.prompt + own.produced:
            return
        if own.produced:
            own.long_gaps += 1
            own.long_gap_time += world.now - frame.arrived - own.evicted
        else:
            own.first_token = world.now - frame.arrived
        frame.key = batch.steps + own.output - own.produced - 1
        batch.pending = lines.unlink(world, batch.pending, frame)
        batch.first, batch.decoding = lines.push(world, batch.first, frame), batch.decoding + 1
        own.older, own.newer = batch.newest, NOBODY
        world.sequences[batch.newest].newer = batch.newest = frame.index


@routine
def _release_finished(world: World, batch: Batch) -> None:
    """Each leaves by an event of its own, at this same instant."""
    while batch.decoding and world.frames[batch.first].key <= batch.steps:
        frame, own = world.frames[batch.first], world.sequences[batch.first]
        _stop_decoding(world, batch, frame)
        frame.state, batch.cached = SERVED, batch.cached - (own.prompt + own.output - 1)
        batch.active, batch.leaving = batch.active - 1, batch.leaving + 1
        set_timer(world, frame, 0.0, COMPLETION)


@routine
def end_run(world: World, station: Station, frame: Frame) -> None:
    batch = world.batches[frame.replica]
    _measure(world, station, batch, world.replicas[frame.replica].number < station.replicas)
    made = batch.run * batch.decoding - batch.decoding
    batch.steps, batch.cached, batch.run = batch.steps + batch.run, batch.cached + made, 0.0
    _begin_decoding(world, batch)
    observe(world, station.place, TOKENS, world.row, made + batch.decoding)
    _release_finished(world, batch)
    world.actions += 2


@routine
def leave(world: World, station: Station, frame: Frame) -> None:
    own, place, stay = world.sequences[frame.index], station.place, world.now - frame.arrived
    world.batches[frame.replica].leaving -= 1
    station.held += stay - frame.waited - frame.work
    observe(world, place, FIRST_TOKEN, frame.visit_row, own.first_token)
    if own.output > 1:
        observe(world, place, PER_TOKEN, frame.visit_row, (stay - own.first_token) / (own.output - 1))
    if own.long_gaps:
        observe_many(world, place, TOKEN_GAP, world.row, own.long_gap_time / own.long_gaps, own.long_gaps)
