"""Figures, objectives and tables as people read them."""

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import Any

from sojourn.cli.console import one_line
from sojourn.models.metric_paths import parse_metric
from sojourn.units import NANOSECONDS, format_time

# An error below this share of its figure does not show in the digits that are printed.
_UNSEEN = 1e-4


def _is_time(metric: str) -> bool:
    """Whether its figures are times. A service level has no statistic, and is a share."""
    parsed = parse_metric(metric)
    return parsed.is_time and parsed.statistic is not None


def figure(value: float | str | None, metric: str, time_unit: str, digits: int = 4) -> str:
    if value is None or isinstance(value, str):
        return value or "-"
    if _is_time(metric):
        return format_time(value, time_unit)
    if metric.endswith("throughput"):
        return rate(value, time_unit)
    return _number(value, digits)


def _number(value: float, digits: int) -> str:
    # A share just under 1 keeps the digits that tell it from 1.
    if 0.9 < value < 1:
        digits = max(digits, 2 - math.floor(math.log10(1 - value)))
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e12 else f"{value:.{digits}g}"


def _per(rate: float, time_unit: str) -> tuple[str, float]:
    """A second, or a minute, hour or day if that makes the rate at least 1; and its length."""
    lengths = {unit: NANOSECONDS[unit] / NANOSECONDS[time_unit] for unit in ("s", "min", "h", "d")}
    return next((each for each in lengths.items() if abs(rate * each[1]) >= 1), ("s", lengths["s"]))


def seconds(value: float | str) -> str:
    return format_time(float(value), "s")


def rate(value: float, time_unit: str = "s", rounding: str | None = None) -> str:
    unit, length = _per(value, time_unit)
    rounded = Context(4, rounding).create_decimal(f"{value * length:.12g}")
    return f"{_number(float(rounded), 4)}/{unit}"


def error_text(value: float | str | None, error: float | str | None, metric: str, time_unit: str) -> str:
    if metric.endswith("throughput") and isinstance(value, float) and isinstance(error, float):
        unit, length = _per(value, time_unit)
        return f"{_number(error * length, 2)}/{unit}"
    return figure(error, metric, time_unit, 2)


def with_error(value: float | str | None, error: float | str | None, metric: str, time_unit: str) -> str:
    text = figure(value, metric, time_unit, 3)
    if value is None or not error or float(error) <= _UNSEEN * max(float(value), _UNSEEN):
        return text
    return f"{text} ± {error_text(value, error, metric, time_unit)}"


def interval(ends: Sequence[float | str] | None, metric: str, time_unit: str) -> str:
    return " to ".join(dict.fromkeys(figure(end, metric, time_unit, 3) for end in ends or ()))


def setting(field: str, value: float | str, time_unit: str) -> str:
    """A field of a model."""
    if isinstance(value, str):
        return value
    if field.endswith("_rate"):
        return rate(value, time_unit)
    return format_time(value, time_unit) if field.endswith("_time") else _number(value, 4)


def interval_name(row: dict[str, Any], time_unit: str) -> str:
    """That of a timeline's row: its label, or the time since the start as a clock shows it."""
    if row["label"]:
        return one_line(row["label"])
    minutes, seconds = divmod(round(row["start"] * NANOSECONDS[time_unit] / NANOSECONDS["s"], 6), 60)
    return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{'0' * (seconds < 10)}{seconds:g}"


def solution(field: str, value: Any, time_unit: str) -> str:
    """What `size` or a plan found, rounded towards the side that passes."""
    if isinstance(value, dict):
        return one_line(f"{field}: " + ", ".join(f"{name} {size}" for name, size in value.items()))
    if isinstance(value, list):
        return f"{field}, interval by interval: {', '.join(map(str, value))}"
    if field.endswith("arrival_rate"):
        return one_line(f"{field}: {rate(value, time_unit, ROUND_FLOOR)}")
    if field.endswith("service_rate"):
        mean = format_time(1 / value, time_unit)
        return f"{field}: {rate(value, time_unit, ROUND_CEILING)} (a mean service time of about {mean})"
    if field.startswith("autoscaler."):
        return f"{field}: {value:g}"
    if field == "traffic":
        return f"traffic: {float(Context(4, ROUND_FLOOR).create_decimal(f'{value:.12g}')):g}"
    names = ("servers", "capacity") if field == "servers_and_capacity" else (one_line(field),)
    return ", ".join(f"{name}: {value:.0f}" for name in names)


def objective_text(objective: dict[str, Any], time_unit: str) -> str:
    """The objective in the words of `sojourn size --objective`."""
    text = metric = objective["metric"]

    def as_given(value: float | str, is_time: bool) -> str:
        return value if isinstance(value, str) else f"{value:.12g}{time_unit if is_time else ''}"

    if objective.get("within") is not None:
        text += f" within {as_given(objective['within'], True)}"
    if objective.get("of"):
        text += f" of {objective['of']}"
    is_time = _is_time(metric)
    signs = [(key, sign) for key, sign in (("min", ">="), ("max", "<=")) if objective.get(key) is not None]
    return one_line(
        f"{text} " + " and ".join(f"{sign} {as_given(objective[key], is_time)}" for key, sign in signs)
    )


def objective_cells(objective: dict[str, Any], time_unit: str) -> dict[str, str]:
    metric, error, margin = objective["metric"], objective["error"], objective["margin"]
    sign = "+" if isinstance(margin, int | float) and margin > 0 else ""
    return {
        "objective": objective_text(objective, time_unit),
        "value": figure(objective["value"], metric, time_unit),
        "error": "exact" if error == 0 else error_text(objective["value"], error, metric, time_unit),
        "interval": interval(objective.get("interval"), metric, time_unit),
        "margin": sign + figure(margin, metric, time_unit, 3),
        "verdict": objective["verdict"],
    }


def judged(objectives: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """Each objective, followed by the service level that counts the lost against it, if it has one."""
    return [each for objective in objectives for each in (objective, objective.get("service_level")) if each]


def table_of(rows: Sequence[dict[str, str]]) -> list[list[str]]:
    """With a header, and without the columns that are empty."""
    names = [name for name in rows[0] if any(row[name] for row in rows)]
    return [names, *([row[name] for name in names] for row in rows)]


def aligned(rows: Sequence[Sequence[str]], indent: str = "") -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [(indent + "  ".join(map(str.ljust, row, widths))).rstrip() for row in rows]


def remark_text(remark: dict[str, str], sort: str = "warning") -> str:
    return one_line(f"{sort} ({remark['code']}): {remark['message']}")


def remark_lines(answer: dict[str, Any]) -> list[str]:
    """The doubts, how to set them aside, and the warnings."""
    doubts = answer.get("doubts", [])
    lines = [remark_text(doubt, "doubt") for doubt in doubts]
    if flags := " ".join(dict.fromkeys(f"--accept {doubt['code']}" for doubt in doubts)):
        lines.append(f"A doubt stops a pass. If it does not matter here, set it aside with {flags}.")
    return [*lines, *map(remark_text, answer["warnings"])]
