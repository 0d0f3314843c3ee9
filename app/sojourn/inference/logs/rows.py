"""The rows that `where` keeps, among all those with which they share servers."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from sojourn.doubts import TOLERATED_SHARE
from sojourn.errors import SojournError
from sojourn.inference.logs.recording import Recording, recording_of
from sojourn.inference.logs.replicas import at_a_replica, kept, labelled_requests
from sojourn.measurements.answers.requests import Requests
from sojourn.measurements.formats.format import Source
from sojourn.measurements.formats.spans import Spans
from sojourn.measurements.reading import FAILED, Reading
from sojourn.measurements.tables.table import Table
from sojourn.numerics.arrays import Array


class Rows:
    def __init__(self, source: Source, reading: Reading) -> None:
        self._reading = reading
        #: If `where` does no more than that, all who arrived count, each at what a success costs.
        self.keeps_the_successes = (
            reading.failed is False and len(reading.where) == 1 and not reading.where_not
        )
        is_filtered = bool(reading.where or reading.where_not)
        if is_filtered and isinstance(source, Spans):
            self._doubt(
                _share_of_their_services(source, reading), "A model of them alone has too little load."
            )
        asked, column = labelled_requests(source, reading)
        whole = self._sharing(asked, column, source) if is_filtered and isinstance(source, Table) else None
        self.recording = whole or recording_of(asked, column, reading)
        #: Which of the recording's requests `where` keeps.
        self.is_asked = np.isin(whole.requests.places, asked.places) if whole else np.ones(1, bool)
        self.is_narrowed = not self.is_asked.all()

    def _sharing(self, asked: Requests, column: str | None, source: Source) -> Recording | None:
        """The rows that `where` leaves out held servers too, unless the rest fit a queue by themselves."""
        aside = self._reading.unfiltered()
        try:
            requests, its_column = labelled_requests(source, aside)
            whole = recording_of(requests, its_column, aside)
            if labels := whole.requests.labels:
                # Only the replicas that the kept rows reach are shared with them.
                reached = labels.codes[np.isin(whole.requests.places, asked.places)]
                if reached.size and not (rows := np.isin(labels.codes, reached)).all():
                    whole = Recording(kept(whole.requests, rows), aside, whole.column)
        except SojournError:
            return None
        with suppress(SojournError):
            if not whole.pool.is_consistent:
                alone = recording_of(asked, column, self._reading.unfiltered()).pool
                if alone.is_consistent and alone.inference.most:
                    return None
        if whole.column:
            # Rows with no replica are missing from the load. That is said of those that should count.
            counts = np.isin(requests.places, asked.places) | self.keeps_the_successes
            at_a_replica(kept(requests, counts), whole.column, self._reading)
        return whole

    def doubt_if_shared(self, work: Array, consequence: str) -> None:
        self._doubt(work[self.is_asked].sum() / work.sum(), consequence)

    def _doubt(self, share: float, consequence: str) -> None:
        if share < 1 - TOLERATED_SHARE and not self.keeps_the_successes:
            message = f"The rows that `where` keeps are {share:.0%} of the servers' work. {consequence}"
            self._reading.doubt("servers_shared", message)


def _share_of_their_services(spans: Spans, reading: Reading) -> float:
    """Of the time that requests spend in the services whose spans `where` keeps."""
    where = {name: values for name, values in reading.where.items() if name != FAILED}
    asked = spans.roots(replace(reading.unfiltered(), where=where, where_not=reading.where_not))
    services = {"service": sorted({span.service for span in asked})}
    entries = spans.roots(replace(reading.unfiltered(), where=services))
    times = {id(span): (span.end - span.start) / span.share for span in entries}
    own = sum(times.get(id(span), 0) for span in asked)
    # Spans within a service, such as its calls to a database, hold other servers than its requests do.
    return own / sum(times.values()) if own else 1
