"""The law of a birth–death process after some time.

Uniformisation adds positive terms only, so small probabilities keep their digits; but its work grows
with the number of events. Past some 50,000 events, implicit steps take over. Each applies the (7, 8)
Padé approximant of the exponential to the cumulative law, by four tridiagonal solves, on just the states
that the process can reach. Steps lengthen as the law smooths out, however stiff the rates.

A step's error is estimated by taking it again in two halves. The process never increases the largest
difference between two cumulative laws, so the steps' errors add up to the error of the whole.
"""

import math
from abc import ABC, abstractmethod
from functools import cache

import numpy as np
from scipy.linalg.lapack import zgtsv

from sojourn import work
from sojourn.errors import LimitExceeded
from sojourn.numerics.arrays import Array, sums_from
from sojourn.solvers.birth_death.rates import poisson_table
from sojourn.variables.count_table import CountTable

_WHAT = "the count at that time"
_ROUNDING = 2.3e-16
#: Uniformisation is preferred up to this cost, and leaves out paths as unlikely as exp(-depth).
_UNIFORMISATION_SECONDS = 0.4
_UNIFORMISATION_DEPTH = 140.0
#: An implicit step leaves out paths as unlikely as exp(-depth), and then tails as small as the trim.
STEP_DEPTH = 38.0
_TRIM = 1e-14
_STEP_TOLERANCE = 2e-11
_WORST_ERROR = 1e-5
#: An implicit step takes some 300 bytes a state.
_WIDEST = 2_000_000


class Process(ABC):
    #: How many times more events than a plain random walk the process may need to relax. With several
    #: modes there is no bound: mass may seep between them more slowly than rounding lets a step see.
    stiffness = math.inf

    @abstractmethod
    def rates(self, first: int, last: int) -> tuple[Array, Array]:
        """New arrays of the birth and death rates out of the states first..last."""

    @abstractmethod
    def reach(self, first: int, last: int, time: float, depth: float) -> tuple[int, int]:
        """The states that hold the process throughout `time`, from first..last, but for exp(-depth)."""

    def leap(self, table: CountTable, time: float, least: float) -> tuple[CountTable, float] | None:
        """The law after some time between `least` and `time`, and that time, if a formula gives it."""
        return None

    def limit(self) -> CountTable | None:
        """The stationary law, if the steps are to stop once they have come to it."""
        return None


def excursion(away: float, back: float, time: float, depth: float) -> float:
    """How far a walk at these rates, held from falling below its start, strays but for exp(-depth)."""
    if away == 0:
        return 0.0
    depth += math.log1p(away * time)
    # Freedman's inequality, from each moment at which the walk may leave its start.
    distance = max(away - back, 0.0) * time + math.sqrt(2 * depth * (away + back) * time) + depth
    return min(distance, 1 + depth / math.log(back / away)) if back > away else distance


def _confined(process: Process, table: CountTable, first: int, last: int) -> tuple[Array, Array, Array]:
    """The table's probabilities and the rates over first..last, with no way out at either end."""
    births, deaths = process.rates(first, last)
    births[-1] = deaths[0] = 0.0
    pmf = np.zeros(last - first + 1)
    pmf[table.first - first : table.last - first + 1] = table.pmf
    return pmf, births, deaths


def _uniformised(process: Process, start: CountTable, time: float) -> CountTable | None:
    first, last = process.reach(start.first, start.last, time, _UNIFORMISATION_DEPTH)
    if last - first > _WIDEST:
        return None
    pmf, births, deaths = _confined(process, start, first, last)
    # The margin keeps the chance of staying from being the difference of two near-equal numbers.
    clock = 1.02 * float((births + deaths).max())
    events = clock * time
    if events == 0:
        return start
    seconds = (events + 17 * math.sqrt(events) + 50) * (3e-6 + 2.5e-9 * len(pmf))
    if seconds > _UNIFORMISATION_SECONDS:
        return None
    work.charge(seconds, _WHAT)
    ticks = poisson_table(events, floor=math.exp(-_UNIFORMISATION_DEPTH))
    stay, up, down = 1 - (births + deaths) / clock, births[:-1] / clock, deaths[1:] / clock
    total = np.zeros(len(pmf))
    # A floor far below the stated error keeps subnormal numbers, which are slow, out of the loop.
    pmf += 1e-200
    for tick in range(ticks.last + 1):
        if tick >= ticks.first:
            total += ticks.pmf[tick - ticks.first] * pmf
        rising, falling = up * pmf[:-1], down * pmf[1:]
        pmf *= stay
        pmf[1:] += rising
        pmf[:-1] += falling
        if tick % 32 == 31:
            pmf += 1e-200
    total[total < 1e-150] = 0.0
    return CountTable(
        total / total.sum(),
        first,
        relative_error=_ROUNDING * (4 * ticks.last + len(pmf)),
        absolute_error=10 * math.exp(-_UNIFORMISATION_DEPTH),
    )


@cache
def _partial_fractions() -> list[tuple[complex, complex]]:
    """Poles z above the real axis and weights w, with (r(x) - 1) / x = Re Σ w / (z - x) for Padé's r."""
    numerator = [math.comb(7, k) * math.factorial(15 - k) for k in range(8)] + [0]
    denominator = [(-1) ** k * math.comb(8, k) * math.factorial(15 - k) for k in range(9)]
    difference = [float(p - q) for p, q in zip(numerator, denominator, strict=True)][:0:-1]
    poles = np.roots(np.array(denominator[::-1], dtype=float))
    # Derivatives from the poles as found, so that their rounding errors cancel among the fractions.
    slopes = [denominator[-1] * np.prod(pole - np.delete(poles, k)) for k, pole in enumerate(poles)]
    weights = -2 * np.polyval(difference, poles) / np.array(slopes)
    return [(complex(z), complex(w)) for z, w in zip(poles, weights, strict=True) if z.imag > 0]


