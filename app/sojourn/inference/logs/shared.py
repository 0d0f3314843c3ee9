"""Processor sharing: on c servers, each of n requests present is served at the rate min(1, c / n)."""

import numpy as np

from sojourn.inference.logs.log import Log
from sojourn.inference.logs.servers import DECISIVE, Likelihood
from sojourn.numerics.arrays import Array


class Shared(Likelihood):
    manner = "share"
    # Sharing moves every time a little, and the estimate of the entropy is rougher for it.
    _decisive = 2 * DECISIVE

    def __init__(self, log: Log) -> None:
        # Spread over its tick, a rounded time has a density, and no ties are left.
        late, early = log.tick * (np.random.default_rng(0).random((2, log.size)) - 0.5)
        super().__init__(Log.of(log.arrivals + early, np.abs(log.durations + late - early), log.tick))

    @staticmethod
    def service_times(log: Log, servers: int, overhead: float = 0) -> Array:
        return log.times_alone(None, np.minimum(1, servers / np.arange(log.most_present + 2).clip(1)))

    def _value(self, servers: int) -> float:
        log = self._log
        _, present, places = log.steps
        # The Jacobian is triangular, and its diagonal is the rates at which the requests finished.
        final_rates = np.minimum(1, servers / present[places[log.size :]])
        return self._of_times(self.service_times(log, servers)) + float(np.log(final_rates).sum())
