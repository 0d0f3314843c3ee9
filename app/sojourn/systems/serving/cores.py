"""Requests that share processors: n of them on c processors each run at min(1, c / n).

A request that waits in its calls takes no share.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sojourn.systems.serving.way import Serving
from sojourn.systems.system import Pool

# With more slots than this, or cores so nearly always busy, the cores alone are taken to set the capacity.
_MOST_SLOTS, _ALWAYS_BUSY = 100_000, 0.999


@dataclass(frozen=True)
class SharedServers(Serving):
    """The `ps` discipline. Everyone is let in, and the station's servers are the processors."""

    has_slots: ClassVar[bool] = False
    shares: ClassVar[bool] = True

    def pools(self, slots: Pool, work: Pool) -> list[Pool]:
        return [work]


def _busy_cores(slots: int, cores: int, work_over_calls: float) -> float:
    """While every slot is always taken. That is the repairman model, which holds for any laws."""
    running = np.minimum(np.arange(1, slots + 1), cores)
    logs = np.cumsum(np.log(np.arange(slots, 0, -1) * work_over_calls / running))
    peak = max(float(logs.max()), 0.0)
    weights = np.exp(logs - peak)
    return float(weights @ running / (weights.sum() + math.exp(-peak)))


@dataclass(frozen=True)
class Cores(Serving):
    """Cores apart from the slots, perhaps under Linux's bandwidth control."""

    figures: ClassVar[tuple[str, ...]] = ("cpu_utilization", "throttled_share")
    cost: ClassVar[float] = 2.0

    count: int
    #: Whether each piece of work keeps a core to its end, as in an event loop.
    in_order: bool = False
    #: Each period allows `limit * period` of work, on all cores together.
    limit: float | None = None
    period: float = 0.0

    @property
    def speed(self) -> float:
        return min(self.count, self.limit or math.inf)

    @property
    def throttles(self) -> bool:
        return self.speed < self.count

    @property
    def shares(self) -> bool:
        return not self.in_order

    @property
    def longest_pause(self) -> float:
        return self.period * self.throttles

    def _slowed(self, slots: Pool, work: Pool) -> Pool:
        """Slots are held for longer while their requests compete for the cores."""
        own, calls = work.unavoidable_load, slots.unavoidable_load - work.unavoidable_load
        if self.in_order or not (own and calls > 0 and self.count < (slots.servers or 0) <= _MOST_SLOTS):
            return slots
        assert slots.servers
        busy = _busy_cores(slots.servers, self.count, own / calls)
        factor = own * slots.servers / busy / slots.unavoidable_load
        return slots.stretched(factor) if busy < _ALWAYS_BUSY * self.speed and not slots.is_regular else slots

    def pools(self, slots: Pool, work: Pool) -> list[Pool]:
        pools = [self._slowed(slots, work), work._replace(servers=self.count, resource="cores")]
        if self.limit:
            pools.append(work._replace(servers=1, resource="cpu_limit").stretched(1 / self.limit))
        return pools
