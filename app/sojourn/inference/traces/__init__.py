"""`as=network`: the spans of traces, as the stations, classes and steps of a network.

visits.py  a trace as a tree of visits to services
steps.py   many visits as one step, with its calls in a row, in parallel or by chance
"""

import math
from collections import defaultdict

import numpy as np

from sojourn import limits, work
from sojourn.errors import InvalidRequest, LimitExceeded
from sojourn.inference.backtests import Fields, Figures, figures_in, miss_text, predict, side_by_side
from sojourn.inference.traces.steps import Detail, Step, grouped
from sojourn.inference.traces.visits import Traces, Visit
from sojourn.measurements.answers.arrivals import describe_instants
from sojourn.measurements.answers.samples import describe_samples
from sojourn.measurements.formats.format import Source
from sojourn.measurements.formats.spans import Spans
from sojourn.measurements.reading import Reading, choose, counted

_MOST_OPERATIONS = 20
_BACKTESTED_REQUESTS = 50_000
_TOLERANCE = 0.15
#: From the finest; the first whose model is within the limits is taken.
_DETAILS = [
    *(Detail(shapes, limits.STEP_DEPTH - 1) for shapes in (8, 2)),
    *(Detail(0, depth) for depth in (limits.STEP_DEPTH - 1, 12, 8, 5, 3, 2, 1)),
]


def describe_network(source: Source, reading: Reading) -> Fields:
    if not isinstance(source, Spans):
        raise choose("as", "a network is read from spans: OTLP JSON, Jaeger or Zipkin", ["durations"])
    roots = source.roots(reading)
    if len(roots) < 2:
        raise InvalidRequest("the file has one trace; a rate and a law take many")
    work.charge(1e-5 * len(source.spans), "joining the spans")
    traces = Traces(source.spans)
    visits = [traces.visit(root) for root in roots]
    traffic = describe_instants(np.array([root.start for root in roots]), reading)
    measured = describe_samples(np.array([visit.end - visit.start for visit in visits]) / 1e9)
    network, predicted = _network(visits, traffic, reading)
    reading.doubt(
        "pool_sizes_unknown",
        "Traces do not show how many servers a service has, so every station has infinitely many: set "
        "`servers` and `replicas`. Until then, no check passes at more traffic than was traced. Own times "
        "include any wait, and threads that share cores are not as many servers.",
    )
    figures = {"measured": figures_in(measured), "predicted": predicted}
    _warn_if_poor(figures, len(roots), reading)
    return {
        "count": len(roots),
        **{name: measured[name] for name in ("mean", "cv", "percentiles")},
        **{name: traffic[name] for name in ("arrival_rate", "peak_arrival_rate") if name in traffic},
        "network": network,
        "most_present": _most_present(visits),
        "backtest": side_by_side(figures),
    }


def _classes(visits: list[Visit]) -> dict[str, list[Visit]]:
    """One for each common operation at which traces begin. Rarer ones, as with an id in their name, share."""
    classes = defaultdict(list)
    for rank, (callee, alike) in enumerate(grouped(visits, lambda visit: visit.callee).items()):
        operation = callee.operation if rank < _MOST_OPERATIONS else "(others)"
        classes[f"{callee.service} {operation}".strip()].extend(alike)
    return classes


def _network(visits: list[Visit], traffic: Fields, reading: Reading) -> tuple[Fields, Figures]:
    """The model, and its response times."""
    rate = traffic["arrival_rate"]
    rates = {"arrival_rate": rate, "traced_rate": traffic.get("peak_arrival_rate", rate)}
    total, deepest = math.fsum(visit.requests for visit in visits), max(visit.depth for visit in visits)
    for detail in _DETAILS:
        classes: list[Fields] = [
            {"name": name, **{key: share * each for key, each in rates.items()}, "steps": detail.steps(alike)}
            for name, alike in _classes(visits).items()
            for share in [math.fsum(visit.requests / total for visit in alike)]
        ]
        names: dict[str, None] = {}
        sizes: dict[int, int] = {}
        if sum(_size(each["steps"], names, sizes) for each in classes) > limits.STEPS:
            continue
        network = {"stations": [{"name": name, "servers": "Infinity"} for name in names], "classes": classes}
        try:
            predicted = predict("network", network, _BACKTESTED_REQUESTS)
        except LimitExceeded:
            continue
        if deepest > detail.depth:
            reading.warn(
                "calls_folded",
                "To keep the model within its limits, calls more than "
                f"{counted(detail.depth, 'level')} deep count as their caller's own time.",
            )
        return network, predicted
    raise LimitExceeded("the traces need a network past the limits on its size; narrow them with `where`")


def _size(steps: list[Step], stations: dict[str, None], known: dict[int, int]) -> int:
    """How many steps these are when spelled out, which they may be too many for. Notes their stations."""
    for step in steps:
        if id(step) not in known:
            if "station" in step:
                stations[step["station"]] = None
            branches = (branch["steps"] for branch in step.get("choice", ()))
            inner = (step.get("calls", []), *step.get("parallel", ()), *branches)
            known[id(step)] = 1 + sum(_size(each, stations, known) for each in inner)
    return sum(known[id(step)] for step in steps)


def _most_present(visits: list[Visit]) -> dict[str, int]:
    """The most visits that each service had under way at once."""
    changes: dict[str, list[tuple[int, int]]] = defaultdict(list)
    for top in visits:
        for visit in top.everything():
            changes[visit.callee.service] += (visit.start, 1), (visit.end, -1)
    return {name: int(np.cumsum([step for _, step in sorted(each)]).max()) for name, each in changes.items()}


def _warn_if_poor(figures: dict[str, Figures], count: int, reading: Reading) -> None:
    for name in ("mean", "p90"):
        low, high = sorted(times[name] for times in figures.values())
        if high > low * (1 + _TOLERANCE + 2 / math.sqrt(count)):
            reading.doubt(
                "poor_fit",
                f"{miss_text(figures, name)} The model draws each step's time independently, and "
                "in these traces they go together, or the calls follow no one pattern; try `where`.",
            )
            return
