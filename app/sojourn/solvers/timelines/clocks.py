"""Compiled callers of the loops, which choose each step's clock and count its error and its cost.

A cost is in seconds of work. It is infinite for a step that was not taken, being past the allowance.
"""

import math

import numpy as np

from sojourn.numerics.arrays import Array
from sojourn.numerics.compiled import compiled, inlined
from sojourn.solvers.timelines import state
from sojourn.solvers.timelines.loops import NEGLIGIBLE, regrouped, tally, trimmed, uniformised
from sojourn.solvers.timelines.state import MOST_CELLS

#: What a tick's rounding may add to a table's error.
TICK_ERROR = 5e-16
SECONDS_A_TICK, SECONDS_A_CELL = 3e-8, 4e-10

_SECONDS_A_STEP = 3e-6
_TICKS_A_STEP = 2000.0
_ticks_to_pass = inlined(state.ticks_to_pass)


@compiled("f8(i8, i8, i8, f8, f8)")
def departures(count: int, rows: int, servers: int, service: float, patience: float) -> float:
    """The fastest rate at which any leave, in a table whose columns go up to `count`."""
    return service * (min(count, servers) + rows - 1) + patience * max(count - servers, 0)


@compiled(
    "Tuple((f8[:, ::1], i8, f8[:, ::1], i8, f8[::1], f8, f8, f8, f8))"
    "(f8[:, ::1], i8, i8, i8, f8, f8, f8, f8, b1, b1, f8)"
)
def stepped(
    mass: Array,
    first: int,
    servers: int,
    capacity: int,
    arrival: float,
    service: float,
    patience: float,
    longest: float,
    tagged: bool,
    averaged: bool,
    allowance: float,
) -> tuple[Array, int, Array, int, Array, float, float, float, float]:
    """For `longest`, or less: short steps let the clock follow the rates of the states that matter.

    Gives the end and the average with their first columns, the starts, the duration, clock, error and cost.
    """
    rows, width = mass.shape
    last, own, cost = first + width - 1, patience if tagged else arrival, 0.0
    most_ticks = _TICKS_A_STEP if rows == 1 else min(2.0 * rows + 50, 400.0)
    if tagged and servers:
        most_ticks = min(most_ticks, _ticks_to_pass(max(last - servers, 0) + rows))
    headroom = 16 if arrival > 0 else 0
    enough = 1.15 * (own + departures(min(last, capacity), rows, servers, service, patience))
    while 0 < headroom < 4096:
        if own + departures(min(last + 4 * headroom, capacity), rows, servers, service, patience) > enough:
            break
        headroom *= 4
    while True:
        clock = own + departures(min(last + headroom, capacity), rows, servers, service, patience)
        clock = clock if clock > 0 else 1e-9 / longest
        duration = min(longest, most_ticks / clock)
        ticks = _ticks_to_pass(clock * duration)
        cells = (rows + 1) / 2 * (width + min(headroom, 3 * math.sqrt(ticks))) * (1.5 if averaged else 1.0)
        cost += _SECONDS_A_STEP + ticks * (SECONDS_A_TICK + SECONDS_A_CELL * cells)
        if cost > allowance or rows * (width + 2 * ticks) > MOST_CELLS:
            return mass, first, mass, first, np.zeros(0), duration, clock, 0.0, math.inf
        chances = arrival / clock, service / clock, patience / clock
        end, average, origin, starts, held = uniformised(
            mass, first, last + headroom, servers, capacity, *chances, clock * duration, tagged, averaged
        )
        if held:
            error = ticks * (TICK_ERROR + 2 * NEGLIGIBLE * rows) + NEGLIGIBLE * end.size
            end, end_first = trimmed(end, origin, NEGLIGIBLE)
            average, average_first = trimmed(average, origin, NEGLIGIBLE)
            return end, end_first, average, average_first, starts, duration, clock, error, cost
        headroom *= 2


