"""The highest target with which an autoscaler passes in every interval.

Short runs bisect the values that people would write, and full runs step from there until one passes and the
next does not. All see the same requests. Replicas are whole, so a target may pass though a lower one fails.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from sojourn import work
from sojourn.caching import cached_method
from sojourn.errors import LimitExceeded, SojournError, Unreachable
from sojourn.planning.search import NearGuess, bisected
from sojourn.planning.timeline.figures import Figures, Reading
from sojourn.planning.timeline.staffing import GO_ON, SHORT, Plan, Staffing, at_their_worst, clears
from sojourn.systems.timeline import Autoscaler
from sojourn.variables.figure import Notice

# Unless it is to be thorough, the search settles for a target that passes once it has cost this much work.
_USUAL_SECONDS = 6.0


def _candidates(scaler: Autoscaler) -> Sequence[float]:
    """From the highest: whole percents, as Kubernetes takes them; or numbers of requests to two digits."""
    if scaler.counts_requests:
        return [float(f"{digits}e{power}") for power in range(2, -3, -1) for digits in range(99, 9, -1)]
    most = min(max(math.ceil(100 * scaler.ceiling - 1e-9) - 1, 1), 10**5)
    return [percent / 100 for percent in range(most, 0, -1)]


class TargetSearch:
    """A place is an index among the candidates, so a greater one is easier."""

    def __init__(self, staffing: Staffing, scaler: Autoscaler) -> None:
        self._staffing, self._scaler = staffing, scaler
        self._targets = _candidates(scaler)
        self._verdicts: dict[int, bool] = {}
        self._spent = self._costliest = 0.0

    @cached_method
    def _figures(self, place: int, share: float) -> Figures:
        scaler = replace(self._scaler, target=self._targets[place])
        return self._staffing.figures(replace(self._staffing.timeline, autoscaler=scaler), share)

    def _rows(self, place: int, share: float) -> list[Reading]:
        figures, sampling = self._figures(place, share), self._staffing.sampling
        with work.Meter(math.inf, share=work.remaining() / 3) as meter:
            rows = figures.rows(with_columns=False)
            is_near = all(clears(row.judgements, 0) for row in rows)
            if is_near and share == 1 and not any(self._verdicts.values()):
                rows, _ = figures.read()
            if is_near and sampling:
                rows, _ = sampling.judged(figures, rows, heavy_only=True)
        self._spent, self._costliest = self._spent + meter.spent, max(self._costliest, meter.spent)
        return rows

    def _seems_to_pass(self, place: int) -> bool:
        return all(clears(at_their_worst(row), SHORT) for row in self._rows(place, SHORT))

    def _passes(self, place: int) -> bool:
        """Once work is short, one that passes is enough, and no higher one is tried."""
        is_brief = not self._staffing.is_thorough and self._spent > _USUAL_SECONDS
        if any(self._verdicts.values()) and (is_brief or work.remaining() < 4 * self._costliest):
            return False
        self._verdicts[place] = all(row.verdict == "pass" for row in self._rows(place, 1))
        return self._verdicts[place]

    def _refusal(self) -> SojournError:
        rows = enumerate(self._rows(len(self._targets) - 1, 1))
        misses = [(index, each) for index, row in rows for each in row.judgements if each.verdict != "pass"]
        index, miss = min(misses, key=lambda each: each[1].verdict != "fail")
        complaint = miss.complaint(self._staffing.time_unit)
        where = f"even with a target of {self._targets[-1]:g}, in intervals[{index}] {complaint}"
        if miss.verdict == "fail":
            return Unreachable(f"{where}; raise the autoscaler's min or max, or shorten its startup_time")
        return LimitExceeded(f"{where}; relax the objective, or lower simulation.precision")

    def search(self) -> Plan:
        """If no target passes with confidence, samples are taken as certain, and the verdict will say so."""
        last = len(self._targets) - 1
        guess = bisected(self._seems_to_pass, -1, last)
        if (found := NearGuess(0, last, guess).boundary(self._passes)) is None:
            if self._staffing.sampling:
                return TargetSearch(replace(self._staffing, sampling=None), self._scaler).search()
            raise self._refusal()
        figures = self._figures(found, 1)
        if not found or found - 1 in self._verdicts:
            return Plan(figures, [])
        above = [self._targets[place] for place in self._verdicts if place < found]
        bound = min(above, default=self._targets[max(guess - 1, 0)])
        message = (
            f"This target passes, but it was too much work to try all up to {bound:g}, which seems not to."
        )
        return Plan(figures, [Notice("target_may_be_low", f"{message} {GO_ON}")])
