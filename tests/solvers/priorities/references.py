"""Priority queues by other means: textbook transforms under a plain inversion, and a whole Markov chain."""

import itertools

import numpy as np
from scipy import sparse, stats
from scipy.sparse.linalg import spsolve

from sojourn.solvers import priorities
from sojourn.systems.effort import Effort
from sojourn.systems.network import Network, RequestClass, Station
from sojourn.systems.steps import Visit


def solved(rates, laws, preemptive, servers=1):
    classes = tuple(
        RequestClass(str(place), (Visit(0, law),), rate, priority=place + 1)
        for place, (rate, law) in enumerate(zip(rates, laws, strict=True))
    )
    station = Station("servers", servers, discipline="priority-preemptive" if preemptive else "priority")
    return priorities.solve(Network((station,), classes), Effort())


def transform_of(law):
    if hasattr(law, "shape"):
        return lambda u: (1 + law.scale * u) ** -law.shape
    if len(law.atoms.points):
        return lambda u: np.exp(-np.outer(u, law.atoms.points)) @ law.atoms.weights
    if law.highest < np.inf:
        return lambda u: (np.exp(-u * law.lowest) - np.exp(-u * law.highest)) / u / (law.highest - law.lowest)
    logs = np.linspace(-12, 10, 1201)
    points = np.exp(logs) * law.mean
    weights = law.pdf(points) * points * (logs[1] - logs[0])
    return lambda u: np.exp(-np.outer(u, points)) @ weights


def cdf(rates, laws, preemptive, place, with_service, time, terms):
    """From a Fourier series whose terms fade out smoothly."""
    s = (11.5 + 1j * np.pi * np.arange(terms)) / time
    stars = [transform_of(law) for law in laws]

    def lost(u, places):
        return sum(rates[each] * (1 - stars[each](u)) for each in places)

    sigma, last = s, 0
    while (np.abs(sigma - last) > 1e-14 * np.abs(sigma) + 1e-15).any():
        sigma, last = s + lost(sigma, range(place)), sigma
    seen = place + 1 if preemptive else len(rates)
    idle = 1 - sum(rate * law.mean for rate, law in zip(rates[:seen], laws, strict=False))
    star = (idle * sigma + lost(sigma, range(place + 1, seen))) / (sigma - lost(sigma, range(place + 1)))
    own = (sigma - s) * preemptive + s * with_service
    star = star * (stars[place](own) if own.any() else 1)
    series = (star / s).real * (-1) ** np.arange(terms)
    fading = stats.norm.sf(np.linspace(-9, 9, terms))
    return np.exp(11.5) / time * (series @ fading - series[0] / 2)


def exponential_counts(rates, means, preemptive, most):
    """The states' counts by class, and their probabilities, with at most so many customers in all."""
    places = range(len(rates))

    def state(counts, serving=None):
        urgent = next((place for place in places if counts[place]), None)
        return tuple(counts), urgent if preemptive or serving is None else serving

    vectors = [each for each in itertools.product(range(most + 1), repeat=len(rates)) if sum(each) <= most]
    found = [state(each, place) for each in vectors for place in places if each[place]]
    index = {each: rank for rank, each in enumerate(dict.fromkeys([state(vectors[0]), *found]))}
    moves, unit = sparse.lil_array((len(index), len(index))), np.eye(len(rates), dtype=int)
    for (counts, serving), rank in index.items():
        for place in places if sum(counts) < most else ():
            moves[index[state(counts + unit[place], serving)], rank] = rates[place]
        if serving is not None:
            moves[index[state(counts - unit[serving])], rank] = 1 / means[serving]
    balance = (moves - sparse.diags_array(moves.sum(axis=0))).tocsc()
    weights = np.append(1, spsolve(balance[1:, 1:], -balance[1:, [0]].toarray()))
    return np.array([counts for counts, _ in index]), weights / weights.sum()
