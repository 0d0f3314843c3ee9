"""An LLM's benchmarks, as people save and edit them."""

import pytest

from sojourn.measurements.formats import source_in
from sojourn.measurements.reading import Reading
from tests.inference.llm_runs import guidellm, run, vllm


def runs_in(text):
    reading = Reading.of({"as_": "model"})
    return source_in(text.encode(), reading).runs, [doubt["code"] for doubt in reading.doubts()]


@pytest.mark.parametrize("write", [lambda each: vllm(each, detailed=True), guidellm])
def test_a_comment_changes_nothing(write):
    text = write(run(3, 60))
    (plain,), _ = runs_in(text)
    (commented,), doubts = runs_in("// from Friday\n" + text)
    assert (commented.times, commented.starts.size, doubts) == (plain.times, 60, [])
