"""The compiled loops of uniformisation, on the table that `state` describes."""

import math

import numpy as np

from sojourn.numerics.arrays import Array
from sojourn.numerics.compiled import compiled

#: Probabilities below this are dropped from a table's edges, and counted in its error.
NEGLIGIBLE = 1e-16
# Keeps subnormal numbers, which are slow, out of the loop.
_FLOOR = 1e-200


@compiled("UniTuple(f8[::1], 2)(f8)")
def poisson_weights(mean: float) -> tuple[Array, Array]:
    """P(N = n) and P(N >= n), as far as they matter. Both end in two zeros."""
    mode, last = int(mean), int(mean + 9 * math.sqrt(mean) + 25)
    exactly, at_least = np.zeros(last + 3), np.zeros(last + 3)
    exactly[mode] = 1.0
    for n in range(mode, 0, -1):
        exactly[n - 1] = exactly[n] * n / mean
        if exactly[n - 1] < NEGLIGIBLE:
            break
    for n in range(mode + 1, last + 1):
        exactly[n] = exactly[n - 1] * mean / n
        if exactly[n] < NEGLIGIBLE and n > 2:
            last = n
            break
    for n in range(last, -1, -1):
        at_least[n] = at_least[n + 1] + exactly[n]
    total = at_least[0]
    for n in range(last + 1):
        exactly[n] /= total
        at_least[n] /= total
    return exactly[: last + 3], at_least[: last + 3]


@compiled("Tuple((f8[:, ::1], i8))(f8[:, ::1], i8, f8)")
def trimmed(mass: Array, first: int, floor: float) -> tuple[Array, int]:
    """The smallest table that holds every entry above `floor`."""
    rows, low, high = 1, mass.shape[1], 0
    for row in range(mass.shape[0]):
        for column in range(mass.shape[1]):
            if mass[row, column] > floor:
                rows, low, high = row + 1, min(low, column), max(high, column + 1)
    low = min(low, high)
    return mass[:rows, low:high].copy(), first + low


@compiled("Tuple((f8[:, ::1], i8))(f8[:, ::1], i8, i8, i8)")
def regrouped(mass: Array, first: int, before: int, after: int) -> tuple[Array, int]:
    """The table once the servers have gone from `before` to `after`."""
    rows, width = mass.shape
    most_busy = min(first + width - 1, before) + rows - 1
    low = min(first, after)
    low += max(first - before, 0) if after <= before else 0
    table = np.zeros((max(most_busy - after, 0) + 1, first + width + rows - 1 - low))
    for row in range(rows):
        for column in range(width):
            count = first + column
            excess = max(min(count, before) + row - after, 0)
            table[excess, count + row - excess - low] += mass[row, column]
    return trimmed(table, low, 0.0)


@compiled("void(f8[:, ::1], f8[:, ::1], f8, i8, i8, i8)")
def _add(total: Array, mass: Array, weight: float, rows: int, low: int, high: int) -> None:
    for row in range(rows):
        # Unsigned indices need no check for wrapping, which lets the loop be vectorised.
        for column in range(np.uint64(low), np.uint64(high + 1)):
            total[row, column] += weight * mass[row, column]


@compiled("f8(f8[:, ::1], i8, i8, i8, i8)")
def _largest(mass: Array, first_row: int, rows: int, low: int, high: int) -> float:
    """Or the first that is not negligible."""
    largest = 0.0
    for row in range(first_row, rows):
        for column in range(low, high + 1):
            largest = max(largest, mass[row, column])
            if largest > NEGLIGIBLE:
                return largest
    return largest


