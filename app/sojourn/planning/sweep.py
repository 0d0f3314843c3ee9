"""The `sweep` operation: a table of figures over a grid of parameters."""

import csv
import io
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import AfterValidator, ConfigDict, Field

from sojourn import limits, work
from sojourn.errors import SojournError
from sojourn.evidence.sampling.own_times import OwnTimes
from sojourn.models.evaluation import Evaluation
from sojourn.models.extremes import Extreme
from sojourn.models.fields import at_most
from sojourn.models.intervals import ConfidenceRequest, Ends
from sojourn.models.metric_paths import Column, parse_figure
from sojourn.models.report import Report, warnings
from sojourn.models.stability import overloaded_figure
from sojourn.models.substitution import require_only
from sojourn.models.validation import FieldError
from sojourn.planning import readings
from sojourn.planning.axes import Axis, Vary, as_sent, axes_in, validated_with
from sojourn.systems.effort import Effort
from sojourn.systems.system import Saturated, System
from sojourn.variables.figure import Figure, Level, Notice

_SECONDS_A_ROW = 2e-5
_SECONDS_A_CELL = 3e-6
_FAIR_SAMPLE = 8


def _scattered(count: int) -> Iterator[int]:
    """Every index below `count`, in an order whose every beginning is spread over them all."""
    stride = next(step for step in itertools.count(round(0.382 * count)) if math.gcd(step, count) == 1)
    return (step * stride % count for step in range(count))


def _one_figure(path: str) -> str:
    parse_figure(path)
    return path


MetricPaths = Annotated[
    list[Annotated[str, AfterValidator(_one_figure)]],
    at_most(limits.OBJECTIVES, "metrics"),
    Field(min_length=1, description='The columns, as metric paths such as "response_time.p99".'),
]


class SweepRequest(ConfidenceRequest):
    model_config = ConfigDict(json_schema_extra=require_only("vary", "metrics"))

    vary: Vary
    metrics: MetricPaths

    @classmethod
    def parse(cls, body: dict[str, Any]) -> Self:
        axes = axes_in(body, cls.model_schema().model_fields)
        request = validated_with(cls, body, axes, [0] * len(axes))
        model = request.model_fields_given()

        def in_numbers(axis: Axis) -> list[Any]:
            return axis.normalised(lambda place: validated_with(cls.model_schema(), model, [axis], [place]))

        request.vary = {axis.field: in_numbers(axis) for axis in axes}
        return request

    def _figures(
        self,
        system: System,
        columns: Sequence[Column],
        effort: Effort,
        own_times: OwnTimes | None = None,
    ) -> tuple[list[Figure | None], Evaluation | None]:
        """An unstable system has no evaluation."""
        if own_needs := readings.column_needs(system, [metric for _, metric, _ in columns]):
            effort = replace(effort, needs=own_needs)
        try:
            evaluation = self.evaluate(system, effort, own_times)
            return [evaluation.figure(metric, at) for _, metric, at in columns], evaluation
        except Saturated as saturated:
            return [overloaded_figure(metric, system, saturated.pool, at) for _, metric, at in columns], None

    def _row(self, model: Any, effort: Effort, table: "_Table") -> dict[str, Any]:
        system = model.system()
        # Of all that a row may change, only this bears on which figures are offered.
        if not (columns := table.columns.get(system.is_one_visit)):
            columns = table.columns[system.is_one_visit] = self.columns(self.metrics, system)
        if not self.confidence:
            figures, evaluation = self._figures(system, columns, effort)
            return table.row(self.metrics, figures, evaluation)

        def read(extreme: Extreme) -> list[Figure | None]:
            return self._figures(extreme.system, columns, effort, extreme.own_times)[0]

        # The extremes must find some of the row's share left.
        with work.Meter(math.inf, share=work.remaining() / 3) as plain:
            figures, evaluation = self._figures(system, columns, effort)
        alone = table.row(self.metrics, figures, evaluation)
        level = max(figure.level if figure else Level.EXACT for figure in figures)
        ends = Ends(model, system, self.confidence, plain.spent, level, read)
        row = {"stable": alone["stable"]}
        intervals = ends.intervals(zip((column.metric for column in columns), figures, strict=True))
        for path, interval in zip(self.metrics, intervals, strict=True):
            low, high = interval.as_json()
            row |= {path: alone[path], f"{path}.low": low, f"{path}.high": high}
        table.note(ends.notices)
        return row

    def answer_size(self) -> int:
        columns = len(self.vary) + len(self.metrics) * (3 if self.confidence else 1)
        return math.prod(map(len, self.vary.values())) * columns

    def answer(self) -> dict[str, Any]:
        axes = [Axis(self, field, list(values)) for field, values in self.vary.items()]
        count = math.prod(len(axis.values) for axis in axes)
        limits.require_at_most(self.answer_size(), limits.SWEEP_CELLS, "a sweep's cells", "/vary")
        work.charge(count * (_SECONDS_A_ROW + _SECONDS_A_CELL * len(self.metrics)), "the sweep's rows")
        metrics = [parse_figure(path) for path in self.metrics]
        effort = self.effort(readings.response_percents(metrics))
        schema, fields, table = self.model_schema(), self.model_fields_given(), _Table()
        grid = list(itertools.product(*(range(len(axis.values)) for axis in axes)))
        rows: list[dict[str, Any]] = [{}] * count
        unavoidable = 0.0
        for done, index in enumerate(_scattered(count)):
            places, left = grid[index], count - done
            # The rows so far are a fair sample, so a hopeless sweep need not run to its end.
            if done >= _FAIR_SAMPLE and unavoidable / done * left > 1.5 * work.remaining():
                work.charge(math.inf, f"{count:,} such rows")
            varied = {axis.field: axis.values[place] for axis, place in zip(axes, places, strict=True)}
            model = validated_with(schema, fields, axes, places)
            try:
                with work.Meter(math.inf, share=work.share_among(left)) as meter:
                    rows[index] = varied | self._row(model, effort, table)
            except FieldError as fault:
                raise _in_row(as_sent(axes, places, fault).as_refusal(), varied) from None
            except SojournError as refusal:
                raise _in_row(refusal, varied) from None
            if meter.spent > meter.share:
                unavoidable += meter.spent
        methods = dict.fromkeys(phrase for method in table.methods for phrase in method.split("; "))
        return self.head() | {
            "rows": rows,
            "accuracy": table.report.accuracy("; ".join(methods) or "stability check"),
            "warnings": warnings([*self.notices(), *table.notices.values()]),
        }


