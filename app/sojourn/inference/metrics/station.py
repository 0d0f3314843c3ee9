"""A replica's cores as the series state them, and the way of serving that explains the buckets."""

import math

import numpy as np

from sojourn.errors import InvalidRequest
from sojourn.inference.backtests import Fields, predict
from sojourn.inference.metrics.levels import Level
from sojourn.inference.metrics.observed import Observed
from sojourn.inference.metrics.replica import Lognormal, is_approximated, on_shared_cores
from sojourn.inference.metrics.spreads import Fitter
from sojourn.numerics.arrays import Array

# A queue this busy reaches no steady state within a window.
SATURATED = 0.96
# Counters are not read at quite the same instants, so a replica may seem to use this much of its cores.
_MOST_USE, _PLAINLY_MORE = 1.05, 1.1
_MOST_CORES = 1024
_SOME_THROTTLING, _THREADS_FOR_EACH_CPU = 0.02, 4
# A rise in the mean time is unexplained beyond this share of that time plus this one of the queueing.
_UNEXPLAINED, _OF_QUEUEING = 0.04, 0.3
_WORST_TAIL_MISS = 5.0
_CLEARLY_BETTER = 4.0


class Trial:
    """One way of serving, fitted."""

    def __init__(self, station: Fields, cpu_mean: float, bounds: Array, levels: list[Level]) -> None:
        self.station = station
        self.fit = fit = Fitter(station, cpu_mean, bounds, levels).fit()
        #: For each level, the mean time that is not spent on the cores or in waiting for a server.
        self.waits = waits = np.array([each.mean_time for each in levels]) - fit.core_means
        if "servers" in station:
            waits -= self._waits_for_a_server(max(waits[0], 0), levels)
        lightest, busiest = int(np.argmin(waits)), levels[-1]
        queueing = max(fit.core_means[-1] - cpu_mean, 0) + (
            busiest.mean_time - fit.core_means[-1] - waits[-1]
        )
        chance = 3 * math.hypot(busiest.error, levels[lightest].error)
        #: How much longer the wait is at the busiest level than at a lighter one.
        self.rise = float(waits[-1] - waits[lightest])
        self.rises = self.rise > _UNEXPLAINED * busiest.mean_time + _OF_QUEUEING * queueing + chance
        self.is_poor = self.rises or fit.tail_miss > _WORST_TAIL_MISS

    def _waits_for_a_server(self, wait: float, levels: list[Level]) -> Array:
        laws = self.fit.best.with_means(self.fit.best.cpu.mean, wait)
        models = (laws.model(self.station, each.rate * self.station["replicas"]) for each in levels)
        means = np.array([predict("service", model, 200_000)["mean"] for model in models])
        return np.asarray(np.nan_to_num(means - self.fit.core_means - wait, posinf=0)).clip(0)


def station_of(seen: Observed, levels: list[Level]) -> Fields:
    metrics, known = seen.metrics, seen.known
    measured = metrics.cpu[seen.has_cpu & seen.used]
    used = float(np.quantile(measured, 0.95)) if measured.size else levels[-1].rate * seen.cost.per_request
    needed, limit = used / _MOST_USE, seen.limit
    most = min(limit or _MOST_CORES, known.get("cores") or _MOST_CORES)
    if needed > _PLAINLY_MORE * most:
        raise InvalidRequest(
            f"a replica uses {used:.3g} cores, where it can have {most:g}; so its CPU, "
            "its limit or its replicas are read from the wrong series"
        )
    # A pod with no limit sees all of its node's cores, and shares them with other pods.
    threads = [
        int(each)
        for each in metrics.threads
        if each >= max(needed, 1) and (each == 1 or limit or not metrics.in_pods)
    ]
    cores = known.get("cores") or min(threads, default=None)
    station = {name: known[name] for name in ("servers", "scheduling", "balancer") if known.get(name)}
    if limit:
        # While a limit seldom throttles, it acts as that many cores do.
        cores = known.get("cores") or min(cores or math.inf, math.ceil(limit))
        return {"cores": cores} | ({"cpu_limit": limit} if limit < cores else {}) | station
    if not cores:
        cores = _fewest_cores(seen, max(math.ceil(needed), 1), levels)
        seen.warn(
            "cores_assumed",
            f"No series gives its CPU limit or its cores. The model has {cores}, the fewest that explain "
            "its CPU and its times; state `cores` if it has more.",
        )
    return {"cores": cores} | station


def _fewest_cores(seen: Observed, cores: int, levels: list[Level]) -> int:
    """Too few would slow requests more than they were seen to slow."""
    light, busy = levels[0], levels[-1]
    slowed = max(busy.mean_time - light.mean_time, 0) + 3 * (light.error + busy.error)
    while True:
        cpu = Lognormal(seen.cost.mean_time(cores), 1)
        if busy.rate * cpu.mean < SATURATED * cores:
            quick, slow = (on_shared_cores(cores, cpu, each.rate).mean for each in (light, busy))
            if slow - quick <= 1.5 * slowed + _UNEXPLAINED * busy.mean_time:
                return cores
        cores += 1 + cores // 8


def best_trial(seen: Observed, station: Fields, cpu_mean: float, bounds: Array, levels: list[Level]) -> Trial:
    """Shared cores, unless an event loop or more threads than the limit explain the buckets far better."""
    best = Trial(station, cpu_mean, bounds, levels)
    # Each comes with the misfit from which it is worth its time.
    others: list[tuple[Fields, float]] = []
    if station["cores"] == 1 and "scheduling" not in station and is_approximated(station):
        others.append(({"scheduling": "event-loop"}, 0.4))
    if seen.limit and not seen.known.get("cores"):
        shares = seen.metrics.throttled_shares[seen.used & (seen.metrics.rates_met >= levels[-1].rate)]
        shares = shares[np.isfinite(shares)]
        threads = int(min(seen.metrics.threads, default=_THREADS_FOR_EACH_CPU * math.ceil(seen.limit)))
        if threads > station["cores"] and shares.max(initial=0 if shares.size else 1) > _SOME_THROTTLING:
            others.append(({"cores": threads, "cpu_limit": seen.limit}, 1 if shares.size else 3))
    for changes, misfit in others:
        if best.is_poor or best.fit.misfit > misfit:
            other = Trial(station | changes, cpu_mean, bounds, levels)
            is_far_better = 2 * other.fit.deviance + _CLEARLY_BETTER < best.fit.deviance
            best = other if is_far_better and other.fit.misfit < 1 and not other.is_poor else best
    return best
