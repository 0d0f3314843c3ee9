"""The atoms of the times of a customer who finds the server free and is then interrupted.

By the hitting-time theorem, a service x is interrupted by exactly n customers, with work y in all, with

    probability x / (x + y) · Poisson(n; λ (x + y)) · P(S_1 + ... + S_n = y).

No inversion renders a jump, so these are listed, taken out of the transform, and added back exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from sojourn import work
from sojourn.distributions.law import Law, Masses
from sojourn.numerics.cells import condense
from sojourn.numerics.poisson import poisson
from sojourn.solvers.mg1.times.lattice_error import added_atoms, rounded_sums
from sojourn.solvers.priorities.streams import Streams

_MOST_PRODUCTS = 400_000
_MOST_CUSTOMERS = 400
_NEGLIGIBLE = 1e-15


class Atoms(NamedTuple):
    masses: Masses
    #: From here on some atoms may be missing, with at most this weight in all.
    listed_to: float = math.inf
    missing: float = 0.0


def _own_services(service: Law, rate: float) -> Masses:
    """Few points that stand for the law in the chances of any number of interruptions."""
    longest = 2 * _MOST_CUSTOMERS / rate
    points, weights = service.quadrature(np.arange(8, rate * longest, 8) / rate, upto=longest)
    kept = (weights > 1e-25) & (points <= longest)
    positions, weights = (
        condense(points[kept] * rate, weights[kept]) if kept.any() else (points[kept], weights[kept])
    )
    return Masses(positions / rate, weights)


def interrupted_atoms(service: Law, above: Streams, *, with_service: bool) -> Atoms:
    """Of the response time if `with_service`, and otherwise of the wait."""
    rate, (points, weights) = above.working_rate, above.law.atoms
    step = Masses(points[points > 0], weights[points > 0] * (above.rate / rate))
    if with_service:
        own = service.atoms
        found = [Masses(own.points, own.weights * np.exp(-rate * own.points))]
    else:
        found = [Masses(np.zeros(1), np.array([service.laplace(rate)]))]
        own = _own_services(service, rate) if step.points.size else step
    sums, products, complete = step, 0.0, not (step.points.size and own.points.size)
    for count in range(1, _MOST_CUSTOMERS + 1):
        cost = len(sums.points) * len(own.points) * (1 if with_service else 0.1)
        if complete or products + cost > _MOST_PRODUCTS:
            break
        work.charge(1e-4 + 4e-7 * cost, "the atoms of an interrupted service")
        totals = np.add.outer(sums.points, own.points)
        chances = own.weights * own.points / totals * poisson(count, rate * totals) * sums.weights[:, None]
        found.append(
            Masses(rounded_sums(totals.ravel()), chances.ravel())
            if with_service
            else Masses(sums.points, chances.sum(axis=1))
        )
        complete = count > rate * own.points[-1] / (1 - above.load) and chances.sum() < _NEGLIGIBLE
        products += cost + len(sums.points) * len(step.points)
        if products <= _MOST_PRODUCTS:
            sums = added_atoms(sums, step)
    points, weights = (np.concatenate(parts) for parts in zip(*found, strict=True))
    masses = Masses(points[weights > 0], weights[weights > 0])
    if complete:
        return Atoms(masses)
    # Each further interruption only moves the mass on, so none that counts lies before the last listed.
    last = found[-1].points[found[-1].weights > _NEGLIGIBLE]
    missing = (math.fsum(own.weights) if with_service else 1.0) - math.fsum(masses.weights)
    return Atoms(masses, float(last.min() if last.size else found[-1].points.min()), abs(missing))
