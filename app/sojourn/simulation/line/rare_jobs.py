"""Splits off a service law's *rare jobs*: so long and infrequent that they call for importance sampling."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sojourn.distributions.empirical import Empirical, Trace, discrete_law
from sojourn.distributions.law import NO_POINTS, Law
from sojourn.distributions.mixture import Mixture, mixed_law
from sojourn.distributions.piecewise import PiecewiseExponential
from sojourn.simulation.line.dynamics import Dynamics
from sojourn.simulation.statistics.episodes import Episodes, queue_length

Parts = list[tuple[float, Law]]

# With more of them in service than this, on average, the queue would seldom be free of them.
_MOST_LOAD = 2.5
_MOST_SHARE = 2e-3
# A rare job lasts for at least so many arrivals, and so many of the other jobs' residual times.
_LEAST_ARRIVALS, _LEAST_RESIDUALS = 300, 30


class RareJobs(NamedTuple):
    #: The same queue without them.
    body: Dynamics
    share: float
    law: Law


def _of_pieces(law: PiecewiseExponential, kept: "np.ndarray[tuple[int, ...], np.dtype[np.bool_]]") -> Parts:
    if not (used := np.flatnonzero(kept & (law.shares > 0))).size:
        return []
    first, end = used[0], used[-1] + 1
    part = PiecewiseExponential(law.edges[first : end + 1], law.shares[first:end], law.rates[first:end])
    return [(float(law.shares[used].sum()), part)]


def _split(law: Law, threshold: float) -> tuple[Parts, Parts]:
    """Its parts that are shorter than the threshold, and the others, with their weights."""
    if isinstance(law, Mixture):
        short, long = Parts(), Parts()
        for weight, part in law.parts:
            for side, pieces in zip((short, long), _split(part, threshold), strict=True):
                side += [(weight * share, piece) for share, piece in pieces]
        return short, long
    if isinstance(law, Empirical) and law.lowest < threshold <= law.highest:
        points, weights = law.atoms
        short, long = (
            [(float(weights[kept].sum()), discrete_law(points[kept], weights[kept]))]
            for kept in (points < threshold, points >= threshold)
        )
        return short, long
    if isinstance(law, PiecewiseExponential):
        return _of_pieces(law, law.edges[:-1] < threshold), _of_pieces(law, law.edges[:-1] >= threshold)
    return ([], [(1.0, law)]) if law.mean >= threshold and law.tail_index > 4 else ([(1.0, law)], [])


def _joined(parts: Parts) -> Law:
    return mixed_law([weight for weight, _ in parts], [part for _, part in parts])


def find(station: Dynamics) -> RareJobs | None:
    queue = station.queue
    replayed = isinstance(queue.service, Trace) or isinstance(queue.interarrival, Trace)
    divisible = isinstance(queue.service, Mixture | Empirical | PiecewiseExponential)
    if replayed or not divisible or queue.batch_size or not queue.in_order or station.never_waits:
        return None
    for threshold in queue.service.mean * 4.0 ** np.arange(2.5, 12):
        short, long = _split(queue.service, threshold)
        if not short or not long:
            return None
        share, law, others = sum(weight for weight, _ in long), _joined(long), _joined(short)
        arrivals = station.throughput * law.mean
        if (
            share > _MOST_SHARE
            or share * arrivals > _MOST_LOAD
            or arrivals < _LEAST_ARRIVALS
            or not others.mean
        ):
            continue
        body = Dynamics(replace(queue, service=others))
        if law.mean >= _LEAST_RESIDUALS * body.residual_service:
            body.horizons, body.never_waits = NO_POINTS, False  # rare jobs can still cause waits
            is_worthwhile = Episodes(queue).variance_of_mean > _variance_without_them(body)
            return RareJobs(body, share, law) if is_worthwhile else None
    return None


def _variance_without_them(body: Dynamics) -> float:
    """As `Episodes.variance_of_mean`, for the other jobs, which importance sampling makes more costly."""
    backlog = float(queue_length(np.array(body.load), np.array(body.servers))) * body.variance / 2
    wait = min(backlog / body.throughput, body.typical_wait)
    return max(6 * body.backlog_relaxation * wait**2, 30 * max(wait, 0.01 * body.queue.service.mean) ** 2)
