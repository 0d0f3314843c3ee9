"""The compiled loops that serve customers.

Times count from the start of the block. A departure at the instant of an arrival goes first. Whatever
outlives the block stays in arrays that the caller owns.

A *tournament* is a tree of losers over a fixed number of times: entry 0 is the earliest, every other
entry is the loser of one match, and a second array names the leaf that each entry came from.
"""

import numpy as np
from numpy.typing import NDArray

from sojourn.numerics.arrays import Array
from sojourn.numerics.compiled import compiled, inlined

Leaves = NDArray[np.uint32]
Fates = NDArray[np.int8]
SERVED, BLOCKED, ABANDONED = 0, 1, 2
#: The columns of a reading: its time; by horizon, the work ahead; the busy servers; and by horizon, the work
#: that its group adds.
AHEAD, BUSY, ADDED, READING = 1, 5, 6, 10


@compiled("void(f8[::1], f8[::1], u4[::1])")
def build_tournament(values: Array, times: Array, leaves: Leaves) -> None:
    size = len(values)
    winners = np.empty(2 * size, np.uint32)
    for leaf in range(size):
        winners[size + leaf] = leaf
    for node in range(size - 1, 0, -1):
        winner, loser = winners[2 * node], winners[2 * node + 1]
        if values[loser] < values[winner]:
            winner, loser = loser, winner
        winners[node], leaves[node], times[node] = winner, loser, values[loser]
    leaves[0], times[0] = winners[1], values[winners[1]]


@inlined
def _replace_earliest(times: Array, leaves: Leaves, time: float) -> None:
    """Replays the winner's matches. The path is known beforehand and nothing branches on a time, which
    makes this three times as fast as a heap; unsigned indices spare the test for negative ones."""
    one, leaf = np.uint64(1), np.uint64(leaves[0])
    node = (np.uint64(len(times)) + leaf) >> one
    while node:
        rival, rival_leaf = times[node], np.uint64(leaves[node])
        swap = (leaf ^ rival_leaf) * np.uint64(rival < time)
        times[node], leaves[node] = max(rival, time), rival_leaf ^ swap
        time, leaf = min(rival, time), leaf ^ swap
        node >>= one
    times[0], leaves[0] = time, leaf


@compiled("f8(f8[::1], f8[::1])")
def arrival_times(gaps: Array, arrivals: Array) -> float:
    """Each gap follows its arrival. Returns the block's span; several times faster than `np.cumsum`."""
    now = 0.0
    for n in range(len(gaps)):
        arrivals[n] = now
        now += gaps[n]
    return now


@compiled("void(f8[::1], f8[::1], f8[::1], u4[::1], f8[::1])")
def serve_in_order(arrivals: Array, services: Array, free: Array, servers: Leaves, waits: Array) -> None:
    """First come, first served. `free` is the tournament of the times at which the servers fall free."""
    for n in range(len(arrivals)):
        start = max(arrivals[n], free[0])
        waits[n] = start - arrivals[n]
        _replace_earliest(free, servers, start + services[n])


@compiled("UniTuple(f8, 5)(f8[::1], f8, f8, f8, f8)", reorder_sums=True)
def _work_ahead(free: Array, now: float, near: float, middle: float, far: float) -> tuple[float, ...]:
    first = second = third = whole = busy = 0.0
    for server in range(len(free)):
        left = max(free[server] - now, 0.0)
        first, second = first + min(left, near), second + min(left, middle)
        third, whole = third + min(left, far), whole + left
        busy += 1.0 if left > 0 else 0.0
    return first, second, third, whole, busy


@compiled("void(f8[::1], f8[::1], f8[::1], u4[::1], f8[::1], f8, i8, f8[::1], f8[:, ::1])")
def serve_in_groups(
    arrivals: Array,
    services: Array,
    free: Array,
    servers: Leaves,
    waits: Array,
    span: float,
    size: int,
    horizons: Array,
    readings: Array,
) -> None:
    """As `serve_in_order`, with a reading before each group of `size` customers and one at the end.

    Work is cut off at each of the three `horizons`, and in a fourth column not at all.
    """
    near, middle, far = horizons[0], horizons[1], horizons[2]
    for group in range(len(readings)):
        leader = group * size
        now = readings[group, 0] = arrivals[leader] if leader < len(arrivals) else span
        for column, ahead in enumerate(_work_ahead(free, now, near, middle, far)):
            readings[group, AHEAD + column] = ahead
        first = second = third = whole = 0.0
        for n in range(np.uint64(leader), np.uint64(min(leader + size, len(arrivals)))):
            start, service = max(arrivals[n], free[0]), services[n]
            waits[n] = start - arrivals[n]
            _replace_earliest(free, servers, start + service)
            first, second = first + min(service, near), second + min(service, middle)
            third, whole = third + min(service, far), whole + service
        for column, added in enumerate((first, second, third, whole)):
            readings[group, ADDED + column] = added


