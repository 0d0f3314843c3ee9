"""Requests for networks, and the check of a solver's answer against the event engine."""

import pytest

from sojourn.operations import execute


def exponential(mean):
    return {"type": "exponential", "mean": mean}


def lognormal(mean, cv=1.0):
    return {"type": "lognormal", "mean": mean, "cv": cv}


def constant(value):
    return {"type": "deterministic", "value": value}


def flat(answer, prefix=""):
    """An answer's numbers by their metric paths."""
    for key, value in answer.items():
        if key in ("classes", "stations"):
            for place, part in enumerate(value):
                yield from flat(part, f"{key}[{place}].")
        elif isinstance(value, dict) and key != "accuracy":
            yield from flat(value, prefix if key == "percentiles" else f"{prefix}{key}.")
        elif isinstance(value, int | float):
            yield prefix + key, value


def means(kind, body):
    answer = execute(kind, "metrics", body | {"percentiles": []})
    assert answer["accuracy"]["level"] != "simulated"
    assert "simulation" not in answer["accuracy"]["method"]
    return dict(flat(answer))


def assert_simulation_agrees(kind, body, precision=0.04):
    body = body | {"percentiles": [60, 93], "simulation": {"precision": precision}}
    solved, simulated = (execute(kind, "metrics", body | {"method": each}) for each in ("auto", "simulation"))
    found, errors = dict(flat(solved)), simulated["accuracy"]["errors"]
    for path, value in flat(simulated):
        if path.startswith("interdeparture_time"):
            continue
        doubt = 2.5 * errors.get(path, 0) + solved["accuracy"]["errors"].get(path, 0)
        assert found[path] == pytest.approx(value, rel=1e-9, abs=doubt + 1e-9), path
