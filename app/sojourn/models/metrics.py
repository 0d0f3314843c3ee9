"""The `metrics` operation: a system's summary figures."""

import math
from collections.abc import Sequence
from dataclasses import replace
from operator import methodcaller
from typing import Any

from sojourn.models.evaluation import Evaluation
from sojourn.models.extremes import Extreme
from sojourn.models.intervals import ConfidenceRequest, Ends
from sojourn.models.metric_paths import MAIN_QUANTITIES, SCALARS, TOKEN_TIMES, parse_figure
from sojourn.models.percentiles import Percents, key_of, percentile_of
from sojourn.models.report import Report, warnings
from sojourn.models.stability import instability, overloaded_figure
from sojourn.systems.effort import Effort
from sojourn.systems.network import line_of
from sojourn.systems.system import Part, Saturated, System
from sojourn.variables.figure import Figure, Notice
from sojourn.variables.variable import NoMethod
from sojourn.work import Meter

_MEAN, _VARIANCE = methodcaller("mean"), methodcaller("variance")
#: Like a variance, these take more than the means, so a network is not simulated for their sake alone.
_INCIDENTAL = ("probability_empty", "probability_of_waiting")


def _without_simulating(
    evaluation: Evaluation, name: str, moment: methodcaller | None = None
) -> Figure | None:
    """A share, or a quantity's moment, that is not worth a simulation of its own."""
    try:
        if moment is None:
            share: Figure = getattr(evaluation.solution, name)()
            return share
        variable = evaluation.variable(name)
        return moment(variable) if variable else None
    except NoMethod:
        return None


def _figures(
    evaluation: Evaluation, names: Sequence[str], percents: Sequence[float], report: Report, prefix: str
) -> dict[str, Any]:
    figures: dict[str, Any] = {}
    keys = list(map(key_of, percents))
    quantiles = methodcaller("quantiles", list(map(percentile_of, percents)))
    for name in names:
        path = prefix + name
        if name in _INCIDENTAL and not keys and not line_of(evaluation.system):
            figures[name] = report.add(_without_simulating(evaluation, name), path)
        elif name in SCALARS:
            figures[name] = report.add(evaluation.scalar(name), path)
        elif name in MAIN_QUANTITIES or name in TOKEN_TIMES:
            variance = (
                evaluation.ask(name, _VARIANCE) if keys else _without_simulating(evaluation, name, _VARIANCE)
            )
            found = zip(keys, evaluation.ask(name, quantiles), strict=True) if keys else ()
            figures[name] = {
                "mean": report.add(evaluation.ask(name, _MEAN), path + ".mean"),
                "variance": report.add(variance, path + ".variance"),
                "percentiles": {key: report.add(figure, f"{path}.{key}") for key, figure in found},
            }
        else:
            mean = _without_simulating(evaluation, name, _MEAN)
            figures[name] = mean and {
                "mean": report.add(mean, path + ".mean"),
                "variance": report.add(_without_simulating(evaluation, name, _VARIANCE), path + ".variance"),
            }
    return figures


class MetricsRequest(ConfidenceRequest):
    percentiles: Percents

    def notices(self) -> list[Notice]:
        notices = super().notices()
        if self.percentiles and 0.5 <= self.percentiles[-1] < 1:
            message = "Percentiles run from 0 to 100: 0.99 asks for the lowest 0.99%, and the 99th is 99."
            notices.append(Notice("percentiles_below_one", message))
        return notices

    def _summary(self, evaluation: Evaluation, report: Report) -> dict[str, Any]:
        percents = self.percentiles
        summary: dict[str, Any] = {}

        def of(part: Part | None, prefix: str) -> dict[str, Any]:
            own = () if part is None and "stations" in self.layout else evaluation.system.own_figures(part)
            names = (*self.layout[part and part.group], *own)
            return _figures(evaluation.at(part), names, percents, report, prefix)

        for group in self.layout:
            if group is None:
                summary |= of(None, "")
                continue
            summary[group] = [
                {"name": name} | of(Part(group, place), f"{group}[{place}].")
                for place, name in enumerate(evaluation.system.names(group))
            ]
        if "stations" in self.layout:
            summary["bottleneck"] = evaluation.busiest and evaluation.busiest[0]
        return summary

    def _intervals(self, system: System, effort: Effort, plain: Report, seconds: float) -> Ends:
        metrics = {path: parse_figure(path) for path in plain.figures if not path.endswith(".variance")}

        def read(extreme: Extreme) -> list[Figure | None]:
            report = Report()
            try:
                self._summary(self.evaluate(extreme.system, effort, extreme.own_times), report)
            except Saturated as saturated:
                return [
                    overloaded_figure(each, extreme.system, saturated.pool, "") for each in metrics.values()
                ]
            return list(map(report.figures.get, metrics))

        ends = Ends(self, system, self.confidence, seconds, plain.level, read)
        found = ends.intervals((metric, plain.figures[path]) for path, metric in metrics.items())
        plain.intervals = {path: interval.as_json() for path, interval in zip(metrics, found, strict=True)}
        return ends

    def summary(self, system: System, seconds: float = math.inf) -> dict[str, Any]:
        """A simulation stops short of the precision once it has cost so many `seconds` of work."""
        effort = self.effort(self.percentiles)
        effort = replace(effort, seconds=min(seconds, effort.seconds))
        report = Report()
        try:
            with Meter(math.inf) as plain:
                evaluation = self.evaluate(system, effort)
                figures = self._summary(evaluation, report)
        except Saturated as saturated:
            raise instability(self, system, saturated) from None
        notices = [*self.notices(), *evaluation.notices()]
        if self.confidence:
            notices += self._intervals(system, effort, report, plain.spent).notices
        accuracy = report.accuracy(evaluation.method)
        return self.head() | figures | {"accuracy": accuracy, "warnings": warnings(notices)}

    def answer(self) -> dict[str, Any]:
        return self.summary(self.system())
