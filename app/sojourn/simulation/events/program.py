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


class Instruction(NamedTuple):
    """A row of the kernel's `Node`, which explains the fields."""

    kind: int
    next: int = SUCCESS
    inner: int = SUCCESS
    arms: int = 0
    station: int = 0
    stream: int = -1
    needed: int = 0
    spare: int = 0
    timeout: float = math.inf
    cancel: bool = False
    loose: bool = False
    mean: float = 0.0
    random: float = 0.0


class Program:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.nodes: list[Instruction] = []
        #: The first node of each, and the chance of it or an earlier one.
        self.arms: list[tuple[int, float]] = []
        #: What each stream draws; None is uniform between 0 and 1.
        self.laws: list[Law | None] = []
        self._streams: dict[Hashable, int] = {}
        self.entries = [self._list(each.steps, SUCCESS, bool(each.population)) for each in network.classes]

    def stream(self, law: Law | None, user: Hashable) -> int:
        if user not in self._streams:
            self._streams[user] = len(self.laws)
            self.laws.append(law)
        return self._streams[user]

    def _add(self, node: Instruction) -> int:
        self.nodes.append(node)
        return len(self.nodes) - 1

    def _list(self, steps: Steps, then: int, bounded: bool) -> int:
        """The first node. `bounded` if there is a limit to how many can be taking these steps at once."""
        for step in reversed(steps):
            then = self._tries(step, then, bounded)
        return then

    def _tries(self, step: Step, then: int, bounded: bool) -> int:
        timed = step.timeout < math.inf
        if step.repeat == 1 and not step.retries and not timed:
            return self._once(step, then, bounded)
        inner = self._once(step, SUCCESS, step.cancel if timed else bounded)
        backoff = self.stream(step.backoff, (step, "backoff")) if step.backoff else -1
        return self._add(
            Instruction(
                TRIES, then, inner, 0, 0, backoff, step.repeat, step.retries, step.timeout, step.cancel
            )
        )

    def _with_arms(self, node: Instruction, firsts: Sequence[int], chances: Sequence[float]) -> Instruction:
        self.arms += zip(firsts, accumulate(chances), strict=True)
        return node._replace(inner=len(self.arms) - len(firsts), arms=len(firsts))

    def _once(self, step: Step, then: int, bounded: bool) -> int:
        if isinstance(step, Visit):
            return self._visit(step, then, bounded)
        if isinstance(step, Delay):
            return self._add(Instruction(DELAY, then, stream=self.stream(step.time, step)))
        if isinstance(step, Choice):
            firsts = [self._list(branch, then, bounded) for branch in step.branches]
            node = Instruction(BRANCH, stream=self.stream(None, step))
            return self._add(self._with_arms(node, firsts, step.probabilities))
        if isinstance(step, Walk):
            return self._walk(step, then, bounded)
        assert isinstance(step, Parallel)
        spare = len(step.branches) - step.wait_for
        bounded = bounded and not spare and not self.network.can_fail
        firsts = [self._list(branch, SUCCESS, bounded) for branch in step.branches]
        node = Instruction(FORK, then, needed=step.wait_for, spare=spare)
        return self._add(self._with_arms(node, firsts, [0.0] * len(firsts)))

    def _visit(self, visit: Visit, then: int, bounded: bool) -> int:
        station, law = self.network.stations[visit.station], visit.service
        gate = station.capacity is not None or (station.servers is not None and station.discipline != "ps")
        replayed = isinstance(law, Trace)
        return self._add(
            Instruction(
                VISIT,
                then,
                self._list(visit.calls, SUCCESS, bounded or gate),
                station=visit.station,
                # A station's trace is replayed in the order of all its visits.
                stream=self.stream(law, (visit.station, id(law)) if replayed else visit),
                loose=not bounded and not station.sheds_load and station.servers is not None,
                mean=law.mean,
                random=float(not replayed and law.variance > 0),
            )
        )

    def _walk(self, walk: Walk, then: int, bounded: bool) -> int:
        moves = [
            self._add(Instruction(BRANCH, stream=self.stream(None, (visit, "move")))) for visit in walk.visits
        ]
        visits = [self._visit(visit, move, bounded) for visit, move in zip(walk.visits, moves, strict=True)]
        for move, row in zip(moves, walk.routing, strict=True):
            (targets,) = row.nonzero()
            firsts = [*(visits[target] for target in targets), then]
            self.nodes[move] = self._with_arms(self.nodes[move], firsts, [*row[targets], 1.0])
        return visits[0]
