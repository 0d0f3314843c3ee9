"""The options of a timeline, and its answer."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import ConfigDict, FailFast, Field, PrivateAttr

from sojourn import limits, work
from sojourn.doubts import Doubt
from sojourn.errors import LimitExceeded, Unreachable, Unstable, Unsupported
from sojourn.models.extremes import is_sampled
from sojourn.models.fields import at_most, counting, within_limit
from sojourn.models.metric_paths import FURTHER_QUANTITIES, Column, Metric
from sojourn.models.substitution import require_only
from sojourn.models.validation import FieldError
from sojourn.planning.check import ObjectiveRequest
from sojourn.planning.levers import helped_by_easing
from sojourn.planning.objectives import Goal, Objective
from sojourn.planning.shrinkage import Shrinkage, scheduled
from sojourn.planning.sweep import MetricPaths
from sojourn.planning.timeline.fields import AutoscalerSchema, IntervalSchema
from sojourn.planning.timeline.figures import Figures, Reading
from sojourn.planning.timeline.forecast import ForecastConfidence, ForecastError, forecast_factor
from sojourn.planning.timeline.plan import in_shifts, left_waiting, planned
from sojourn.planning.timeline.recovery import fewest_to_recover, metastability
from sojourn.planning.timeline.sampling import Sampling
from sojourn.planning.timeline.schedule import EVERY_INTERVAL, Schedule
from sojourn.planning.timeline.shifts import Rota, Shifts
from sojourn.planning.timeline.staffing import Staffing
from sojourn.planning.timeline.table import Table
from sojourn.planning.timeline.target import TargetSearch
from sojourn.systems.system import Saturated, System
from sojourn.systems.timeline import Size, Start, Timeline

_SECONDS_A_CELL = 2e-5
#: For fields that the intervals, a plan or an autoscaler may give instead of the model.
_STAND_INS = {"arrival_rate": 0.0, "servers": 1}
_QUEUE_METRICS = ["number_in_system.mean", "waiting_time.mean", "probability_of_waiting"]
_NETWORK_METRICS = ["number_in_system.mean", "response_time.mean", "throughput"]


class TimelineRequest(ObjectiveRequest):
    model_config = ConfigDict(json_schema_extra=require_only("intervals"))

    intervals: Annotated[list[IntervalSchema], FailFast(), at_most(limits.INTERVALS, "intervals")] = Field(
        min_length=1, description="In order. The backlog carries over, and any of them may be overloaded."
    )
    metrics: MetricPaths | None = Field(
        None, description="The columns, as in sweep; by default, a few means."
    )
    start: Start = Field(
        "empty", description="steady is as if the first interval had always lasted; cyclic repeats them all."
    )
    initial_number: Annotated[int, counting("initial_number", limits.CAPACITY, least=0)] = Field(
        0, description="A backlog to start from."
    )
    objectives: Annotated[list[Objective], at_most(limits.OBJECTIVES, "objectives")] = Field(
        default_factory=list, description="Checked in every interval."
    )
    solve_for: str | None = Field(
        None,
        description="servers or replicas, or a path such as stations[db].servers: a plan that passes in "
        "every interval, and in which no interval could give one up. With an autoscaler, autoscaler."
        "target_utilization or autoscaler.target: the highest that passes in every interval.",
    )
    shrinkage: Shrinkage = None
    shifts: Shifts = Field(
        None,
        min_length=1,
        description="The answer has the count of each that covers the plan at the least cost.",
    )
    forecast_error: ForecastError = None
    forecast_confidence: ForecastConfidence = None
    autoscaler: AutoscalerSchema | None = None
    _absent: list[str] = PrivateAttr(default_factory=list)

    @classmethod
    def parse(cls, body: dict[str, Any]) -> Self:
        absent = [
            name
            for name in _STAND_INS
            if name in cls.model_fields and cls.model_fields[name].is_required() and body.get(name) is None
        ]
        request = super().parse(body | {name: _STAND_INS[name] for name in absent})
        if getattr(request, "arrival_rate", 0) is None and not getattr(request, "interarrival_time", None):
            absent.append("arrival_rate")
        request._require_given(absent)
        request._absent = absent
        return request

    def identity(self) -> bytes:
        return super().identity() + " ".join(self._absent).encode()

    def _require_given(self, absent: list[str]) -> None:
        """Every interval must give what the model leaves out, unless something else sets it."""
        scaled = self.autoscaler and not getattr(self, "replicas", None)
        for name in absent:
            if name != "servers" or not (scaled or self.shifts or self.solve_for == name):
                for index, interval in enumerate(self.intervals):
                    if getattr(interval, name) is None:
                        raise FieldError(["intervals", index, name], EVERY_INTERVAL)

    def carried_doubts(self) -> list[Doubt]:
        carried = (code for interval in self.intervals for code in interval.doubts)
        return [*super().carried_doubts(), *dict.fromkeys(carried)]

    def answer_size(self) -> int:
        figures = len(self.intervals) * (len(self.metrics or _QUEUE_METRICS) + len(self.objectives))
        return figures + len(self.shifts or ())

    def located(self, metric: Metric, system: System, pointer: str) -> Metric:
        if metric.name in FURTHER_QUANTITIES:
            raise Unsupported.at(pointer, f"a timeline does not offer {metric.name}; metrics gives it")
        return super().located(metric, system, pointer)

    def _columns(self, schedule: Schedule) -> list[Column]:
        usual = _NETWORK_METRICS if schedule.is_network else _QUEUE_METRICS
        return self.columns(self.metrics or [*usual, *schedule.base.losses()], schedule.base)

    def _factor(self) -> float:
        if self.forecast_error is None and self.forecast_confidence:
            raise FieldError(["forecast_confidence"], "goes with forecast_error, the cv of the traffic")
        return forecast_factor(self.forecast_error or 0.0, self.forecast_confidence)

    @property
    def _is_search(self) -> bool:
        """Shifts whose counts are not given call for a plan too."""
        return self.solve_for is not None or any(shift.count is None for shift in self.shifts or ())

    def _staff(self, schedule: Schedule) -> Size | None:
        """The size that a plan, shifts and shrinkage apply to."""
        of_rota = "shifts" if self.shifts else None if self.shrinkage is None else "shrinkage"
        if self.autoscaler and of_rota:
            raise FieldError([of_rota], "is for staff on a rota, so not for an autoscaler")
        if self._is_search and not self.objectives:
            raise FieldError(["objectives"], "a plan needs at least one objective to meet")
        if self.autoscaler:
            if self.solve_for not in (None, path := f"autoscaler.{self.autoscaler.target_field}"):
                raise FieldError(["solve_for"], f"the autoscaler sets the size; solve for {path}")
            return None
        if (self.solve_for or "").startswith("autoscaler"):
            raise FieldError(["autoscaler"], "give one, with its min, max and startup_time")
        if not (field := of_rota if self.solve_for is None else "solve_for"):
            return None
        size = schedule.size_named(self.solve_for or "servers", field)
        if field != "shrinkage":
            schedule.require_free(size, "shifts" if self.shifts else field)
        return size

    def _rota_columns(self, timeline: Timeline, staff: Size | None) -> dict[str, list[int]]:
        """Where there are no shifts."""
        if self.shrinkage is None or not staff:
            return {}
        return {"scheduled": [scheduled(staff.of(each), self.shrinkage) for _, each in timeline.intervals]}

    def _autoscaled(self, schedule: Schedule, timeline: Timeline, given: AutoscalerSchema) -> Timeline:
        if not (self.solve_for or getattr(given, given.target_field)):
            raise FieldError(["autoscaler", given.target_field], "give this, or solve for it")
        has_size = getattr(self, "replicas", None) or (
            "servers" not in self._absent and not schedule.base.stations[0].serving.speed
        )
        was_idle = self.start == "steady" and not timeline.intervals[0].system.joining_rate
        scaler = schedule.autoscaler(given, is_stated=bool(has_size or schedule.is_network) and not was_idle)
        counts = [max(scaler.initial, 1)] * len(self.intervals)
        return replace(timeline, autoscaler=scaler).resized(scaler.size, counts)

    def _timeline(self, schedule: Schedule) -> Timeline:
        timeline = Timeline(schedule.intervals(), self.start, self.initial_number)
        timeline = self._autoscaled(schedule, timeline, self.autoscaler) if self.autoscaler else timeline
        first = timeline.intervals[0].system
        if self.initial_number:
            if self.start != "empty":
                raise FieldError(["initial_number"], f"leave this out, or leave out the {self.start} start")
            if not schedule.base.classes[0].arrival_rate:
                raise FieldError(["initial_number"], "a backlog is of the first class, which must be open")
            if self.initial_number > (most := first.most_present(None) or math.inf):
                raise FieldError(["initial_number"], f"can be at most {most} in this queue")
        lasting = timeline.intervals if self.start == "cyclic" else timeline.intervals[-1:]
        for place in range(len(first.stations)):
            if all(system.stations[place].servers == 0 for _, system in lasting):
                field = schedule.column_of(Size(place, "servers"))
                detail = "must be 1 or more, since the last interval's servers stay until all have left"
                raise FieldError(["intervals", len(self.intervals) - 1, field], detail)
        return timeline

    def _no_start(self, schedule: Schedule, saturated: Saturated) -> Unstable:
        pool = saturated.pool
        utilization = pool.unavoidable_load / pool.all_servers
        members: dict[str, object] = {"utilization": utilization} if utilization < math.inf else {}
        where = ""
        if schedule.is_network:
            members["station"] = name = schedule.base.stations[pool.station].name
            where = f" at {name!r}"
        span = "a whole cycle" if self.start == "cyclic" else "the first interval"
        return Unstable(
            f"over {span} the work{where} is {utilization:.6g} times what the servers can do, so there is no "
            f"{self.start} state to start from; add servers, or start from empty or from an initial_number",
            **members,
        )

    def _require_agreement(self, readings: list[Reading], sought: Size, helped: list[Goal]) -> None:
        """A plan is the least that meets the limits which more would help. That may break the others."""
        halves = {half.place: half for half in helped}
        for index, reading in enumerate(readings):
            for judgement in reading.judgements:
                goal, figure, verdict, _ = judgement
                half = halves.get(goal.place)
                if verdict == "fail" and figure and not (half and half.margin(figure.value) < 0):
                    raise Unreachable(
                        f"the objectives pull both ways: with the fewest {sought.field} that meet the "
                        f"others, in intervals[{index}] {judgement.complaint(self.time_unit)}"
                    )

    def _require_plausible(self, timeline: Timeline, goals: list[Goal], readings: list[Reading]) -> None:
        """Each limit is set beside its worst figure, or beside the service alone if there is none yet."""
        busiest = max((system for _, system in timeline.intervals), key=lambda system: system.joining_rate)
        for place, goal in enumerate(goals if busiest.joining_rate else ()):
            figures = filter(None, (reading.judgements[place].figure for reading in readings))
            self.require_plausible_limits(busiest, goal, max(figures, default=None))

    def answer(self, floors: Sequence[int] = ()) -> dict[str, Any]:
        """A plan that proves metastable is made once more, with `floors` on its sizes."""
        within_limit(self.answer_size(), limits.TIMELINE_CELLS, "a timeline's figures", ("intervals",))
        work.charge(_SECONDS_A_CELL * self.answer_size(), "the timeline's rows")
        schedule = Schedule(self, self.intervals, self._factor())
        if self.forecast_error and not schedule.base.arrival_rate:
            raise FieldError(["forecast_error"], "this network has no open class, so no traffic to forecast")
        staff, timeline = self._staff(schedule), self._timeline(schedule)
        rota = Rota(self.shifts, timeline, self.shrinkage or 0.0, self.time_unit) if self.shifts else None
        columns, goals = self._columns(schedule), self.goals(schedule.base)
        effort, simulated = self.effort(()), self.method == "simulation"
        if self.confidence and not goals:
            raise FieldError(["confidence"], "goes with objectives in a timeline")
        sampling = Sampling(schedule, self.confidence) if self.confidence and is_sampled(self) else None
        scaler, helped = timeline.autoscaler, goals
        try:
            if self._is_search and (size := scaler.size if scaler else staff):
                self._require_plausible(timeline, goals, [])
                helped = helped_by_easing(size.field, schedule.base, goals)
                most, is_thorough, unit = schedule.most(size), self.simulation.names_precision, self.time_unit
                staffing = Staffing(
                    timeline,
                    size,
                    most,
                    helped,
                    effort,
                    simulated,
                    unit,
                    sampling,
                    columns,
                    is_thorough,
                    floors,
                )
                plan = TargetSearch(staffing, scaler).search() if scaler else planned(staffing)
                figures, notices = in_shifts(staffing, plan, rota) if rota else plan
                figures = replace(figures, goals=goals)
            else:
                timeline = rota.staffed(timeline, staff, schedule.most(staff)) if rota and staff else timeline
                figures, notices = Figures(timeline, columns, goals, effort, simulated), []
            readings, whole = figures.read()
        except Saturated as saturated:
            raise self._no_start(schedule, saturated) from None
        timeline = figures.timeline
        storms = metastability(timeline, effort.seed) if goals else []
        if storms and staff and self._is_search and not floors and "metastable" not in self.accept:
            with suppress(Unreachable, LimitExceeded):
                if floors := fewest_to_recover(timeline, staff, schedule.most(staff), effort.seed):
                    return self.answer(floors)
        if staff and (rota or self._is_search):
            notices += left_waiting(timeline, staff.station, helped)
        if staff and self._is_search and not rota:
            self._require_agreement(readings, staff, helped)
        else:
            self._require_plausible(timeline, goals, readings)
        if sampling:
            (*readings, whole), found = sampling.judged(figures, [*readings, whole])
            notices += found
        notices += figures.notices() + storms
        notices += [doubt for _, system in timeline.intervals for doubt in self.doubts_at(system)]
        decision = self.decision(self, notices)
        table = Table(schedule, figures, decision)
        rows = table.rows(readings, staff, rota.columns() if rota else self._rota_columns(timeline, staff))
        answer = self.head()
        answer |= {"verdict": decision.on(*(row.verdict for row in readings))} if goals else {}
        answer |= {"solve_for": self.solve_for} if self.solve_for else {}
        answer |= {"value": timeline.autoscaler.target} if self.solve_for and timeline.autoscaler else {}
        answer |= {} if self.forecast_error is None else {"forecast_factor": self._factor()}
        answer |= rota.as_json() if rota else {}
        return answer | {
            "rows": rows,
            "overall": table.overall(whole),
            "server_time": table.server_time(),
            "accuracy": table.report.accuracy(figures.method),
            **decision.remarks(),
        }
