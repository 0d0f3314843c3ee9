"""The normalising constants of closed classes, by convolution, and the counts that they give.

A table holds one number for each vector of populations up to the network's. G is the convolution of the
stations' factors, and the chance that a station holds the vector m is its factor at m, times the convolution
of all the others at N - m, over G(N).

Nothing is subtracted, so many servers cost no digits, as they do in mean value analysis. Nor does anything
overflow: each class's demands are scaled by about its throughput, and each factor to a sum of 1. G(n) is then
the chance of the populations n in an open network in which N is typical.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from sojourn import work
from sojourn.caching import cached_method
from sojourn.numerics.arrays import Array, accumulate
from sojourn.numerics.poisson import poisson
from sojourn.numerics.series import multiply
from sojourn.solvers.networks.product_form.factors import log_factor
from sojourn.variables.variable import NoMethod

Indices = NDArray[np.intp]

# So many single servers are taken in one pass, between two scalings.
_AT_ONCE = 16
# Along a longer axis, a convolution is no longer one matrix product.
_SHORT_AXIS = 500
# A difference that leaves less than this of its terms has lost too many digits.
_CANCELLED = 1e-3


class Node(NamedTuple):
    #: Of each closed class, at one replica.
    demands: Array
    #: None for a server for everyone.
    servers: int | None = None
    open_load: float = 0.0
    replicas: int = 1

    @property
    def spare(self) -> float:
        return (self.servers or math.inf) - self.open_load


def seconds_for(populations: Sequence[int], nodes: Sequence[Node]) -> float:
    """About what the constants and every node's counts cost."""
    cells, classes, total = math.prod(count + 1 for count in populations), len(populations), sum(populations)
    if cells > 3e6:
        return math.inf
    shift = classes * (3e-6 + 2e-9 * cells)
    pass_ = 2e-5 + 1e-8 * cells if classes == 1 else 1e-5 * total + 5 * shift
    line = sum(min(2e-10 * count, 5e-7) for count in populations) * cells + 5e-5 * classes
    rounds = math.log2(1 + sum(node.servers != 1 for node in nodes))
    seconds = 2e-8 * cells * classes * (4 + len(nodes))
    for node in nodes:
        if node.servers is None:
            each = line
        elif node.servers == 1:
            each = pass_ / (1 if classes == 1 else 4)
        else:
            each = pass_ + (min(2e-10 * node.servers, 5e-7) * cells if classes == 1 else node.servers * shift)
        seconds += each * (node.replicas + rounds)
    return seconds


def _rough_throughputs(populations: Array, nodes: Sequence[Node]) -> Array:
    """Rates at which open classes would have about these populations, by Newton's method on a barrier."""
    queues = [node for node in nodes if node.servers]
    linear = sum(
        node.demands * (node.replicas - node.replicas / (node.servers or math.inf)) for node in nodes
    )
    loads = np.array([node.demands / node.spare for node in queues]).reshape(-1, len(populations))
    weights = np.array([node.replicas for node in queues])
    rates = populations / (linear + weights @ loads + populations.sum() * loads.max(axis=0, initial=0.0))
    for _ in range(2000):
        shares = loads * rates / (1 - loads @ rates)[:, None]
        gradient = linear * rates + weights @ shares - populations
        step = np.linalg.solve((shares.T * weights) @ shares + np.diag(populations), gradient)
        if gradient @ step < 0.25:
            break
        # At most half the way to any saturation, or to a rate of 0.
        rates = rates * (1 - step / max(1.0, 2 * step.max(), -2 * (shares @ step).min(initial=0.0)))
    return np.asarray(rates)