class _Table:
    """What the rows have in common: the largest error of each column, the methods, and one notice a code."""

    def __init__(self) -> None:
        self.report = Report()
        self.methods: dict[str, None] = {}
        self.notices: dict[str, Notice] = {}
        self.columns: dict[bool, list[Column]] = {}

    def note(self, notices: Iterable[Notice]) -> None:
        for notice in notices:
            self.notices.setdefault(notice.code, notice)

    def row(
        self, paths: Sequence[str], figures: Sequence[Figure | None], evaluation: Evaluation | None
    ) -> dict[str, Any]:
        row: dict[str, Any] = {"stable": evaluation is not None}
        if evaluation:
            self.methods[evaluation.method] = None
            self.note(evaluation.notices())
        for path, figure in zip(paths, figures, strict=True):
            row[path] = self.report.add(figure, path)
        return row


def _in_row(refusal: SojournError, varied: dict[str, Any]) -> SojournError:
    row = ", ".join(f"{field} = {value}" for field, value in varied.items())
    return type(refusal)(f"{refusal.detail} (in the row with {row})", **refusal.members)


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return "true" if value else "false"
    # A spreadsheet would run such text as a formula.
    return (
        f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value
    )


def _flat(row: dict[str, Any]) -> dict[str, Any]:
    """A timeline's row, with a column for the figure of each objective."""
    flat = {name: value for name, value in row.items() if name != "objectives"}
    for objective in row.get("objectives", ()):
        name = objective["metric"]
        name += f" within {objective['within']}" if "within" in objective else ""
        flat[name + " of arrivals" * (objective.get("of") == "arrivals")] = objective["value"]
    return flat


def rows_as_csv(rows: Sequence[dict[str, Any]]) -> str:
    rows = list(map(_flat, rows)) if "objectives" in rows[0] else rows
    text = io.StringIO()
    csv.writer(text).writerows(map(_cell, row) for row in (rows[0], *(row.values() for row in rows)))
    return text.getvalue()
