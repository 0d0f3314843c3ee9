"""Fits an LLM's step time to two runs of a sweep, and predicts the others.

python -m tests.benchmarks.llm_fit SWEEP LIGHT_RATE HEAVY_RATE [OPTION=VALUE ...]
"""

import sys
import time
from pathlib import Path

import numpy as np

from sojourn.inference.llm import evidence, fitting
from sojourn.inference.llm.replay import Replay
from sojourn.measurements.formats import source_in
from sojourn.measurements.formats.llm.runs import FIRST_TOKEN, PER_TOKEN
from sojourn.measurements.reading import Reading


def main(path, light, heavy, *options):
    reading = Reading.of({"as_": "model"} | dict(each.split("=") for each in options))
    runs = evidence.runs_in(source_in(Path(path).read_bytes(), reading), reading)
    replays = [Replay(run, seed) for seed, run in enumerate(runs)]
    fitted = [each for each in replays if each.run.rate in (float(light), float(heavy))]
    started = time.process_time()
    server = fitting.fit(
        fitted, {name: reading.llm[name] for name in fitting.LIMITS if name in reading.llm}, 1
    )
    print(f"fitted in {time.process_time() - started:.1f} s")
    others = [each for each in replays if each not in fitted]
    misses = [dict(zip(each.keys, each.times(server)[0] - each.measured, strict=True)) for each in others]
    kept_up = [not evidence.has_backlog(each.run) for each in others]
    for name in (FIRST_TOKEN, PER_TOKEN):
        errors = np.expm1([each.get((name, "mean"), np.nan) for each in misses])
        print(
            name,
            *(f"{each.run.name} {error:+.0%}" for each, error in zip(others, errors, strict=True)),
            sep=", ",
        )
        steady, overall = np.median(abs(errors[kept_up])), np.nanmedian(abs(errors))
        print(f"  median {steady:.1%}; with the overloaded runs, {overall:.1%}")


if __name__ == "__main__":
    main(*sys.argv[1:])
