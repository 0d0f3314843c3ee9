"""Steps of uniformisation: the choice of a clock, the cost and the error of each run of a compiled loop."""

import math
from typing import NamedTuple

import numpy as np

from sojourn.numerics.arrays import Array
from sojourn.solvers.birth_death.rates import Rates
from sojourn.solvers.timelines import loops
from sojourn.solvers.timelines.budget import Budget
from sojourn.solvers.timelines.state import State, require_room, ticks_to_pass

#: So many mean times of service, or of patience, are all but surely over.
MEMORY = 37.0

# What a tick's rounding, and the dropping of negligible entries, may add to a table's error.
_TICK_ERROR = 5e-16
_TICKS_A_STEP = 2000
_NO_BOUND = 2**62
_SECONDS_A_STEP, _SECONDS_A_TICK, _SECONDS_A_CELL = 1.5e-5, 3e-8, 4e-10


def with_servers(state: State, servers: int) -> State:
    if servers == state.servers or not state.mass.size:
        return state
    rows = max(min(state.last, state.servers) - servers, 0) + len(state.mass)
    require_room(rows, state.last - min(state.first, servers))
    return State(*loops.regrouped(state.mass, state.first, state.servers, servers), servers, state.error)


class Step(NamedTuple):
    duration: float
    #: Ticks per unit of time.
    clock: float
    end: State
    #: Over the step, if that was asked for.
    average: State
    #: For a tagged customer: the chance that it starts at once, and at each tick.
    starts: Array


def _departures(rates: Rates, count: int, rows: int) -> float:
    """The fastest rate at which any leave, in a table whose columns go up to `count`."""
    if count > rates.capacity:
        count = int(rates.capacity)
    if count <= rates.servers:
        return rates.service_rate * (count + rows - 1)
    return rates.service_rate * (rates.servers + rows - 1) + rates.patience_rate * (count - rates.servers)


def step(
    state: State,
    rates: Rates,
    longest: float,
    budget: Budget,
    *,
    tagged: bool = False,
    averaged: bool = False,
) -> Step:
    """For `longest`, or less: short steps let the clock follow the rates of the states that matter."""
    servers, (rows, width) = int(rates.servers), state.mass.shape
    arrival, last = 0.0 if tagged else rates.arrival_rate, state.first + width - 1
    own = rates.patience_rate if tagged else arrival
    most_ticks: float = _TICKS_A_STEP if rows == 1 else min(2 * rows + 50, 400)
    if tagged and servers:
        most_ticks = min(most_ticks, ticks_to_pass(max(last - servers, 0) + rows))
    headroom = 16 if arrival else 0
    if arrival and last >= servers and not rates.patience_rate:
        headroom = 4096
    elif arrival:
        enough = 1.15 * (own + _departures(rates, last, rows))
        while headroom < 4096 and own + _departures(rates, last + 4 * headroom, rows) <= enough:
            headroom *= 4
    while True:
        clock = own + _departures(rates, last + headroom, rows) or 1e-9 / longest
        duration = min(longest, most_ticks / clock)
        ticks = ticks_to_pass(clock * duration)
        require_room(rows, width + 2 * int(ticks))
        cells = (rows + 1) / 2 * (width + min(headroom, 3 * math.sqrt(ticks))) * (1 + averaged / 2)
        budget.charge(_SECONDS_A_STEP + ticks * (_SECONDS_A_TICK + _SECONDS_A_CELL * cells))
        end, average, origin, starts, held = loops.uniformised(
            state.mass,
            state.first,
            last + headroom,
            servers,
            int(min(rates.capacity, _NO_BOUND)),
            arrival / clock,
            rates.service_rate / clock,
            rates.patience_rate / clock,
            clock * duration,
            tagged,
            averaged,
        )
        if held:
            break
        headroom *= 2
    error = state.error + ticks * (_TICK_ERROR + 2 * loops.NEGLIGIBLE * rows) + loops.NEGLIGIBLE * end.size
    ended = State(*loops.trimmed(end, origin, loops.NEGLIGIBLE), servers, error)
    mean = State(*loops.trimmed(average, origin, loops.NEGLIGIBLE), servers, error) if averaged else ended
    return Step(duration, clock, ended, mean, starts)


class Ages(NamedTuple):
    """Of those who arrive over some time at a rate of 1: for each k, the sum of age^k / k! at its end."""

    #: By the state of those ahead of them.
    waiting: list[State]
    serving: Array
    #: With the age at which they did so.
    started: Array
    finished: Array
    #: In the law that arrivals found.
    error: float


def ages(state: State, rates: Rates, duration: float, columns: range, order: int, budget: Budget) -> Ages:
    """From `state` on. Its law is expected to stay within `columns`; what leaves them counts as error."""
    servers, rows = int(rates.servers), len(state.mass)
    low, high = min(columns.start, state.first, servers), max(columns.stop - 1, state.last)
    require_room(rows * (order + 2), high - low)
    own = max(rates.arrival_rate, rates.patience_rate, rates.service_rate)
    clock = own + _departures(rates, high, rows)
    ticks = ticks_to_pass(clock * duration)
    draining = min(ticks, clock / rates.service_rate * min(ticks_to_pass(rows) / (servers or 1e-9), MEMORY))
    cells = (high - low + (order + 1) * max(high - servers, 0)) * (ticks + (rows - 1) * draining / 2)
    budget.charge(3 * _SECONDS_A_STEP + 3 * _SECONDS_A_TICK * ticks + _SECONDS_A_CELL * cells)
    start = np.zeros((rows, high - low + 1))
    start[:, state.first - low : state.last - low + 1] = state.mass
    chances = rates.arrival_rate / clock, rates.service_rate / clock, rates.patience_rate / clock
    capacity = int(min(rates.capacity, _NO_BOUND))
    tables, sums = loops.aged(start, low, servers, capacity, *chances, clock * duration, order)
    units = clock ** -np.arange(1.0, order + 2)
    waiting = [
        State(*loops.trimmed(table * unit, low - 1, loops.NEGLIGIBLE * unit * table.sum()), servers)
        for table, unit in zip(tables[1:], units, strict=True)
    ]
    lost = abs(float(start.sum() - tables[0].sum()))
    serving, started, finished = sums * units
    return Ages(waiting, serving, started, finished, state.error + lost + 2 * _TICK_ERROR * ticks)
