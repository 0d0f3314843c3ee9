"""An LLM's benchmarks, as people save and edit them."""

import pytest

from sojourn.errors import InvalidRequest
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


def test_points_in_counts_set_off_thousands_or_are_refused():
    table = "rate;num_prompts;mean_ttft_ms;mean_tpot_ms\n2;1.200;{};14\n8;2.400;101;19\n"
    assert [each.completed for each in runs_in(table.format("76,5"))[0]] == [1200, 2400]
    with pytest.raises(InvalidRequest, match="may mean '1200'"):
        runs_in(table.format("76"))
