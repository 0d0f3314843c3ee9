"""Importance sampling of the episodes that rare, very long jobs cause.

A run draws a long `rare_history` and simulates a stratified sample of its episodes back to back. An episode's
*score* is the waiting that the fluid model predicts for it. A high score makes it likelier to be sampled, and
all that happens in it is weighted by the reciprocal of that probability (Horvitz and Thompson). The scores
only allocate the work: if they are wrong, the estimates have more variance, but no bias.
"""

import math

import numpy as np
from numpy.typing import NDArray

from sojourn.numerics.arrays import Array
from sojourn.simulation.line.path import Segment
from sojourn.simulation.line.rare_history import History, HistorySampler
from sojourn.simulation.line.rare_jobs import RareJobs
from sojourn.simulation.streams import Purpose, generator

_PILOT_JOBS = 40_000
_TILTS = (0.0, 0.6)
_SHORTEST_ROUND = 16384
_EPISODES_PER_ROUND = 4
# Of the customers simulated, this share is spread evenly over the history, whatever the scores.
_EVEN_SHARE = 0.3
# About how far, relatively, the waiting in an episode differs from its score.
_SCORE_ERROR = 0.25
#: What one job of the history costs.
JOB_SECONDS = 6e-8


def _relative_variance(history: History) -> float:
    """The relative variance of the whole score, times the number of jobs."""
    scores = history.ratios * history.scores
    return float(_PILOT_JOBS * (scores @ scores) / scores.sum() ** 2)


class ImportanceSampler:
    """Makes a run round by round. Each samples a history of its own, and is about `events` long."""

    def __init__(self, rare: RareJobs) -> None:
        random = generator(0, Purpose.RARE_JOBS, 1)
        sources = [HistorySampler(rare, tilt) for tilt in _TILTS]
        pilots = [source.draw(random, _PILOT_JOBS) for source in sources]
        # An untilted pilot misses the worst episodes, and so looks better than it is.
        tilted = _relative_variance(pilots[1]) < 2 * _relative_variance(pilots[0])
        self._source, pilot = sources[tilted], pilots[tilted]

        lengths, ratios = pilot.lengths, pilot.ratios
        priorities = ratios * pilot.scores / np.sqrt(lengths)
        typical = float(np.average(lengths, weights=priorities))
        self.events = int(max(_EPISODES_PER_ROUND * typical, _SHORTEST_ROUND))
        # Each of the two samples gets work in proportion to its standard error.
        balance = math.sqrt(_relative_variance(pilot) / (_SCORE_ERROR**2 * typical / (1 - _EVEN_SHARE)) / 2)
        self.jobs = int(min(max(balance, 1 / 32), 1.0) * min(self.events, 200_000))
        #: The arrivals that one round stands for.
        self.arrivals = float(ratios @ lengths + len(lengths) / self._source.rate) * self.jobs / _PILOT_JOBS
        self._heaviest = max(self.arrivals / self.events / _EVEN_SHARE, 1.0)
        budget = self.events * (1 - _EVEN_SHARE) * _PILOT_JOBS / self.jobs
        self._chance_per_priority = budget / float(priorities @ lengths)

    def round(self, random: np.random.Generator) -> tuple[list[Segment], Array]:
        """High scores come first, so that a backlog that outlasts its episode gains the least weight.

        Also two control variates: the sample's length and its score, less those of the whole history.
        """
        history = self._source.draw(random, self.jobs)
        lengths, scores, ratios = history[3:]
        weights = np.maximum(
            np.minimum(np.sqrt(lengths) / scores / self._chance_per_priority, self._heaviest), ratios / 2
        )
        # A stratum is the episodes of one weight, and weights go in steps of a factor of 4.
        strata = np.rint(np.log2(self._heaviest / weights) / 2)
        strata = np.minimum(
            strata, np.floor(np.log2(self._heaviest / np.maximum(ratios, 1e-300)) / 2)
        ).astype(np.int64)
        scale, segments = self.events / self.arrivals, []
        deviations = -np.array([ratios @ lengths, ratios @ scores])
        least = int(strata.min())
        for stratum in (least + np.flatnonzero(np.bincount(strata - least)))[::-1].tolist():
            members, weight = np.flatnonzero(strata == stratum), self._heaviest / 4.0**stratum
            chances = np.cumsum(ratios[members]) / weight
            chosen = members[chances.searchsorted(np.arange(random.random(), chances[-1]))]
            if chosen.size:
                segments.append(_in_a_row(history, chosen, weight * scale))
                deviations += weight * lengths[chosen].sum(), weight * scores[chosen].sum()
        quiet = len(lengths) / self._source.rate
        quiet_events = math.ceil(quiet / self._heaviest)
        return [*segments, Segment(quiet_events, quiet / quiet_events * scale)], deviations


def _in_a_row(history: History, episodes: NDArray[np.intp], weight: float) -> Segment:
    lengths, firsts = history.lengths[episodes], history.firsts[episodes]
    counts = history.firsts[episodes + 1] - firsts
    rare = np.arange(counts.sum()) + np.repeat(firsts - (np.cumsum(counts) - counts), counts)
    places = history.places[rare] + np.repeat(np.cumsum(lengths) - lengths, counts)
    return Segment(int(lengths.sum()), weight, np.ceil(places).astype(np.int64), history.times[rare])