@compiled(
    "Tuple((f8[:, ::1], f8[:, ::1], i8, f8[::1], b1))(f8[:, ::1], i8, i8, i8, i8, f8, f8, f8, f8, b1, b1)"
)
def uniformised(
    start: Array,
    first: int,
    ceiling: int,
    servers: int,
    capacity: int,
    arrival: float,
    service: float,
    patience: float,
    ticks: float,
    tagged: bool,
    averaged: bool,
) -> tuple[Array, Array, int, Array, bool]:
    """Runs for a Poisson number of ticks, of mean `ticks`. The three rates are chances in one tick.

    Gives the table at the end; its average on the way, if `averaged`; the first column of both; and whether
    they stayed below the column `ceiling`. If `tagged`, the table is of those ahead of one customer who
    waits, and the fourth result is the chance that it starts service at once, and at each tick.
    """
    exactly, at_least = poisson_weights(ticks)
    steps, rows = len(exactly) - 2, start.shape[0]
    lowest = servers if tagged else 0
    # A spare column on each side, and a spare row, stay 0.
    origin = max(first - steps, lowest) - 1
    width = max(min(ceiling, first + start.shape[1] + steps) - origin, 0) + 2
    mass, spare = np.zeros((rows + 1, width)), np.zeros((rows + 1, width))
    end, average = np.zeros((rows, width)), np.zeros((rows, width if averaged else 0))
    starts = np.zeros(steps + 1 if tagged else 0)
    low, high = max(first, lowest) - origin, first + start.shape[1] - 1 - origin
    for row in range(rows):
        for column in range(start.shape[1]):
            if tagged and first + column + row >= capacity:
                break
            if first + column < lowest:
                starts[0] += start[row, column]
            else:
                mass[row, first + column - origin] = start[row, column]

    # The first row of each is for the table's first, in which a departure frees a server.
    down, stay = np.empty((2, width)), np.empty((2, width))
    for column in range(width):
        down[1, column] = patience * max(origin + column - servers, 0)
        down[0, column] = down[1, column] + service * min(origin + column, servers)
        for kind in range(2):
            stay[kind, column] = 1 - arrival - down[kind, column] - (patience if tagged else 0.0)

    one = np.uint64(1)
    for tick in range(steps):
        if low > high:
            return end, average, origin, starts[: tick + 1], True
        if exactly[tick] > 0:
            _add(end, mass, exactly[tick], rows, low, high)
        weight = at_least[tick + 1] / ticks
        # Nearly all the time goes to one row that is not full, which has a loop of its own.
        plain = averaged and rows == 1 and origin + high + 1 < capacity
        if averaged and not plain:
            _add(average, mass, weight, rows, low, high)
        if tagged and origin + 1 == servers:
            starts[tick + 1] = mass[0, 1] * down[0, 1]
        low = max(low - 1, 1)
        if arrival > 0 and origin + high < capacity:
            high += 1
            if high > width - 2:
                return end, average, origin, starts, False
        for at in range(np.uint64(low), np.uint64(high + 1 if plain else low)):
            average[0, at] += weight * mass[0, at]
            spare[0, at] = (stay[0, at] * mass[0, at] + arrival * mass[0, at - one]) + (
                down[0, at + one] * mass[0, at + one] + _FLOOR
            )
        for row in range(0 if plain else rows):
            kind, full = min(row, 1), capacity - row - origin
            leaving, entering = kind * service * (servers + row), service * (servers + row + 1)
            for at in range(np.uint64(low), np.uint64(max(min(high, full) + 1, low))):
                spare[row, at] = (
                    (stay[kind, at] - leaving) * mass[row, at]
                    + arrival * mass[row, at - one]
                    + (down[kind, at + one] * mass[row, at + one] + _FLOOR)
                    + entering * mass[row + 1, at]
                )
            if low <= full <= high:
                spare[row, full] += arrival * mass[row, full]
        mass, spare = spare, mass
        while rows > 1 and _largest(mass, rows - 1, rows, low, high) <= NEGLIGIBLE:
            rows -= 1
            for column in range(low, high + 1):
                mass[rows, column] = spare[rows, column] = 0.0
        for side in range(2):
            while low <= high:
                edge = high if side else low
                if _largest(mass, 0, rows, edge, edge) > NEGLIGIBLE:
                    break
                for row in range(rows):
                    mass[row, edge] = spare[row, edge] = 0.0
                low, high = low + 1 - side, high - side
    return end, average, origin, starts, True


