"""The ripple that the grain of the more urgent work leaves in a delay cycle, where cells are too wide for it.

Two inversions on such cells would smooth it away alike and agree, so it is added to their error.
"""

import numpy as np

from sojourn.distributions.empirical import Empirical
from sojourn.distributions.law import Percentile
from sojourn.numerics.arrays import Array
from sojourn.solvers.mg1.times.lattice_error import LatticeError, lattice_span
from sojourn.solvers.priorities.levels import Level

# A ripple with a period of more cells than this shows in the gap between the two inversions.
_RESOLVED = 9.0


class Grain:
    def __init__(self, level: Level, whole: LatticeError) -> None:
        self.level, law = level, level.above.law
        self.has_density = bool(law.panel_edges.size)
        # Rare long services would hide the grain of the usual ones from a search on their scale alone.
        usual = law.quantile(Percentile(0.75, 0.25))
        self._searches = [whole, *([LatticeError(law, 30 * usual)] if usual else [])]
        points = law.atoms.points[law.atoms.points > 0]
        self._span = lattice_span(Empirical(points)) if points.size else 0.0
        self._off_lattice = level.above.rate * (1 - float(law.atoms.weights.sum()))

    def blur(self, times: Array, width: float) -> Array:
        """How far in time the ripple in the work that arrives during these times may move its cdf."""
        found = [
            max(search.blur(self.level.above.rate * time, width, fixed=False) for search in self._searches)
            for time in times.tolist()
        ]
        step = self._span * (self._span < _RESOLVED * width)
        return np.maximum(found, step * np.exp(-max(self._off_lattice, 0.0) * times))

    def smoothed(self, blur: Array, width: float) -> Array:
        """What is left of that once V is added, whose transform is about 2λ/ω at a high frequency ω."""
        level = self.level
        half_period = np.minimum(_RESOLVED / 2 * width, np.maximum(blur, level.above.law.mean))
        return blur * np.minimum((level.above.rate + level.own.rate + level.blocking.rate) * half_period, 1.0)


def grain_of(level: Level) -> Grain | None:
    """None if the work above is smooth."""
    if not level.above.load:
        return None
    whole = LatticeError(level.above.law, 1e3 * level.above.law.mean)
    return Grain(level, whole) if whole.sharpness > 1 else None
