"""The numbers in system at one server, from their generating functions in y = 1 - z.

A class is served in order, so its count is that of its arrivals in one response time. For the total, let θ_k
be σ of the levels above k, at y times the rate of k and all below it, and let c_k be 1 - S* for level k.

Without preemption, let x_k be the rate at which services of level k start, weighted by z to the number left
waiting. What services start from balances what they leave, which at θ_k holds no term of a level above k:

    Σ_{j >= k} x_j (y - c_j(θ_k)) = (1 - ρ) θ_k,        E[z^N] = 1 - ρ + z Σ x_k c_k(θ_1) / θ_1.

With preemption, the same balance on the clock that stops while a level above is served gives a product:

    E[z^N] = (1 - ρ) Π (1 + z · (θ_k - θ_(k+1)) / (y - c_k(θ_k)) · c_k(θ_k) / θ_k).

The variances come from the same formulas, run on power series in y.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal, localcontext
from typing import Any

from sojourn import work
from sojourn.numerics.series import Complex
from sojourn.solvers.priorities.levels import RankedClass, Ranking
from sojourn.solvers.priorities.streams import Streams

_TERMS = 4


def class_generating(ranked: RankedClass) -> Callable[[Complex], Complex]:
    level, own = ranked.level, Streams([(1.0, ranked.service)])

    def generating(y: Complex) -> Complex:
        s = ranked.rate * y
        added, found = level.transforms(s, math.inf)
        return (level.prompt + found) * (1 - own.exponent(s + added if level.interrupted else s))

    return generating


def _total(
    y: Any,
    rates: Sequence[Any],
    idle: Any,
    lost: Callable[[int, Any], Any],
    stretched: Callable[[int, Any], Any],
    preemptive: bool,
) -> Any:
    """For points or for a series. `lost` is c_k, and `stretched` is σ of the levels above k."""
    places = range(len(rates))
    thetas = [stretched(place, y * sum(rates[place:])) for place in places]
    if preemptive:
        product = idle
        for place, (theta, following) in enumerate(zip(thetas, [*thetas[1:], 0], strict=True)):
            own = lost(place, theta)
            product = ((1 - y) * ((theta - following) / (y - own)) * (own / theta) + 1) * product
        return product
    starts: dict[int, Any] = {}
    for place in reversed(places):
        theta = thetas[place]
        lower = sum(start * (y - lost(other, theta)) for other, start in starts.items())
        starts[place] = (theta * idle - lower) / (y - lost(place, theta))
    return (1 - y) * sum(
        start * (lost(place, thetas[0]) / thetas[0]) for place, start in starts.items()
    ) + idle


def total_generating(ranking: Ranking, *, waiting: bool) -> Callable[[Complex], Complex]:
    """Of the number in queue if `waiting`, and otherwise of the number in system."""
    levels, idle = ranking.levels, 1 - ranking.everyone.load

    def generating(y: Complex) -> Complex:
        present: Complex = _total(
            y,
            [level.own.rate for level in levels],
            idle,
            lambda place, u: levels[place].own.exponent(u) / levels[place].own.rate,
            lambda place, s: s + levels[place].above.stretch(s),
            ranking.preemptive,
        )
        return idle + (present - idle) / (1 - y) if waiting else present

    return generating


class _Series:
    """The first terms of a power series."""

    def __init__(self, terms: Iterable[Decimal | int]) -> None:
        self.terms = [*terms, *[0] * _TERMS][:_TERMS]

    def __add__(self, other: "_Series | Decimal | int") -> "_Series":
        other = other if isinstance(other, _Series) else _Series([other])
        return _Series(one + another for one, another in zip(self.terms, other.terms, strict=True))

    __radd__ = __add__

    def __sub__(self, other: "_Series | int") -> "_Series":
        return self + other * -1

    def __rsub__(self, other: int) -> "_Series":
        return self * -1 + other

    def __mul__(self, other: "_Series | Decimal | int") -> "_Series":
        if not isinstance(other, _Series):
            return _Series(term * other for term in self.terms)
        return _Series(sum(self.terms[i] * other.terms[n - i] for i in range(n + 1)) for n in range(_TERMS))

    def __truediv__(self, other: "_Series") -> "_Series":
        """Both start from 0, so the last term is lost."""
        quotient: list[Decimal] = []
        for order, term in enumerate(self.terms[1:], 1):
            known = sum(each * other.terms[order - place] for place, each in enumerate(quotient))
            quotient.append((term - known) / Decimal(other.terms[1]))
        return _Series(quotient)


def total_variances(ranking: Ranking) -> tuple[float, float]:
    """Of the number in system and of the number in queue."""
    if ranking.everyone.moment(3) == math.inf:
        return math.inf, math.inf
    work.charge(2e-4 * len(ranking.levels) + 6e-5 * len(ranking.levels) ** 2, "the variance of the count")
    # y - c_k may start with a tiny term, or with none: hence the many digits, and the nudge to the means.
    with localcontext(prec=300):
        nudge, y = 1 + Decimal("1e-25"), _Series([0, 1])
        rates = [Decimal(level.own.rate) for level in ranking.levels]
        moments = [
            (Decimal(own.load) * nudge, Decimal(own.moment(2)), Decimal(own.moment(3)))
            for own in (level.own for level in ranking.levels)
        ]

        def exponent(rows: Sequence[Sequence[Decimal]], u: _Series) -> _Series:
            first, second, third = (sum((row[order] for row in rows), Decimal(0)) for order in range(3))
            return u * (u * (u * (third / 6) + second / -2) + first)

        def stretched(place: int, s: _Series) -> _Series:
            free, sigma = 1 - sum((row[0] for row in moments[:place]), Decimal(0)), s
            for _ in range(_TERMS - 1 if place else 0):
                sigma += (s + exponent(moments[:place], sigma) - sigma) * (1 / free)
            return sigma

        def lost(place: int, u: _Series) -> _Series:
            return exponent(moments[place : place + 1], u) * (1 / rates[place])

        load = sum(row[0] for row in moments)
        terms = _total(y, rates, 1 - load, lost, stretched, ranking.preemptive).terms
        mean, square = -terms[1], 2 * terms[2] - terms[1]
        return float(square - mean**2), float(square - 2 * mean + load - (mean - load) ** 2)
