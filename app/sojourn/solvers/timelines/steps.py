"""The compiled loops, on states and rates, with their costs charged."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sojourn.numerics.arrays import Array
from sojourn.solvers.birth_death.rates import Rates
from sojourn.solvers.timelines import clocks, loops
from sojourn.solvers.timelines.budget import Budget
from sojourn.solvers.timelines.state import State, require_room, ticks_to_pass

#: So many mean times of service, or of patience, are all but surely over.
MEMORY = 37.0

Stretch = tuple[float, Rates]

_NO_BOUND = 2**62
_SECONDS_A_CALL = 1e-5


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


def _capacity(rates: Rates) -> int:
    return int(min(rates.capacity, _NO_BOUND))


def step(
    state: State,
    rates: Rates,
    longest: float,
    budget: Budget,
    *,
    tagged: bool = False,
    averaged: bool = False,
) -> Step:
    """For `longest`, or less."""
    servers, arrival = int(rates.servers), 0.0 if tagged else rates.arrival_rate
    queue = servers, _capacity(rates), arrival, rates.service_rate, rates.patience_rate
    end, first, average, average_first, starts, duration, clock, error, cost = clocks.stepped(
        state.mass, state.first, *queue, longest, tagged, averaged, budget.left
    )
    budget.charge(_SECONDS_A_CALL + cost)
    error += state.error
    ended = State(end, first, servers, error)
    return Step(duration, clock, ended, State(average, average_first, servers, error), starts)


def shares_by(
    state: State, stretches: Sequence[Stretch], moments: Array, time: float, budget: Budget
) -> tuple[Array, float]:
    """For an arrival at each of `moments` into the first stretch, at whose start that is the law.

    Gives its chances to have started and to have finished by an age of `time`, and their error.
    """
    rates = stretches[0][1]
    legs = np.array(
        [(duration, each.servers, each.service_rate) for duration, each in stretches], dtype=float
    )
    queue = _capacity(rates), rates.arrival_rate, rates.patience_rate
    shares, error, cost = clocks.shares_by(state.mass, state.first, *queue, legs, moments, time, budget.left)
    budget.charge(4 * _SECONDS_A_CALL + cost)
    return shares, state.error + error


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
    clock = own + clocks.departures(
        min(high, _capacity(rates)), rows, servers, rates.service_rate, rates.patience_rate
    )
    ticks = ticks_to_pass(clock * duration)
    draining = min(ticks, clock / rates.service_rate * min(ticks_to_pass(rows) / (servers or 1e-9), MEMORY))
    cells = (high - low + (order + 1) * max(high - servers, 0)) * (ticks + (rows - 1) * draining / 2)
    budget.charge(3 * _SECONDS_A_CALL + 3 * clocks.SECONDS_A_TICK * ticks + clocks.SECONDS_A_CELL * cells)
    start = np.zeros((rows, high - low + 1))
    start[:, state.first - low : state.last - low + 1] = state.mass
    chances = rates.arrival_rate / clock, rates.service_rate / clock, rates.patience_rate / clock
    tables, sums = loops.aged(start, low, servers, _capacity(rates), *chances, clock * duration, order)
    units = clock ** -np.arange(1.0, order + 2)
    waiting = [
        State(*loops.trimmed(table * unit, low - 1, loops.NEGLIGIBLE * unit * table.sum()), servers)
        for table, unit in zip(tables[1:], units, strict=True)
    ]
    lost = abs(float(start.sum() - tables[0].sum()))
    serving, started, finished = sums * units
    return Ages(waiting, serving, started, finished, state.error + lost + 2 * clocks.TICK_ERROR * ticks)
