"""The capacity behind arrivals that are evenly paced, as from a load tester or from round robin.

Such requests seldom meet, so the rates of departure say little, and what they say depends on the candidate
that corrected them. One statistic holds for any arrivals: with no contention, a request's duration is
independent of how many it finds present. Their correlation is measured in replays at several CPU times, and
the log's own is read off that curve.
"""

import math

import numpy as np

from sojourn.inference.logs.cores import times
from sojourn.inference.logs.cores.fitting import REPLAYED, Evidence
from sojourn.inference.logs.cores.rates import BLOCKS, Server
from sojourn.inference.logs.log import Log
from sojourn.numerics.arrays import Array

# Of the cores, at the log's highest rate.
_LOADS = np.array([0.35, 0.55, 0.7, 0.8, 0.88, 0.96])
_STANDARD_ERRORS = 2.0


def _correlation(log: Log) -> tuple[float, float]:
    """Of the ranks of the durations and of the numbers found, with its error."""
    ranks = (np.searchsorted(np.sort(each), each) for each in (log.durations, log.found_present))
    first, second = ((each - each.mean()) / (each.std() or 1) for each in ranks)
    residuals = second * (first - np.mean(first * second) * second)
    blocks = [block.mean() for block in np.array_split(residuals, min(BLOCKS, log.size))]
    return float(np.mean(first * second)), math.sqrt(np.mean(np.diff(blocks) ** 2) / 2 / len(blocks))


class Curve:
    """For `server` with other CPU times, of this `cv`. `law` is that of the time alone."""

    def __init__(self, evidence: Evidence, server: Server, law: Array, cv: float, *, in_order: bool) -> None:
        self._server, self._measured = server, float(evidence.log.durations.mean())
        law = times.quantiles(law, REPLAYED) * server.alone / law.mean()
        cpus = np.unique(np.minimum(_LOADS * server.cores / evidence.highest_rate, server.alone))
        points = [(0.0, 0.0, 0.0)]
        for cpu in cpus.tolist():
            laws = times.split(law, cpu, cv)
            log = evidence.replay(server._replace(cpu=cpu), *laws, in_order=in_order)
            points.append((cpu, _correlation(log)[0], log.durations.mean() - server.alone))
        self._cpus, self._correlations, self._delays = np.maximum.accumulate(points).T
        self._seen, error = _correlation(evidence.log)
        self._error = error * math.sqrt(1 + evidence.log.size / REPLAYED)

    def server(self, side: int = 0) -> Server:
        """The one that fits, or with a `side` of 1 or -1 the slowest or the fastest that does."""
        seen = self._seen + side * _STANDARD_ERRORS * self._error
        cpu = float(np.interp(seen, self._correlations, self._cpus))
        alone = self._measured - float(np.interp(cpu, self._cpus, self._delays))
        return self._server._replace(cpu=cpu, alone=max(alone, cpu))
