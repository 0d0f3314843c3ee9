"""Brute-force references that share no code with the solvers, and the checks built on them.

Counts come from products of rates in mpmath. Times come from following one tagged customer through its
own Markov chain, by uniformisation.
"""

import itertools

import mpmath
import numpy as np
import pytest
from scipy import stats

from sojourn.distributions.exponential import Exponential
from sojourn.distributions.law import Percentile
from sojourn.systems.queue import Queue

PERCENTILES = [Percentile(below, 1 - below) for below in (1.1e-9, 0.0031, 0.31, 0.51, 0.91, 0.991)]
PERCENTILES += [Percentile.of_tail(1.1e-7), Percentile.of_tail(1.1e-30)]


def close(expected, rel=1e-10):
    return pytest.approx(np.array(expected, dtype=float), rel=rel, abs=1e-285)


def markovian(load, servers, scale=1.0, patience=None, **fields):
    return Queue(
        Exponential(scale),
        load / scale,
        servers=servers,
        patience=patience and Exponential(patience * scale),
        **fields,
    )


def rates(queue, states):
    """The birth and death rates of the states 0..states-1, with none leading further."""
    n = np.arange(states)
    births = queue.arrival_rate * ((queue.population - n) / queue.population if queue.population else n**0)
    births[-1] = 0
    busy = np.minimum(n, queue.servers or states)
    return births, busy / queue.service.mean + (n - busy) / (queue.mean_patience or np.inf)


def stationary(queue, states):
    """The laws seen by time and by those who get in."""
    births, deaths = rates(queue, states)
    ratios = [mpmath.mpf(birth) / death for birth, death in zip(births, deaths[1:], strict=False)]
    weights = list(itertools.accumulate(ratios, lambda a, b: a * b, initial=mpmath.mpf(1)))
    entering = [weight * birth for weight, birth in zip(weights, births, strict=True)]
    return normalised(weights), normalised(entering)


def normalised(weights):
    total = mpmath.fsum(weights)
    return np.array([float(weight / total) for weight in weights])


def beyond(pmf, servers):
    return np.append(pmf[: servers + 1].sum(), pmf[servers + 1 :])


def check_count(count, pmf, points=None):
    """`points` limits the check to the counts that a truncated reference has right."""
    n = np.arange(len(pmf), dtype=float)
    cdf, sf = np.cumsum(pmf), np.append(np.cumsum(pmf[:0:-1])[::-1], 0.0)
    curve = count.curve(n[:points])
    for got, expected in ((curve.density, pmf), (curve.cdf, cdf), (curve.sf, sf)):
        np.testing.assert_allclose(got, expected[:points], rtol=1e-10, atol=1e-285)
    mode = pmf.argmax()
    shift = pmf @ (n - mode)
    assert count.mean().value == close(mode + shift)
    assert count.variance().value == close(pmf @ (n - mode - shift) ** 2)
    expected = [np.argmax(cdf >= below if below < 0.5 else sf <= above) for below, above in PERCENTILES]
    assert [figure.value for figure in count.quantiles(PERCENTILES)] == expected


class Tagged:
    """A customer who finds `found` and is served. State 0 is its service, and state j its j-th place."""

    def __init__(self, queue, found):
        self.service = 1 / queue.service.mean
        start = np.append(found[: queue.servers].sum(), found[queue.servers :])
        patience, places = 1 / (queue.mean_patience or np.inf), np.arange(1, len(start))
        advance = queue.servers * self.service + (places - 1) * patience
        self.leave = advance + patience
        start[1:] *= np.cumprod(advance / self.leave)
        self.start = start / start.sum()

    def moments(self):
        means, variances = np.cumsum(1 / self.leave), np.cumsum(self.leave**-2.0)
        mean = self.start[1:] @ means
        return mean, self.start[1:] @ (variances + (means - mean) ** 2) + self.start[0] * mean**2

    def curve(self, times, with_service):
        leave = np.concatenate([[0.0, self.service if with_service else 0.0], self.leave])
        clock, done = max(leave.max(), self.service), 1 if with_service else 2
        state, rows = np.append(0.0, self.start), []
        events = clock * times.max()
        for _ in range(int(events + 15 * events**0.5 + 100)):
            rows.append([state[:done].sum(), state[done:].sum(), state[done:][:1] @ leave[done:][:1]])
            moving = state * (leave / clock)
            state = state * ((clock - leave) / clock) + np.append(moving[1:], 0.0)
        return (stats.poisson.pmf(np.arange(len(rows)), clock * times[:, None]) @ np.array(rows)).T


def check_times(solution, queue, found):
    tagged = Tagged(queue, found)
    mean, variance = tagged.moments()
    for variable, service in ((solution.waiting_time(), 0), (solution.response_time(), queue.service.mean)):
        assert variable.mean().value == close(mean + service)
        assert variable.variance().value == close(variance + service**2)
        times = np.array([figure.value for figure in variable.quantiles(PERCENTILES)])
        # The ordinary percentiles take a shorter route when they are asked for alone.
        assert [figure.value for figure in variable.quantiles(PERCENTILES[:-1])] == close(times[:-1])
        cdf, sf, pdf = tagged.curve(times, with_service=service > 0)
        curve, positive = variable.curve(times), times > 0
        assert curve.cdf == close(cdf, 1e-9)
        assert curve.sf == close(sf, 1e-9)
        below, above = np.array(PERCENTILES).T
        assert (cdf >= below * (1 - 1e-9)).all()
        assert (sf <= above * (1 + 1e-9)).all()
        if positive.any():
            assert curve.density[positive] == close(pdf[positive], 1e-9)
            assert cdf[positive] == close(below[positive], 1e-9)
            assert sf[positive] == close(above[positive], 1e-9)


def check_identities(solution, queue, rel=1e-9):
    """What must hold at sizes that no brute force reaches."""
    throughput = solution.throughput().value
    assert throughput * queue.service.mean == close(solution.utilization().value * queue.servers)
    pairs = [
        (solution.number_in_system("time"), solution.response_time()),
        (solution.number_in_queue("time"), solution.waiting_time()),
    ]
    for count, time in pairs:
        if not queue.mean_patience:
            assert count.mean().value == close(throughput * time.mean().value, rel)
        counts = np.array([float(figure.value) for figure in count.quantiles(PERCENTILES)])
        below, above = np.array(PERCENTILES).T
        reached, before = count.curve(counts), count.curve(np.maximum(counts - 1, 0))
        assert np.where(
            below < 0.5, reached.cdf >= below * (1 - 1e-9), reached.sf <= above * (1 + 1e-9)
        ).all()
        assert (np.where(below < 0.5, before.cdf < below, before.sf > above) | (counts == 0)).all()
        times = np.array([figure.value for figure in time.quantiles(PERCENTILES)])
        curve = time.curve(times)
        assert (np.diff(times) >= 0).all()
        assert curve.cdf + curve.sf == close(np.ones(len(times)))
        assert curve.sf[times > 0] == close(above[times > 0], 1e-8)
        assert curve.cdf[times > 0] == close(below[times > 0], 1e-8)
