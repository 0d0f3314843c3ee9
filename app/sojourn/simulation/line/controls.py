"""Control variates: sums along the path whose means are known to be 0, and which move with the figures.

For event n let S be its work, A the gap after it, W the wait it is offered, and U the wait at a single
server that is c times as fast and is fed the same S and A. With X the centred S/c - A, and X' the same for
S cut off where a long job stops mattering more (it holds only one server), the controls are the sums of

    A, S, min(S, cut), S²        centred: the realised load and second moment
    UX, UX', WX, WX'             martingale differences: U and W are settled before S and A are drawn
    ΔU², ΔUW, ΔW²                which telescope, and take out what a batch inherits from the one before

The total wait that a state has still to cause is close to quadratic in U and W, so these explain most of
the variance of the mean wait. With one server they explain all but that of the idle times.

A tail probability is no such function, so percentiles get two more for each of several thresholds k:

    H    min(W, k) X, less the change in the integral of min(W, k)
    I    whether U exceeds k, centred: with Poisson arrivals the fast server is M/G/1, which is solved

Several servers get those of `work_ahead` too.
"""

import math

import numpy as np

from sojourn.distributions.law import Law
from sojourn.numerics.arrays import Array
from sojourn.numerics.compiled import compiled
from sojourn.simulation.line.control_columns import COLUMNS, Thresholds
from sojourn.simulation.line.dynamics import Dynamics, variability
from sojourn.simulation.line.path import Block
from sojourn.simulation.line.work_ahead import WorkAhead

#: The constants that centre and weight the controls.
Known = tuple[float, ...]

_FIRST_END, _FIRST_THRESHOLD, _FIRST_AHEAD = map(COLUMNS.index, ("ΔU²", "H0", "V00"))


@compiled("f8(f8[::1], f8[::1], f8, f8, f8, f8[::1])")
def _fast_server(gaps: Array, work: Array, share: float, ceiling: float, wait: float, waits: Array) -> float:
    for n in range(len(gaps)):
        waits[n] = wait
        wait = min(max(wait + (work[n] * share - gaps[n]), 0.0), ceiling)
    return wait


@compiled("void(f8[::1], f8[::1], f8[::1], f8[::1], UniTuple(f8, 7), f8[::1])", reorder_sums=True)
def _add_sums(gaps: Array, work: Array, fast: Array, waits: Array, known: Known, sums: Array) -> None:
    mean_gap, gap_weight, work_weight, cut, mean_cut, mean, mean_square = known
    a = s = s_cut = s_squared = ux = ux_cut = wx = wx_cut = long_u = long_w = offset = 0.0
    for n in range(len(gaps)):
        gap = (gaps[n] - mean_gap) * gap_weight
        whole, part = (work[n] - mean) * work_weight, (min(work[n], cut) - mean_cut) * work_weight
        a, s, s_cut = a + gap, s + whole, s_cut + part
        s_squared += (work[n] * work[n] - mean_square) * work_weight
        ux, ux_cut = ux + fast[n] * (whole - gap), ux_cut + fast[n] * (part - gap)
        wx, wx_cut = wx + waits[n] * (whole - gap), wx_cut + waits[n] * (part - gap)
        is_long = 1.0 if work[n] > cut else 0.0
        long_u, long_w = long_u + fast[n] * is_long, long_w + waits[n] * is_long
        offset += waits[n] - fast[n]
    for column, total in enumerate((long_u, long_w, offset, a, s, s_cut, s_squared, ux, ux_cut, wx, wx_cut)):
        sums[column] += total


