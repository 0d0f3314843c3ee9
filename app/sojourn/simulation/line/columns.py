"""The columns in which a pass sums the control variates, and which of them a run has seen enough to use."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from sojourn.numerics.arrays import Array
from sojourn.simulation.line.ladder import RUNGS
from sojourn.simulation.statistics.estimator import are_usable

#: `controls` defines them.
CONTROLS = ("A", "S", "S'", "S²", "UX", "UX'", "WX", "WX'", "ΔU²", "ΔUW", "ΔW²")
HINGES = tuple(f"H{rung}" for rung in range(len(RUNGS)))
INDICATORS = tuple(f"I{rung}" for rung in range(len(RUNGS)))
#: `near_work` defines them: by level, of which the first is none, and by horizon, of which the last is none.
NEAR_WORK = tuple(f"V{level}{horizon}" for level in range(4) for horizon in range(4))
#: Those that are used; there are no levels for the whole backlog.
OF_MANY = tuple(name for name in NEAR_WORK if name[1] == "0" or name[2] != "3")
#: `planting` defines them.
OF_PLANTING = ("length", "score")

#: A control whose mean of 0 rests on rare events is none until they show. Each of these has a further sum,
#: its witness, which is positive in a batch that has such an event: a long job that waits, or a wait past
#: the rung. Without them, WX and WX' differ by just a multiple of the wait, and would
#: explain it away. This is the share of the batches that must have one.
_WITNESSES = {"UX'": 0.8, "WX'": 0.8} | dict.fromkeys(HINGES + INDICATORS, 0.15)
COLUMNS = (
    "UX'?",
    "WX'?",
    "W-U",
    *CONTROLS,
    *(name + mark for mark in ("", "?") for name in HINGES + INDICATORS),
    *NEAR_WORK,
    *OF_PLANTING,
)


def witnessed(controls: Array, wanted: Sequence[str]) -> dict[str, Array]:
    """The sums of the `wanted` controls, less those whose witnesses are too few."""
    sums = dict(zip(COLUMNS, controls.T, strict=True))
    sound = set(compress(COLUMNS, are_usable(controls))) if wanted else set()
    usable = {name: sums[name] for name in wanted if name in sound}
    for name in usable.keys() & _WITNESSES.keys():
        harmless = name in ("UX'", "WX'") and name[:2] not in usable
        if not harmless and np.count_nonzero(sums[f"{name}?"]) < _WITNESSES[name] * len(controls):
            del usable[name]
    return usable
