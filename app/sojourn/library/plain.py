"""A request's values as JSON has them, so that it means the same in this process and over HTTP."""

import json
import math
from collections.abc import Collection, Mapping
from datetime import date, time, timedelta
from typing import Any

from sojourn import limits
from sojourn.errors import InvalidRequest, LimitExceeded, json_pointer

_SETTLED = frozenset((str, int, bool, type(None)))


def plain(value: Any, steps: tuple[str | int, ...] = ()) -> Any:
    """A copy made of dicts, lists, texts and finite numbers. `steps` lead from the body to `value`."""
    if type(value) in _SETTLED:
        return value
    if isinstance(value, float):
        if not math.isfinite(value):
            detail = 'JSON cannot carry NaN or an infinite number; where no bound is meant, write "Infinity"'
            raise InvalidRequest.at(json_pointer(steps), detail)
        return float(value)
    if isinstance(value, str | int):  # a subclass, such as an enum
        return json.loads(json.dumps(value))
    if isinstance(value, timedelta):
        return f"{value / timedelta(seconds=1)}s"
    if isinstance(value, date | time):
        return value.isoformat()
    if len(steps) >= limits.NESTING:
        raise LimitExceeded.at("", f"the limit on nesting is {limits.NESTING} levels, and this goes deeper")
    if isinstance(value, Mapping):
        return {(name := _name(key)): plain(item, (*steps, name)) for key, item in value.items()}
    return _items(value, steps)


def _name(key: object) -> str:
    name = plain(key)
    return name if isinstance(name, str) else json.dumps(name)


def _items(value: Any, steps: tuple[str | int, ...]) -> Any:
    if hasattr(value, "columns") and hasattr(value, "to_dict"):  # a data frame
        return plain(value.to_dict("records"), steps)
    if hasattr(value, "tolist"):  # NumPy's arrays and numbers, and pandas' series
        return plain(_listed(value), steps)
    if not isinstance(value, Collection) or isinstance(value, bytes | bytearray):
        raise TypeError(f"a {type(value).__name__} cannot be sent as JSON")
    # A million samples are checked in bulk.
    if set(map(type, value)) <= {float} and math.isfinite(sum(value)):
        return list(value)
    return [plain(item, (*steps, place)) for place, item in enumerate(value)]


def _listed(array: Any) -> Any:
    # NumPy lists its finest durations as bare counts of nanoseconds, which would be read as seconds.
    is_of_durations = type(array).__module__ == "numpy" and array.dtype.kind == "m"
    return (array.astype("timedelta64[us]") if is_of_durations else array).tolist()
