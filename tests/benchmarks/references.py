"""Reference values for the comparison with peers, by slow methods that share no code with either side."""

import math

import mpmath as mp
import numba
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve


def erlang_c_mean_wait(load, servers):
    with mp.workdps(30):
        blocking = mp.mpf(1)
        for count in range(1, servers + 1):
            blocking = load * blocking / (count + load * blocking)
        return float(servers * blocking / (servers - load * (1 - blocking)) / (servers - load))


def _left_by_departures(arrivals, size):
    """Unnormalised, from the balance equations, which need many digits."""
    weights = [mp.mpf(1)]
    for count in range(size - 1):
        inflow = arrivals[count] + mp.fsum(weights[j] * arrivals[count - j + 1] for j in range(1, count + 1))
        weights.append((weights[count] - inflow) / arrivals[0])
    return weights


def lognormal_counts(load, cv, size):
    with mp.workdps(40):
        sigma, step = mp.sqrt(mp.log(1 + cv**2)), mp.mpf(1) / 40
        scores = [step * index for index in range(-520, 521)]
        means = [load * mp.exp(sigma * score - sigma**2 / 2) for score in scores]
        terms = [step * mp.npdf(score) * mp.exp(-mean) for score, mean in zip(scores, means, strict=True)]
        arrivals = []
        for count in range(1, size + 1):
            arrivals.append(mp.fsum(terms))
            terms = [term * mean / count for term, mean in zip(terms, means, strict=True)]
        return [float((1 - load) * weight) for weight in _left_by_departures(arrivals, size)]


def gamma_loss(load, shape, capacity):
    with mp.workdps(120):
        odds = mp.mpf(load) / (load + shape)
        arrivals = [mp.binomial(n + shape - 1, n) * odds**n * (1 - odds) ** shape for n in range(capacity)]
        return float(1 - 1 / (1 / mp.fsum(_left_by_departures(arrivals, capacity)) + load))


def constant_service_mean_wait(rate, servers):
    """Crommelin's series, for a service time of 1."""
    total = 0
    for step in range(1, 500):
        mean, places = step * rate, step * servers
        total += (
            mean * mp.gammainc(places, 0, mean, True) - places * mp.gammainc(places + 1, 0, mean, True)
        ) / step
    return float(total / rate)


def _mean_queue(start, moves):
    """Solves a whole chain, whose states begin with the number waiting."""
    index, states, entries = {start: 0}, [start], []
    for state in states:
        for target, rate in moves(*state):
            if rate and target[0] <= 300:
                if target not in index:
                    index[target] = len(states)
                    states.append(target)
                entries += [(index[target], index[state], rate), (index[state], index[state], -rate)]
    rows, columns, rates = zip(*entries, strict=True)
    flows = sparse.csc_array((rates, (rows, columns)))
    weights = np.append(1, spsolve(flows[1:, 1:], -flows[1:, [0]].toarray()))
    return float(weights @ [state[0] for state in states] / weights.sum())


def erlang_arrivals_mean_wait(rate, servers):
    """E3/M/c with a mean service time of 1."""

    def moves(waiting, busy, stage):
        joined = (waiting + 1, busy, 0) if busy == servers else (0, busy + 1, 0)
        yield (joined if stage == 2 else (waiting, busy, stage + 1)), 3 * rate
        yield ((waiting - 1, busy, stage) if waiting else (0, busy - 1, stage)), busy

    return _mean_queue((0, servers, 0), moves) / rate


def erlang_service_mean_wait(rate, servers):
    """M/E3/c with a mean service time of 1."""

    def moves(waiting, first, second, third):
        full = first + second + third == servers
        yield (waiting + full, first + (not full), second, third), rate
        yield (waiting, first - 1, second + 1, third), 3 * first
        yield (waiting, first, second - 1, third + 1), 3 * second
        yield (max(waiting - 1, 0), first + (waiting > 0), second, third - 1), 3 * third

    return _mean_queue((0, 0, 0, 0), moves) / rate


@numba.njit
def _mean_wait(gaps, services, work):
    total = 0.0
    for customer in range(len(gaps)):
        least = 0
        for server in range(len(work)):
            work[server] = max(work[server] - gaps[customer], 0.0)
            if work[server] < work[least]:
                least = server
        total += work[least]
        work[least] += services[customer]
    return total / len(gaps)


def plain_simulation(rate, cv, servers, batches=400, size=1_000_000):
    """M/lognormal/c: the mean wait, its half-width, and the customers that plain averaging needs for 2%."""
    random, work, sigma = np.random.default_rng(2), np.zeros(servers), math.sqrt(math.log1p(cv**2))
    means = [
        _mean_wait(
            random.exponential(1 / rate, size), np.exp(random.normal(-(sigma**2) / 2, sigma, size)), work
        )
        for _ in range(batches)
    ]
    mean, spread = np.mean(means), 1.96 * np.std(means, ddof=1)
    return mean, spread / math.sqrt(batches), size * (spread / (0.02 * mean)) ** 2


def priority_percentiles(rates, share):
    """Of the response times without preemption, for Erlang services of two stages and a mean of 1."""

    def star(u):
        return (1 + u / 2) ** -2

    def transform(place, s):
        above, below, sigma = sum(rates[:place]), sum(rates[place + 1 :]), s
        for _ in range(120):
            sigma = s + above * (1 - star(sigma))
        found = (1 - sum(rates)) * sigma + below * (1 - star(sigma))
        return found / (s - rates[place] * (1 - star(sigma))) * star(s) / s

    def percentile(place):
        def miss(time):
            return mp.invertlaplace(lambda s: transform(place, s), time, method="dehoog") - share

        guess = 4 / (1 - sum(rates[:place])) / (1 - sum(rates[: place + 1]))
        return float(mp.findroot(miss, (guess, 1.1 * guess), tol=1e-16))

    with mp.workdps(15):
        return [percentile(place) for place in range(len(rates))]


def mean_value_analysis(demands, populations, think_times):
    """The throughputs of closed classes at single servers."""
    queues = {}
    for vector in np.ndindex(*(count + 1 for count in populations)):
        times = np.zeros(demands.shape)
        for place in np.flatnonzero(vector):
            fewer = (*vector[:place], vector[place] - 1, *vector[place + 1 :])
            times[:, place] = demands[:, place] * (1 + queues[fewer])
        throughputs = np.array(vector) / (think_times + times.sum(axis=0))
        queues[vector] = times @ throughputs
    return throughputs


def jackson_response_time(rate, visits, service_times, servers):
    stations = zip(visits, service_times, servers, strict=True)
    return sum(count * mean * (1 + erlang_c_mean_wait(rate * count * mean, c)) for count, mean, c in stations)
