"""True figures, by their paths in an answer, of networks that no solver takes. Services have the mean 1."""

import math

import numpy as np
from scipy import optimize, sparse, stats
from scipy.sparse.linalg import spsolve


def fork_and_join(rate):
    """Nelson and Tantawi's formula for two M/M/1 queues."""
    return {"response_time.mean": (12 - rate) / 8 / (1 - rate)}


def timed_out(rate, timeout):
    """M/M/1, where work that has timed out is still done, so that stays remain exponential."""
    stay = stats.truncexpon(timeout * (1 - rate), scale=1 / (1 - rate))
    failing = math.exp(-timeout * (1 - rate))
    return {
        "probability_of_failing": failing,
        "throughput": rate * (1 - failing),
        "response_time.mean": stay.mean(),
        "response_time.variance": stay.var(),
        **{f"response_time.p{percent}": stay.ppf(percent / 100) for percent in (50, 90, 99)},
        "number_in_system.mean": rate * (1 - failing) / (1 - rate),
        "stations[0].response_time.mean": 1 / (1 - rate),
    }


def shortest_of_two(rate, longest=110):
    """From the Markov chain of the two queues' lengths."""
    states = [(short, long) for long in range(longest) for short in range(long + 1)]
    places = {state: place for place, state in enumerate(states)}
    balance = sparse.dok_array((len(states), len(states)))
    for (short, long), place in places.items():
        for move, speed in (((short + 1, long), rate), ((short - 1, long), 1), ((short, long - 1), 1)):
            if (target := places.get(tuple(sorted(move)))) is not None:
                balance[target, place] += speed
                balance[place, place] -= speed
    balance = balance.tocsc()
    chances = np.append(1.0, spsolve(balance[1:, 1:], -balance[1:, [0]].toarray().ravel()))
    found = np.bincount([short for short, _ in states], chances / chances.sum())
    stages = np.arange(1, longest + 1)

    def percentile(percent):
        return optimize.brentq(lambda time: found @ stats.gamma.cdf(time, stages) - percent / 100, 0, 1e3)

    return {
        "response_time.mean": found @ stages,
        "stations[0].probability_of_waiting": 1 - found[0],
        **{f"response_time.p{percent}": percentile(percent) for percent in (50, 90, 99)},
    }
