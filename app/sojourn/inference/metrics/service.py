"""A model of one service, from its metrics."""

import numpy as np

from sojourn.doubts import TOLERATED_SHARE
from sojourn.inference.backtests import Fields, side_by_side
from sojourn.inference.metrics.cpu_cost import DRIFT
from sojourn.inference.metrics.levels import Level, levels_of
from sojourn.inference.metrics.observed import FEWEST_WINDOWS, Observed
from sojourn.inference.metrics.replica import Laws, ResponseTime, core_time, percentile_of, usable_cores
from sojourn.inference.metrics.station import SATURATED, Trial, best_trial, station_of
from sojourn.measurements.answers.samples import PERCENTILES
from sojourn.numerics.arrays import Array
from sojourn.units import format_rate, format_time

_IO_DRIFT = 0.02


class Inferred:
    """Its doubts and warnings join those of `seen`."""

    def __init__(self, seen: Observed) -> None:
        self.peak = float(seen.totals.max())
        bounds, levels = levels_of(seen.metrics, seen.used)
        station = {"replicas": seen.replicas_at_the_peak()} | station_of(seen, levels)
        cores = usable_cores(station)
        cpu_mean = seen.cost.mean_time(cores)
        most = SATURATED * cores / cpu_mean
        steady = seen.used & (seen.metrics.rates_met < most)
        if FEWEST_WINDOWS <= steady.sum() < seen.used.sum():
            bounds, levels = levels_of(seen.metrics, steady)
        levels = [each._replace(rate=min(each.rate, most)) for each in levels]
        trial = best_trial(seen, station, cpu_mean, bounds, levels)
        _note_doubts(seen, trial, levels)
        #: The fields of the model, but for its times and its traffic.
        self.station, self.is_poor_fit, fit = trial.station, trial.is_poor, trial.fit
        # What the CPU does not explain is carried on as it was in the heaviest traffic.
        requests = [each.requests for each in levels]
        wait = max(trial.waits[-1], float(np.average(trial.waits, weights=requests)), 0)
        best = fit.best.with_means(cpu_mean, wait)
        self.backtest = _backtest(trial.station, best, bounds, levels)
        wait += seen.added_time
        self.unevenness, io_error = seen.unevenness(), 2 * levels[-1].error + _IO_DRIFT * wait
        #: The best estimate, and those that give the most and the least capacity.
        self.best = best.with_means(cpu_mean, wait)
        self.light = fit.light.with_means(seen.cost.mean_time(cores, -2) * (1 - DRIFT), wait - io_error)
        self.heavy = fit.heavy.with_means(seen.cost.mean_time(cores, 2) * (1 + DRIFT), wait + io_error)


def _note_doubts(seen: Observed, trial: Trial, levels: list[Level]) -> None:
    if trial.rises:
        seen.doubt(
            "poor_fit",
            f"At {format_rate(levels[-1].arrival_rate, 's')}, requests take {format_time(trial.rise, 's')} "
            "longer than in lighter traffic, beyond what the CPU explains. Something else limits it: a pool, "
            "a lock, a database, or fewer threads than cores. No headroom is claimed beyond the traffic that "
            "was seen.",
        )
    elif trial.is_poor:
        seen.doubt(
            "poor_fit",
            "At some load, more requests are slow than the model gives, so its tail has a cause other than "
            "the CPU. No headroom is claimed beyond the traffic that was seen.",
        )
    if seen.metrics.failed_share > TOLERATED_SHARE:
        seen.doubt(
            "failed_requests",
            f"{seen.metrics.failed_share:.1%} of the requests failed, and a failure seldom costs what "
            "a success does.",
        )


def _backtest(station: Fields, laws: Laws, bounds: Array, levels: list[Level]) -> Fields:
    """The measured percentiles are read between the bounds of buckets."""
    times = [ResponseTime(core_time(station, laws.cpu, each.rate), laws.io) for each in levels]
    x = np.geomspace(0.01 * times[0].mean, 1000 * times[-1].mean, 200)
    sfs = np.array([each.sf(x) for each in times])

    def row(weights: Array) -> Fields:
        sides = {}
        for side, means, points, shares in (
            ("measured", [each.mean_time for each in levels], bounds, np.array([each.sf for each in levels])),
            ("predicted", [each.mean for each in times], x, sfs),
        ):
            sf = np.average(shares, axis=0, weights=weights)
            percentiles = {f"p{percent}": percentile_of(points, sf, percent) for percent in PERCENTILES}
            sides[side] = {"mean": float(np.average(means, weights=weights)), **percentiles}
        return side_by_side(sides)

    by_load = [
        {
            "arrival_rate": each.arrival_rate,
            "count": round(each.requests),
            "replicas": max(1, round(each.arrival_rate / each.rate)),
            **row(only),
        }
        for each, only in zip(levels, np.eye(len(levels)), strict=True)
    ]
    return row(np.array([each.requests for each in levels])) | {"by_load": by_load}
