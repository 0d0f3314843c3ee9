"""Reference values that share no code with the solvers: closed forms in many digits, and Markov chains."""

import math
from collections import defaultdict
from fractions import Fraction

import mpmath as mp
import numpy as np

from sojourn.distributions.gamma import Gamma
from sojourn.distributions.law import Percentile
from sojourn.distributions.lognormal import Lognormal
from sojourn.distributions.mixture import Mixture


def percentiles(*ranks):
    return [Percentile(rank / 100, (100 - rank) / 100) for rank in ranks]


def lognormal(cv, mean=1.0):
    spread = math.log1p(cv * cv)
    return Lognormal(math.log(mean) - spread / 2, math.sqrt(spread))


def gamma(cv, mean=1.0):
    return Gamma(1 / cv**2, mean * cv**2)


class Erlangs:
    """A mixture of Erlang laws, given as (weight, stages, mean of a stage)."""

    def __init__(self, *parts):
        self.parts = parts
        self.law = Mixture([part[0] for part in parts], [Gamma(stages, scale) for _, stages, scale in parts])

    def phases(self):
        size, total = sum(part[1] for part in self.parts), mp.fsum(part[0] for part in self.parts)
        start, moves, index = mp.zeros(1, size), mp.zeros(size), 0
        for weight, stages, scale in self.parts:
            start[index] = weight / total
            for stage in range(stages):
                moves[index, index] = -1 / mp.mpf(scale)
                if stage < stages - 1:
                    moves[index, index + 1] = 1 / mp.mpf(scale)
                index += 1
        return start, moves, -moves * mp.ones(size, 1)

    def delays(self, rate):
        """Functions for P(W > t) and P(T > t): the wait is of phase type too (Neuts, 1981)."""
        with mp.workdps(80):
            start, moves, exits = self.phases()
            ladder = -rate * start * moves**-1
            generator = moves + exits * ladder
            roots, vectors = mp.eig(generator)
            left, right = ladder * vectors, vectors**-1 * mp.ones(len(roots), 1)
            terms = [(left[index] * right[index], root) for index, root in enumerate(roots)]

        def tail(time, served):
            # By level crossing, the density of W is λ (P(T > t) - P(W > t)).
            with mp.workdps(80):
                return mp.re(
                    mp.fsum(c * (1 - served * root / rate) * mp.exp(root * time) for c, root in terms)
                )

        return (lambda time: tail(time, 0)), (lambda time: tail(time, 1))

    def finite_room(self, rate, capacity):
        """The law of the count over time, and a function for P(W > t) or P(T > t), from the Markov chain."""
        start, moves, exits = (np.array(part.tolist(), dtype=float) for part in self.phases())
        size, within = len(moves), moves - np.diag(np.diag(moves))
        shift = np.eye(capacity + 1, k=1)
        serving = np.kron(np.eye(capacity + 1), within) + np.kron(shift.T, exits @ start)
        serving[:size] = 0.0
        chain = serving + rate * np.kron(shift, np.eye(size))
        # Level 0 holds the phase in which the next service will start.
        law = _stationary(chain, np.append(start[0] > 0, np.ones(capacity * size, bool)))
        found = law.reshape(capacity + 1, size)
        counts, found = found.sum(axis=1), np.vstack([found[:-1], np.zeros(size)]) / found[:-1].sum()

        def tails(time, served):
            """P(X <= time) and P(X > time), by uniformisation."""
            state = np.roll(found, served, axis=0).ravel()
            fastest = float(-moves.min())
            step = serving / fastest + np.diag(1 - serving.sum(axis=1) / fastest).clip(0)
            mean, total = fastest * time, np.zeros(2)
            for jumps in range(int(mean + 14 * math.sqrt(mean)) + 60 + len(state)):
                weight = math.exp(jumps * math.log(mean) - mean - math.lgamma(jumps + 1))
                total += weight * np.array([state[:size].sum(), state[size:].sum()])
                state = state @ step
            return total

        return counts, tails


def _stationary(rates, used):
    """Grassmann, Taksar and Heyman's elimination, which never subtracts."""
    rates = rates[np.ix_(used, used)]
    for last in range(len(rates) - 1, 0, -1):
        rates[:last, last] /= rates[last, :last].sum()
        rates[:last, :last] += np.outer(rates[:last, last], rates[last, :last])
    law = np.ones(len(rates))
    for state in range(1, len(rates)):
        law[state] = law[:state] @ rates[:state, state]
    whole = np.zeros(len(used))
    whole[used] = law / law.sum()
    return whole


