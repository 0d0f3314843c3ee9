"""The columns in which a pass sums the control variates, and which of them a run has enough data to use."""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from sojourn.distributions.law import NO_POINTS
from sojourn.numerics.arrays import Array
from sojourn.simulation.line.dynamics import Dynamics
from sojourn.simulation.line.fast_server import FastServer
from sojourn.simulation.statistics.estimator import are_usable

#: The thresholds, in mean waits of the fast server. They run from its median to beyond its 99th percentile.
_THRESHOLDS = (0.7, 1.5, 2.3, 3.2, 4.2, 5.2, 6.5, 9.0)
#: The docstring of `controls` defines these.
CONTROLS = ("A", "S", "S'", "S²", "UX", "UX'", "WX", "WX'", "ΔU²", "ΔUW", "ΔW²")
HINGES = tuple(f"H{index}" for index in range(len(_THRESHOLDS)))
INDICATORS = tuple(f"I{index}" for index in range(len(_THRESHOLDS)))
#: `work_ahead` defines these, by level (0 is the plain sum) and by horizon (3 is unbounded).
WORK_AHEAD = tuple(f"V{level}{horizon}" for level in range(4) for horizon in range(4))
#: Those of them that are used: the unbounded horizon has only the plain sum.
MULTISERVER = tuple(name for name in WORK_AHEAD if name[1] == "0" or name[2] != "3")
#: `importance_sampling` defines these.
OF_SAMPLING = ("length", "score")

#: Some controls have a mean of 0 only thanks to a rare event: a long job that waits, or a wait past a
#: threshold. In a run without one, WX - WX' is a multiple of the wait, and would remove its variance falsely.
#: So a column named with "?" counts those events, and this share of the batches must have one.
_LEAST_SHARES = {"UX'": 0.8, "WX'": 0.8} | dict.fromkeys(HINGES + INDICATORS, 0.15)
COLUMNS = (
    "UX'?",
    "WX'?",
    "W-U",
    *CONTROLS,
    *(name + mark for mark in ("", "?") for name in HINGES + INDICATORS),
    *WORK_AHEAD,
    *OF_SAMPLING,
)


class Thresholds(NamedTuple):
    """The waits at which the controls for percentiles are set."""

    waits: Array = NO_POINTS
    #: The probability that the fast server's wait is longer than each; empty where it is not known.
    tails: Array = NO_POINTS

    @classmethod
    def of(cls, station: Dynamics, fast: FastServer | None) -> "Thresholds":
        """There are none at low loads, where the tail is the service time's and not the backlog's."""
        if (
            station.never_waits
            or station.has_many_spare
            or not 0.4 < station.rho < 1
            or not station.heavy_traffic_wait
        ):
            return cls()
        waits = station.heavy_traffic_wait * np.array(_THRESHOLDS)
        return cls(waits, fast.tail(waits) if fast else NO_POINTS)


def usable_controls(controls: Array, wanted: Sequence[str]) -> dict[str, Array]:
    """The sums of the `wanted` controls, less those whose rare events are in too few batches."""
    sums = dict(zip(COLUMNS, controls.T, strict=True))
    steady = set(compress(COLUMNS, are_usable(controls))) if wanted else set()
    usable = {name: sums[name] for name in wanted if name in steady}
    for name in usable.keys() & _LEAST_SHARES.keys():
        harmless = name in ("UX'", "WX'") and name[:2] not in usable
        if not harmless and np.count_nonzero(sums[f"{name}?"]) < _LEAST_SHARES[name] * len(controls):
            del usable[name]
    return usable
