"""The history of a queue's rare jobs alone, cut into regenerative episodes by a fluid model.

Which customers are rare jobs does not depend on the queue, so their history costs something for each of them,
and nothing for the thousands of customers in between. An *episode* starts with a rare job, and ends when the
queue has relaxed from all that came since, so episodes are independent. Time is counted in arrivals.

A backlog takes several rare jobs at once. So while any is present their arrival rate is raised, or *tilted*,
and the episode carries the likelihood ratio that corrects for this.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sojourn.distributions.law import NO_POINTS
from sojourn.errors import LimitExceeded
from sojourn.numerics.arrays import Array
from sojourn.numerics.compiled import compiled
from sojourn.simulation.line.rare_jobs import RareJobs
from sojourn.simulation.statistics.episodes import queue_length

_MOST_AT_ONCE = 64
_MOST_SPEEDUP = 30.0


class NoRegeneration(LimitExceeded):
    """The queue seldom recovers from one rare job before the next."""


class History(NamedTuple):
    #: By job: when it comes, from the start of its episode, and its service time.
    places: Array
    times: Array
    #: By episode: its first job, and one entry more.
    firsts: NDArray[np.int64]
    lengths: Array
    #: The area under the fluid backlog.
    scores: Array
    ratios: Array


@compiled("i8(f8[::1], f8[::1], UniTuple(f8, 6), f8[:, ::1], f8[::1], i8[::1], f8[:, ::1])")
def _cut_into_episodes(
    hazards: Array,
    lengths: Array,
    fluid: tuple[float, ...],
    levels: Array,
    places: Array,
    firsts: NDArray[np.int64],
    episodes: Array,
) -> int:
    """Job n stays for `lengths[n]`, and the next comes when the hazard has summed to `hazards[n]`.

    Returns how many episodes end.

    `levels` has a row for each number of rare jobs present: their rate, the likelihood ratio of one more, the
    backlog's drift, and the backlog that they add if they stay for ever. A row of `episodes` gets the length,
    the score, and the likelihood ratio in two parts: a factor and an exponent.
    """
    spare, load, room, variance, draining, relaxation = fluid
    ends, usual_rate, count, present = np.empty(_MOST_AT_ONCE), levels[0, 0], 0, 0
    now = backlog = area = delay = exponent = 0.0
    factor, firsts[0] = 1.0, 0
    for job in range(len(hazards)):
        # The ends descend, so that the earliest is the last.
        place = present = min(present, _MOST_AT_ONCE - 1)
        while place and ends[place - 1] < now + lengths[job]:
            ends[place], place = ends[place - 1], place - 1
        ends[place], places[job], present, hazard = now + lengths[job], now, present + 1, hazards[job]
        if backlog:
            delay = max(delay, backlog * max(load / max(spare + load - present, 1.0), 1.0))
        while present:
            rate, ratio, drift, steady = (
                levels[present, 0],
                levels[present, 1],
                levels[present, 2],
                levels[present, 3],
            )
            span = ends[present - 1] - now
            comes, span = hazard < rate * span, min(span, hazard / rate)
            if backlog or drift > 0:
                # Rare jobs that wait are work that no bound on the room takes away.
                after = min(max(backlog + drift * span, 0.0), max(room, backlog + max(drift - 1, 0.0) * span))
                changing = min((after - backlog) / drift, span) if drift else span
                area, backlog = area + (backlog + after) / 2 * changing + after * (span - changing), after
            area += span * min(steady, 0.53 * math.sqrt(variance * span), max(room - backlog, 0.0))
            now, hazard, exponent = now + span, hazard - rate * span, exponent + (rate - usual_rate) * span
            if comes:
                factor *= ratio
                break
            present -= 1
        if present:
            continue
        gap = hazard / usual_rate
        recovery = delay + relaxation + (backlog + 4 * math.sqrt(variance * now)) / min(draining, 1.0)
        after = max(backlog - draining * gap, 0.0)
        area, backlog = area + (backlog + after) * (backlog - after) / draining / 2, after
        if gap < recovery:
            now += gap
            continue
        for column, found in enumerate((np.ceil(now + recovery), area, factor, exponent)):
            episodes[count, column] = found
        count += 1
        firsts[count], factor = job + 1, 1.0
        now = backlog = area = delay = exponent = 0.0
    return count


class HistorySampler:
    """At a `tilt` of 0 rare jobs come at their true rate; at 1, as fast as they leave, up to overload."""

    def __init__(self, rare: RareJobs, tilt: float) -> None:
        body, queue = rare.body, rare.body.queue
        self._law, self._throughput = rare.law, body.throughput
        #: Rare jobs per arrival.
        self.rate = -math.log1p(-rare.share)
        load = body.throughput * queue.service.mean
        room = max(queue.bound - body.servers, 1.0)
        room = min(room, 4 * body.throughput * (queue.mean_patience or math.inf), 1e300)
        draining = max(body.servers / load - 1, 0.0 if queue.is_lossless else 0.1)
        relaxation = 6 * (body.backlog_relaxation + body.stay_relaxation)
        self._fluid = body.servers - load, load, float(room), body.variance + 0.1, draining, relaxation

        present = np.arange(_MOST_AT_ONCE + 1.0)
        drifts = 1 - (body.servers - present) / load
        steady = body.variance / 2 * queue_length(np.array(load), body.servers - present)
        usual = self.rate * body.throughput * rare.law.mean
        speedups = np.where(
            (present > 1) & (drifts <= 0), np.clip(present / usual, 1.0, _MOST_SPEEDUP) ** tilt, 1.0
        )
        added = np.where(drifts < 0, steady - steady[0], 1e300) + 1e-9
        self._levels = np.column_stack([self.rate * speedups, 1 / speedups, drifts, added])

    def draw(self, random: np.random.Generator, count: int) -> History:
        """Up to the end of the episode that holds the job with this number."""
        hazards, times, more = NO_POINTS, NO_POINTS, count + 256
        while len(hazards) < 4 * count + 10_000:
            hazards = np.append(hazards, random.exponential(1.0, more))
            times, more = np.append(times, self._law.sample(random, more)), len(hazards) // 2
            places, firsts = np.empty(len(times)), np.empty(len(times) + 1, np.int64)
            episodes, lengths = np.empty((len(times), 4)), times * self._throughput
            ended = _cut_into_episodes(hazards, lengths, self._fluid, self._levels, places, firsts, episodes)
            if firsts[ended] >= count:
                ended = int(firsts[:ended].searchsorted(count))
                spans, scores, factors, exponents = episodes[:ended].T
                ratios = np.exp(np.minimum(exponents, 600.0)) * factors
                return History(places, times, firsts[: ended + 1], spans, scores, ratios)
        raise NoRegeneration("the queue does not recover from its longest jobs; lower the load")