def _sums_of(atoms, most):
    """The laws of the sums of 0, 1, 2, ... values above 0, as far as `most`."""
    sums = {Fraction(0): mp.mpf(1)}
    while sums:
        yield sums
        following = defaultdict(mp.mpf)
        for total, share in sums.items():
            for value, weight in atoms.items():
                if total + Fraction(value) <= most:
                    following[total + Fraction(value)] += share * weight
        sums = following


def _real(fraction):
    return mp.mpf(fraction.numerator) / fraction.denominator


def atomic_wait(atoms, rate, time):
    """P(W <= time) for a law {value: probability}: Erlang's alternating sum for M/D/1, for many values."""
    time = Fraction(time)
    if time < 0:
        return mp.mpf(0)
    positive = {value: mp.mpf(weight) for value, weight in atoms.items() if value}
    idle, share = (
        1 - mp.fsum(mp.mpf(rate) * value * weight for value, weight in positive.items()),
        sum(positive.values()),
    )
    return idle * mp.fsum(
        weight
        * (-rate * _real(time - total)) ** count
        / mp.factorial(count)
        * mp.exp(share * rate * _real(time - total))
        for count, sums in enumerate(_sums_of(positive, time))
        for total, weight in sums.items()
    )


def atomic_response(atoms, rate, time):
    return mp.fsum(
        weight * atomic_wait(atoms, rate, Fraction(time) - Fraction(value)) for value, weight in atoms.items()
    )


def atomic_busy_period(atoms, rate, time):
    """P(B <= time) by Takács' series, for values above 0."""
    return mp.fsum(
        weight * mp.exp(-rate * _real(total)) * (rate * _real(total)) ** (count - 1) / mp.factorial(count)
        for count, sums in enumerate(_sums_of(atoms, Fraction(time)))
        for total, weight in sums.items()
        if count
    )


def gamma_served(law, rate, count):
    """P(count are served in a busy period), by Takács' formula: the arrivals are negative binomial."""
    shape, odds = count * mp.mpf(law.shape), mp.mpf(rate) * law.scale
    return (
        mp.rf(shape, count - 1)
        / mp.factorial(count)
        * odds ** (count - 1)
        / (1 + odds) ** (shape + count - 1)
    )


def gamma_busy_period(law, rate, time):
    """P(B <= time), by Takács' series: given the number served, the length has a gamma law."""
    scaled, total, count = time * (rate + 1 / mp.mpf(law.scale)), mp.mpf(0), 1
    while True:
        share = mp.gammainc(count * (mp.mpf(law.shape) + 1) - 1, 0, scaled, regularized=True)
        total += share * gamma_served(law, rate, count)
        if share < mp.eps * total:
            return total
        count += 1


def gamma_delay(law, rate, time, served):
    """P(W > time) or P(T > time), by mpmath's inversion of the Pollaczek–Khinchine transform."""

    # The method wants times near 1, so this is in units of `time`.
    rate, scale = mp.mpf(rate) * time, mp.mpf(law.scale) / time

    def transform(s):
        service = (1 + s * scale) ** -mp.mpf(law.shape)
        return (1 - service**served * (1 - rate * law.shape * scale) * s / (s - rate + rate * service)) / s

    return mp.invertlaplace(transform, 1, method="cohen")


def assert_holds(curve, index, cdf, sf, tolerance=1e-5):
    """The stated error covers the true one, and is within the tolerance of the smaller tail."""
    error = float(np.broadcast_to(curve.error, curve.sf.shape)[index])
    value, truth = (curve.sf[index], float(sf)) if sf < cdf else (curve.cdf[index], float(cdf))
    assert abs(value - truth) <= error + 1e-12 * truth, (value, truth, error)
    assert error <= 1.05 * tolerance * truth + 2e-250, (truth, error)


def assert_encloses(figure, percentile, cdf, tolerance=1e-5):
    """The percentile is missed just below the stated interval and reached at its top."""
    margin = figure.error + 1e-11 * figure.value
    target = mp.mpf(percentile.below) if percentile.below < 0.5 else 1 - mp.mpf(percentile.above)
    assert cdf(figure.value + margin) >= target - 2e-12 * min(percentile), figure
    assert figure.value - margin <= 0 or cdf(figure.value - margin) < target, figure
    assert figure.error <= 1.05 * tolerance * figure.value, figure


def random_erlangs(random, decades):
    return Erlangs(
        *[
            (
                10 ** random.uniform(-decades, 0),
                int(random.integers(1, 4)),
                10 ** random.uniform(-decades, decades / 2),
            )
            for _ in range(random.integers(1, 4))
        ]
    )


def random_load(random):
    light, usual, other = 10 ** random.uniform(-9, -1), random.uniform(0.05, 0.95), random.uniform(0.05, 0.95)
    return float(random.choice([light, usual, other, 1 - 10 ** random.uniform(-5, -1)]))
