"""Short ways to write a network, and to read an answer."""


def exponential(mean):
    return {"type": "exponential", "mean": mean}


def lognormal(mean, cv=1):
    return {"type": "lognormal", "mean": mean, "cv": cv}


def constant(value):
    return {"type": "deterministic", "value": value}


def station(name, service_time, **fields):
    return {"name": name, "service_time": service_time, **fields}


def visit(name, *calls, **fields):
    return {"station": name, **({"calls": list(calls)} if calls else {}), **fields}


def opened(rate, *steps, **fields):
    return {"arrival_rate": rate, "steps": list(steps), **fields}


def closed(population, think_time, *steps, **fields):
    return {"population": population, "mean_think_time": think_time, "steps": list(steps), **fields}


def network(stations, *classes, **fields):
    return {"stations": stations, "classes": list(classes), **fields}


def _numbers(value, path):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _numbers(inner, path if key == "percentiles" else f"{path}.{key}".lstrip("."))
    elif isinstance(value, list):
        for place, inner in enumerate(value):
            yield from _numbers(inner, f"{path}[{place}]")
    elif isinstance(value, int | float):
        yield path, value


def figures(answer):
    """Each number of an answer by its path, with its stated error."""
    errors = answer["accuracy"]["errors"]
    numbers = _numbers({key: value for key, value in answer.items() if key != "accuracy"}, "")
    return {path: (value, float(errors.get(path, 0))) for path, value in numbers}
