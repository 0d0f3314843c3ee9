"""The columns in which a pass sums the control variates, and which of them a run has seen enough to use."""

from collections.abc import Sequence

import numpy as np

from sojourn.numerics.arrays import Array
from sojourn.simulation.line.ladder import RUNGS
from sojourn.simulation.statistics.estimator import is_usable

#: `controls` defines them.
CONTROLS = ("A", "S", "S'", "S²", "UX", "UX'", "WX", "WX'", "ΔU²", "ΔUW", "ΔW²")
HINGES = tuple(f"H{rung}" for rung in range(len(RUNGS)))
INDICATORS = tuple(f"I{rung}" for rung in range(len(RUNGS)))
#: A control whose mean of 0 rests on rare events is none until they show. Each of these has a further sum,
#: its witness, which is positive in a batch that has such an event: a long job that waits, or a wait past
#: the rung. Without them, WX and WX' differ by just a multiple of the wait, and would explain it away.
_WITNESSED = ("UX'", "WX'", *HINGES, *INDICATORS)
COLUMNS = ("UX'?", "WX'?", *CONTROLS, *HINGES, *INDICATORS, *(f"{name}?" for name in HINGES + INDICATORS))


def witnessed(controls: Array, wanted: Sequence[str]) -> dict[str, Array]:
    """The sums of the `wanted` controls, less those whose witnesses are too few."""
    sums = dict(zip(COLUMNS, controls.T, strict=True))
    usable = {name: sums[name] for name in wanted if is_usable(sums[name])}
    for name in set(usable).intersection(_WITNESSED):
        least = 0.15 if name in HINGES + INDICATORS else 0.8 * (name[:2] in usable)
        if np.count_nonzero(sums[f"{name}?"]) < least * len(controls):
            del usable[name]
    return usable
