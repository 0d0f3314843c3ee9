"""Figures, objectives and tables as people read them."""

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import Any

from sojourn.cli.console import one_line
from sojourn.models.metric_paths import parse_metric
from sojourn.units import NANOSECONDS, format_time

OBJECTIVE_COLUMNS = ("objective", "value", "error", "margin", "verdict")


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


def rate(value: float, time_unit: str, rounding: str | None = None) -> str:
    """Per second, or per minute, hour or day if that makes it at least 1."""
    rates = {unit: value * NANOSECONDS[unit] / NANOSECONDS[time_unit] for unit in ("s", "min", "h", "d")}
    unit = next((unit for unit, scaled in rates.items() if abs(scaled) >= 1), "s")
    rounded = Context(4, rounding).create_decimal(f"{rates[unit]:.12g}")
    return f"{_number(float(rounded), 4)}/{unit}"


def solution(field: str, value: float, time_unit: str) -> str:
    """What `size` found, rounded towards the side that passes."""
    if field == "arrival_rate":
        return f"arrival_rate: {rate(value, time_unit, ROUND_FLOOR)}"
    if field.endswith("service_rate"):
        mean = format_time(1 / value, time_unit)
        return f"{field}: {rate(value, time_unit, ROUND_CEILING)} (a mean service time of about {mean})"
    return ", ".join(f"{name}: {value:.0f}" for name in field.split("_and_"))


def objective_text(objective: dict[str, Any], time_unit: str) -> str:
    """The objective in the words of `sojourn size --objective`."""
    text = metric = objective["metric"]

    def as_given(value: float | str, is_time: bool) -> str:
        return value if isinstance(value, str) else f"{value:.12g}{time_unit if is_time else ''}"

    if objective.get("within") is not None:
        text += f" within {as_given(objective['within'], True)}"
    is_time = _is_time(metric)
    signs = [(key, sign) for key, sign in (("min", ">="), ("max", "<=")) if objective.get(key) is not None]
    return one_line(
        f"{text} " + " and ".join(f"{sign} {as_given(objective[key], is_time)}" for key, sign in signs)
    )


def objective_row(objective: dict[str, Any], time_unit: str) -> list[str]:
    metric, margin = objective["metric"], objective["margin"]
    sign = "+" if isinstance(margin, int | float) and margin > 0 else ""
    return [
        objective_text(objective, time_unit),
        figure(objective["value"], metric, time_unit),
        "exact" if objective["error"] == 0 else figure(objective["error"], metric, time_unit, 2),
        sign + figure(margin, metric, time_unit, 3),
        objective["verdict"],
    ]


def aligned(rows: Sequence[Sequence[str]], indent: str = "") -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [(indent + "  ".join(map(str.ljust, row, widths))).rstrip() for row in rows]


def warning_text(warning: dict[str, str]) -> str:
    return one_line(f"warning ({warning['code']}): {warning['message']}")
