"""Stationary laws and absorption by the elimination of Grassmann, Taksar and Heyman.

States are taken out one by one, and each one's moves are passed on to those that lead to it. The pivot
is the sum of the state's remaining moves, not 1 less the chance of staying, so nothing is subtracted and
every probability is right to its last digits or so, however small.

The one danger is underflow, where the only way between two parts of a chain is less likely than 1e-308.
If that may have happened, the work is repeated in the platform's long double.
"""

import numpy as np

from sojourn import work
from sojourn.errors import LimitExceeded
from sojourn.numerics.arrays import Array
from sojourn.solvers.chains.chain import normalised

#: The seconds that each precision takes, for each cube of the number of states.
_PRECISIONS: list[tuple[type, float]] = [(np.float64, 1e-10), (np.longdouble, 2e-9)]


def _beyond_range() -> LimitExceeded:
    return LimitExceeded(
        "some of this chain's states are reached so rarely that the probabilities pass the range of "
        "floating-point numbers; merge or drop the rarest states"
    )


def _eliminate(table: Array, count: int, width: int) -> Array:
    """Takes out the first `count` states in place, and returns their pivots.

    The first `width` columns are moves, and any others are carried along. Afterwards, row k right of the
    diagonal is where k goes among the later states, and column k below it is what they send to k.
    """
    pivots = np.zeros(count, dtype=table.dtype)
    for k in range(count):
        row = table[k, k + 1 :] + table[k, :k] @ table[:k, k + 1 :]
        table[k + 1 :, k] += table[k + 1 :, :k] @ table[:k, k]
        pivots[k] = row[: width - k - 1].sum()
        if not pivots[k] > 0:
            break
        table[k, k + 1 :] = row / pivots[k]
    return pivots


def stationary(moves: Array) -> Array:
    """Of an irreducible chain."""
    size = len(moves)
    if size == 1:
        return np.ones(1)
    exit_rates, found = moves.sum(axis=1), None
    for precision, seconds in _PRECISIONS:
        work.charge(seconds * size**3 + 3e-5 * size, "the stationary law")
        table: Array = moves.astype(precision) / exit_rates[:, None]
        pivots = _eliminate(table, size - 1, size)
        smallest = np.finfo(table.dtype).tiny
        if not pivots.min() > smallest**0.9:
            continue
        # Each state's visits balance what later states send it. Exponents are kept apart, to have no bound.
        mantissas, exponents = np.ones(size, dtype=table.dtype), np.zeros(size, dtype=np.int64)
        for k in range(size - 2, -1, -1):
            sent, powers = np.frexp(mantissas[k + 1 :] * table[k + 1 :, k] / pivots[k])
            scales = powers + exponents[k + 1 :]
            top = scales[sent > 0].max(initial=-(2**30))
            mantissas[k], power = np.frexp(
                np.ldexp(sent, (scales - top).clip(-(2**15), 0).astype(np.int32)).sum()
            )
            exponents[k] = top + power
        rates, powers = np.frexp(exit_rates)
        found = normalised(mantissas / rates, exponents - powers)
        least_flow = normalised(mantissas, exponents).min() * pivots.min()
        if least_flow > 1e-250 or table[table > 0].min() > smallest**0.5:
            break
    if found is None:
        raise _beyond_range()
    return found


def absorption(moves: Array, exits: Array) -> tuple[Array, Array]:
    """The mean time until transient states are left, and the chances of leaving by each column of `exits`."""
    size, width = len(moves), len(moves) + exits.shape[1]
    exit_rates = moves.sum(axis=1) + exits.sum(axis=1)
    for precision, seconds in _PRECISIONS:
        work.charge(seconds * size**2 * (3 * width - 2 * size) + 2e-5 * size, "absorption")
        table: Array = np.column_stack([moves, exits, np.ones(size)]).astype(precision)
        with np.errstate(over="ignore", invalid="ignore"):
            table /= exit_rates[:, None]
            pivots = _eliminate(table, size, width)
            results = table[:, size:].copy()
            for k in range(size - 2, -1, -1):
                results[k] += table[k, k + 1 : size] @ results[k + 1 :]
            # What underflows is lost once a jump, so it is harmless unless the jumps are that many.
            if (
                pivots.min() > 0
                and results[:, -1].max() * exit_rates.max() < np.finfo(table.dtype).max ** 0.8
            ):
                return results[:, -1].astype(float), np.minimum(results[:, :-1].astype(float), 1.0)
    raise _beyond_range()
