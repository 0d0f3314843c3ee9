"""A file's requests as the log of a pool: when each arrived, and at which replica."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from sojourn import work
from sojourn.errors import InvalidRequest
from sojourn.evidence.stretches import in_pieces, kept_rows
from sojourn.inference.logs.balancer import Replicas
from sojourn.inference.logs.influence import Influence
from sojourn.inference.logs.log import Log, Whole
from sojourn.inference.logs.pool import Pool, SampledPool
from sojourn.inference.logs.replicas import (
    at_a_replica,
    kept,
    placed_rows,
    surely_names_replicas,
)
from sojourn.inference.logs.servers import DECISIVE
from sojourn.measurements.answers.arrivals import describe_instants
from sojourn.measurements.answers.requests import Requests
from sojourn.measurements.reading import Reading, choose
from sojourn.measurements.tables.table import Stamp
from sojourn.numerics.arrays import Array
from sojourn.units import NANOSECONDS, format_time

_ENOUGH_FOR_REPLICAS = 20_000
# In log-likelihood, for each request.
_GAIN_OF_REPLICAS = 0.02
_LONGEST_SECONDS = 1e8
# Rounding adds tick²/6 to the variance of the service times: at this ratio, 2% of the mean squared.
_COARSE_TICK = 1 / 3
_FINE_TICK = 1 / 5
_TRAFFIC = ("arrival_rate", "peak_arrival_rate", "trace")
_FINER = {
    "timestamps": "msec=$msec in nginx, start=%{usec}t in Apache, JSON output in k6",
    "durations": "%D in Apache",
}


def recording_of(requests: Requests, column: str | None, reading: Reading) -> "Recording":
    """As replicas, if `column` was named by the user or its values have queues of their own."""
    if requests.durations.max() > _LONGEST_SECONDS:
        cause, read_in = "the file has a duration of years", NANOSECONDS.get(reading.unit_read or "", 0)
        longest = requests.durations.max() / (read_in or math.nan)
        if units := [unit for unit in ("ms", "us", "ns") if longest * NANOSECONDS[unit] <= _LONGEST_SECONDS]:
            raise choose("unit", cause, units)
        raise InvalidRequest(f"{cause}; remove that row, or read another column")
    if column and (reading.replica or _have_own_queues(requests, column, reading)):
        return Recording(at_a_replica(requests, column, reading), reading, column)
    return Recording(replace(requests, labels=None), reading)


def _have_own_queues(requests: Requests, column: str, reading: Reading) -> bool:
    placed = placed_rows(requests)
    instants = np.sort(requests.instants[placed])
    stretch = instants[max(0, (instants.size - _ENOUGH_FOR_REPLICAS) // 2) :][:_ENOUGH_FOR_REPLICAS]
    requests = kept(requests, placed & (requests.instants >= stretch[0]) & (requests.instants <= stretch[-1]))
    ends: list[Stamp] = [requests.stamps] if requests.stamps else ["start", "end"]
    pools = {stamps: Pool(_log(requests, stamps), reading.discipline) for stamps in ends}
    stamps = max(pools, key=lambda stamps: pools[stamps].log_likelihood)
    apart, together = pools[stamps], Pool(_log(replace(requests, labels=None), stamps), reading.discipline)
    influence = Influence.of(apart.log, together.log)
    if reading.sampled_share < 1 or not (influence.is_own or influence.is_alike):
        return surely_names_replicas(column)
    # The workers of one pool each look like a replica too, but hardly more so than like a pool.
    gain = (apart.log_likelihood - together.log_likelihood) / requests.instants.size
    are_workers = (
        apart.servers == 1 and gain < _GAIN_OF_REPLICAS and together.inference.most and together.is_consistent
    )
    return not (influence.is_alike or are_workers)


def _numbers(requests: Requests) -> Whole | None:
    return np.unique(requests.labels.codes, return_inverse=True)[1] if requests.labels else None


def _log(requests: Requests, stamps: Stamp) -> Log:
    durations = np.rint(requests.durations * 1e9)
    arrivals = (requests.instants - requests.instants.min()) - durations * (stamps == "end")
    tick = max(requests.clock_step, requests.duration_step) * 1e9
    return Log.of(arrivals, durations, tick, _numbers(requests))


class Recording:
    def __init__(self, requests: Requests, reading: Reading, column: str | None = None) -> None:
        if requests.instants.size < 2:
            raise InvalidRequest("the file has one request; a queue shows only among many")
        work.charge(4e-7 * requests.instants.size, "taking the queueing out")
        self.requests = requests
        self._steps = requests.clock_step, requests.duration_step
        #: In seconds.
        self.tick = max(self._steps)
        self.require_a_finer_clock(float(requests.durations.mean()), "duration")
        #: The column that names the replicas.
        self.column = column
        discipline = reading.discipline
        #: The rows that inference looks at: all, unless the log is long.
        self.kept = kept_rows(requests.instants, requests.durations)
        part = kept(requests, self.kept)
        self.stamps = requests.stamps or _likelier_stamps(
            _log(part, "start").busiest(), discipline, None if column else reading.servers
        )
        self.arrivals = requests.instants
        if self.stamps == "end":
            self.arrivals = self.arrivals - np.rint(requests.durations * 1e9).astype(np.int64)
        numbers = _numbers(part)
        self.replicas = (
            None if numbers is None else Replicas(self.since_first(self.kept), part.durations * 1e9, numbers)
        )
        log, servers = _log(part, self.stamps), reading.servers
        if reading.sampled_share < 1:
            count = self.replicas.count if self.replicas else 1
            load = 1e9 * requests.durations.sum() / max(np.ptp(self.arrivals), 1) / reading.sampled_share
            load /= count if self.replicas else reading.replicas or 1
            is_total = servers and not reading.replica and servers % count == 0 and servers / count > load
            self.pool: Pool = SampledPool(
                log, discipline, servers and servers // (count if is_total else 1), load
            )
            return
        self.pool = Pool(log, discipline, servers)
        if self.replicas and servers and not reading.replica and servers % self.replicas.count == 0:
            # Whoever did not name the replicas may have counted the servers of all of them.
            shared_out = Pool(log, discipline, servers // self.replicas.count)
            if not (
                self.pool.log_likelihood > shared_out.log_likelihood + DECISIVE or shared_out.out_of_turn
            ):
                self.pool = shared_out

    def since_first(self, rows: Any = slice(None)) -> Array:
        """When these rows arrived, in nanoseconds from the first arrival."""
        return np.asarray(self.arrivals[rows] - self.arrivals.min(), float)

    def replicas_serving(self, rows: Whole) -> int | None:
        """How many there usually were when these rows arrived, if the log names them."""
        if not self.replicas:
            return None
        return max(1, int(np.median(self.replicas.serving(self.since_first(rows)))))

    @cached_property
    def service_times(self) -> Array:
        """Of all the requests, in their order, in nanoseconds."""
        pool, requests = self.pool, self.requests

        def of(rows: Whole) -> Array:
            is_whole = rows.size == pool.log.size == requests.places.size
            log = pool.log if is_whole else _log(kept(requests, rows), self.stamps)
            return pool.service_times_in(log)[np.argsort(log.rows)]

        return in_pieces(self.arrivals, requests.durations * 1e9, of)

    @property
    def influence(self) -> Influence:
        together = _log(replace(kept(self.requests, self.kept), labels=None), self.stamps)
        return Influence.of(self.pool.log, together)

    def traffic(
        self, reading: Reading, rows: Any = slice(None)
    ) -> tuple[dict[str, Any], list[dict[str, str]]]:
        """The figures of these rows' arrivals, and the warnings about them."""
        aside = reading.unfiltered()
        arrivals = describe_instants(self.arrivals[rows] + self.requests.offset, aside)
        return {name: arrivals[name] for name in _TRAFFIC if name in arrivals}, aside.warnings()

    def warn_of_the_clock(
        self, mean: float, of_arrivals: list[dict[str, str]], reading: Reading, omitted: tuple[str, ...] = ()
    ) -> None:
        """`mean` is the service time, and `of_arrivals` are the warnings that `traffic` gave."""
        if not self.requests.stamps:
            reading.warn(
                "timestamps_inferred",
                "The file does not say what its timestamps mark. They were taken for each request's "
                f"{self.stamps}, since only then is the log that of a queue; `timestamps` settles it.",
            )
        if self.tick > _COARSE_TICK * mean:
            reading.warn(
                "coarse_durations",
                f"The clock's step of {format_time(self.tick, 's')} is near the mean service time of "
                f"{format_time(mean, 's')}, so the servers and the shape are rough; record finer times.",
            )
        # A queue hardly feels gaps that were rounded to a small part of a service time.
        omitted += ("coarse_timestamps",) if self.tick < _FINE_TICK * mean else ()
        for warning in of_arrivals:
            if warning["code"] not in omitted:
                reading.warn(**warning)

    def require_a_finer_clock(self, mean: float, what: str) -> None:
        for (name, fix), step in zip(_FINER.items(), self._steps, strict=True):
            if step > mean:
                raise InvalidRequest(
                    f"the {name} are in steps of {format_time(step, 's')}, too coarse to tell who waited for "
                    f"whom when the mean {what} is {format_time(mean, 's')}; log finer ones ({fix}), or "
                    "take a log at light load and set `as` to 'durations'"
                )


def _likelier_stamps(as_starts: Log, discipline: str, servers: int | None) -> Stamp:
    pools: dict[Stamp, Pool] = {
        "start": Pool(as_starts, discipline, servers),
        "end": Pool(as_starts.shifted(-1), discipline, servers),
    }
    worse, better = sorted(pools, key=lambda stamps: pools[stamps].log_likelihood)
    if not pools[better].is_better_than(pools[worse]):
        raise choose("timestamps", "the file does not say whether it stamps starts or ends", pools)
    return better
