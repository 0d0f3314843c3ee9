"""The test for instability: whether a backlog grows without end, or is only long.

Three conditions must hold. The backlog is of *uncapped* visits, whose number nothing bounds. It rises far
more than a random walk without drift would. And the work that comes is more than the servers can do, which is
not so when one very long job holds them up.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from sojourn.numerics.arrays import Array
from sojourn.simulation.events import quantities as q
from sojourn.systems.system import Saturated

if TYPE_CHECKING:
    from sojourn.simulation.events.engine import Engine

_TOTALS = ("uncapped", "entered", "served", "offered", "held")
UNCAPPED, ENTERED, SERVED, OFFERED, HELD, PRESENT, BUSY, SERVERS, WORKING, USABLE = range(10)

_FEWEST_OBSERVATIONS = 16
# In standard errors. With 16 observations, a stable backlog gets this far about twice in a million.
_SIGNIFICANT = 7.0
_LEAST_GROWTH = 500
_FULL = 0.995


def _drift_score(levels: Array, arrivals: Array) -> Array:
    """By how many standard errors each column rises."""
    steps, lengths = np.diff(levels, axis=0), np.diff(arrivals)[:, None]
    drift = steps.sum(axis=0) / lengths.sum()
    variance = ((steps - drift * lengths) ** 2 / lengths).sum(axis=0) / (len(steps) - 1)
    return np.asarray(drift / np.sqrt((variance + 1e-6) / lengths.sum()))


def _busy(change: Array) -> Array:
    """Each station's utilization between two observations."""
    return np.asarray((change[[BUSY, WORKING]] / np.maximum(change[[SERVERS, USABLE]], 1e-300)).max(axis=0))


class StabilityMonitor:
    """Observes every station from time to time. No verdict rests on fewer than `least` arrivals."""

    def __init__(self, engine: "Engine", least: float = 0.0) -> None:
        self._engine = engine
        self._network = engine.scenario.network
        self._least = least
        self._arrivals: list[int] = []
        self.observations: list[Array] = []
        self._observe()

    def _observe(self) -> None:
        engine = self._engine
        if self._arrivals and engine.world["arrivals"] == self._arrivals[-1]:
            del self._arrivals[-1], self.observations[-1]
        gauges = engine.gauges.reshape(-1, q.QUANTITIES)[: len(engine.stations)]
        totals = [engine.stations[name] for name in _TOTALS]
        areas = gauges["area"][:, [q.BUSY, q.SERVERS, q.WORKING, q.REPLICAS]].T
        areas[-1] *= engine.stations["speed"]
        self.observations.append(np.array([*totals, gauges["level"][:, q.PRESENT], *areas], float))
        self._arrivals.append(int(engine.world["arrivals"]))

    def _since(self, share: float) -> int:
        """The last observation before so much of the run had passed."""
        return max(int(np.searchsorted(self._arrivals, share * self._arrivals[-1], side="right")) - 1, 0)

    def check(self) -> None:
        """Observes the stations now, and raises Saturated if a backlog is growing without end."""
        self._observe()
        latest = len(self.observations) - 1 - _FEWEST_OBSERVATIONS
        if latest < 0 or self.observations[-1][UNCAPPED].max() < _LEAST_GROWTH:
            return
        for first in {min(self._since(0.5), latest), latest}:
            arrivals = np.array(self._arrivals[first:], float)
            if arrivals[-1] - arrivals[0] >= self._least:
                self._judge(np.array(self.observations[first:]), arrivals)

    def _judge(self, observations: Array, arrivals: Array) -> None:
        change = observations[-1] - observations[0]
        # One very long hold says nothing of the load, so the largest step counts as the second largest.
        second, largest = np.sort(np.diff(observations[:, HELD], axis=0), axis=0)[-2:]
        holding = (change[HELD] - largest + second) * change[ENTERED] / np.maximum(change[SERVED], 1.0)
        loads = (change[OFFERED] + holding) / np.maximum(change[SERVERS], 1e-300)
        usable = change[USABLE] * [each.serving.conserves_work for each in self._network.stations]
        loads = np.maximum(loads, change[OFFERED] / np.where(usable, usable, np.inf))
        growing = (
            (_drift_score(observations[:, UNCAPPED], arrivals) > _SIGNIFICANT)
            & (change[UNCAPPED] > _LEAST_GROWTH)
            & (loads > 1)
        )
        # While a population or a cancelled backlog still builds up, it holds up the others only for now.
        growing &= (
            _drift_score(observations[:, PRESENT] - observations[:, UNCAPPED], arrivals) < _SIGNIFICANT / 2
        )
        if growing.any():
            raise self._saturated(int(np.argmax(growing * change[UNCAPPED])), change, loads)

    def _saturated(self, backlog: int, change: Array, loads: Array) -> Saturated:
        """A caller's pool runs out because its callee's does, so the callee is the one to name."""
        network, place = self._network, backlog
        load, busy = float(loads[place]), _busy(change)
        seen = {place}
        while full := [each for each in network.callees[place] - seen if busy[each] > _FULL]:
            seen.add(place := min(full))
        pool = network.pools()[place]
        pool = pool._replace(unavoidable_load=max(float(f"{load:.3g}"), 1.001) * pool.all_servers)
        return Saturated(pool, f"by simulation: {self._cause(place, backlog, change)}")

    def _cause(self, place: int, backlog: int, change: Array) -> str:
        network = self._network
        own = change[OFFERED, place] / min(change[SERVERS, place], change[USABLE, place] or np.inf)
        if place != backlog:
            return f"its callers hold on, and pile up at {network.stations[backlog].name!r}"
        if change[HELD, place] and own < 1:
            return f"its servers are held during calls and their waits, though its own work is only {own:.3g}"
        if any(step.retries for step in network.all_steps):
            return "tries that fail are made again, which adds to the load"
        open_only = replace(network, classes=tuple(each for each in network.classes if not each.population))
        if open_only.pools()[place].utilization < 1 <= network.pools()[place].utilization:
            return "a closed class takes the servers first, or leaves work behind faster than it is done"
        return "more work gets through to it than it can do"

    def is_climbing(self) -> bool:
        """Whether some backlog is far above where it used to be, as at the start of a collapse."""
        middle = np.array(self.observations[self._since(0.25) : self._since(0.75) + 1])
        return bool((self.observations[-1][UNCAPPED] > 4 * middle[:, UNCAPPED].max(axis=0) + 50).any())

    def has_levelled(self) -> bool:
        """Whether each station has been as empty in the later half of the run as it was at its middle."""
        levels = np.array(self.observations[(len(self.observations) - 1) // 2 :])[:, PRESENT]
        return bool((levels[min(1, len(levels) - 1) :].min(axis=0) <= 1.1 * levels[0] + 10).all())

    def never_idle(self) -> int | None:
        """A station with an unbounded backlog whose servers were hardly ever idle in the last half."""
        change = self.observations[-1] - self.observations[self._since(0.5)]
        full = (_busy(change) > _FULL) & (self.observations[-1][UNCAPPED] > 0)
        return int(np.argmax(full)) if full.any() else None
