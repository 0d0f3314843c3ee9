"""The probabilities below c, from the top down. Takács' formulas for them alternate; this never subtracts.

Services are uniformised at rate cμ: at each tick, one of n customers leaves with probability n / c. Let
u_n[k] be the probability of n customers k ticks after an arrival, and b_k that of more than k ticks before
the next. Then

    u_n[k + 1] = (1 - n/c) u_n[k] + (n + 1)/c · u_(n+1)[k],    u_n[0] = π_(n-1),

and crossings between n - 1 and n balance:

    π_(n-1) φ_n = n/c · Σ_k b_k · (the part of u_n[k] that came from above).

Each u_n is stored until all who could reach n in time have done so. From there it falls like σ^k.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from sojourn import work
from sojourn.distributions.law import Law
from sojourn.numerics.arrays import Array, accumulate
from sojourn.numerics.poisson import lower_gamma
from sojourn.numerics.quadrature import gauss_legendre
from sojourn.solvers.general.gmc.takacs import Servers
from sojourn.solvers.mg1.counts.arrivals_in_service import arrivals_during
from sojourn.variables.variable import NoMethod


class Lower(NamedTuple):
    """In units of exp(log_scale) times those of the `top` that they were found from."""

    #: π_0, ..., π_(c-1).
    found: Array
    log_scale: float
    #: The time average p_0.
    empty: float


def _beyond(law: Law, rate: float, ticks: int, gap: float, *, integrated: bool) -> float:
    """Σ_j (1 - gap)^j b_(ticks + j); if `integrated`, with each b_k replaced by the sum of those after it."""
    spread, ratio = math.sqrt(ticks), 1 - gap
    if ratio == 0 or ticks * math.log(ratio) < -100:
        return 0.0
    start, end = max(ticks - 39 * spread, 1e-3) / rate, min(law.highest, (3 * ticks + 750 / gap) / rate)
    if end <= start or not law.sf(np.array([start]))[0]:
        return 0.0
    rise = (ticks + spread * np.arange(-36.0, 40.0, 2.0)) / rate / ratio
    doublings = start * 2.0 ** np.arange(math.log2(end / start))
    edges = np.concatenate([rise, doublings, law.panel_edges, law.atoms.points, [end]])
    edges = np.unique(edges[(edges >= start) & (edges <= end)])
    work.charge(5e-6 * len(edges), "the far tail of the interarrival time")
    x, widths = gauss_legendre(edges, 16 if len(edges) < 1e5 else 4)
    kernel = lower_gamma(ticks, ratio * rate * x) * np.exp(-gap * rate * x - ticks * math.log1p(-gap))
    return float((rate * widths * kernel) @ (rate * law.excess(x) if integrated else law.sf(x)))


def descend(servers: Servers, highest: float, top: Array, root: tuple[float, float]) -> Lower:
    """From π_(c-1), which is `highest`, and u_c, which is `top` and then falls by the `root`, σ and 1 - σ.

    If the servers cannot all be busy, c stands for one more than can.
    """
    law, kept, (ratio, gap) = servers.interarrival, servers.within_reach[0], root
    count = min(len(kept) + 1, servers.count)
    rate, levels = count * servers.service_rate, np.arange(count, 0, -1)
    ticks = count * np.log(count / special.gammaincinv(levels, 1e-18))
    lengths = np.maximum.accumulate(ticks + 10 * np.sqrt(ticks) + 10).astype(np.intp) + len(top)
    longest = rate * min(law.highest, law.panel_edges.max(initial=0) + law.atoms.points.max(initial=0))
    size = int(min(lengths[-1], longest + 39 * math.sqrt(longest) + 200))
    visited = lengths[
        : int(max(count - servers.load, 0) + 60 * math.sqrt(servers.load)) if size < lengths[-1] else None
    ]
    if 1.2e-5 * len(visited) + 1.2e-8 * np.minimum(visited, size).sum() > max(work.remaining(), 2.0):
        raise NoMethod
    _, more, idle = arrivals_during(law, rate, size + 1)
    more = more[: max(np.count_nonzero(more > 1e-305), 2)]
    size = len(more) - 1
    # Entry k weighs a last stored value: it stands for itself and for its geometric continuation.
    lumps = accumulate(np.append(_beyond(law, rate, size, gap, integrated=False), more[-2::-1]), ratio)[::-1]
    powers = ratio ** np.arange(1.0, size + 1)

    def extended(values: Array, length: int) -> Array:
        return np.concatenate([values[:length], values[-1] * powers[: max(length - len(values), 0)]])

    found, exponents, exponent, current = [highest], [0], 0, top
    lengths = np.minimum(lengths, size)
    for index, level in enumerate(range(count - 1, 0, -1), 1):
        if index % 64 == 1:
            work.charge(float((1.2e-5 + 1.2e-8 * lengths[index : index + 64]).sum()), "the embedded chain")
        length, staying = int(lengths[index]), 1 - level / count
        above = accumulate(extended(current, length), staying) * ((level + 1) / count)
        crossing = float(above[:-1] @ more[1:length] + above[-1] * lumps[length]) * level / count
        found.append(crossing / float(kept[level - 1]))
        exponents.append(exponent)
        # What arrivals start at this level is followed until it has all but left.
        own = min(length + 1, int(-740 / math.log(staying)) + 1)
        current = np.append(0.0, above)
        current[:own] += found[-1] * np.exp(math.log(staying) * np.arange(own))
        if found[-1] > 1e3:
            shift = math.frexp(found[-1])[1]
            current, exponent = np.ldexp(current, -shift), exponent + shift
        elif found[-1] < 1e-305 and level < servers.load:
            current = np.zeros(1)
            break
    scaled = np.zeros(count)
    scaled[count - len(found) :] = np.ldexp(found, np.array(exponents) - exponent)[::-1]

    # The last customer leaves at tick k + 1 with probability u_1[k] / c, and the later ticks are idle.
    last = extended(current, size + 1)
    empty = last[:-1] @ idle[1 : size + 1] + last[-1] * _beyond(law, rate, size, gap, integrated=True)
    return Lower(scaled, exponent * math.log(2), float(empty) * servers.load / count**2)


def time_averages(found: Array, empty: float, servers: Servers) -> Array:
    """p_0, ..., p_(n+1) from π_0, ..., π_n."""
    return np.append(empty, servers.load * found / np.minimum(np.arange(1, len(found) + 1), servers.count))
