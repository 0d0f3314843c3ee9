"""A timeline as a fluid: each replica's backlog, and the autoscaler's decisions, without single requests.

A period's mean load is all that an autoscaler sees, so this feeds its gauges with that mean and its sampling
noise. The cost is a step for each period and each interval, whatever the traffic.
"""

import math
from typing import Any

import numba
import numpy as np

from sojourn.numerics.arrays import Array
from sojourn.numerics.compiled import compiled, inlined
from sojourn.simulation.events.kernel import autoscaler
from sojourn.simulation.events.kernel.balancers import LEAST_CONNECTIONS
from sojourn.simulation.events.kernel.meters import gauge_of
from sojourn.simulation.events.kernel.state import WORLDS, World, as_world
from sojourn.simulation.events.kernel.tables import layout, routine
from sojourn.simulation.events.quantities import BUSY, PRESENT, QUEUED, REPLICAS, SERVERS, WORKING

_STEPS = 8


class Load:
    """A station during one interval."""

    #: Visits per unit of time.
    rate: float
    servers: int
    replicas: int
    #: The mean time for which a visit holds a server, its own work, and their squared cv plus 1.
    holding: float
    work: float
    spread: float
    #: The visits per unit of time that a replica can serve: by each of its servers, and at most.
    speed_a_server: float
    most_speed: float
    #: Multiplies the approximate queue, to match what simulation has shown.
    queue_factor: float
    #: The room to wait at a replica, and the mean patience. Either may be infinite.
    room: float
    patience: float


class Span:
    """A stretch of one interval in which the autoscaler changes nothing."""

    place: int
    size: int
    duration: float
    #: For how long from its start a backlog grows or drains, and the greatest backlog in visits.
    changing: float
    backlog: float


@compiled("f8[::1](f8[::1], f8, i8)")
def _balanced(backlogs: Array, arriving: float, balancer: int) -> Array:
    """What each ready replica gets of the arrivals."""
    count = len(backlogs)
    shares = np.full(count, arriving / count)
    if balancer == LEAST_CONNECTIONS:
        # The emptiest are filled up to one level.
        low, high = 0.0, backlogs.max() + arriving
        for _ in range(50):
            level, needed = (low + high) / 2, 0.0
            for index in range(count):
                shares[index] = max(level - backlogs[index], 0.0)
                needed += shares[index]
            low, high = (level, high) if needed < arriving else (low, level)
    elif balancer > LEAST_CONNECTIONS:
        # The emptier of two: a replica is taken if the other is fuller, and half the time if it is as full.
        wins = 0.0
        for index in range(count):
            if not index or backlogs[index] != backlogs[index - 1]:
                wins = 0.0
                for other in backlogs:
                    wins += (other > backlogs[index]) + (other >= backlogs[index])
            shares[index] *= wins / count
    return shares


@compiled("UniTuple(f8, 2)(f8[::1], i8, f8, f8, f8, i8, f8)")
def _flow(
    backlogs: Array, ready: int, rate: float, speed: float, room: float, balancer: int, time: float
) -> tuple[float, float]:
    """Moves the backlogs on. Gives the visits that ready replicas serve, and for how long backlogs change."""
    shares = _balanced(backlogs[:ready], rate * time, balancer)
    served = changing = 0.0
    for index, before in enumerate(backlogs):
        arriving = shares[index] if index < ready else 0.0
        left = before + arriving - speed * time
        backlogs[index] = min(max(left, 0.0), room) * (left > 1e-9 * arriving)
        served += min(before + arriving, speed * time) * (index < ready)
        if backlogs[index] > 0:
            # A bounded backlog that fills up is a steady state, which the simulation finds by itself.
            changing = max(changing, time * (room == math.inf or left < min(before, room)))
        elif before > 0:
            changing = max(changing, time * before / (before - min(left, 0.0)))
    return served, changing


@routine
def _most_rate(load: Load) -> float:
    return min(load.speed_a_server * load.servers, load.most_speed) * load.replicas


@routine
def steady_queue(load: Load, rate: float, balancer: int) -> float:
    """The mean number who wait while there is no backlog, by Sakasegawa's approximation."""
    most, lines = _most_rate(load), 1 if balancer == LEAST_CONNECTIONS else load.replicas
    busy, width = rate / max(most, 1e-300), most * load.work / lines
    line = math.pow(busy, math.sqrt(2 * width + 2)) / (1 - busy) if busy < 1 else math.inf
    return load.queue_factor * lines * line * load.spread / 2


