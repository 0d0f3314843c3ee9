"""The `metrics` operation: a queue's summary figures."""

from collections.abc import Sequence
from operator import methodcaller
from typing import Any

from sojourn.models.evaluation import Evaluation, QueueRequest
from sojourn.models.metric_paths import FURTHER_QUANTITIES, MAIN_QUANTITIES, SCALARS
from sojourn.models.percentiles import Percents, key_of, percentile_of
from sojourn.models.report import Report, warnings
from sojourn.models.stability import require_stable
from sojourn.systems.queue import Queue, Tandem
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
    evaluation: Evaluation, percents: Sequence[float], report: Report, prefix: str
) -> dict[str, Any]:
    figures: dict[str, Any] = {name: report.add(evaluation.scalar(name), prefix + name) for name in SCALARS}
    keys, quantiles = (
        list(map(key_of, percents)),
        methodcaller("quantiles", list(map(percentile_of, percents))),
    )
    for name in MAIN_QUANTITIES:
        path = f"{prefix}{name}."
        variance = (
            evaluation.ask(name, _VARIANCE) if keys else _without_simulating(evaluation, name, _VARIANCE)
        )
        found = zip(keys, evaluation.ask(name, quantiles), strict=True) if keys else ()
        figures[name] = {
            "mean": report.add(evaluation.ask(name, _MEAN), path + "mean"),
            "variance": report.add(variance, path + "variance"),
            "percentiles": {key: report.add(figure, path + key) for key, figure in found},
        }
    for name in FURTHER_QUANTITIES:
        mean = _without_simulating(evaluation, name, _MEAN)
        figures[name] = mean and {
            "mean": report.add(mean, f"{prefix}{name}.mean"),
            "variance": report.add(
                _without_simulating(evaluation, name, _VARIANCE), f"{prefix}{name}.variance"
            ),
        }
    return figures


class PercentileRequest(QueueRequest):
    percentiles: Percents

    def notices(self) -> list[Notice]:
        notices = super().notices()
        if self.percentiles and 0.5 <= self.percentiles[-1] < 1:
            message = "Percentiles run from 0 to 100: 0.99 asks for the lowest 0.99%, and the 99th is 99."
            notices.append(Notice("percentiles_below_one", message))
        return notices

    def summary(self, queue: Queue | Tandem) -> dict[str, Any]:
        require_stable(queue, self.time_unit)
        evaluation, report = self.evaluate(queue, self.effort(self.percentiles)), Report()
        answer = {"kind": self.kind, "time_unit": self.time_unit}
        summary = answer | _figures(evaluation, self.percentiles, report, "")
        if isinstance(queue, Tandem):
            summary["stations"] = [
                {"name": queue.stations[index].name}
                | _figures(station, self.percentiles, report, f"stations[{index}].")
                for index, station in enumerate(evaluation.stations)
            ]
        summary["accuracy"] = report.accuracy(evaluation.method)
        summary["warnings"] = warnings([*self.notices(), *evaluation.notices()])
        return summary


class MetricsRequest(PercentileRequest):
    def answer(self) -> dict[str, Any]:
        return self.summary(self.queue())