@compiled("Tuple((f8[:, :, ::1], f8[:, ::1]))(f8[:, ::1], i8, i8, i8, f8, f8, f8, f8, i8)")
def aged(
    start: Array,
    first: int,
    servers: int,
    capacity: int,
    arrival: float,
    service: float,
    patience: float,
    ticks: float,
    order: int,
) -> tuple[Array, Array]:
    """As `uniformised`, within fixed columns, while a tagged customer joins at every tick.

    The first table is the state's law. It feeds the second, of the tagged who wait, by the state of those
    ahead. Each further one is fed by the one before, and so weights them by age^k / k!. All have a spare
    column in front. The other result has the like sums of those in service, started and finished.
    """
    exactly = poisson_weights(ticks)[0]
    rows, width, layers = start.shape[0], start.shape[1] + 2, order + 2
    mass, spare = np.zeros((layers, rows + 1, width)), np.zeros((layers, rows + 1, width))
    end, sums, end_sums = np.zeros((layers, rows, width)), np.zeros((3, order + 1)), np.zeros((3, order + 1))
    for row in range(rows):
        for column in range(width - 2):
            mass[0, row, column + 1] = start[row, column]
    origin, high, one = first - 1, width - 2, np.uint64(1)
    # The column of one who is next to be served.
    front = min(servers - origin, high + 1)
    down = np.empty((2, width))
    for column in range(width):
        down[1, column] = patience * max(origin + column - servers, 0)
        down[0, column] = down[1, column] + service * min(origin + column, servers)

    for tick in range(len(exactly) - 2):
        if exactly[tick] > 0:
            for layer in range(layers):
                _add(end[layer], mass[layer], exactly[tick], rows, front if layer else 1, high)
            _add(end_sums, sums, exactly[tick], 3, 0, order)
        for power in range(order, -1, -1):
            starting = mass[power + 1, 0, front] * down[0, front]
            for column in range(1, 1 if power else front):
                starting += mass[0, 0, column]
            sums[2, power] += service * sums[0, power]
            sums[1, power] += starting
            sums[0, power] = (
                (1 - service) * sums[0, power] + starting + (sums[0, power - 1] if power else 0.0)
            )
        for layer in range(layers):
            low, stay = (front, 1 - patience) if layer else (1, 1 - arrival)
            for row in range(rows):
                kind, full = min(row, 1), capacity - row - origin
                left, entering = stay - kind * service * (servers + row), service * (servers + row + 1)
                top = min(high, full - 1 if layer else full)
                old, new, over, falls = mass[layer, row], spare[layer, row], mass[layer, row + 1], down[kind]
                # An arrival feeds the law from the column before, and each other table from the one before.
                feed = mass[layer - 1, row] if layer else old
                back, share = (np.uint64(0), 1.0) if layer else (one, arrival)
                for at in range(np.uint64(low), np.uint64(max(top + 1, low))):
                    new[at] = (
                        (left - falls[at]) * old[at]
                        + (falls[at + one] * old[at + one] + _FLOOR)
                        + (share * feed[at - back] + entering * over[at])
                    )
                if not layer and low <= full <= high:
                    new[full] += arrival * old[full]
        mass, spare = spare, mass
        while rows > 1 and _largest(mass[0], rows - 1, rows, 1, high) <= 1e-6 * NEGLIGIBLE:
            rows -= 1
            for layer in range(layers):
                for column in range(width):
                    mass[layer, rows, column] = spare[layer, rows, column] = 0.0
    return end, end_sums


@compiled("UniTuple(f8, 6)(f8[::1], f8, f8)")
def tally(starts: Array, ticks: float, service: float) -> tuple[float, float, float, float, float, float]:
    """For a service that starts at tick n with the chance starts[n], and ends at any tick with `service`.

    With time W in mean ticks, up to `ticks`: the chance that it has started, E[W] and E[W²] over those
    starts, the chance s(t) that it is under way at the end, and the integrals of s(t) and of t s(t).
    """
    exactly, at_least = poisson_weights(ticks)
    started = waited = squared = at_end = area = moment = serving = 0.0
    for n in range(len(exactly) - 2):
        starting = starts[n] if n < len(starts) else 0.0
        serving = serving * (1 - service) + starting
        started += starting * at_least[n]
        waited += starting * n * at_least[n + 1]
        squared += starting * n * (n + 1) * at_least[n + 2]
        at_end += serving * exactly[n]
        area += serving * at_least[n + 1]
        moment += serving * (n + 1) * at_least[n + 2]
    return started, waited, squared, at_end, area, moment
