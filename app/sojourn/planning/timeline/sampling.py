"""A timeline's verdicts with `confidence`: it is solved again at each extreme that the samples allow."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from sojourn.models.extremes import Extreme
from sojourn.models.intervals import Ends
from sojourn.planning.objectives import Judgement
from sojourn.planning.timeline.figures import Figures, Reading
from sojourn.planning.timeline.schedule import Schedule
from sojourn.systems.system import Saturated
from sojourn.variables.figure import Figure, Level, Notice

# A timeline's runs are fixed in number, so the extremes get as much work as there is.
_SECONDS = 1e9


@dataclass(frozen=True)
class Sampling:
    schedule: Schedule
    confidence: float

    def judged(
        self, figures: Figures, plain: Sequence[Reading], *, heavy_only: bool = False
    ) -> tuple[list[Reading], list[Notice]]:
        """`plain` are the rows of `figures`, and may end in the whole. A search needs only the heavy side."""
        cells = [judgement for reading in plain for judgement in reading.judgements]
        verdicts = [{judgement.verdict} for judgement in cells]

        def read(extreme: Extreme) -> list[Figure | None]:
            found = cells
            if extreme.is_heavy or not heavy_only:
                try:
                    timeline = self.schedule.with_laws(figures.timeline, extreme.system)
                    other = figures.at_extreme(timeline, extreme.own_times)
                    rows = other.rows() + ([other.overall()] if plain[len(timeline.intervals) :] else [])
                except Saturated:
                    return [None] * len(cells)
                found = [judgement for row in rows for judgement in row.judgements]
            for seen, judgement in zip(verdicts, found, strict=True):
                seen.add(judgement.verdict)
            return [judgement.figure for judgement in found]

        model, system = self.schedule.stand_in, self.schedule.base
        if model.has_estimates:
            # One engine serves all the intervals, so the busiest says how far off its estimates may be.
            systems = (each for _, each in figures.timeline.intervals)
            system = max(systems, key=lambda each: each.arrival_rate / max(each.stations[0].replicas, 1))
        ends = Ends(model, system, self.confidence, _SECONDS, Level.SIMULATED, read)

        def over_interval(place: int) -> Judgement:
            goal, figure, verdict, _ = cells[place]
            interval = figure and ends.interval(place, goal.metric, figure)
            if interval and verdicts[place] != {"fail"}:
                verdict = goal.verdict_over(interval)
            return Judgement(goal, figure, verdict, interval)

        judgements = map(over_interval, range(len(cells)))
        readings = [Reading(each.figures, list(islice(judgements, len(each.judgements)))) for each in plain]
        return readings, [*ends.notices, *model.caveats(system)]
