"""The rule by which a log's requests were sent to replicas."""

import numpy as np

from sojourn.evidence.service_times.log import Whole
from sojourn.numerics.arrays import Array

_MOST_REQUESTS = 50_000
_MOST_CELLS = 2_000_000


def infer_balancer(arrivals: Array, durations: Array, replicas: Whole) -> str:
    """The nearest of the four that a model can have. `replicas` are numbered from 0, with none left out."""
    order = np.argsort(arrivals, kind="stable")
    order = order[max(0, (order.size - _MOST_REQUESTS) // 2) :][:_MOST_REQUESTS]
    arrivals, departures, replicas = arrivals[order], (arrivals + durations)[order], replicas[order]
    count = int(replicas.max()) + 1
    own = [np.flatnonzero(replicas == replica) for replica in range(count)]
    # A replica's turn comes round every `count` requests; at random, with a variance of count (count - 1).
    rounds = np.concatenate([np.diff(places) for places in own])
    if count == 1 or rounds.size < 2:
        return "random"
    irregularity = rounds.var() / (count * (count - 1))

    asked = np.arange(0, order.size, 1 + order.size * count // _MOST_CELLS)
    found = np.array(
        [
            np.searchsorted(places, asked) - np.searchsorted(np.sort(departures[places]), arrivals[asked])
            for places in own
        ]
    )
    chosen = found[replicas[asked], np.arange(asked.size)].mean()
    ranked = np.sort(found, axis=0).mean(axis=1)
    # The k-th emptiest is the emptier of a pair in count - k of all the pairs.
    expected = {
        "least-connections": ranked[0],
        "power-of-two": np.average(ranked, weights=np.arange(count)[::-1]),
        "random": ranked.mean(),
    }
    nearest = min(expected, key=lambda balancer: abs(expected[balancer] - chosen))
    # Balancers break ties in turn, so at light load least connections is nearly regular too.
    is_in_turn = irregularity < (0.02 if nearest == "least-connections" else 0.15)
    return "round-robin" if is_in_turn else nearest