@compiled("void(f8[::1], f8[::1], f8[::1], f8[::1], UniTuple(f8, 5), f8[::1], f8[:, ::1])", reorder_sums=True)
def _add_threshold_sums(
    gaps: Array, work: Array, fast: Array, waits: Array, known: Known, thresholds: Array, sums: Array
) -> None:
    mean_gap, gap_weight, work_weight, cut, mean = known
    for index in range(len(thresholds)):
        threshold = thresholds[index]
        hinge = passed = fast_passed = 0.0
        for n in range(len(gaps)):
            hinge += min(waits[n], threshold) * (
                (min(work[n], cut) - mean) * work_weight - (gaps[n] - mean_gap) * gap_weight
            )
            passed += 1.0 if waits[n] > threshold else 0.0
            fast_passed += 1.0 if fast[n] > threshold else 0.0
        for row, total in enumerate((hinge, fast_passed, passed, fast_passed)):
            sums[row, index] += total


class Controls:
    """Adds each block's controls, in the order of `COLUMNS`, to a row of sums."""

    def __init__(self, station: Dynamics, thresholds: Thresholds, unit: float) -> None:
        self._work_ahead = WorkAhead(station, unit) if station.horizons.size else None
        queue, service = station.queue, station.queue.service
        self._share = 1 / min(station.servers, 2 * station.load + 1)
        bound = queue.bound * service.mean * self._share
        self._ceiling = min(bound, 2 * (queue.mean_patience or math.inf), 1e100 * unit) / unit
        self._fast_wait, self._has_many_spare = 0.0, station.has_many_spare
        self._ends = np.zeros(3)
        self._thresholds, self._fast_tails = thresholds.waits / unit, thresholds.tails
        self._integrals = np.zeros(len(self._thresholds))

        size = queue.mean_batch_size
        pairs = sum(share * count * (count - 1) for count, share in enumerate(queue.batch_size or (), 1))
        square = size * service.moment(2) + pairs * service.mean**2
        cut, mean_cut = (1e100 * unit, size * service.mean) if queue.batch_size else _cut_off(service)
        # Constants and traces are not random, and the gaps of a finite source are not independent.
        random_gaps = variability(queue.interarrival) > 0 or queue.join_probability < 1
        random_work = variability(service) > 0 or (pairs > size * (size - 1) + 1e-9 and not service.variance)
        mean_gap, mean = 1 / (queue.arrival_rate * queue.join_probability) / unit, size * service.mean / unit
        centring = mean_gap, float(random_gaps and not queue.population), self._share * random_work
        cut_off = cut / unit, mean_cut / unit
        self._known = *centring, *cut_off, mean, square / unit**2 if math.isfinite(square) else 0.0
        self._for_thresholds = *centring, *(cut_off if station.horizons.size else (1e100, mean))

    def add(self, block: Block, sums: Array) -> None:
        gaps, work, waits = block.inputs
        if self._work_ahead and (readings := block.whole.readings) is not None:
            self._work_ahead.add(readings, sums[_FIRST_AHEAD:])
        fast = waits if self._has_many_spare and waits.size else np.empty(len(gaps))
        if fast is not waits:
            self._fast_wait = _fast_server(gaps, work, self._share, self._ceiling, self._fast_wait, fast)
        waits = waits if waits.size else fast
        _add_sums(gaps, work, fast, waits, self._known, sums)
        u, w = fast[-1], waits[-1]
        ends = np.array([u * u, u * w, w * w])
        sums[_FIRST_END:_FIRST_THRESHOLD] += ends - self._ends
        self._ends = ends
        if self._thresholds.size:
            by_threshold = sums[_FIRST_THRESHOLD:_FIRST_AHEAD].reshape(4, -1)
            _add_threshold_sums(gaps, work, fast, waits, self._for_thresholds, self._thresholds, by_threshold)
            below = np.minimum(self._thresholds, w)
            integrals = below * (w - below / 2)
            by_threshold[0] -= integrals - self._integrals
            self._integrals = integrals
            by_threshold[1] = by_threshold[1] - len(gaps) * self._fast_tails if self._fast_tails.size else 0.0


def _cut_off(service: Law) -> tuple[float, float]:
    """Four mean residual service times, and the mean of the service time cut off there."""
    cut = 2 * (1 + variability(service)) * service.mean
    return cut, service.mean - float(service.excess(np.array([cut]))[0])
