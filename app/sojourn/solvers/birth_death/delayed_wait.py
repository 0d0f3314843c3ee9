"""Waiting and response times from the closed-form density f of a delayed customer's wait.

f is log-concave, so a few dozen panels cover it at any scale, and in each a Gauss rule integrates it
to rounding. Each tail is a sum of positive terms from its own end. The response time T = W + S needs
two more integrals, over the customers whose wait has ended by t:

    in service   ∫_0^t f(s) exp(-μ(t - s)) ds,        finished   ∫_0^t f(s) (1 - exp(-μ(t - s))) ds,

both of which are carried from one panel's edge to the next. The cost does not grow with the capacity.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sojourn import work
from sojourn.caching import cached_method
from sojourn.distributions.law import TIE, Percentile
from sojourn.numerics.arrays import Array, sums_from
from sojourn.numerics.quadrature import unit_rule
from sojourn.solvers.birth_death.wait_density import WaitDensity
from sojourn.systems.queue import Queue
from sojourn.systems.solution import Solution
from sojourn.variables.deferred import followed_by
from sojourn.variables.exponential_wait import NO_WAIT
from sojourn.variables.figure import Figure
from sojourn.variables.variable import Curve, LawVariable, RandomVariable

_ORDER = 32
#: How far log f may move within a panel.
_PANEL_DROP = 20.0
#: A service that began this many mean service times ago is over, to rounding.
_SERVICE_MEMORY = 60.0
#: How far below its peak log f is followed: for tails down to 1e-12, and for all.
_SHALLOW, DEEP = 70.0, 740.0
_DOUBLINGS = 2.0 ** np.arange(48)
_BLOCK = 4096

Tails = tuple[Array, Array, Array]


def panel_edges(density: WaitDensity, depth: float) -> Array:
    peak = density.peak
    edges = np.concatenate([[0.0, peak], peak + _DOUBLINGS, peak - _DOUBLINGS, density.bends])
    edges = np.unique(edges[edges >= 0])
    # Only a panel at 0 can outlast these rounds, and there f is a polynomial that the rule integrates.
    for _ in range(6):
        logs = density.log(edges)
        matters = np.maximum(logs[:-1], logs[1:]) > -depth
        first, last = np.flatnonzero(matters)[[0, -1]]
        edges, logs = edges[first : last + 2], logs[first : last + 2]
        parts = np.clip(np.ceil(np.abs(np.diff(logs)) / _PANEL_DROP), 1, 8).astype(np.intp)
        if parts.max() == 1:
            break
        edges = np.interp(np.arange(parts.sum() + 1), np.append(0, np.cumsum(parts)), edges)
    return edges


class _Panels:
    """The integrals of f up to and beyond each edge, with time in the density's own unit."""

    def __init__(self, density: WaitDensity, service_rate: float, depth: float) -> None:
        work.charge(2e-6 * depth + 3e-4 + 1e-5 * len(density.bends), "the waiting-time distribution")
        self.log = density.log
        self.service_rate = service_rate / density.rate
        self.edges = panel_edges(density, depth)
        self.total = 1.0
        self.nodes, weights = self._rule(self.edges[:-1], np.diff(self.edges))
        self.total = float(weights.sum())
        self.weights = weights / self.total
        masses = self.weights.sum(axis=1)
        self.before = np.append(0.0, np.cumsum(masses))
        self.beyond = np.append(sums_from(masses), 0.0)

    def _rule(self, starts: Array, widths: Array) -> tuple[Array, Array]:
        """A row of nodes for each interval, and their weights times f. A width may be negative."""
        fractions, shares = unit_rule(_ORDER)
        nodes = starts[:, None] + widths[:, None] * fractions
        return nodes, np.exp(self.log(nodes)) * shares * (np.abs(widths) / self.total)[:, None]

    def _mass(self, starts: Array, ends: Array) -> Array:
        return np.asarray(self._rule(starts, ends - starts)[1].sum(axis=1))

    def _locate(self, x: Array) -> tuple[Array, NDArray[np.intp]]:
        inside = np.clip(x, self.edges[0], self.edges[-1])
        return inside, np.minimum(self.edges.searchsorted(inside, side="right"), len(self.edges) - 1) - 1

    def wait(self, x: Array) -> Tails:
        """The cdf, tail and density of a delayed customer's wait."""
        inside, panel = self._locate(x)
        ends = np.concatenate([self.edges[panel], self.edges[panel + 1]])
        left, right = self._mass(np.tile(inside, 2), ends).reshape(2, -1)
        pdf = np.where(inside == x, np.exp(self.log(inside)) / self.total, 0.0)
        return self.before[panel] + left, self.beyond[panel + 1] + right, pdf

    def _started(self, starts: Array, ends: Array) -> tuple[Array, Array]:
        """Of those whose wait ends in each interval, the shares in service and finished at its end."""
        recent = np.minimum(ends - starts, _SERVICE_MEMORY / self.service_rate)
        weights = self._rule(ends, -recent)[1]
        ages = self.service_rate * recent[:, None] * unit_rule(_ORDER)[0]
        finished = -(weights * np.expm1(-ages)).sum(axis=1)
        if (recent < ends - starts).any():
            finished += self._mass(starts, np.maximum(ends - recent, starts))
        return (weights * np.exp(-ages)).sum(axis=1), finished

    @cached_property
    def at_edges(self) -> tuple[Array, Array]:
        """The shares in service and finished at each edge."""
        started, finished = self._started(self.edges[:-1], self.edges[1:])
        ages = self.service_rate * np.diff(self.edges)
        shares = [0.0]
        for staying, new in zip(np.exp(-ages).tolist(), started.tolist(), strict=True):
            shares.append(shares[-1] * staying + new)
        serving = np.array(shares)
        return serving, np.append(0.0, np.cumsum(finished - serving[:-1] * np.expm1(-ages)))

    def response(self, x: Array) -> Tails:
        """The shares of delayed customers who are finished, waiting and in service at x."""
        inside, panel = self._locate(x)
        serving, finished = self._started(self.edges[panel], inside)
        served_before, finished_before = (shares[panel] for shares in self.at_edges)
        age = self.service_rate * (inside - self.edges[panel])
        finished += finished_before - served_before * np.expm1(-age)
        serving += served_before * np.exp(-age)
        waiting = self.beyond[panel + 1] + self._mass(inside, self.edges[panel + 1])
        overrun = self.service_rate * np.maximum(x - inside, 0.0)
        return finished - serving * np.expm1(-overrun), waiting, serving * np.exp(-overrun)


