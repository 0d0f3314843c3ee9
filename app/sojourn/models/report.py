"""Figures as an answer gives them: JSON numbers, with their errors gathered under `accuracy`."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from sojourn.errors import LimitExceeded
from sojourn.numerics.arrays import Array
from sojourn.variables.figure import Figure, Level, Notice

_LEVELS = {level: level.name.lower() for level in Level}


def beyond_floating_point() -> LimitExceeded:
    return LimitExceeded(
        "these parameters take the computation past the range of floating point; bring the most extreme "
        "of them (load, cv, rates or percentile) nearer to ordinary values"
    )


def number(value: float) -> float | str:
    """Infinity is a string, never null, which jq and JavaScript would take as less than any limit."""
    if -1e18 < value < 1e18:
        return value if type(value) in (float, int) else np.asarray(value).item()
    if math.isfinite(value):
        return float(value)  # JSON libraries stop at whole numbers of 64 bits
    if math.isnan(value):
        raise beyond_floating_point()
    return "Infinity" if value > 0 else "-Infinity"


def numbers(values: Array) -> list[Any]:
    listed: list[Any] = values.tolist()
    return listed if np.isfinite(values).all() else [number(value) for value in listed]


def warnings(notices: Iterable[Notice]) -> list[dict[str, str]]:
    return [{"code": code, "message": message} for code, message in dict.fromkeys(notices)]


class Report:
    def __init__(self) -> None:
        self.level = Level.EXACT
        self.figures: dict[str, Figure] = {}
        #: Set by a request with `confidence`.
        self.intervals: dict[str, list[float | str]] = {}
        self._errors: dict[str, float] = {}

    def add(self, figure: Figure | None, path: str) -> float | str | None:
        """Notes the figure's error, the largest if the path comes again, and gives its value for JSON."""
        if figure is None:
            return None
        value, error, level = self.figures[path] = figure
        if level:
            self.level = max(self.level, level)
            self._errors[path] = max(error, self._errors.get(path, 0))
        return number(value)

    def accuracy(self, method: str) -> dict[str, Any]:
        errors = {path: number(error) for path, error in self._errors.items()}
        accuracy = {"level": _LEVELS[self.level], "method": method, "errors": errors}
        return accuracy | {"intervals": self.intervals} if self.intervals else accuracy
