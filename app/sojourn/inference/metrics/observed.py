"""What a service's metrics show before any model is fitted: which windows count, and what a request costs."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from sojourn.errors import InvalidRequest
from sojourn.inference.backtests import Fields
from sojourn.inference.metrics.cpu_cost import Cost, last_change
from sojourn.inference.metrics.levels import last_slowdown
from sojourn.measurements.cells.column import Mask
from sojourn.measurements.fleet.services import ServiceMetrics

_FEWEST_REQUESTS = 500
FEWEST_WINDOWS = 2
_UNEVEN = 1.1
_NEAR_THE_PEAK = 0.6


class Observed:
    """`known` has what the user states of the service. Raises InvalidRequest if the metrics will not do."""

    def __init__(self, metrics: ServiceMetrics, known: Fields) -> None:
        if len(metrics.arrival_rates) == 1 and (replicas := known.get("replicas")):  # added up already
            rates, cpu = np.repeat([metrics.arrival_rates, metrics.cpu], replicas, axis=1) / replicas
            metrics = replace(metrics, arrival_rates=rates, cpu=cpu)
        self.metrics, self.known = metrics, known
        self.doubts: list[dict[str, str]] = []
        self.warnings: list[dict[str, str]] = []
        self.totals = np.nansum(metrics.arrival_rates, axis=0)
        self.serving = np.nan_to_num(metrics.arrival_rates) > 0
        # A replica's first and last windows, and those beside missed scrapes, are only partly measured.
        padded = np.pad(np.isfinite(metrics.arrival_rates), [(0, 0), (1, 1)])
        self.is_whole = self.serving & padded[:, :-2] & padded[:, 2:]
        if self.is_whole.any(axis=0).sum() < 8:
            self.is_whole = self.serving
        self.has_cpu = self.is_whole & np.isfinite(metrics.cpu)
        limits = metrics.limits[metrics.limits > 0]
        self.limit = known.get("cpu_limit") or (float(limits[-1]) if limits.size else None)
        self.used = self._current_windows()
        self.cost = self._cost()
        #: By how much requests have lately been slower than in the windows that are used.
        self.added_time = 0.0
        self._allow_for_a_change_of_times()

    def warn(self, code: str, message: str) -> None:
        self.warnings.append({"code": code, "message": message})

    def doubt(self, code: str, message: str) -> None:
        self.doubts.append({"code": code, "message": message})

    def _time_of(self, window: int) -> str:
        windows = self.metrics.windows
        return f"{datetime.fromtimestamp(windows.ends[window] - windows.width, UTC):%Y-%m-%dT%H:%MZ}"

    def _current_windows(self) -> Mask:
        """Those in which the service was what it is now."""
        metrics = self.metrics
        used: Mask = self.is_whole.any(axis=0) & (metrics.mean_times > 0) & (metrics.counts_below[-1] > 0)
        count = self.totals[used].sum() * metrics.windows.width
        if used.sum() < FEWEST_WINDOWS or count < _FEWEST_REQUESTS:
            raise InvalidRequest(
                f"{metrics.series['requests']} has too little in this time: a model needs {_FEWEST_REQUESTS} "
                "requests, over five scrapes or more"
            )
        limits = np.flatnonzero(used & np.isfinite(metrics.limits))
        if (changes := limits[1:][np.diff(metrics.limits[limits]) != 0]).size:
            since = used & (np.arange(used.size) >= changes[-1])
            if since.sum() >= FEWEST_WINDOWS:
                self.warn(
                    "limit_changed",
                    f"The CPU limit changed at {self._time_of(changes[-1])}; what came after was used.",
                )
                used = since
        return self._since_the_last_deploy(used)

    def _since_the_last_deploy(self, used: Mask) -> Mask:
        windows = np.flatnonzero(used & self.has_cpu.any(axis=0))
        rates, cpu = (
            np.ma.array(each, mask=~self.has_cpu).mean(axis=0).data[windows]
            for each in (self.metrics.arrival_rates, self.metrics.cpu)
        )
        place, ratio = last_change(rates, cpu)
        if not place:
            return used
        is_after: Mask = np.arange(used.size) >= windows[place]
        change = f"The CPU time of a request changed by {ratio - 1:+.0%} at {self._time_of(windows[place])}"
        stayed = self.serving[:, windows[max(place - 3, 0)]] & self.serving[:, windows[-1]]
        if ratio < 1 and stayed.any() and self.totals[is_after].max() < _NEAR_THE_PEAK * self.totals.max():
            self.warn(
                "cost_changed",
                f"{change}, with no new replicas and in light traffic; what came before was used.",
            )
            return used & ~is_after
        self.warn("cost_changed", f"{change}; what came after was used.")
        # The change itself falls within one window, or a rollout takes several.
        is_after[windows[place : place + (windows.size - place) // 8]] = False
        return used & is_after

    def _allow_for_a_change_of_times(self) -> None:
        """A deploy or a dependency can change the time of a request and leave its CPU as it was."""
        windows = np.flatnonzero(self.used)
        rates, times = self.metrics.rates_met[windows], self.metrics.mean_times[windows]
        place, added = last_slowdown(rates, times)
        place = place or last_slowdown(rates, 1 / times)[0]
        if not place:
            return
        # The longer stretch has more loads to fit. The windows beside the change hold some of each.
        is_early = 2 * place < windows.size
        self.used[windows[: place + 1] if is_early else windows[place - 1 :]] = False
        self.added_time = 0.0 if is_early else added
        self.warn(
            "times_changed",
            f"Since {self._time_of(windows[place])}, requests are {'slower' if added else 'faster'} at the "
            f"same load. The model has the times from {'after' if added or is_early else 'before'} that.",
        )

    def _cost(self) -> Cost:
        if given := self.known.get("cpu_time"):
            return Cost(given, 0.0, 0.0, 0.0, True)
        metrics, points = self.metrics, self.has_cpu & self.used
        if not (points.any() and metrics.cpu[points].sum() > 0):
            raise InvalidRequest(
                f"{metrics.series['cpu']} shows no CPU at the times of its requests"
                if "cpu" in metrics.series
                else "its CPU is missing: no container_cpu_usage_seconds_total has the `pod` of its "
                "requests, and no process_cpu_seconds_total their `instance`"
            )
        cost = Cost.of(metrics.arrival_rates[points], metrics.cpu[points])
        if not cost.is_fitted:
            self.warn(
                "idle_cpu_unknown",
                "The traffic varies too little to tell idle CPU from work, so it was all taken as work. "
                "The capacity may be higher.",
            )
        return cost.at_most(float(np.median(metrics.mean_times[self.used])))

    def replicas_at_the_peak(self) -> int:
        """In a rollout, one window sees both the old replicas and the new."""
        peak = int(np.argmax(self.totals))
        now = self.serving[:, peak]
        beside = [self.serving[:, other] for other in (peak - 1, peak + 1) if 0 <= other < self.totals.size]
        return max(int((now & other).sum()) for other in beside) or int(now.sum())

    def unevenness(self) -> float:
        """The busiest replica's requests over the mean, in heavy traffic."""
        busy = self.used & (self.totals >= np.median(self.totals[self.used]))
        rates = np.ma.array(self.metrics.arrival_rates, mask=~(self.is_whole & busy))
        shares = np.ma.median(rates / rates.mean(axis=0), axis=1)  # type: ignore[no-untyped-call]
        counts = rates.sum(axis=1) * self.metrics.windows.width
        sure = (shares * (1 - 4 / np.ma.sqrt(counts)))[rates.count(axis=1) > 2]
        worst = float(np.ma.max(sure)) if np.ma.count(sure) else 1.0
        if worst < _UNEVEN:
            return 1.0
        self.warn(
            "uneven_replicas",
            f"One replica gets {worst:.2f} times its share of the requests, and will be full first. "
            "The model's CPU time is that many times a request's.",
        )
        return worst
