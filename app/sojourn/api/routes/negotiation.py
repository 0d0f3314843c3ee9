"""What a client prefers. Starlette reads no weights."""

import re
from collections.abc import Iterable

_WEIGHT = re.compile(r";\s*q\s*=\s*([01](\.[0-9]*)?)")


def weights_in(headers: Iterable[str]) -> dict[str, float]:
    """Each choice in the lines of an Accept or Accept-Encoding header, in order, with its weight."""
    weights = {}
    for choice in ",".join(headers).lower().split(","):
        weight = _WEIGHT.search(choice)
        weights[choice.partition(";")[0].strip()] = float(weight[1]) if weight else 1.0
    return weights


def prefers_csv(accept: Iterable[str]) -> bool:
    """Whether CSV is asked for ahead of JSON: by weight, and then by order."""
    weights = weights_in(accept)
    wanted = [name for name in weights if name in ("text/csv", "application/json") and weights[name]]
    return max(wanted, key=weights.__getitem__, default=None) == "text/csv"
