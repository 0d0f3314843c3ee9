"""Counts whose probabilities are row · M^k · column, tabulated until they turn geometric."""

import numpy as np

from sojourn.numerics.arrays import Array
from sojourn.variables.count_table import CountTable
from sojourn.variables.variable import NoMethod
from sojourn.work import charge

_WIDEST = 2048


def power_table(head: Array, row: Array, matrix: Array, column: Array, remaining: Array) -> CountTable:
    """The probabilities `head`, then row · matrix^k · column for k = 0, 1, ...

    `remaining` is Σ_k matrix^k · column. With n rows that are n powers apart, and n columns that are one
    power apart, a single product gives n² probabilities.
    """
    size = len(row)
    columns, power = column[:, None], matrix
    while True:
        width = 2 * columns.shape[1]
        charge(1e-10 * size**3 + width * (3e-6 + 5e-10 * size**2), "the powers of the phase matrix")
        columns, power = np.hstack([columns, power @ columns]), power @ power
        rows = np.empty((width + 1, size))
        rows[0] = row
        for index in range(width):
            rows[index + 1] = rows[index] @ power
        tails, masses = rows @ remaining, rows @ column
        kept = max(int(np.count_nonzero(tails > 1e-290)), 1)
        gaps = masses[:kept] / np.maximum(tails[:kept], 1e-300)
        settled = np.abs(gaps - gaps[-1]) <= 1e-12 * gaps[-1]
        if kept <= width:
            break
        if gaps[-1] > 0 and width >= 8 and settled[width // 2 :].all():
            kept = len(settled) - int(np.argmin(np.append(settled[::-1], False))) + 1
            break
        if width == _WIDEST:
            if tails[-1] > 1e-40:
                raise NoMethod
            break
    charge(kept * width * (1e-8 + 1e-10 * size), "the table of probabilities")
    pmf = np.append(head, rows[:kept] @ columns)
    return CountTable(pmf, tail_gap=min(float(gaps[-1]), 1.0) if tails[-1] > 1e-290 else 1.0)
