"""The spread of the CPU time and the law of the wait for I/O, fitted to a histogram at several loads.

The means are known already: the CPU's from its seconds, and the wait's as the rest of the mean response time.
What is fitted is log cv for the CPU, then for the wait log cv and, for each further lognormal part of it, the
logarithms of its cv, and of its weight and its mean over those of the first.
"""

import math
from typing import NamedTuple

import numpy as np

from sojourn import work
from sojourn.inference.backtests import Fields
from sojourn.inference.metrics.levels import Level
from sojourn.inference.metrics.replica import (
    Laws,
    Lognormal,
    ResponseTime,
    core_time,
    is_approximated,
    on_shared_cores,
    response_sf,
)
from sojourn.numerics.arrays import Array

_LOG_CVS = np.log([0.25, 0.4, 0.65, 1, 1.4, 2, 3])
# Where the buckets say nothing, a cv is about 1. Each parameter has its centre, deviation and range.
_CPU_PRIOR, _IO_PRIOR = (0, 0.5, _LOG_CVS[0], _LOG_CVS[-1]), (-0.2, 1, -3, 2)
_PART_PRIORS = [_IO_PRIOR, (-2, 3, -9, 5), (1, 2, -5, 8)]
_MOST_PARTS = 3
# No real law is quite lognormal: the log odds of a bucket may be off by so much, in the tail and in the body.
_TAIL_SLACK, _BODY_SLACK = 0.06, 0.25
# Slow requests come in runs, so a count of them is worth this many times fewer independent ones.
_RUN_LENGTH = 8
_GOOD_FIT = 1.5
_ONE_SIDED_95 = 1.645
_HEAVY_LOAD = 0.85
# A wait below this share of the mean response time is left out.
_SLIGHT_WAIT = 0.01


class Fit(NamedTuple):
    best: Laws
    #: The laws with the lightest and the heaviest tail under load that the buckets allow.
    light: Laws
    heavy: Laws
    #: The sum of the squares of the misses, each over what chance and the slack allow; and their mean.
    deviance: float
    misfit: float
    #: For each level, the mean time on the cores.
    core_means: Array
    #: The largest miss, in those units, by which a bucket in the tail holds more than the model gives it.
    tail_miss: float


class _Minimum(NamedTuple):
    x: Array
    deviance: float
    jacobian: Array
    range: tuple[Array, Array]


