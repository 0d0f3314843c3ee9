"""Rare giants, simulated on purpose.

A run simulates a sample of the episodes in a long `giant_history`, back to back. A harmful one is the
likelier to be taken, and whatever happens in it counts by the reciprocal of that chance. The fluid model only
decides where the work goes: if its scores are wrong, the run is noisier, and not biased.
"""

import math

import numpy as np
from numpy.typing import NDArray

from sojourn.numerics.arrays import Array
from sojourn.simulation.line.giant_history import Historian, History
from sojourn.simulation.line.giants import Giants
from sojourn.simulation.line.path import Stretch
from sojourn.simulation.streams import Purpose, generator

_PILOT_GIANTS = 40_000
_HASTES = (0.0, 0.6)
_SHORTEST_ROUND = 16384
_EPISODES_A_ROUND = 4
# Of the customers simulated, this share is spread evenly over the history, harmful or not.
_EVEN_SHARE = 0.3
# About how far, relatively, the waiting in an episode strays from its score.
_STRAY = 0.25
#: What a giant of the history costs.
GIANT_SECONDS = 6e-8


def _noise(history: History) -> float:
    """The relative variance of the whole score, times the giants."""
    scores = history.ratios * history.scores
    return float(_PILOT_GIANTS * (scores @ scores) / scores.sum() ** 2)


class Planter:
    """Makes a run round by round. Each samples a history of its own, and is about `events` long."""

    def __init__(self, giants: Giants) -> None:
        random = generator(0, Purpose.GIANTS, 1)
        historians = [Historian(giants, haste) for haste in _HASTES]
        pilots = [historian.draw(random, _PILOT_GIANTS) for historian in historians]
        # A pilot without haste misses the worst episodes, and so looks better than it is.
        hasty = _noise(pilots[1]) < 2 * _noise(pilots[0])
        self._historian, pilot = historians[hasty], pilots[hasty]

        lengths, ratios = pilot.lengths, pilot.ratios
        merits = ratios * pilot.scores / np.sqrt(lengths)
        typical = float(np.average(lengths, weights=merits))
        self.events = int(max(_EPISODES_A_ROUND * typical, _SHORTEST_ROUND))
        # Each of the two samples gets work in proportion to its noise.
        balance = math.sqrt(_noise(pilot) / (_STRAY**2 * typical / (1 - _EVEN_SHARE)) / 2)
        self.giants = int(min(max(balance, 1 / 32), 1.0) * min(self.events, 200_000))
        #: The arrivals that one round stands for.
        self.arrivals = (
            float(ratios @ lengths + len(lengths) / self._historian.rate) * self.giants / _PILOT_GIANTS
        )
        self._heaviest = max(self.arrivals / self.events / _EVEN_SHARE, 1.0)
        budget = self.events * (1 - _EVEN_SHARE) * _PILOT_GIANTS / self.giants
        self._chance_a_merit = budget / float(merits @ lengths)

    def round(self, random: np.random.Generator) -> tuple[list[Stretch], Array]:
        """The harmful come first, so that what outlasts an episode meets the least rise in weight.

        Also two controls: by how much the sample's length and its score miss those of the history.
        """
        history = self._historian.draw(random, self.giants)
        lengths, scores, ratios = history[3:]
        weights = np.maximum(
            np.minimum(np.sqrt(lengths) / scores / self._chance_a_merit, self._heaviest), ratios / 2
        )
        # Episodes of one weight run together, so weights go in steps of a factor of 4.
        strata = np.rint(np.log2(self._heaviest / weights) / 2)
        strata = np.minimum(
            strata, np.floor(np.log2(self._heaviest / np.maximum(ratios, 1e-300)) / 2)
        ).astype(np.int64)
        scale, stretches, misses = (
            self.events / self.arrivals,
            [],
            -np.array([ratios @ lengths, ratios @ scores]),
        )
        least = int(strata.min())
        for stratum in (least + np.flatnonzero(np.bincount(strata - least)))[::-1].tolist():
            members, weight = np.flatnonzero(strata == stratum), self._heaviest / 4.0**stratum
            chances = np.cumsum(ratios[members]) / weight
            chosen = members[chances.searchsorted(np.arange(random.random(), chances[-1]))]
            if chosen.size:
                stretches.append(_in_a_row(history, chosen, weight * scale))
                misses += weight * lengths[chosen].sum(), weight * scores[chosen].sum()
        quiet = len(lengths) / self._historian.rate
        calm = math.ceil(quiet / self._heaviest)
        return [*stretches, Stretch(calm, quiet / calm * scale)], misses


def _in_a_row(history: History, episodes: NDArray[np.intp], weight: float) -> Stretch:
    lengths, firsts = history.lengths[episodes], history.firsts[episodes]
    counts = history.firsts[episodes + 1] - firsts
    giants = np.arange(counts.sum()) + np.repeat(firsts - (np.cumsum(counts) - counts), counts)
    places = history.places[giants] + np.repeat(np.cumsum(lengths) - lengths, counts)
    return Stretch(int(lengths.sum()), weight, np.ceil(places).astype(np.int64), history.times[giants])
