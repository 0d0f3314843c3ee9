"""A Markov chain for queues whose service time is one of two exponential laws."""

import numpy as np


def two_kinds(joining, servers, means, share):
    """The mean wait and the probability of waiting of those who join.

    `joining[n]` is the rate at which customers join when n are present, and ends in 0. A `share` of the
    services have the second of the `means`. A state is the number present and how many such are in service.
    """
    states = [(n, long) for n in range(len(joining)) for long in range(min(n, servers) + 1)]
    index, rates = {state: place for place, state in enumerate(states)}, np.zeros((len(states), len(states)))
    for (n, long), here in index.items():
        moves = [(n + 1, long, joining[n], n < servers)]
        moves.append((n - 1, long, (min(n, servers) - long) / means[0], n > servers))
        moves.append((n - 1, long - 1, long / means[1], n > servers))
        for count, kept, rate, starts in moves:
            for started, chance in ((0, 1 - share), (1, share)) if starts else ((0, 1),):
                if rate:
                    rates[here, index[count, kept + started]] += rate * chance
    balance = (rates - np.diag(rates.sum(axis=1))).T
    balance[0] = 1
    shares, counts = np.linalg.solve(balance, np.eye(len(states))[0]), np.array(states)[:, 0]
    joins = shares * np.asarray(joining)[counts]
    return shares @ np.maximum(counts - servers, 0) / joins.sum(), joins[
        counts >= servers
    ].sum() / joins.sum()
