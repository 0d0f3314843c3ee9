"""Timing and tables. The peers' environment imports this too, so it needs only the standard library."""

import statistics
import time


def timed(work, budget=1.0):
    """The median seconds of `work`, over as many calls as fit the budget, and its result.

    The first call pays for imports and compiling, so it counts only if it is too slow to repeat.
    """
    seconds = []
    while sum(seconds[1:]) < budget and sum(seconds) < 10 * budget:
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds[1:] or seconds), result


def duration(seconds):
    scale, unit = next(step for step in ((1, "s"), (1e-3, "ms"), (0, "µs")) if seconds >= step[0])
    return f"{float(f'{seconds / (scale or 1e-6):.3g}'):g} {unit}"


def print_table(header, rows):
    for cells in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, cells)) + " |")
    print(flush=True)