@compiled("void(f8[::1], f8[::1], f8[::1], f8[::1], u4[::1], f8[::1], u4[::1], f8[::1], i1[::1])")
def serve_with_losses(
    arrivals: Array,
    services: Array,
    patience: Array,
    free: Array,
    servers: Leaves,
    vacant: Array,
    places: Leaves,
    waits: Array,
    fates: Fates,
) -> None:
    """As `serve_in_order`, with a tournament of the times at which the waiting places fall `vacant`.

    `vacant` is empty for a queue with no bound, and `patience` for one that nobody gives up on. `waits`
    gets the wait that each customer is offered, whatever its fate.
    """
    for n in range(len(arrivals)):
        now = arrivals[n]
        start = max(now, free[0])
        waits[n], fates[n] = start - now, SERVED
        if start > now and len(vacant) and vacant[0] > now:
            fates[n] = BLOCKED
            continue
        if len(patience) and patience[n] < waits[n]:
            fates[n], start = ABANDONED, now + patience[n]
        else:
            _replace_earliest(free, servers, start + services[n])
        if start > now and len(vacant):
            _replace_earliest(vacant, places, start)


@compiled("void(f8[::1], f8[::1], f8[::1], u4[::1], f8[::1], u4[::1], f8[::1], f8[::1])")
def serve_population(
    thinks: Array,
    services: Array,
    returns: Array,
    members: Leaves,
    free: Array,
    servers: Leaves,
    arrivals: Array,
    waits: Array,
) -> None:
    """A finite source: `returns` is the tournament of the times at which its members next arrive."""
    for n in range(len(services)):
        start = max(returns[0], free[0])
        arrivals[n], waits[n] = returns[0], start - returns[0]
        _replace_earliest(free, servers, start + services[n])
        _replace_earliest(returns, members, start + services[n] + thinks[n])


@compiled("UniTuple(i8, 2)(f8[::1], f8[::1], f8, b1, f8[:, ::1], i8, f8[:, ::1])")
def serve_last_first(
    arrivals: Array, services: Array, span: float, preemptive: bool, stack: Array, size: int, done: Array
) -> tuple[int, int]:
    """One server, last come, first served. Returns the sizes of `stack` and `done`.

    A row of `stack` is (work left, service, mark), and the top row is in service. Its mark is the time it
    has waited; a waiting row's mark is the present time less that. `done` gets (departure, wait, service)
    in columns.
    """
    now, finished = 0.0, 0
    for n in range(len(arrivals) + 1):
        until = arrivals[n] if n < len(arrivals) else span
        while size and now + stack[size - 1, 0] <= until:
            size -= 1
            now += stack[size, 0]
            done[0, finished], done[1, finished], done[2, finished] = now, stack[size, 2], stack[size, 1]
            finished += 1
            if size:
                stack[size - 1, 2] = max(now - stack[size - 1, 2], 0.0)
        if size:
            stack[size - 1, 0] = now + stack[size - 1, 0] - until
        now = until
        if n < len(arrivals):
            place, mark = size, 0.0
            if size and preemptive:
                stack[size - 1, 2] = now - stack[size - 1, 2]
            elif size:
                place, mark = size - 1, now
                for column in range(3):
                    stack[size, column] = stack[place, column]
            stack[place, 0], stack[place, 1], stack[place, 2] = services[n], services[n], mark
            size += 1
    for row in range(size - 1):
        stack[row, 2] -= span
    return size, finished


@compiled("UniTuple(i8, 2)(f8[::1], f8[::1], f8, f8[:, ::1], i8, f8[:, ::1])")
def share_processor(
    arrivals: Array, services: Array, span: float, heap: Array, size: int, done: Array
) -> tuple[int, int]:
    """One server shared equally. Returns the sizes of `heap` and `done`, which is as in `serve_last_first`.

    Two clocks split the time: `served` is what each customer present receives, and `delayed` the rest. A
    row of `heap` is (`served` when it will finish, service, `delayed` when it came).
    """
    now = served = delayed = 0.0
    finished = 0
    for n in range(len(arrivals) + 1):
        until = arrivals[n] if n < len(arrivals) else span
        while size and now + (heap[0, 0] - served) * size <= until:
            share = max(heap[0, 0] - served, 0.0)
            now, served, delayed = now + share * size, heap[0, 0], delayed + share * (size - 1)
            done[0, finished], done[1, finished], done[2, finished] = now, delayed - heap[0, 2], heap[0, 1]
            finished += 1
            size -= 1
            hole, child = 0, 1
            while child < size:
                child += int(heap[min(child + 1, size - 1), 0] < heap[child, 0])
                if heap[size, 0] <= heap[child, 0]:
                    break
                for column in range(3):
                    heap[hole, column] = heap[child, column]
                hole, child = child, 2 * child + 1
            for column in range(3):
                heap[hole, column] = heap[size, column]
        if size:
            share = max(until - now, 0.0) / size
            served, delayed = served + share, delayed + share * (size - 1)
        else:
            served = delayed = 0.0
        now = until
        if n < len(arrivals):
            hole = size
            while hole and heap[(hole - 1) >> 1, 0] > served + services[n]:
                for column in range(3):
                    heap[hole, column] = heap[(hole - 1) >> 1, column]
                hole = (hole - 1) >> 1
            heap[hole, 0], heap[hole, 1], heap[hole, 2] = served + services[n], services[n], delayed
            size += 1
    for row in range(size):
        heap[row, 0] -= served
        heap[row, 2] -= delayed
    return size, finished