class Convolution:
    def __init__(self, populations: Sequence[int], nodes: Sequence[Node]) -> None:
        """Every node has some demand."""
        work.charge(seconds_for(populations, nodes), "the convolution of a closed network")
        self.shape = tuple(count + 1 for count in populations)
        self.total = sum(populations)
        self._scales = _rough_throughputs(np.array(populations, dtype=float), nodes)
        self.nodes = [node._replace(demands=node.demands * self._scales) for node in nodes]
        self._axes = np.ix_(*(np.arange(size) for size in self.shape))
        self._levels: Indices = sum(self._axes[1:], self._axes[0])
        self._pools = [place for place, node in enumerate(nodes) if node.servers != 1]
        self._counts: dict[int, Array] = {}

    def load(self, place: int) -> float:
        return float(self.nodes[place].demands.sum())

    @cached_method
    def _factor(self, place: int) -> Array:
        """By the number of customers."""
        node = self.nodes[place]
        logs = log_factor(node.servers, node.open_load, self.load(place), self.total)
        weights = np.exp(logs - logs.max())
        return np.asarray(weights / weights.sum())

    @cached_property
    def _log_multinomials(self) -> Array:
        factorials = gammaln(np.arange(1.0, self.total + 2))
        return np.asarray(factorials[self._levels] - sum(factorials[axis] for axis in self._axes))

    def _splits(self, place: int) -> Array:
        """The chance of each vector at the node, given its sum."""
        shares = self.nodes[place].demands / self.load(place)
        logs = (
            axis * (math.log(share) if share else -1e300)
            for axis, share in zip(self._axes, shares, strict=True)
        )
        return np.exp(self._log_multinomials + sum(logs))

    @cached_property
    def _wavefronts(self) -> list[tuple[Indices, Indices]]:
        """The cells of each total population, and their ranks in the last with one less of each class."""
        levels = self._levels.ravel()
        order, ends = np.argsort(levels, kind="stable"), np.cumsum(np.bincount(levels))
        starts = np.append(0, ends[:-1])
        ranks = np.empty(len(order), np.intp)
        ranks[order] = np.arange(len(order)) - starts[levels[order]]
        before = np.full((len(self.shape), *self.shape), -1)
        for axis, plane in enumerate(before):
            plane.swapaxes(0, axis)[1:] = ranks.reshape(self.shape).swapaxes(0, axis)[:-1]
        before = before.reshape(len(self.shape), -1)[:, order]
        return [(order[start:end], before[:, start:end]) for start, end in zip(starts, ends, strict=True)]

    def _over_geometrics(self, table: Array, ratios: Array) -> Array:
        """The table over Π (1 - Σ_r ratios[i, r] z_r), by Buzen's recursion for all i at once."""
        if len(self.shape) == 1:
            for (ratio,) in ratios:
                table = accumulate(table, ratio)
            return table
        flat, result, last = table.ravel(), np.empty(table.size), np.zeros((1, len(ratios)))
        by_class, running = np.ascontiguousarray(ratios.T), np.tri(len(ratios)).T
        for cells, before in self._wavefronts:
            terms = np.einsum("rci,ri->ci", last.take(before, axis=0), by_class)
            terms[:, 0] += flat[cells]
            last = np.zeros((len(cells) + 1, len(ratios)))
            result[cells] = np.matmul(terms, running, out=last[:-1])[:, -1]
        return result.reshape(self.shape)

    def _times_poissons(self, table: Array, means: Array) -> Array:
        for axis, (size, mean) in enumerate(zip(self.shape, means, strict=True)):
            if not mean:
                continue
            counts, lines = np.arange(size), table.swapaxes(axis, -1)
            weights = poisson(counts.astype(float), mean)
            if size <= _SHORT_AXIS:
                lines = lines @ np.triu(weights[counts - counts[:, None]])
            else:
                rows = [multiply(line, weights, size) for line in lines.reshape(-1, size)]
                lines = np.reshape(rows, lines.shape)
            table = lines.swapaxes(axis, -1)
        return table

    def _times_node(self, table: Array, place: int) -> Array:
        node, factor = self.nodes[place], self._factor(place)
        if node.servers is None:
            return self._times_poissons(table, node.demands)
        last = min(node.servers - 1, self.total)
        result = self._over_geometrics(table * factor[last], node.demands[None] / node.spare)
        if len(self.shape) == 1:
            size = len(table)
            head = multiply(table, factor[:last], size) if last else 0.0
            return head + np.append(np.zeros(last), result[: size - last])
        shares = node.demands / self.load(place)
        for weight in factor[:last][::-1]:
            inner, result = result, weight * table
            for axis in np.flatnonzero(shares):
                result.swapaxes(0, axis)[1:] += shares[axis] * inner.swapaxes(0, axis)[:-1]
        return result

    def _times(self, table: Array, places: Sequence[int]) -> Array:
        singles = [self.nodes[place] for place in places if self.nodes[place].servers == 1]
        for first in range(0, len(singles), _AT_ONCE):
            ratios = np.array([node.demands / node.spare for node in singles[first : first + _AT_ONCE]])
            table = self._over_geometrics(table * np.prod(1 - ratios.sum(axis=1)), ratios)
        for place in places:
            table = table if self.nodes[place].servers == 1 else self._times_node(table, place)
        return table

    def _of_replicas(self, left_out: Sequence[int]) -> Array:
        """The convolution of all replicas, but for one of each node that is left out."""
        table = np.zeros(self.shape)
        table.flat[0] = 1.0
        copies = [node.replicas - (place in left_out) for place, node in enumerate(self.nodes)]
        return self._times(table, [place for place, count in enumerate(copies) for _ in range(count)])

    @cached_property
    def _without_pools(self) -> Array:
        return self._of_replicas(self._pools)

    @cached_property
    def _constants(self) -> Array:
        constants = self._times(self._without_pools, self._pools)
        if not constants.flat[-1] > 1e-200:
            raise NoMethod
        return constants

    @cached_property
    def throughputs(self) -> Array:
        near = self._constants[(slice(-2, None),) * len(self.shape)]
        fewer = [near.swapaxes(0, axis)[0].flat[-1] for axis in range(len(self.shape))]
        return np.asarray(self._scales * fewer / near.flat[-1])

    def _complements(self, table: Array, places: Sequence[int]) -> Iterator[tuple[int, Array]]:
        """For each of the places, the table times all the others, by halving."""
        if len(places) == 1:
            yield places[0], table
        elif places:
            low, high = places[: len(places) // 2], places[len(places) // 2 :]
            yield from self._complements(self._times(table, high), low)
            yield from self._complements(self._times(table, low), high)

    def _by_level(self, place: int, table: Array) -> Array:
        """Σ split(m) · table(N - m) over each sum of m: first for N, then with one less of each class."""
        splits, rest = self._splits(place), np.flip(table)
        sums = np.empty((1 + len(self.shape), self.total + 2))
        sums[0] = np.bincount(self._levels.ravel(), (splits * rest).ravel(), self.total + 2)
        for axis, row in enumerate(sums[1:]):
            fewer, more = ((slice(None),) * axis + (part,) for part in (slice(-1), slice(1, None)))
            row[:] = np.bincount(self._levels[fewer].ravel(), (splits[fewer] * rest[more]).ravel(), len(row))
        return sums

    def _from_complement(self, place: int, complement: Array) -> Array:
        return self._by_level(place, complement)[:, :-1] * self._factor(place)

    def _at_single_server(self, place: int) -> Array:
        """P(at least k) needs G alone. Its differences serve unless the server is hardly ever idle."""
        ratio = self.load(place) / self.nodes[place].spare
        tails = self._by_level(place, self._constants) * ratio ** np.arange(self.total + 2.0)
        weights = tails[:, :-1] - tails[:, 1:]
        if (weights >= _CANCELLED * tails[:, :-1] - 1e-290).all():
            return np.maximum(weights, 0.0)
        work.charge(seconds_for([size - 1 for size in self.shape], self.nodes) / 4, "a bottleneck's count")
        return self._from_complement(place, self._of_replicas([place]))

    def counts(self, place: int) -> Array:
        """Rows of the law of the closed customers at one replica: over time, then as each class finds it."""
        if place not in self._counts:
            if self.nodes[place].servers == 1:
                self._counts[place] = self._at_single_server(place)
            else:
                for each, complement in self._complements(self._without_pools, self._pools):
                    self._counts[each] = self._from_complement(each, complement)
        return np.asarray(self._counts[place] / self._counts[place].sum(axis=1, keepdims=True))

    def held_at(self, place: int) -> Array:
        """The law of the vector of customers at a node with a server for everyone."""
        others = [each for each in self._pools if each != place]
        own = self._times(np.eye(1, math.prod(self.shape)).reshape(self.shape), [place])
        joint = own * np.flip(self._times(self._without_pools, others))
        return np.asarray(joint / joint.sum())
