"""The warning of a check without `confidence`: could the luck of a sample have changed the verdict?

It solves nothing. The doubt in the samples' moments is carried to each figure by heavy-traffic formulas, with
a wide allowance, since a needless warning costs less than a missing one.
"""

import math
from collections.abc import Iterable

from sojourn.models.extremes import measured_in
from sojourn.models.kinds.model import Model
from sojourn.models.metric_paths import QUANTITIES, SHARES
from sojourn.planning.objectives import Judgement
from sojourn.systems.system import System
from sojourn.variables.figure import Notice

Judged = tuple[System, Iterable[Judgement]]

_STANDARD_ERRORS = 4.0
_LOADS = ("utilization", "offered_load", "throughput")
# A figure that luck moves by less than this share would be the same answer.
_NEGLIGIBLE = 0.01


class _Doubt:
    """How far luck may move the logarithm of a figure."""

    def __init__(self, model: Model, system: System) -> None:
        self.size, self.mean, self.square = math.inf, 0.0, 0.0
        for measured in measured_in(model):
            for sample in measured.distribution.as_samples:
                if (size := sample.size) == math.inf or not sample.law.mean:
                    continue
                points, weights = sample.law.masses
                squares = (points / sample.law.mean).clip(max=1e3 * size) ** 2
                second = float(weights @ squares)
                kurtosis = float(weights @ squares**2) / second**2
                # A small sample understates its own spread.
                self.mean = max(self.mean, math.sqrt(max(second - 1, 0.0) / size) + 1 / size)
                self.square = max(self.square, math.sqrt(max(kurtosis - 1, 0.0) / size) + 3 / size)
                self.size = min(self.size, sample.observations)
        self.mean, self.square = _STANDARD_ERRORS * self.mean, _STANDARD_ERRORS * self.square
        self._pools = [pool for pool in system.pools() if pool.servers and pool.load]
        # Roughly the part of a response that is waiting, which alone grows with the second moment.
        self._waiting = max(
            (min(pool.utilization, 1) ** (pool.all_servers - 1) for pool in self._pools), default=0.0
        )

    def _through_load(self, many_servers: bool) -> float:
        """Waits grow as 1 / (1 - load), and the chance of one falls off with the spare servers."""
        worst = 0.0
        for pool in self._pools:
            spare, rise = abs(1 - pool.utilization), pool.utilization * self.mean
            if rise >= spare and pool.unavoidable_load:
                return math.inf
            nearer = -math.log1p(-rise / max(spare, 2 * rise if not pool.unavoidable_load else 0, 1e-300))
            worst = max(worst, nearer + many_servers * pool.all_servers * min(spare, 1.0) * self.mean)
        return self.mean + worst

    def could_turn(self, judgement: Judgement) -> bool:
        goal, figure, _ = judgement
        metric = goal.metric
        if figure is None or figure.value == math.inf:
            return any(abs(1 - pool.utilization) < pool.utilization * self.mean for pool in self._pools)
        doubt = self.mean
        if metric.name not in _LOADS:
            is_response = metric.name == "response_time"
            doubt = self._through_load(not is_response) + self.square * (self._waiting if is_response else 1)
        value, limits = figure.value, [goal.least, goal.most]
        if isinstance(metric.statistic, float):
            doubt += _STANDARD_ERRORS / 2 / math.sqrt(self.size * (1 - metric.statistic / 100) + 0.5)
        elif metric.name in QUANTITIES and metric.statistic is None:
            value, limits = 1 - value, [1 - limit for limit in limits]
            value = max(value, 1 / self.size)
            doubt = doubt * (1 - math.log(value)) + _STANDARD_ERRORS / math.sqrt(self.size * value + 1)
        elif metric.name in SHARES and metric.name not in _LOADS and value > 0:
            doubt *= 1 - math.log(min(value, 1.0)) / 2
        return doubt > _NEGLIGIBLE and any(
            abs(math.log(limit / value)) < doubt if value > 0 else doubt == math.inf
            for limit in limits
            if 0 < limit < math.inf
        )


def sampling_error_ignored(model: Model, judged: Iterable[Judged]) -> list[Notice]:
    """`judged` are the systems on whose verdicts the answer rests."""
    if not measured_in(model):
        return []
    for system, judgements in judged:
        doubt = _Doubt(model, system)
        if turning := next(filter(doubt.could_turn, judgements), None):
            message = (
                f"This takes {doubt.size:,.0f} observations as the exact distribution, and another sample "
                f"could put {turning.goal.name} on the other side of its limit. Add confidence: 0.95 to "
                "allow for that."
            )
            return [Notice("sampling_error_ignored", message)]
    return []