class Fitter:
    def __init__(self, station: Fields, cpu_mean: float, bounds: Array, levels: list[Level]) -> None:
        self._station, self._cpu_mean, self._bounds = station, cpu_mean, bounds
        work.charge(0.1, "fitting the histogram")
        # Where each table takes a simulation, every other one will do.
        self._log_cvs = _LOG_CVS if is_approximated(station) else _LOG_CVS[::2]
        cvs = np.exp(self._log_cvs).tolist()
        cores = [[core_time(station, Lognormal(cpu_mean, cv), each.rate) for each in levels] for cv in cvs]
        self._core_means = np.array([[core.mean for core in row] for row in cores])
        self._log_sfs = np.array([[core.log_sf_after_io(bounds) for core in row] for row in cores])
        self._counts = np.array([[each.requests] for each in levels])
        self._measured = np.array([each.sf for each in levels])
        self._mean_times = np.array([each.mean_time for each in levels])

    def _at(self, table: Array, log_cv: float) -> Array:
        place = float(np.interp(log_cv, self._log_cvs, np.arange(len(table))))
        below = min(int(place), len(table) - 2)
        between: Array = table[below] + (place - below) * (table[below + 1] - table[below])
        return between

    def _laws(self, parameters: Array) -> Laws:
        cpu = Lognormal(self._cpu_mean, math.exp(parameters[0]))
        waits = self._mean_times - self._at(self._core_means, parameters[0])
        wait = float(np.average(waits, weights=self._counts[:, 0]))
        if wait < _SLIGHT_WAIT * self._mean_times[0]:
            return Laws(cpu, ())
        cvs, weights, means = np.exp([parameters[1], 0, 0, *parameters[2:]]).reshape(-1, 3).T
        weights /= weights.sum()
        means *= wait / (weights @ means)
        return Laws(cpu, tuple(map(Lognormal, means.tolist(), cvs.tolist(), weights.tolist())))

    def _misses(self, parameters: Array) -> Array:
        """The model's log odds of a request beyond each bound, less the measured ones, over their errors."""
        sf = response_sf(self._at(self._log_sfs, parameters[0]), self._laws(parameters).io, self._bounds)
        odds, fewest = [], np.zeros_like(sf)
        for shares in (sf.clip(0, 1), self._measured):
            beyond, within = (self._counts * each / _RUN_LENGTH + 0.5 for each in (shares, 1 - shares))
            odds.append(np.log(beyond / within))
            fewest = np.maximum(fewest, np.minimum(beyond, within))
        # The further a bound lies from the median, the more its odds hang on the law's exact form.
        slack = np.where(
            odds[1] > 0, _BODY_SLACK * (1 + odds[1]), _TAIL_SLACK * np.maximum(-odds[1] / 4, 1) ** 2
        )
        misses: Array = (odds[0] - odds[1]) / np.sqrt(slack**2 + 1 / fewest)
        return misses

    def _solve(self, *start: float) -> _Minimum:
        from scipy.optimize import least_squares  # slow to import, and no other reading needs it

        priors = [_CPU_PRIOR, _IO_PRIOR, *_PART_PRIORS * (len(start) // 3)]
        centres, deviations, least, most = np.array(priors).T

        def residuals(parameters: Array) -> Array:
            return np.append(self._misses(parameters), (parameters - centres) / deviations)

        work.charge(0.01 * len(start), "fitting the histogram")
        inside = np.clip(start, least + 1e-3, most - 1e-3)
        found = least_squares(residuals, inside, bounds=(least, most), ftol=1e-3, xtol=1e-3, max_nfev=30)
        return _Minimum(found.x, 2 * float(found.cost), np.asarray(found.jac), (least, most))

    def fit(self) -> Fit:
        """With the fewest parts that fit."""
        informative = max(int(np.sum((self._measured > 0) & (self._measured < 1))), 1)
        # A tail may be the CPU's or the wait's, and each explanation is a minimum of its own.
        rivals = [self._solve(-0.3, 0), self._solve(0.8, -0.5)]
        found = min(rivals, key=lambda each: each.deviance)
        for _ in range(_MOST_PARTS - 1):
            if found.deviance < _GOOD_FIT * informative or not self._laws(found.x).io:
                break
            # A rare slow path, or two paths that are both common.
            tried = self._solve(*found.x, -0.7, -4, 2.5), self._solve(*found.x, -0.7, 0, -1.5)
            richer = min(tried, key=lambda each: each.deviance)
            if richer.deviance > 0.8 * found.deviance:
                break
            found = richer
            rivals.append(found)
        misses = self._misses(found.x)
        misfit = float(np.sum(misses**2) / informative)
        scale = max(misfit, 1)
        plausible = (each for each in rivals if each.deviance - found.deviance <= _ONE_SIDED_95**2 * scale)
        ends = [end for each in plausible for end in self._ends(each, scale)]
        ends.sort(key=self._p99_under_load)
        best, light, heavy = map(self._laws, (found.x, ends[0], ends[-1]))
        in_the_tail = (self._measured > 1e-3) & (self._measured < 0.5)
        tail_miss = float(np.max(-misses, initial=0, where=in_the_tail))
        return Fit(
            best, light, heavy, found.deviance, misfit, self._at(self._core_means, found.x[0]), tail_miss
        )

    def _ends(self, found: _Minimum, scale: float) -> list[Array]:
        """The points of the confidence region at which the p99 under load is least and most."""
        base = self._p99_under_load(found.x)
        beside = np.array([self._p99_under_load(x) for x in found.x + 0.05 * np.eye(found.x.size)])
        gradient = (beside - base) / base
        covariance = np.linalg.pinv(found.jacobian.T @ found.jacobian) * scale
        step = _ONE_SIDED_95 * covariance @ gradient / math.sqrt(gradient @ covariance @ gradient + 1e-15)
        return [(found.x + sign * step).clip(*found.range) for sign in (-1, 1)]

    def _p99_under_load(self, parameters: Array) -> float:
        (cpu, io), cores = self._laws(parameters), self._station["cores"]
        return ResponseTime(on_shared_cores(cores, cpu, _HEAVY_LOAD * cores / cpu.mean), io).percentile(99)
