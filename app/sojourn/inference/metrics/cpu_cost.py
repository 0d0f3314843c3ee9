"""What a request costs in CPU, from a line through each replica's (requests a second, cores in use)."""

import math
from typing import NamedTuple, Self

import numpy as np

from sojourn.measurements.cells.column import Mask
from sojourn.numerics.arrays import Array, sums_from

#: The CPU time of a request moved by this share between runs of one real server.
DRIFT = 0.06
# Less variation than this, from the quiet windows to the busy ones, cannot tell idle CPU from work.
_LEAST_VARIATION = 1.3
_WIDEST_SLOPE_ERROR = 0.1
_OUTLYING = 4.0
_LEAST_CHANGE, _CHANGE_SCORE = 0.03, 6.0
_FEWEST_AFTER_A_CHANGE = 2


class Cost(NamedTuple):
    per_request: float
    #: The cores that a replica uses with no traffic.
    idle: float
    #: The standard error of `per_request`, and the mean rate of a replica, at which the line is surest.
    error: float
    mean_rate: float
    #: False if the traffic varied too little, so that all of the CPU was taken as work.
    is_fitted: bool

    @classmethod
    def of(cls, rates: Array, cpu: Array) -> Self:
        """From one point for each replica and window."""
        kept = _inliers(rates, cpu)
        rates, cpu = rates[kept], cpu[kept]
        quiet, busy = np.quantile(rates, [0.1, 0.9])
        if rates.size > 3 and busy > _LEAST_VARIATION * quiet:
            line = cls._line(rates, cpu)
            upper = rates > np.median(rates)
            # Where requests cost more under load, it is the busy half that tells what more would cost.
            if upper.sum() > 5 and np.ptp(rates[upper]):
                steep = cls._line(rates[upper], cpu[upper])
                if steep.per_request - 3 * steep.error > (1 + _LEAST_CHANGE) * line.per_request:
                    line = steep
            if line.error < _WIDEST_SLOPE_ERROR * line.per_request:
                return line
        each = float(cpu.sum() / rates.sum())
        error = float(np.std(cpu - each * rates) / rates.mean() / math.sqrt(rates.size))
        return cls(each, 0.0, error, float(rates.mean()), False)

    @classmethod
    def _line(cls, rates: Array, cpu: Array) -> Self:
        slope, idle = np.polyfit(rates, cpu, 1)
        variance = np.sum((cpu - idle - slope * rates) ** 2) / (rates.size - 2)
        error = math.sqrt(variance / rates.size / rates.var())
        return cls(float(slope), float(idle), error, float(rates.mean()), True)

    def at_most(self, seconds: float) -> Self:
        """For CPU that was all taken as work: what is beyond `seconds` a request is idle."""
        if self.is_fitted or self.per_request <= seconds:
            return self
        idle = (self.per_request - seconds) * self.mean_rate
        return self._replace(per_request=seconds, idle=idle, error=0.0)

    def mean_time(self, cores: float, errors: float = 0.0) -> float:
        """The CPU time that fills the cores at the same rate as a request's own and the idle CPU together."""
        shift = errors * self.error
        idle = self.idle - shift * self.mean_rate * self.is_fitted
        return (self.per_request + shift) * cores / max(cores - idle, 0.01 * cores)


def _inliers(rates: Array, cpu: Array) -> Mask:
    """Not the start of a process, nor a window in which only one of the two series missed its scrapes."""
    kept = np.ones(rates.size, bool)
    design = np.column_stack([np.ones(rates.size), rates])
    for _ in range(3 if rates.size > 7 else 0):
        line = design @ np.linalg.lstsq(design[kept], cpu[kept])[0]
        misses = np.abs(cpu - line) / np.sqrt(np.maximum(line, 0.1 * cpu.mean()) + 1e-12)
        kept = misses <= _OUTLYING * 1.48 * np.median(misses) + 1e-9
    return kept


def last_change(rates: Array, cpu: Array) -> tuple[int, float]:
    """The window from which a request has cost what it does now, and that cost over the one before.

    Each array has one value for each window. The change is that of the slope, with the idle CPU as it was.
    """
    start, ratio = 0, 1.0
    while change := _clearest_change(rates[start:], cpu[start:]):
        start, ratio = start + change[0], change[1]
    return start, ratio


def _clearest_change(rates: Array, cpu: Array) -> tuple[int, float] | None:
    size = rates.size
    if size < 4 * _FEWEST_AFTER_A_CHANGE:
        return None
    # The idle CPU and the first slope are projected out, which leaves one regressor for each place.
    basis = np.linalg.qr(np.column_stack([np.ones(size), rates]))[0]
    residuals = cpu - basis @ (basis.T @ cpu)
    places = np.arange(_FEWEST_AFTER_A_CHANGE, size - _FEWEST_AFTER_A_CHANGE + 1)
    projected = sum(sums_from(rates * column) ** 2 for column in basis.T)
    lengths = np.maximum(sums_from(rates**2) - projected, 1e-9 * (rates @ rates))[places]
    steps = sums_from(rates * residuals)[places] / lengths
    best = int(np.argmax(steps**2 * lengths))
    explained = steps[best] ** 2 * lengths[best]
    place = int(places[best])
    now = cpu[place:].sum() / rates[place:].sum()
    is_clear = explained * (size - 3) > _CHANGE_SCORE**2 * (residuals @ residuals - explained)
    if not (is_clear and abs(steps[best]) > _LEAST_CHANGE * now):
        return None
    return place, float(now / max(now - steps[best], 0.01 * now))
