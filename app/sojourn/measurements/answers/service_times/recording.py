"""A file's requests as the log of a pool: when each arrived, and at which replica."""

from dataclasses import replace

import numpy as np

from sojourn import limits, work
from sojourn.errors import InvalidRequest
from sojourn.evidence.service_times.log import Discipline, Log, Whole
from sojourn.measurements.answers.requests import Requests, timed_requests
from sojourn.measurements.answers.service_times.pool import Pool
from sojourn.measurements.cells.numbers import is_missing
from sojourn.measurements.formats.format import Source
from sojourn.measurements.reading import Reading, choose, quoted
from sojourn.measurements.tables.selection import OTHERS
from sojourn.measurements.tables.table import Stamp
from sojourn.units import format_time

_LONGEST_SECONDS = 1e8
_FINER = {
    "timestamps": "msec=$msec in nginx, start=%{usec}t in Apache, JSON output in k6",
    "durations": "%D in Apache",
}


def requests_in(source: Source, reading: Reading) -> Requests:
    """With `replica`, those that reached one."""
    requests = timed_requests(source, reading, reading.replica)
    labels, column = requests.labels, quoted(reading.replica or "")
    if labels is None:
        return requests
    if OTHERS in labels.values or len(labels.values) > limits.REPLICAS:
        raise choose("replica", f"{column} has too many different values to name replicas", reading.groups)
    # A proxy that tries several replicas lists them all.
    placed = ~labels.rows_with(lambda name: is_missing(name) or ", " in name)
    if not placed.any():
        raise choose("replica", f"{column} names no replica", reading.groups)
    if not placed.all():
        example = quoted(labels.values[labels.codes[np.argmin(placed)]])
        reading.skip("with no one replica", example, int(np.sum(~placed)))
    kept = {name: getattr(requests, name)[placed] for name in ("instants", "durations", "places")}
    return replace(requests, **kept, labels=labels.of(placed))


class Recording:
    def __init__(self, requests: Requests, reading: Reading) -> None:
        if requests.instants.size < 2:
            raise InvalidRequest("the file has one request; a queue shows only among many")
        if requests.durations.max() > _LONGEST_SECONDS:
            raise choose("unit", "the file has a duration of years", ["ms", "us", "ns"])
        work.charge(4e-7 * requests.instants.size, "taking the queueing out")
        self.requests = requests
        self._steps = requests.clock_step, requests.duration_step
        #: In seconds.
        self.tick = max(self._steps)
        self.require_a_finer_clock(float(requests.durations.mean()), "duration")
        #: The number of each request's replica.
        self.replicas: Whole | None = None
        if requests.labels:
            self.replicas = np.unique(requests.labels.codes, return_inverse=True)[1]
        self.durations = np.rint(requests.durations * 1e9)
        stamped = (requests.instants - requests.instants.min()).astype(float)

        def log(stamps: Stamp) -> Log:
            arrivals = stamped - self.durations if stamps == "end" else stamped
            return Log.of(arrivals, self.durations, self.tick * 1e9, self.replicas)

        discipline: Discipline = "ps" if reading.discipline == "ps" else "fcfs"
        self.stamps = requests.stamps or _likelier_stamps(log("start").busiest(), discipline, reading.servers)
        self.arrivals = requests.instants - self.durations.astype(np.int64) * (self.stamps == "end")
        self.pool = Pool(log(self.stamps), discipline, reading.servers)

    def require_a_finer_clock(self, mean: float, what: str) -> None:
        for (name, fix), step in zip(_FINER.items(), self._steps, strict=True):
            if step > mean:
                raise InvalidRequest(
                    f"the {name} are in steps of {format_time(step, 's')}, too coarse to tell who waited for "
                    f"whom when the mean {what} is {format_time(mean, 's')}; log finer ones ({fix}), or "
                    "take a log at light load and set `as` to 'durations'"
                )


def _likelier_stamps(as_starts: Log, discipline: Discipline, servers: int | None) -> Stamp:
    pools: dict[Stamp, Pool] = {
        "start": Pool(as_starts, discipline, servers),
        "end": Pool(as_starts.shifted(-1), discipline, servers),
    }
    worse, better = sorted(pools, key=lambda stamps: pools[stamps].log_likelihood)
    if not pools[better].is_better_than(pools[worse]):
        raise choose("timestamps", "the file does not say whether it stamps starts or ends", pools)
    return better
