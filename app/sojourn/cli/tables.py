"""The answers of `metrics`, `size` and `timeline`, as lines of text."""

import json
from collections.abc import Iterator
from typing import Any

from sojourn.cli import figures
from sojourn.cli.console import one_line
from sojourn.units import NANOSECONDS, format_time

Answer = dict[str, Any]

_NOT_FIGURES = (
    *("kind", "time_unit", "confidence", "accuracy", "warnings"),
    *("name", "stations", "classes", "bottleneck"),
)
_NOT_COLUMNS = ("start", "label", "duration", "verdict", "objectives")
_LOSSES = ("probability_of_blocking", "probability_of_abandoning", "probability_of_failing")
#: The columns of a class or a station, before its response time.
_OF_PARTS = {
    "throughput": "throughput",
    "utilization": "utilization",
    **{name: name.removeprefix("probability_of_") for name in _LOSSES},
    "waiting_time.mean": "mean wait",
    "response_time.mean": "mean response",
}


def _figures(answer: Answer, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each figure by its metric path; of the lesser quantities, and of variances, JSON has more."""
    for name, value in answer.items():
        if name in _NOT_FIGURES or value is None:
            continue
        if not isinstance(value, dict):
            yield prefix + name, value
        elif "percentiles" in value:
            shown = {"mean": value["mean"], **(value["percentiles"] or {})}
            yield from ((f"{prefix}{name}.{part}", figure) for part, figure in shown.items())


def _footer(answer: Answer) -> str:
    return one_line(f"{answer['accuracy']['level']}: {answer['accuracy']['method']}")


def _bottleneck(answer: Answer) -> list[str]:
    name = answer.get("bottleneck")
    busiest = [station for station in answer.get("stations") or () if station["name"] == name]
    return [one_line(f"bottleneck: {name}, {station['utilization']:.0%} busy") for station in busiest[:1]]


def metrics_lines(answer: Answer) -> list[str]:
    if "stationary" in answer:
        shown = {name: value for name, value in answer.items() if name not in _NOT_FIGURES}
        return figures.aligned([(name, json.dumps(value)) for name, value in shown.items()])
    unit, intervals = answer["time_unit"], answer["accuracy"].get("intervals")
    listed = list(_figures(answer))
    if "classes" not in answer:
        for index, station in enumerate(answer.get("stations") or ()):
            listed += _figures(station, f"stations[{index}].")
    rows = [["metric", "value", "error", "interval" if intervals else ""]]
    for metric, value in listed:
        error = answer["accuracy"]["errors"].get(metric)
        error_text = figures.error_text(value, error, metric, unit) if error else "exact"
        interval = figures.interval((intervals or {}).get(metric), metric, unit)
        rows.append([metric, figures.figure(value, metric, unit), error_text, interval])
    lines = figures.aligned(rows)
    if "classes" in answer:
        for group, heading in (("classes", "class"), ("stations", "station")):
            lines += ["", *_parts(answer, group, heading)] if answer.get(group) else []
        lines.append("")
    return [*lines, *_bottleneck(answer), _footer(answer)]


def _parts(answer: Answer, group: str, heading: str) -> list[str]:
    """A row for each class or station. A figure that is not exact has its interval, or else its error."""
    unit, accuracy = answer["time_unit"], answer["accuracy"]
    parts = [dict(_figures(part)) for part in answer[group]]
    columns = {
        metric: title
        for metric, title in _OF_PARTS.items()
        if any(part.get(metric) if metric in _LOSSES else metric in part for part in parts)
    }
    percentiles = [metric for metric in parts[0] if metric.startswith("response_time.p")]
    for metric in percentiles[-1:] if group == "stations" else percentiles:
        columns[metric] = metric.partition(".")[2]

    def cell(index: int, metric: str) -> str:
        value, path = parts[index].get(metric), f"{group}[{index}].{metric}"
        text = figures.figure(value, metric, unit, 3)
        if interval := figures.interval(accuracy.get("intervals", {}).get(path), metric, unit):
            return text if interval == text else f"{text} ({interval})"
        return figures.with_error(value, accuracy["errors"].get(path), metric, unit)

    rows = [
        [one_line(part["name"]), *(cell(index, metric) for metric in columns)]
        for index, part in enumerate(answer[group])
    ]
    return figures.aligned([[heading, *columns.values()], *rows])


def size_lines(answer: Answer) -> list[str]:
    unit = answer["time_unit"]
    objectives = [figures.objective_cells(each, unit) for each in figures.judged(answer["objectives"])]
    return [
        figures.solution(answer["solve_for"], answer["value"], unit),
        *(f"{name}: {answer[name]:.10g}" for name in ("scheduled", "cost") if name in answer),
        *figures.aligned(figures.table_of(objectives), "  "),
        *_bottleneck(answer["metrics"]),
    ]


def timeline_lines(answer: Answer) -> list[str]:
    unit, rows, errors = answer["time_unit"], answer["rows"], answer["accuracy"]["errors"]
    columns = [name for name in rows[0] if name not in _NOT_COLUMNS]
    is_solved = "solve_for" in answer and all(row["verdict"] != "fail" for row in rows)
    verdicts = ["verdict"] * ("verdict" in answer and not is_solved)

    def cells(row: Answer, prefix: str) -> Iterator[str]:
        for name in columns:
            value = row.get(name)
            if name in answer["overall"]:
                yield figures.with_error(value, errors.get(prefix + name), name, unit)
            else:
                yield "" if value is None else figures.setting(name, value, unit)
        for each in row.get("objectives", ()):
            yield figures.with_error(each["value"], each["error"], each["metric"], unit)
        yield from (row.get(name, "") for name in verdicts)

    objectives = [figures.objective_text(objective, unit) for objective in rows[0].get("objectives", ())]
    table = [
        ["interval", *columns, *objectives, *verdicts],
        *(
            [figures.interval_name(row, unit), *cells(row, f"rows[{index}].")]
            for index, row in enumerate(rows)
        ),
        ["overall", *cells(answer["overall"], "overall.")],
    ]
    lines = figures.aligned(table)
    if answer["server_time"] is not None:
        lines.append(f"server time: {_hours(answer['server_time'], unit)}")
    if "scheduled" in columns:
        lines.append(
            f"scheduled time: {_hours(sum(row['scheduled'] * row['duration'] for row in rows), unit)}"
        )
    if "forecast_factor" in answer:
        lines.append(f"figures are at {answer['forecast_factor']:.3g} times the forecast")
    if "value" in answer:
        lines.append(figures.solution(answer["solve_for"], answer["value"], unit))
    return [*lines, *(_shifts(answer) if "shifts" in answer else ()), _footer(answer)]


def _shifts(answer: Answer) -> list[str]:
    """Those that anybody works."""
    worked = [each for each in answer["shifts"] if each["count"]]
    rows = [
        [one_line(each["name"]), f"{each['count']}", f"{each['count'] * each['cost']:.10g}"]
        for each in worked
    ]
    total = ["total", f"{sum(each['count'] for each in worked)}", f"{answer['cost']:.10g}"]
    return ["", *figures.aligned([["shift", "count", "cost"], *rows, total])]


def _hours(time: float, unit: str) -> str:
    """Staff and machines are paid by the hour, however many days that makes."""
    hours = time * NANOSECONDS[unit] / NANOSECONDS["h"]
    return f"{round(hours, 2):,.10g} h" if hours >= 1 else format_time(time, unit)
