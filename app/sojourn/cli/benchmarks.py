"""What `sojourn calibrate` prints of an LLM's benchmark."""

from collections.abc import Iterator

from sojourn.cli import figures
from sojourn.cli.fields import Fields
from sojourn.cli.figures import seconds

_SHOWN = {"time_to_first_token": "first token", "time_per_output_token": "per token"}


def findings(found: Fields, reference: Fields) -> Iterator[tuple[str, str]]:
    model, runs = found["model"], len(found["backtest"]["by_load"])
    yield "read", f"{found['format']}: {runs} run{'s' * (runs > 1)}"
    yield "kind", f"llm, at {figures.rate(model['arrival_rate'])}"
    yield from (
        (name, seconds(term)) for name, term in model["step_time"].items() if name not in ("error", "runs")
    )
    yield "overhead", seconds(model["overhead"])
    for name in ("max_sequences", "max_batched_tokens", "kv_cache_tokens"):
        if name in model:
            yield name, f"{model[name]:,}" + " (as given)" * (name in reference)


def backtest(found: Fields) -> list[list[str]]:
    columns = [(name, statistic) for name in _SHOWN for statistic in ("mean", "p99")]
    rows = [["backtest", "", *(f"{_SHOWN[name]} {statistic}" for name, statistic in columns)]]
    for run in found["backtest"]["by_load"]:
        pairs = [run.get(name, {}).get(statistic) for name, statistic in columns]
        rows.append([run["name"], "measured", *(seconds(each["measured"]) if each else "" for each in pairs)])
        rows.append(["", "predicted", *(_predicted(**each) if each else "" for each in pairs)])
    return rows


def _predicted(measured: float, predicted: float) -> str:
    return f"{seconds(predicted)} ({round(100 * (predicted / measured - 1)):+}%)"


def p99s(found: Fields) -> Iterator[tuple[str, float]]:
    """Those of the first token and of the later ones; failing that, a usual multiple of the mean."""
    for name in _SHOWN:
        if times := found["backtest"].get(name):
            yield name, times["p99"]["measured"] if "p99" in times else 2 * times["mean"]["measured"]