def _moved(pmf: Array, births: Array, deaths: Array, step: float, refine: bool) -> Array:
    """The mass that one step moves down across each boundary between neighbouring states."""
    # The wrapper of LAPACK's routine needs two rows, so an idle one is appended.
    up, down = step * births, step * np.append(deaths[1:], 0.0)
    flow = down * np.append(pmf[1:], 0.0) - up * pmf + 0j
    lower, upper = 0j - up[1:], 0j - down[:-1]
    upper[-1] = 0.0
    moved = np.zeros(len(flow))
    for pole, weight in _partial_fractions():
        diagonal = up + down + pole
        solution = zgtsv(lower, diagonal, upper, flow)[3]
        if refine:  # The diagonal has rounded the pole; a residual taken in differences has not.
            rises = np.diff(solution, prepend=0.0, append=0.0)
            residual = flow - pole * solution - up * rises[:-1] + down * rises[1:]
            solution += zgtsv(lower, diagonal, upper, residual)[3]
        moved += (weight * solution).real
    return moved[:-1]


def _after(pmf: Array, moved: Array) -> Array:
    return pmf + np.diff(moved, prepend=0.0, append=0.0)


def _trimmed(pmf: Array, first: int) -> CountTable:
    sizes = np.abs(pmf)
    kept = np.flatnonzero((np.cumsum(sizes) > _TRIM) & (sums_from(sizes) > _TRIM))
    return CountTable(pmf[kept[0] : kept[-1] + 1], first + int(kept[0]))


def _distance(table: CountTable, other: CountTable) -> float:
    """The largest difference between two cumulative laws."""
    counts = np.arange(max(table.first - 1, 0), table.last + 1, dtype=float)
    return float(np.abs(table.curve(counts).cdf - other.curve(counts).cdf).max())


def _smooth_step(process: Process, table: CountTable) -> float:
    """A time in which a bell-shaped law moves or widens by a fraction of its standard deviation."""
    middle, deviation = (table.first + table.last) // 2, len(table.pmf) / 16
    birth, death = (float(rates[0]) for rates in process.rates(middle, middle))
    return 0.2 * deviation / (abs(birth - death) + (birth + death) / deviation + 1e-200)


def _stepped(process: Process, table: CountTable, time: float) -> CountTable:
    step = 1 / (float(np.add(*process.rates(table.first, table.last)).max()) + 1 / time)
    error = 0.0
    while time > 0:
        step = min(step, time)
        if leap := process.leap(table, time, min(4 * step, time)):
            table, time = _trimmed(leap[0].pmf, leap[0].first), time - leap[1]
            error += leap[0].absolute_error + 3 * _TRIM
            step = max(step, _smooth_step(process, table))
            continue
        first, last = process.reach(table.first, table.last, step, STEP_DEPTH)
        if first == last:
            break
        if last - first > _WIDEST:
            raise LimitExceeded(
                f"the count can reach more than {_WIDEST:,} values at once, which is the limit on following "
                "it in time; ask for a shorter time, or leave it out for the steady state"
            )
        pmf, births, deaths = _confined(process, table, first, last)
        # The solves lose digits as the step outlasts the events, until it outlasts the law's relaxation.
        loss = _ROUNDING * min(step * float((births + deaths).max()), process.stiffness * len(pmf) ** 2)
        refine = loss > 5e-12
        work.charge((4e-4 + 5e-7 * len(pmf)) * (1 + refine), _WHAT)
        moved = _moved(pmf, births, deaths, step / 2, refine)
        moved += _moved(_after(pmf, moved), births, deaths, step / 2, refine)
        miss = float(np.abs(moved - _moved(pmf, births, deaths, step, refine)).max())
        change = float(np.abs(moved).max())
        noise = loss * (min(100 * loss, 1.0) if refine else 1.0) * (change + _ROUNDING)
        tolerance = _STEP_TOLERANCE + noise
        if miss <= tolerance:
            table, time = _trimmed(_after(pmf, moved), first), time - step
            error += miss + noise + 1e-12 * change + 3 * _TRIM
            if error > _WORST_ERROR:
                raise LimitExceeded(
                    "the process cannot be followed for so long within the limit on the error, "
                    f"{_WORST_ERROR:g}; ask for a shorter time, or leave it out for the steady state"
                )
            limit = process.limit() if change < 1e-10 else None
            if limit and (distance := _distance(table, limit)) < 1e-10:
                return CountTable(limit.pmf, limit.first, limit.tail_gap, absolute_error=error + distance)
        step *= 16 if change < tolerance else min(max(0.9 * (tolerance / (miss + 1e-30)) ** 0.1, 0.25), 3.0)
    pmf = np.maximum(table.pmf, 0.0)
    error += float((pmf - table.pmf).sum()) + abs(float(pmf.sum()) - 1) + _TRIM
    return CountTable(pmf / pmf.sum(), table.first, absolute_error=error)


def evolve(process: Process, start: CountTable, time: float, stepping_seconds: float = 0.0) -> CountTable:
    """`stepping_seconds` is what implicit steps are expected to cost, so that a refusal comes at once."""
    if uniformised := _uniformised(process, start, time):
        return uniformised
    if stepping_seconds > work.remaining():
        work.charge(stepping_seconds, _WHAT)
    return _stepped(process, start, time)
