"""A station's factor in the product form, with its open customers summed out.

With c servers, an open load a and a load x of the others, the weight of k of those others is

    f(k) = x^k Σ_j C(k + j, k) a^j / β(k + j),    β(n) = min(1, c) · min(2, c) ··· min(n, c).

The terms with k + j < c sum to a Poisson probability, and the rest to a binomial one. From k = c - 1 on, f is
geometric with ratio x / (c - a). All weights here are logarithms, less the constant a + x.
"""

import math

import numpy as np

from sojourn import work
from sojourn.numerics.arrays import Array
from sojourn.numerics.poisson import log_poisson


def log_factor_parts(servers: int | None, open_load: float, load: float, last: int) -> tuple[Array, Array]:
    """log f(0), ..., log f(last), in two parts: with a server free, and with none."""
    counts = np.arange(last + 1.0)
    free, full = np.full((2, last + 1), -np.inf)
    if servers is None:
        return log_poisson(counts, load), full
    below = counts[:servers]
    free[:servers] = log_poisson(below, load)
    spare = servers - open_load
    at_servers = float(log_poisson(servers, load)) + math.log(servers / spare) - open_load
    full[:] = at_servers + (counts - servers) * math.log(load / spare) + servers * math.log(servers / spare)
    if not open_load:
        full[:servers] = -np.inf
        return free, full
    work.charge(2e-7 * servers, "a station of a mixed network")
    free[:servers] += np.logaddexp.accumulate(log_poisson(np.arange(float(servers)), open_load))[::-1][
        : len(below)
    ]
    binomial = log_poisson(below, spare) + log_poisson(servers - below, open_load)
    full[:servers] += np.logaddexp.accumulate(binomial - log_poisson(servers, servers))
    return free, full


def log_factor(servers: int | None, open_load: float, load: float, last: int) -> Array:
    return np.logaddexp(*log_factor_parts(servers, open_load, load, last))
