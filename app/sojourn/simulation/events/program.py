"""A network's steps as a flat list of nodes, each of which names the one that follows it."""

import math
from collections.abc import Hashable, Sequence
from itertools import accumulate
from typing import NamedTuple

from sojourn.distributions.empirical import Trace
from sojourn.distributions.law import Law
from sojourn.systems.network import Network
from sojourn.systems.steps import Choice, Delay, Parallel, Step, Steps, Visit, Walk

#: A branch is one of a choice, or a move in a walk. Tries repeat a step, time it, and try it again.
VISIT, DELAY, BRANCH, FORK, TRIES = range(5)
#: In place of a node, at the end of a list.
SUCCESS, FAILURE = -1, -2


class Node(NamedTuple):
    """One instruction, which is also a row of the kernel's table of them."""

    kind: int
    next: int = SUCCESS
    #: The first node of its calls or of its try; or the first of its arms.
    inner: int = SUCCESS
    arms: int = 0
    station: int = 0
    stream: int = -1
    needed: int = 0
    spare: int = 0
    timeout: float = math.inf
    cancel: bool = False
    #: Whether nothing bounds the number who may be at this visit.
    uncapped: bool = False
    mean: float = 0.0


class _Context(NamedTuple):
    """Of the steps in one list."""

    #: Whether there is a limit to how many can be taking them at once.
    bounded: bool
    #: The stations whose servers are held meanwhile, each with the share of a time that it is held for.
    held: dict[int, float]


class Program:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.nodes: list[Node] = []
        #: The first node of each, and the chance of it or an earlier one.
        self.arms: list[tuple[int, float]] = []
        #: What each stream draws; None is uniform between 0 and 1.
        self.laws: list[Law | None] = []
        self._streams: dict[Hashable, int] = {}
        #: For each node that takes time: the stations whose servers it keeps, as in `_Context`.
        self.held: list[dict[int, float]] = []
        self.entries = [
            self._list(each.steps, SUCCESS, _Context(bool(each.population), {})) for each in network.classes
        ]

    def stream(self, law: Law | None, user: Hashable) -> int:
        if user not in self._streams:
            self._streams[user] = len(self.laws)
            self.laws.append(law)
        return self._streams[user]

    def _add(self, node: Node, held: dict[int, float] | None = None) -> int:
        self.nodes.append(node)
        self.held.append(held or {})
        return len(self.nodes) - 1

    def _list(self, steps: Steps, then: int, context: _Context) -> int:
        """The first node."""
        for step in reversed(steps):
            then = self._tries(step, then, context)
        return then

    def _tries(self, step: Step, then: int, context: _Context) -> int:
        timed = step.timeout < math.inf
        if step.repeat == 1 and not step.retries and not timed:
            return self._once(step, then, context)
        inner = self._once(step, SUCCESS, context._replace(bounded=step.cancel) if timed else context)
        backoff = self.stream(step.backoff, (step, "backoff")) if step.backoff else -1
        tries = Node(TRIES, then, inner, stream=backoff, needed=step.repeat, spare=step.retries)
        return self._add(tries._replace(timeout=step.timeout, cancel=step.cancel))

    def _with_arms(self, node: Node, firsts: Sequence[int], chances: Sequence[float]) -> Node:
        self.arms += zip(firsts, accumulate(chances), strict=True)
        return node._replace(inner=len(self.arms) - len(firsts), arms=len(firsts))

    def _once(self, step: Step, then: int, context: _Context) -> int:
        if isinstance(step, Visit):
            return self._visit(step, then, context)
        if isinstance(step, Delay):
            node = Node(DELAY, then, stream=self.stream(step.time, step), mean=step.time.mean)
            return self._add(node, context.held)
        if isinstance(step, Choice):
            firsts = [self._list(branch, then, context) for branch in step.branches]
            node = Node(BRANCH, stream=self.stream(None, step))
            return self._add(self._with_arms(node, firsts, step.probabilities))
        if isinstance(step, Walk):
            return self._walk(step, then, context)
        assert isinstance(step, Parallel)
        count = len(step.branches)
        spare = count - step.wait_for
        context = _Context(
            context.bounded and not spare and not self.network.can_fail,
            {station: share / math.sqrt(count) for station, share in context.held.items()},
        )
        firsts = [self._list(branch, SUCCESS, context) for branch in step.branches]
        node = Node(FORK, then, needed=step.wait_for, spare=spare)
        return self._add(self._with_arms(node, firsts, [0.0] * count))

    def _visit(self, visit: Visit, then: int, context: _Context) -> int:
        station, law = self.network.stations[visit.station], visit.service
        gate = station.capacity is not None or station.slots is not None
        inside = _Context(context.bounded or gate, context.held | {visit.station: 1.0})
        node = Node(
            VISIT,
            then,
            self._list(visit.calls, SUCCESS, inside),
            station=visit.station,
            # A station's trace is replayed in the order of all its visits.
            stream=self.stream(law, (visit.station, id(law)) if isinstance(law, Trace) else visit),
            uncapped=not context.bounded and not station.sheds_load and not station.is_unbounded,
            mean=law.mean,
        )
        return self._add(node, inside.held)

    def _walk(self, walk: Walk, then: int, context: _Context) -> int:
        moves = [self._add(Node(BRANCH, stream=self.stream(None, (visit, "move")))) for visit in walk.visits]
        visits = [self._visit(visit, move, context) for visit, move in zip(walk.visits, moves, strict=True)]
        for move, row in zip(moves, walk.routing, strict=True):
            (targets,) = row.nonzero()
            firsts = [*(visits[target] for target in targets), then]
            self.nodes[move] = self._with_arms(self.nodes[move], firsts, [*row[targets], 1.0])
        return visits[0]
