"""A timeline's rows and totals, as the answer gives them."""

import itertools
from collections.abc import Sequence
from typing import Any

from sojourn.models.report import Report
from sojourn.planning.timeline.figures import Figures, Reading
from sojourn.planning.timeline.schedule import Schedule
from sojourn.planning.verdict import Decision
from sojourn.systems.timeline import Size
from sojourn.variables.figure import ZERO, Figure


class Table:
    def __init__(self, schedule: Schedule, figures: Figures, decision: Decision) -> None:
        self._decision = decision
        self.schedule = schedule
        self.timeline = figures.timeline
        self.report = Report()
        self._paths = [column.path for column in figures.columns]
        self._scaled = self.timeline.autoscaler.size if self.timeline.autoscaler else None
        self._mean_sizes = figures.solution.mean_sizes() if self._scaled else ()

    def _cells(self, reading: Reading, prefix: str) -> dict[str, Any]:
        cells: dict[str, Any] = {
            path: self.report.add(figure, prefix + path)
            for path, figure in zip(self._paths, reading.figures, strict=True)
        }
        if reading.judgements:
            for goal, figure, *_ in reading.judgements:
                place = f"[{goal.place}]" if goal.implied_by is None else f"[{goal.implied_by}].service_level"
                self.report.add(figure, f"{prefix}objectives{place}.value")
            cells["verdict"] = self._decision.on(reading.verdict)
            cells["objectives"] = self._decision.objectives(reading.judgements)
        return cells

    def rows(self, readings: Sequence[Reading], staff: Size | None, rota: dict[str, list[int]]) -> list[Any]:
        """`staff` is a size to show even if no interval gives it, and `rota` has the columns beside it."""
        schedule, intervals, rows = self.schedule, self.timeline.intervals, []
        starts = itertools.accumulate((duration for duration, _ in intervals), initial=0.0)
        for index, ((duration, system), start) in enumerate(zip(intervals, starts, strict=False)):
            prefix = f"rows[{index}]."
            # Rounded so that three tenths make 0.3.
            row: dict[str, Any] = {"start": float(f"{start:.14g}"), "label": schedule.given[index].label}
            row |= {"duration": duration} | schedule.fields_of(index, system)
            if self._scaled:
                column = schedule.column_of(self._scaled)
                row[column] = self.report.add(self._mean_sizes[index], prefix + column)
            if staff:
                row[schedule.column_of(staff)] = staff.of(system)
                row |= {name: counts[index] for name, counts in rota.items()}
            rows.append(row | self._cells(readings[index], prefix))
        return rows

    def overall(self, reading: Reading) -> dict[str, Any]:
        cells = self._cells(reading, "overall.")
        # The timeline's verdict is that of its worst interval, and stands at the top.
        cells.pop("verdict", None)
        return cells

    def server_time(self) -> float | str | None:
        """Of every station with a bound on its servers. Where only cores bound it, a replica counts as one
        server. The errors of an autoscaler's sizes add up."""
        if all(station.is_unbounded for station in self.schedule.base.stations):
            return None
        total = ZERO
        for index, (duration, system) in enumerate(self.timeline.intervals):
            for place, station in enumerate(system.stations):
                each = int(not station.is_unbounded) if station.servers is None else station.servers
                servers = Figure(each * station.replicas)
                if self._scaled and self._scaled.station == place:
                    servers = self._mean_sizes[index].times(servers.value / self._scaled.of(system))
                total = total.plus(servers.times(duration))
        return self.report.add(total, "server_time")