class _PanelVariable(RandomVariable):
    """A time whose tails come from panels; they are given in the density's unit of time."""

    wait: "DelayedWait"

    @abstractmethod
    def _tails(self, panels: _Panels, x: Array) -> Tails:
        """The cdf, tail and density."""

    @abstractmethod
    def _brackets(self, panels: _Panels) -> Tails:
        """Ascending points that span every percentile, with the cdf and tail at each."""

    def _search(self, percentiles: Sequence[Percentile]) -> Array:
        """Newton's method on the logarithm of the smaller tail, kept within a bracket."""
        below, above = np.array(percentiles).T
        lower, share = below < 0.5, np.minimum(below, above)
        panels = self.wait.panels(_SHALLOW if share.min() >= 1e-12 else DEEP)
        work.charge(4e-4 + 6e-5 * len(share), "the percentiles")
        points, cdf, sf = self._brackets(panels)
        index = np.where(lower, cdf.searchsorted(below), (-sf).searchsorted(-above)).clip(1, len(points) - 1)
        low, high = points[index - 1], points[index]
        at_low, at_high = (np.where(lower, cdf[end], sf[end]) / share + 1e-9 for end in (index - 1, index))
        fraction = np.log(at_low) / (np.log(at_low / at_high) + 1e-300)
        x = low + (high - low) * fraction.clip(1e-3, 1.0)
        for _ in range(200):
            cdf, sf, pdf = self._tails(panels, x)
            tail = np.maximum(np.where(lower, cdf, sf), 1e-308)
            miss = np.log(tail) - np.log(share)
            short = (miss < 0) == lower
            low, high = np.where(short, x, low), np.where(short, high, x)
            step = (miss * tail / np.maximum(pdf * x, 1e-30 * tail)).clip(-50, 50)
            # A lower tail rises like a power of x, so its step is taken in log x.
            newton = x * np.where(lower, np.exp(-step), 1 + step)
            settled = (np.abs(miss) < 1e-7) & (np.abs(step) < 1e-7) | (high - low <= 1e-15 * high)
            x = np.where((newton >= low) & (newton <= high), newton, np.where(settled, x, (low + high) / 2))
            if settled.all():
                break
        return np.asarray(x / self.wait.density.rate)

    def curve(self, x: Array) -> Curve:
        work.charge(8e-6 * len(x), "the distribution")
        panels, rate = self.wait.panels(DEEP), self.wait.density.rate
        blocks = [self._tails(panels, rate * block) for block in np.array_split(x, len(x) // _BLOCK + 1)]
        cdf, sf, pdf = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
        return Curve(np.minimum(cdf, 1.0), np.minimum(sf, 1.0), rate * pdf)


class DelayedWait(_PanelVariable):
    """0 with probability `immediate`; with probability `delayed`, a time with the given density.

    `moments` are that time's mean and variance, if known. They then cost no integral, and `density` is
    not even called.
    """

    def __init__(
        self,
        delayed: float,
        immediate: float,
        density: Callable[[], WaitDensity],
        service_rate: float,
        moments: tuple[float, float] | None = None,
    ) -> None:
        self.wait = self
        self.delayed = delayed
        self.immediate = immediate
        self.service_rate = service_rate
        self._make_density = density
        self._known_moments = moments

    @cached_property
    def density(self) -> WaitDensity:
        return self._make_density()

    @cached_method
    def panels(self, depth: float) -> _Panels:
        return _Panels(self.density, self.service_rate, depth)

    @cached_property
    def _moments(self) -> tuple[float, float]:
        if self._known_moments:
            return self._known_moments
        panels, rate = self.panels(_SHALLOW), self.density.rate
        mean = float(np.vdot(panels.weights, panels.nodes))
        return mean / rate, float(np.vdot(panels.weights, (panels.nodes - mean) ** 2)) / rate / rate

    def mean(self) -> Figure:
        return Figure(self.delayed * self._moments[0])

    def variance(self) -> Figure:
        mean, variance = self._moments
        return Figure(self.delayed * (variance + self.immediate * mean * mean))

    def _tails(self, panels: _Panels, x: Array) -> Tails:
        cdf, sf, pdf = panels.wait(x)
        return self.immediate + self.delayed * cdf, self.delayed * sf, self.delayed * pdf

    def _brackets(self, panels: _Panels) -> Tails:
        return panels.edges, self.immediate + self.delayed * panels.before, self.delayed * panels.beyond

    def quantiles(self, percentiles: Sequence[Percentile]) -> list[Figure]:
        positive = [each for each in percentiles if each.shortfall(self.immediate, self.delayed) < -TIE]
        times = dict(zip(positive, self._search(positive).tolist(), strict=True)) if positive else {}
        return [Figure(times.get(percentile, 0.0)) for percentile in percentiles]

    def curve(self, x: Array) -> Curve:
        curve = super().curve(x)
        assert curve.density is not None
        return curve._replace(density=np.where((x == 0) & (self.immediate > 0), math.nan, curve.density))


def staged_moments(ahead_mean: float, ahead_variance: float, rate: float) -> tuple[float, float]:
    """The mean and variance of a wait of one exponential stage, and one more for each customer ahead."""
    return (1 + ahead_mean) / rate, (1 + ahead_mean + ahead_variance) / rate / rate


class DelayedResponse(_PanelVariable):
    """The distribution of a `DelayedWait` followed by an exponential service."""

    def __init__(self, wait: DelayedWait) -> None:
        self.wait = wait

    def _combine(self, rate: float, x: Array, finished: Array, waiting: Array, serving: Array) -> Tails:
        delayed, immediate = self.wait.delayed, self.wait.immediate
        serving = delayed * serving + immediate * np.exp(-rate * x)
        cdf = delayed * finished - immediate * np.expm1(-rate * x)
        return cdf, delayed * waiting + serving, rate * serving

    def _tails(self, panels: _Panels, x: Array) -> Tails:
        return self._combine(panels.service_rate, x, *panels.response(x))

    def _brackets(self, panels: _Panels) -> Tails:
        serving, finished = panels.at_edges
        cdf, sf, _ = self._combine(panels.service_rate, panels.edges, finished, panels.beyond, serving)
        # Past the last edge only services remain, so the tail falls at their rate.
        ages = _DOUBLINGS[:11]
        points = np.concatenate([[0.0], panels.edges, panels.edges[-1] + ages / panels.service_rate])
        cdf = np.concatenate([[0.0], cdf, cdf[-1] - sf[-1] * np.expm1(-ages)])
        return points, cdf, np.concatenate([[1.0], sf, sf[-1] * np.exp(-ages)])

    def quantiles(self, percentiles: Sequence[Percentile]) -> list[Figure]:
        return [Figure(time) for time in self._search(percentiles).tolist()]


class DelayedSolution(Solution):
    """A queue whose times follow from a `DelayedWait`."""

    queue: Queue

    @property
    @abstractmethod
    def _wait(self) -> DelayedWait | None:
        """None if nobody waits."""

    def waiting_time(self) -> RandomVariable:
        return self._wait or NO_WAIT

    def response_time(self) -> RandomVariable:
        wait, service = self._wait, self.queue.service
        return followed_by(wait, service, lambda: DelayedResponse(wait)) if wait else LawVariable(service)
