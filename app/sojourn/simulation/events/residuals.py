"""How soon the services and pauses that are under way come to an end.

In M/G/∞, a time t after a change of traffic, the load still lags by the share E[(S - t)+] / E[S] of it.
"""

import numpy as np

from sojourn.systems.flows import least_time
from sojourn.systems.network import Network

# In mean times of the slowest law.
_AGES = np.geomspace(0.25, 1e7, 200)
_LONGEST_WARM_UP = 500


class Residuals:
    def __init__(self, network: Network) -> None:
        laws = {law for step in network.all_steps for law in step.laws if law.mean}
        slowest = max((law.mean for law in laws), default=0.0)
        # A request's later steps start late, by as much as its earlier ones take.
        before = max(max(least_time(each.steps, ()) for each in network.classes) - slowest, 0.0)
        self._times = 2 * before + slowest * _AGES
        self._shares = np.max([0 * _AGES, *(law.excess(slowest * _AGES) / law.mean for law in laws)], axis=0)
        self.longest_warm_up = 2 * before + slowest * _LONGEST_WARM_UP

    def time_until(self, share: float) -> float:
        """Until the lag is at most that share, for every law."""
        return float(self._times[min(int(np.sum(self._shares > share)), len(self._times) - 1)])

    def after(self, time: float) -> float:
        return float(np.interp(time, self._times, self._shares))
