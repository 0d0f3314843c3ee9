"""Where a network's steps meet its stations: whom a backlog delays, and who can cause one."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from sojourn.simulation.events.durations import Durations
from sojourn.systems.flows import inner_shares
from sojourn.systems.steps import Choice, Parallel, Steps, Visit, stations_in


class Exposure(NamedTuple):
    """One way in which a backlog at a station delays some steps."""

    station: int
    #: Visits per unit of time.
    rate: float
    #: The most that it can delay them: a timeout or a parallel branch ends the wait by then.
    longest: float = math.inf
    #: Waits at the station that are no longer than this do not reach them.
    threshold: float = 0.0


def exposures(steps: Steps, rate: float, durations: Durations) -> Iterator[Exposure]:
    """One for each visit among steps that are taken at this rate."""
    for step in steps:
        pause = step.backoff.mean if step.backoff else 0.0
        limit = step.timeout + step.retries * (step.timeout + pause) if step.timeout < math.inf else math.inf
        found = [Exposure(step.station, rate * step.repeat)] if isinstance(step, Visit) else []
        for share, inner in zip(inner_shares(step), step.inner, strict=True):
            found += exposures(inner, rate * step.repeat * share, durations)
        hedged = isinstance(step, Parallel) and step.wait_for < len(step.inner)
        branches = [(durations.of(each).mean, stations_in(each)) for each in step.inner] if hedged else []
        for each in found:
            longest = min(each.longest, limit)
            others = sorted(mean for mean, visited in branches if each.station not in visited)
            if isinstance(step, Parallel) and len(others) >= step.wait_for:
                longest = min(longest, others[step.wait_for - 1])
            yield each._replace(longest=longest)


def cancellations(steps: Steps, limit: float = math.inf) -> Iterator[tuple[Visit, float]]:
    """Each visit, with the time within which it is sure to end or be cancelled."""
    for step in steps:
        within = min(limit, step.timeout) if step.cancel else limit
        if step.timeout < within or (isinstance(step, Parallel) and step.wait_for < len(step.inner)):
            within = math.inf  # work that nobody waits for runs on, and nothing above cancels it
        if isinstance(step, Visit):
            yield step, within
        for inner in step.inner:
            yield from cancellations(inner, within)


def branches_of(steps: Steps, rate: float) -> Iterator[tuple[Steps, float]]:
    """The branches of every choice among steps that are taken at this rate, each with its own rate."""
    for step in steps:
        for share, inner in zip(inner_shares(step), step.inner, strict=True):
            if isinstance(step, Choice):
                yield inner, rate * step.repeat * share
            yield from branches_of(inner, rate * step.repeat * share)


def concurrency(steps: Steps, station: int) -> int:
    """The most visits that these steps make to the station at once."""
    most = 0
    for step in steps:
        inner = [concurrency(each, station) for each in step.inner]
        own = isinstance(step, Visit) and step.station == station
        most = max(most, own + (sum(inner) if isinstance(step, Parallel) else max(inner, default=0)))
    return most
