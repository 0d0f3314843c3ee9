"""The compiled loops that serve customers.

Times count from the start of the block. A departure at the instant of an arrival goes first. Whatever
outlives the block stays in arrays that the caller owns.
"""

import numpy as np
from numpy.typing import NDArray

from sojourn.numerics.arrays import Array
from sojourn.solvers.simulation.compiled import compiled

Fates = NDArray[np.int8]
SERVED, BLOCKED, ABANDONED = 0, 1, 2


@compiled("void(f8[::1], i8, f8)")
def _push(heap: Array, size: int, value: float) -> None:
    while size and heap[(size - 1) >> 1] > value:
        heap[size] = heap[(size - 1) >> 1]
        size = (size - 1) >> 1
    heap[size] = value


@compiled("void(f8[::1], i8, f8)")
def _replace_least(heap: Array, size: int, value: float) -> None:
    hole, child = 0, 1
    while child < size:
        child += int(heap[min(child + 1, size - 1)] < heap[child])
        if value <= heap[child]:
            break
        heap[hole] = heap[child]
        hole, child = child, 2 * child + 1
    heap[hole] = value


@compiled("f8(f8[::1], f8[::1])")
def arrival_times(gaps: Array, arrivals: Array) -> float:
    """Each gap follows its arrival. Returns the block's span; several times faster than `np.cumsum`."""
    now = 0.0
    for n in range(len(gaps)):
        arrivals[n] = now
        now += gaps[n]
    return now


@compiled("void(f8[::1], f8[::1], f8[::1], f8[::1])")
def serve_by_few(arrivals: Array, services: Array, free: Array, waits: Array) -> None:
    """First come, first served. `free` holds the times at which the servers fall free, ascending.

    This is Kiefer and Wolfowitz's recursion, with an insertion that has no branch to mispredict.
    """
    last, earliest = len(free) - 1, free[0]
    for n in range(len(arrivals)):
        start = max(arrivals[n], earliest)
        waits[n] = start - arrivals[n]
        end = start + services[n]
        earliest = min(end, free[1]) if last else end
        for rank in range(1, last):
            free[rank] = min(max(free[rank], end), free[rank + 1])
        free[last] = max(free[last], end)
    free[0] = earliest


@compiled("UniTuple(i8, 2)(f8[::1], f8[::1], f8[::1], f8[::1], i8, f8[::1], i8, i8, f8[::1], i1[::1])")
def serve_in_order(
    arrivals: Array,
    services: Array,
    patience: Array,
    free: Array,
    used: int,
    waiting: Array,
    queued: int,
    room: int,
    waits: Array,
    fates: Fates,
) -> tuple[int, int]:
    """First come, first served, with `room` waiting places (negative: no bound) and `patience` (or none).

    `free` is a heap of the times at which the `used` servers fall free, and `waiting` one of the times at
    which the `queued` customers leave the queue; the two sizes are returned. `waits` gets the wait that
    each customer is offered, whatever its fate.
    """
    for n in range(len(arrivals)):
        now = arrivals[n]
        waits[n], fates[n] = 0.0, SERVED
        if free[0] <= now:
            _replace_least(free, used, now + services[n])
        elif used < len(free):
            _push(free, used, now + services[n])
            used += 1
        else:
            leaves_queue = free[0]
            waits[n] = leaves_queue - now
            while queued and waiting[0] <= now:
                queued -= 1
                _replace_least(waiting, queued, waiting[queued])
            if queued == room:
                fates[n] = BLOCKED
                continue
            if len(patience) and patience[n] < waits[n]:
                fates[n], leaves_queue = ABANDONED, now + patience[n]
            else:
                _replace_least(free, used, leaves_queue + services[n])
            if room > 0:
                _push(waiting, queued, leaves_queue)
                queued += 1
    return used, queued


@compiled("i8(f8[::1], f8[::1], f8[::1], f8[::1], i8, f8[::1], f8[::1])")
def serve_population(
    thinks: Array, services: Array, returns: Array, free: Array, used: int, arrivals: Array, waits: Array
) -> int:
    """A finite source: `returns` is a heap of the times at which its members next arrive."""
    for n in range(len(services)):
        now = start = returns[0]
        if free[0] > now and used < len(free):
            _push(free, used, now + services[n])
            used += 1
        else:
            start = max(now, free[0])
            _replace_least(free, used, start + services[n])
        arrivals[n], waits[n] = now, start - now
        _replace_least(returns, len(returns), start + services[n] + thinks[n])
    return used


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
