"""What would make a check pass, changing one field at a time."""

from collections.abc import Iterator

from sojourn.cli.engine import Engine
from sojourn.cli.fields import Fields
from sojourn.cli.outcome import Outcome
from sojourn.errors import LimitExceeded, SojournError, Unreachable


def advice_for(outcome: Outcome, kind: str, body: Fields, engine: Engine) -> Iterator[Fields]:
    operation, questions = ("timeline", _plans) if "intervals" in body else ("size", _sizes)
    # The report says that the check's own doubts remain. But a search can find a way out of a retry storm.
    standing = [each["code"] for each in outcome.answer["doubts"] if each["code"] != "metastable"]
    for field, question in questions(body | {"accept": [*body["accept"], *standing]}):
        try:
            answer = engine(kind, operation, question | {"solve_for": field}, f"{outcome.name}, {field}")
        except (Unreachable, LimitExceeded) as error:
            yield {"field": field, "reason": error.detail}
        except SojournError:
            # The kind has no such field, or the service has gone; the verdict stands without advice.
            continue
        else:
            yield {"field": field} | _found(answer, field)


def _found(answer: Fields, field: str) -> Fields:
    if answer["verdict"] == "pass":
        return {"value": answer["value"] if "value" in answer else [row[field] for row in answer["rows"]]}
    cause = (
        " ".join(each["message"] for each in answer["doubts"]) or "A limit lies within a figure's interval."
    )
    return {"reason": f"the best that was found does not pass. {cause}"}


def _without(fields: Fields, *names: str) -> Fields:
    return {name: value for name, value in fields.items() if name not in names}


def _grows_by_replicas(body: Fields) -> bool:
    return "cpu_time" in body or "step_time" in body


def _plans(body: Fields) -> Iterator[tuple[str, Fields]]:
    intervals = body["intervals"]
    replicated = _grows_by_replicas(body) or any("replicas" in fields for fields in (body, *intervals))
    field = "replicas" if replicated else "servers"
    if scaler := body.get("autoscaler"):
        yield f"autoscaler.{'target' if scaler.get('target') else 'target_utilization'}", body
    elif "stations" not in body:
        free = [_without(each, field) for each in intervals]
        yield field, _without(body, field, "shifts") | {"intervals": free}


def _sizes(body: Fields) -> Iterator[tuple[str, Fields]]:
    """Each field that `size` may be able to find, with the body that leaves it out."""
    if "classes" in body:
        yield from ((field, body) for field in ("stations" if "stations" in body else "servers", "traffic"))
        return
    has_no_queue = "servers" in body and body["servers"] == body.get("capacity")
    if has_no_queue:
        yield "servers_and_capacity", _without(body, "servers", "capacity")
    for field in ("servers", "replicas", "cores", "cpu_limit", "capacity", "population")[has_no_queue:]:
        if field in body or (field == "replicas" and _grows_by_replicas(body)):
            yield field, _without(body, field)
    for index, station in enumerate(stations := body.get("stations", [])):
        others = [*stations[:index], _without(station, "servers"), *stations[index + 1 :]]
        yield f"stations[{index}].servers", body | {"stations": others}
    yield "service_rate", _without(body, "service_rate", "mean_service_time")
    yield "arrival_rate", _without(body, "arrival_rate")
