"""A Markovian timeline by dense matrix exponentials on the states (busy, waiting), as a reference."""

import itertools
import math

import numpy as np
from scipy.linalg import expm, solve

NODES, WEIGHTS = np.polynomial.legendre.leggauss(14)


class Reference:
    """Each interval is (duration, arrival rate, service rate, servers). The capacity keeps it small."""

    def __init__(self, intervals, capacity, patience_rate=0.0, start="empty", initial_number=0):
        self.intervals, self.capacity, self.patience_rate, self.start = (
            intervals,
            capacity,
            patience_rate,
            start,
        )
        most = max(servers for *_, servers in intervals)
        self.states = [(busy, waiting) for busy in range(most + 1) for waiting in range(capacity - busy + 1)]
        self.place = {state: place for place, state in enumerate(self.states)}
        self.busy, self.waiting = np.array(self.states).T
        self.size = len(self.states)
        self.system = [self._system(*interval[1:]) for interval in intervals]
        self.tagged = [self._tagged(*interval[2:]) for interval in intervals]
        self.through = [
            fill @ expm(rates * each[0]) for (fill, rates), each in zip(self.system, intervals, strict=True)
        ]
        law = np.eye(self.size)[self.place[0, initial_number]]
        if start != "empty":
            cycle = self.through[:1] if start == "steady" else self.through
            law = law @ np.linalg.matrix_power(np.linalg.multi_dot([np.eye(self.size), *cycle]), 2**14)
        self.laws = list(itertools.accumulate(self.through, np.matmul, initial=law / law.sum()))

    def _filled(self, busy, waiting, servers):
        starting = min(max(servers - busy, 0), waiting)
        return self.place[busy + starting, waiting - starting]

    def _matrices(self, size, settle, moves):
        """What happens at once when the servers change, and the generator after that."""
        fill, rates = np.eye(size), np.zeros((size, size))
        for place, (busy, waiting) in enumerate(self.states):
            fill[place] = np.eye(size)[settle(busy, waiting)]
            for rate, target in moves(busy, waiting):
                if rate:
                    rates[place, place] -= rate
                    if target:
                        rates[place, settle(*target)] += rate
        return fill, rates

    def _departures(self, busy, waiting, service):
        return [(busy * service, (busy - 1, waiting)), (waiting * self.patience_rate, (busy, waiting - 1))]

    def _system(self, arrival, service, servers):
        def moves(busy, waiting):
            joins = arrival * (busy + waiting < self.capacity)
            return [(joins, (busy, waiting + 1)), *self._departures(busy, waiting, service)]

        return self._matrices(self.size, lambda *state: self._filled(*state, servers), moves)

    def _tagged(self, service, servers):
        """The states are of those ahead. Two more follow: in service, and finished."""

        def settle(busy, waiting):
            return self.size if busy + waiting < servers else self._filled(busy, waiting, servers)

        def moves(busy, waiting):
            return [(self.patience_rate, None), *self._departures(busy, waiting, service)]

        fill, rates = self._matrices(self.size + 2, settle, moves)
        rates[-2, -2:] = -service, service
        return fill, rates

    def _later(self, index):
        """The intervals after that one, each with its duration."""
        count = len(self.intervals)
        for place in itertools.count(index + 1):
            if self.start != "cyclic" and place >= count:
                yield count - 1, math.inf
            yield place % count, self.intervals[place % count][0]

    def _over(self, index, function, cuts=()):
        """The mean of function(law, time left) over the interval."""
        duration, (fill, rates) = self.intervals[index][0], self.system[index]
        edges = sorted({*np.linspace(0, duration, 4), *(cut for cut in cuts if 0 < cut < duration)})
        total = 0.0
        for low, high in itertools.pairwise(edges):
            for time, weight in zip(
                low + (high - low) * (NODES + 1) / 2, WEIGHTS * (high - low) / 2, strict=True
            ):
                total = total + weight * function(
                    self.laws[index] @ fill @ expm(rates * time), duration - time
                )
        return total / duration

    def average(self, index):
        return self._over(index, lambda law, _: law)

    def _legs(self, index, law, left):
        """A customer who arrives to that law: its age and state as each leg begins, and the leg."""
        state, age = np.append(law * (self.busy + self.waiting < self.capacity), [0.0, 0.0]), 0.0
        for place, duration in itertools.chain([(index, left)], self._later(index)):
            fill, rates = self.tagged[place]
            before, state = state, state @ fill
            yield age, before, state, rates, duration
            if duration == math.inf or state[:-1].sum() < 1e-15:
                return
            state, age = state @ expm(rates * duration), age + duration

    def within(self, index, time):
        """The shares of all arrivals that have started, and finished, by that age."""

        def shares(law, left):
            for age, _, state, rates, duration in self._legs(index, law, left):
                if age + duration > time:
                    state = state @ expm(rates * (time - age))
                    break
            return np.array([state[-2:].sum(), state[-1]])

        ends = itertools.accumulate(
            (each[1] for each in itertools.islice(self._later(index), 20)), initial=0.0
        )
        return self._over(index, shares, [self.intervals[index][0] + end - time for end in ends])

    def moments(self, index):
        """Over all arrivals, with 0 for the unserved: E[T^k] for k up to 2, of the wait and the response."""

        def sums(law, left):
            total = np.zeros((2, 3))
            for age, before, state, rates, duration in self._legs(index, law, left):
                total[0] += (state[-2] - before[-2]) * age ** np.arange(3)
                inner, flows = -rates[:-1, :-1], np.stack([np.append(rates[:-2, -2], 0.0), rates[:-1, -1]])
                ends = [(1, age, state)]
                ends += [(-1, age + duration, state @ expm(rates * duration))] if duration < math.inf else []
                # A state that nothing leaves, as with no servers, has no flow and must not be singular.
                inner = inner + np.diag(1.0 * (np.diag(inner) == 0))
                for sign, time, vector in ends:
                    once = solve(inner.T, vector[:-1])
                    twice = solve(inner.T, once)
                    thrice = solve(inner.T, twice)
                    integrals = [once, time * once + twice, time**2 * once + 2 * time * twice + 2 * thrice]
                    total += sign * flows @ np.array(integrals).T
            return total

        return self._over(index, sums)
