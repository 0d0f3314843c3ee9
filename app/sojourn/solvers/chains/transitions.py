"""Transition matrices over many steps or a long time, by repeated squaring.

Every entry is a sum of positive terms. Rows are scaled back to a sum of 1 after each product: otherwise
each squaring would double the rounding error, and a slow process would drown in it.
"""

import math

import numpy as np

from sojourn import work
from sojourn.numerics.arrays import Array

#: Scales both factors, so that no product is a subnormal number, which is slow.
_LIFT = 2.0**500
_TAYLOR_TERMS, _BLOCK = 20, 4


def _product(left: Array, right: Array) -> Array:
    work.charge(4e-11 * left.size * len(right) + 1e-8 * right.size + 2e-5, "the transition probabilities")
    product = (left * _LIFT) @ (right * _LIFT)
    product[product < 1.0] = 0.0
    return np.asarray(product / _LIFT**2)


def _stochastic(matrix: Array) -> Array:
    return np.asarray(matrix / matrix.sum(axis=-1, keepdims=True))


def after_steps(start: Array, matrix: Array, steps: int) -> Array:
    """start · matrix^steps."""
    while steps:
        if steps % 2:
            start = _stochastic(_product(start, matrix))
        if steps := steps // 2:
            before, matrix = matrix, _stochastic(_product(matrix, matrix))
            # Judged entry by entry, so that the slowest leak, whose entry doubles, is noticed.
            if (np.abs(matrix - before) <= 2e-14 * matrix).all():
                steps = 1
    return start


def after_time(start: Array, moves: Array, time: float) -> tuple[Array, float]:
    """start · exp(generator · time), and its absolute error."""
    size, exit_rates = len(moves), moves.sum(axis=1)
    fastest = float(exit_rates.max())
    if fastest * time == 0:
        return start, 0.0
    # A step is so short that even a path through every state makes about one move in it.
    squarings = math.ceil(math.log2(fastest * time + size))
    # Adding the fastest rate to the diagonal makes every term positive, and only scales the rows.
    powers = [np.eye(size), (moves + np.diag(fastest - exit_rates)) * math.ldexp(time, -squarings)]
    while len(powers) <= _BLOCK:
        powers.append(_product(powers[-1], powers[1]))
    series = np.zeros((size, size))
    for first in range(_TAYLOR_TERMS - _BLOCK, -1, -_BLOCK):  # Horner's rule, four terms at a time.
        for order in range(_BLOCK):
            series += powers[order] / math.factorial(first + order)
        if first:
            series = _product(series, powers[_BLOCK])
    return after_steps(start, _stochastic(series), 2**squarings), 2.3e-16 * (size + 20) * (squarings + 10)
