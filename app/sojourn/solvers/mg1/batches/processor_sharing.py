"""The mean response time under processor sharing with batch arrivals, which depends on the whole service law.

By Kleinrock, Muntz and Rodemich (1971) it is m / (1 - ρ) + b ∫ g S̄, where b is the mean number of others
in a customer's batch, and

    g(x) = S̄(x) + λ ∫ g(y) S̄(x + y) dy + λ ∫_0^x g(y) S̄(x - y) dy.

Here g is constant on cells that widen with x, and the result is extrapolated from three meshes.
"""

import math

import numpy as np

from sojourn import work
from sojourn.distributions.empirical import Deterministic
from sojourn.distributions.exponential import Exponential
from sojourn.distributions.law import Law
from sojourn.numerics.arrays import Array
from sojourn.variables.figure import Figure, Level

_CELLS = 72
_CORNERS = 24


def _overlap(rate: float, service: Law, edges: Array) -> float:
    """∫ g S̄ on this mesh. The last cell runs on for ever, so that each row of the kernel sums to ρ."""

    def across(points: Array) -> Array:
        return np.diff(service.excess(np.maximum(points, 0.0).ravel()).reshape(points.shape))

    middles = ((edges[:-1] + edges[1:]) / 2)[:, None]
    kernel = across(middles - edges) - across(middles + edges)
    kernel[:, -1] += service.excess(middles[:, 0] + edges[-1])
    areas = -across(edges)
    g = np.linalg.solve(np.eye(len(areas)) - rate * kernel, areas / np.diff(edges))
    return float(g @ areas + g[-1] * service.excess(edges[-1:])[0])


def _mesh(service: Law) -> Array:
    points = service.mean * 2.0 ** np.arange(-40, 120)
    # Where a cell's part of ∫ S̄² is too small to count.
    matter = points[points * service.sf(points) ** 2 > 1e-9 * (points * service.sf(points) ** 2).max()]
    end = min(4 * float(matter[-1]), service.highest)
    unit = max(1e-4 * service.mean, float(points[service.cdf(points) < 0.05].max(initial=0)))
    edges = unit * np.sinh(np.linspace(0, math.asinh(end / unit), _CELLS + 1))
    atoms = service.atoms.points[np.argsort(service.atoms.weights)[-_CORNERS:]]
    edges = np.union1d(edges, np.append(atoms, service.kinks[:_CORNERS]))
    return np.asarray(edges[np.append(True, np.diff(edges) > 1e-9 * edges[1:])])


def delay_per_companion(rate: float, service: Law) -> Figure:
    """What each other member of a batch adds to the mean response time; `rate` counts customers."""
    alone = service.mean / (1 - rate * service.mean)
    if isinstance(service, Exponential | Deterministic):
        return Figure(alone / 2 if isinstance(service, Exponential) else alone)
    work.charge(0.04, "the mean response time of batches that share")
    edges, values = _mesh(service), []
    for _ in range(3):
        values.append(_overlap(rate, service, edges))
        edges = np.union1d(edges, (edges[:-1] + edges[1:]) / 2)
    first, second = np.diff(values).tolist()
    return Figure(values[2] + second / 3, abs(second) + abs(first) / 4 + 1e-7 * values[2], Level.NUMERICAL)
