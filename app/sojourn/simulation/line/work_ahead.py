"""Control variates for several servers, from their unfinished work within a time horizon.

Let V be the time that the servers will be busy within the next b, given the customers who have come. A
newcomer adds about min(S, b) to it, and causes the more waiting the higher V already is. With X the centred
min(S, b) less its mean rate times the gap, a control is the sum of (V - k)+ X, less the change in
(V - k)+² / 2. The sum is a martingale and the change telescopes, so the mean is 0 for any law and any k.

Three horizons b and three levels k, with the plain sums of X, leave about a twentieth of the mean wait's
variance at a load of c - √c. V is read once for each small group of customers.
"""

import math

import numpy as np

from sojourn.numerics.arrays import Array
from sojourn.numerics.compiled import compiled
from sojourn.numerics.quadrature import gauss_legendre
from sojourn.simulation.line.dynamics import Dynamics
from sojourn.simulation.line.loops import ADDED, AHEAD

# In standard deviations of V as it is in M/G/∞, from a middle level that rises with the spare servers.
_LEVELS = np.array([-1.0, 0.0, 1.0])


@compiled("void(f8[:, ::1], f8[::1], f8[:, ::1], f8[::1], f8[::1])")
def _add_controls(readings: Array, rates: Array, levels: Array, potentials: Array, sums: Array) -> None:
    """`readings` are as `loops.serve_in_groups` gives them. `potentials` last from one block to the next."""
    last = len(readings) - 1
    for horizon in range(4):
        rate, low, middle, high = rates[horizon], levels[0, horizon], levels[1, horizon], levels[2, horizon]
        plain = first = second = third = 0.0
        for group in range(last):
            added = readings[group, ADDED + horizon] - rate * (readings[group + 1, 0] - readings[group, 0])
            ahead = readings[group, AHEAD + horizon]
            plain, first = plain + added, first + max(ahead - low, 0.0) * added
            second, third = second + max(ahead - middle, 0.0) * added, third + max(ahead - high, 0.0) * added
        ahead = readings[last, AHEAD + horizon]
        for row, total in enumerate((plain, first, second, third)):
            potential = max(ahead - levels[row - 1, horizon], 0.0) ** 2 / 2 if row else ahead
            sums[4 * row + horizon] += total - (potential - potentials[4 * row + horizon])
            potentials[4 * row + horizon] = potential


class WorkAhead:
    """Adds each block's controls, in the order of `WORK_AHEAD`, to a row of sums."""

    def __init__(self, station: Dynamics, unit: float) -> None:
        service, rate, horizons = station.queue.service, station.queue.joining_rate, station.horizons
        self._rates = np.append(rate * (service.mean - service.excess(horizons)), station.load)
        u, widths = gauss_legendre(np.append(0.0, horizons), 16)
        terms = (u < horizons[:, None]) * (rate * widths * service.excess(u) / unit)
        means, deviations = terms.sum(axis=1), np.sqrt(2 * terms @ (u / unit))
        spare = (station.servers - station.load) / math.sqrt(station.load)
        levels = means + np.outer(_LEVELS + 0.3 + 0.5 * min(spare, 3.0), deviations)
        self._levels = np.column_stack([levels, np.full(len(_LEVELS), 1e300)])
        self._potentials = np.zeros(16)

    def add(self, readings: Array, sums: Array) -> None:
        _add_controls(readings, self._rates, self._levels, self._potentials, sums)