@inlined
def _followed(
    mass: Array, first: int, capacity: int, patience: float, legs: Array, time: float, allowance: float
) -> tuple[float, float, float, float]:
    """One arrival's chances to have started, and to be in service, at that age; the error and the cost."""
    servers = int(legs[0, 1])
    started = serving = error = cost = 0.0
    for leg in range(len(legs)):
        # A leg of no length still lets those start whom its servers are free for.
        left, now, service = max(min(legs[leg, 0], time), 1e-100), int(legs[leg, 1]), legs[leg, 2]
        if now != servers and mass.size:
            last = first + mass.shape[1]
            if (max(min(last, servers) - now, 0) + len(mass)) * (last - min(first, now)) > MOST_CELLS:
                return 0.0, 0.0, 0.0, math.inf
            mass, first = regrouped(mass, first, servers, now)
        servers = now
        while left > 0 and mass.size:
            mass, first, _, _, starts, duration, clock, missed, spent = stepped(
                mass, first, servers, capacity, 0.0, service, patience, left, True, False, allowance - cost
            )
            if spent == math.inf:
                return 0.0, 0.0, 0.0, math.inf
            sums = tally(starts, clock * duration, min(service / clock, 1.0))
            started, serving = started + sums[0], serving * math.exp(-service * duration) + sums[3]
            left, error, cost = left - duration, error + missed, cost + spent
        serving *= math.exp(-service * left)
        time -= legs[leg, 0]
        if time < 0:
            break
    return started, serving, error, cost


@compiled("f8[:, ::1](f8[:, ::1], i8)")
def _up_to(mass: Array, columns: int) -> Array:
    return mass[:, : max(columns, 0)].copy()


@compiled("Tuple((f8[:, ::1], f8, f8))(f8[:, ::1], i8, i8, f8, f8, f8[:, ::1], f8[::1], f8, f8)")
def shares_by(
    mass: Array,
    first: int,
    capacity: int,
    arrival: float,
    patience: float,
    legs: Array,
    moments: Array,
    time: float,
    allowance: float,
) -> tuple[Array, float, float]:
    """For an arrival at each of the ascending `moments`: its chances to have started and finished by `time`.

    Each of `legs` is a duration, servers and a service rate. The table is the law as the first begins, at
    moment 0. Gives the error and the cost too, and uses up the first leg's duration.
    """
    shares, length, servers, service = np.zeros((len(moments), 2)), legs[0, 0], int(legs[0, 1]), legs[0, 2]
    most_servers, fastest = 0, 0.0
    for leg in range(len(legs)):
        most_servers = max(most_servers, int(legs[leg, 1]))
        fastest = max(fastest, legs[leg, 2])
    most_present = first + mass.shape[1] + len(mass) + _ticks_to_pass(arrival * length)
    fastest = fastest * (most_servers + len(mass)) + patience * most_present
    # Those behind more than this have no chance to start in time.
    behind = most_servers + int(min(_ticks_to_pass(fastest * time), 1e15))
    mass = _up_to(mass, behind + int(min(_ticks_to_pass(fastest * length), 1e15)) - first)
    now = error = worst = cost = 0.0
    for place in range(len(moments)):
        left, now = moments[place] - now, moments[place]
        while left > 0 and mass.size:
            mass, first, _, _, _, duration, _, missed, spent = stepped(
                mass,
                first,
                servers,
                capacity,
                arrival,
                service,
                patience,
                left,
                False,
                False,
                allowance - cost,
            )
            left, error, cost = left - duration, error + missed, cost + spent
            if cost == math.inf:
                return shares, 0.0, cost
        legs[0, 0] = length - now
        found = _up_to(mass, behind - first)
        started, serving, missed, spent = _followed(
            found, first, capacity, patience, legs, time, allowance - cost
        )
        shares[place, 0], shares[place, 1] = started, started - serving
        worst, cost = max(worst, error + missed), cost + spent
    return shares, worst, cost
