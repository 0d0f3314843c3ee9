"""The features by which a log and its replays are compared, beside their rates of departure."""

import math
from functools import cached_property

import numpy as np
from scipy import special

from sojourn.inference.logs.cores.rates import BLOCKS, Departures, Server
from sojourn.inference.logs.log import Log
from sojourn.numerics.arrays import Array

# No real server matches a model's features more closely than this.
_LEAST_ERROR = 0.008


class Statistics:
    """Of a log, with the waiting and the slowing that `server` would cause taken out."""

    def __init__(self, log: Log, server: Server, departures: Departures) -> None:
        # The gap is that between departures while the server is full.
        self.log, self._gap = log, (server.cpu / server.cores or 1 / server.capacity) / departures.unnamed
        crowds = departures.crowd(np.arange(log.most_present + 2.0).clip(1))
        speeds = server.progress(crowds) / crowds
        workers = server.workers if departures.unnamed == 1 else None
        self._speeds = speeds[: (workers or speeds.size) + 1]
        self._alone = log.times_alone(workers, speeds)
        #: The times alone, roughly, in order of size.
        self.law = np.sort(self._alone)

    @cached_property
    def _blocks(self) -> Array:
        """Each feature's mean in each block. A request's score is its time alone, on a normal scale."""
        log, scores = self.log, np.empty(self.log.size)
        scores[np.argsort(self._alone)] = special.ndtri((np.arange(log.size) + 0.5) / log.size).clip(
            -2.5, 2.5
        )
        # Sharing stretches the CPU time, so if that varies much, the scores spread more in a crowd.
        _, present, places = log.steps
        around = present[places].reshape(2, -1) + np.array([[1], [0]])
        speeds = self._speeds[np.minimum(around, self._speeds.size - 1)].mean(axis=0)
        terms = [(scores**2 - np.mean(scores**2)) * (speeds.mean() - speeds) / (speeds.var() + 1e-12)]
        # Two that share a core delay each other alike. In an event loop, only the later one waits. That shows
        # among arrivals if requests compute first, and among departures if they compute last.
        for instants in (log.arrivals, log.departures):
            ordered = np.sort(instants)
            first, own, last = (np.searchsorted(ordered, instants + each * self._gap) for each in (-2, 0, 2))
            ahead, behind = own - first, last - own - 1
            terms += [scores * (ahead - behind), scores * (ahead + behind)]
        # What leaves an event loop is spaced by its CPU time.
        terms.append(np.diff(np.sort(log.departures), prepend=-math.inf) < self._gap / 3)
        blocks = np.array_split(np.array(terms), min(BLOCKS, log.size), axis=1)
        return np.array([block.mean(axis=1) for block in blocks])

    @property
    def features(self) -> Array:
        """The first tells how much the CPU time varies, and the others how the cores are scheduled."""
        means: Array = self._blocks.mean(axis=0)
        return means

    @property
    def errors(self) -> Array:
        """Of the difference from a replay. Neighbours are compared, so that levels of load add none."""
        variances = np.mean(np.diff(self._blocks, axis=0) ** 2, axis=0) / 2 / len(self._blocks)
        errors: Array = np.sqrt(1.5 * variances + _LEAST_ERROR**2)
        return errors
