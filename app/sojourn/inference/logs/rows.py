"""The rows that `where` keeps, among all those with which they share servers."""

from contextlib import suppress

import numpy as np

from sojourn.doubts import TOLERATED_SHARE
from sojourn.errors import SojournError
from sojourn.inference.logs.recording import Recording, recording_of
from sojourn.inference.logs.replicas import at_a_replica, kept, labelled_requests
from sojourn.measurements.answers.requests import Requests
from sojourn.measurements.formats.format import Source
from sojourn.measurements.reading import Reading
from sojourn.measurements.tables.table import Table
from sojourn.numerics.arrays import Array


class Rows:
    def __init__(self, source: Source, reading: Reading) -> None:
        self._reading = reading
        #: If `where` does no more than that, all who arrived count, each at what a success costs.
        self.keeps_the_successes = (
            reading.failed is False and len(reading.where) == 1 and not reading.where_not
        )
        is_filtered = isinstance(source, Table) and bool(reading.where or reading.where_not)
        asked, column = labelled_requests(source, reading)
        whole = self._sharing(asked, column, source) if is_filtered else None
        self.recording = whole or recording_of(asked, column, reading)
        #: Which of the recording's requests `where` keeps.
        self.is_asked = np.isin(whole.requests.places, asked.places) if whole else np.ones(1, bool)
        self.is_narrowed = not self.is_asked.all()

    def _sharing(self, asked: Requests, column: str | None, source: Source) -> Recording | None:
        """The rows that `where` leaves out held servers too, unless only the rest fit a queue."""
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
        share = work[self.is_asked].sum() / work.sum()
        if share < 1 - TOLERATED_SHARE and not self.keeps_the_successes:
            message = f"The rows that `where` keeps are {share:.0%} of the servers' work. {consequence}"
            self._reading.doubt("servers_shared", message)