@routine
def _feed(world: World, load: Load, rate: float, backlog: float, noise: float, time: float) -> None:
    """The scaled station's gauges, after it has served at that rate. `noise` is a standard normal draw."""
    place, servers = world.scaler.station, load.servers * load.replicas
    most = _most_rate(load)
    rate = min(max(rate + noise * math.sqrt(rate * load.spread / time) * (rate < most), 0.0), most)
    # Near full load a queue has no time to settle, and is only as long as one period's noise makes it.
    reach = math.sqrt(rate * load.spread * world.scaler.period) * abs(np.random.standard_normal())
    queued = max(backlog, min(steady_queue(load, rate, world.stations[place].balancer), reach))
    gauge_of(world, place, BUSY).area += min(rate * load.holding, servers) * time
    gauge_of(world, place, WORKING).area += rate * load.work * time
    gauge_of(world, place, QUEUED).area += queued * time
    gauge_of(world, place, PRESENT).area += (rate * load.holding + queued) * time
    gauge_of(world, place, SERVERS).area += servers * time
    gauge_of(world, place, REPLICAS).area += load.replicas * time


@inlined
def _advance(world: World, number: int, load: Load, span: Span, backlogs: Array, time: float) -> None:
    """One station, through a time in which nothing is changed."""
    station, scaler = world.stations[number], world.scaler
    is_scaled = world.has_scaler and number == scaler.station
    if is_scaled:
        load.replicas = max(scaler.ready, 1) if scaler.scales_replicas else load.replicas
        load.servers = scaler.servers * (scaler.ready > 0) if scaler.scales_replicas else scaler.ready
    own = backlogs[station.first_replica : station.first_replica + station.max_replicas]
    speed = min(load.speed_a_server * load.servers, load.most_speed)
    served, before, excess = load.rate * time, own.sum(), load.rate / load.replicas - speed
    if before > 0 or excess > 0:
        room = load.room
        if load.patience < math.inf:
            room = min(room, max(excess, 0.0) * load.patience)
        # The ranking of replicas changes as they fill, so two choices take short steps.
        served, steps = 0.0, _STEPS if station.balancer > LEAST_CONNECTIONS else 1
        for step in range(steps):
            done, changing = _flow(own, load.replicas, load.rate, speed, room, station.balancer, time / steps)
            served += done
            if changing:
                span.changing = max(span.changing, span.duration + step * time / steps + changing)
        span.backlog = max(span.backlog, before, own.sum())
    if is_scaled:
        noise = np.random.standard_normal()
        _feed(world, load, served / time, (before + own.sum()) / 2, noise, time)


_WORLD, _LOAD, _SPAN = map(numba.from_dtype, (WORLDS, layout(Load), layout(Span)))


@compiled(numba.int64(_WORLD[::1], numba.f8[::1], _LOAD[:, ::1], numba.f8[::1], _SPAN[::1], numba.int64))
def follow(worlds: Any, durations: Array, loads: Any, backlogs: Array, spans: Any, seed: int) -> int:
    """Takes each interval's duration and loads, and each replica's backlog. Gives the number of `spans`."""
    world = as_world(worlds[0])
    scaler, is_scaled, count = world.scaler, world.has_scaler, 0
    if is_scaled:
        autoscaler.restart(world)
    np.random.seed(seed)  # compiled code has a generator of its own
    # Of a launch and a decision at one instant, the event loop takes first the one that was set first.
    startup = scaler.startup_time - 1e-7 * scaler.period * (scaler.startup_time > scaler.period)
    now = end = origin = 0.0
    for place in range(len(durations)):
        end, is_new = end + durations[place], True
        scaler.servers = loads[place, scaler.station].servers
        if is_scaled and not autoscaler.current_size(world) and loads[place, scaler.station].rate > 0:
            # The first request wakes it, and its periods count from then.
            gauge_of(world, scaler.station, PRESENT).level = 1
            autoscaler.decided_size(world)
            gauge_of(world, scaler.station, PRESENT).level = 0
            origin = now - scaler.decided * scaler.period
        while now < end:
            is_awake = is_scaled and autoscaler.current_size(world) > 0
            decision = origin + (scaler.decided + 1) * scaler.period if is_awake else math.inf
            launch = origin + (scaler.launched + 1) * scaler.period + startup if is_awake else math.inf
            time = min(end, decision, launch) - now
            if time > 0 and (is_new or spans[count - 1].size != scaler.ready):
                spans[count].place, spans[count].size = place, scaler.ready
                count, is_new = count + 1, False
            for number in range(world.station_count if time > 0 else 0):
                _advance(world, number, loads[place, number], spans[count - 1], backlogs, time)
            spans[max(count - 1, 0)].duration += max(time, 0.0)
            now = min(end, decision, launch)
            if now == decision:
                scaler.ready = autoscaler.decided_size(world)
            elif now == launch:
                scaler.ready = autoscaler.launched_size(world)
    return count
