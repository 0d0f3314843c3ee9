"""The `metrics` operation: a system's summary figures."""

from collections.abc import Sequence
from operator import methodcaller
from typing import Any

from sojourn.models.evaluation import Evaluation
from sojourn.models.metric_paths import MAIN_QUANTITIES, SCALARS
from sojourn.models.percentiles import Percents, key_of, percentile_of
from sojourn.models.report import Report, warnings
from sojourn.models.request import SystemRequest
from sojourn.models.stability import instability
from sojourn.systems.system import Part, Saturated, System
from sojourn.variables.figure import Figure, Notice
from sojourn.variables.variable import NoMethod

_MEAN, _VARIANCE = methodcaller("mean"), methodcaller("variance")


def _without_simulating(evaluation: Evaluation, name: str, moment: methodcaller) -> Figure | None:
    """A figure that is not worth a simulation of its own."""
    try:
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
        if name in SCALARS:
            figures[name] = report.add(evaluation.scalar(name), path)
        elif name in MAIN_QUANTITIES:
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


class PercentileRequest(SystemRequest):
    percentiles: Percents

    def notices(self) -> list[Notice]:
        notices = super().notices()
        if self.percentiles and 0.5 <= self.percentiles[-1] < 1:
            message = "Percentiles run from 0 to 100: 0.99 asks for the lowest 0.99%, and the 99th is 99."
            notices.append(Notice("percentiles_below_one", message))
        return notices

    def _summary(self, evaluation: Evaluation) -> dict[str, Any]:
        report, percents = Report(), self.percentiles
        summary: dict[str, Any] = {"kind": self.kind, "time_unit": self.time_unit}
        for group, figures in self.layout.items():
            if group is None:
                summary |= _figures(evaluation.at(None), figures, percents, report, "")
                continue
            summary[group] = [
                {"name": name}
                | _figures(evaluation.at(Part(group, place)), figures, percents, report, f"{group}[{place}].")
                for place, name in enumerate(evaluation.system.names(group))
            ]
        if "stations" in self.layout:
            summary["bottleneck"] = evaluation.busiest and evaluation.busiest[0]
        summary["accuracy"] = report.accuracy(evaluation.method)
        summary["warnings"] = warnings([*self.notices(), *evaluation.notices()])
        return summary

    def summary(self, system: System) -> dict[str, Any]:
        try:
            return self._summary(self.evaluate(system, self.effort(self.percentiles)))
        except Saturated as saturated:
            raise instability(self, system, saturated) from None


class MetricsRequest(PercentileRequest):
    def answer(self) -> dict[str, Any]:
        return self.summary(self.system())
