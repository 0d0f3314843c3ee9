"""An LLM's benchmarks, as people save and edit them."""

import pytest

from sojourn.errors import InvalidRequest
from sojourn.measurements.formats import source_in
from sojourn.measurements.reading import Reading
from tests.inference.llm_runs import guidellm, request_table, run, vllm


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


def test_a_figure_that_cannot_be_read_is_doubted():
    table = "rate,mean_ttft_ms,mean_tpot_ms\n2,76,14\n4,80,15\n8,{},19\n"
    assert [runs_in(table.format(cell))[1] for cell in ("about 900", "")] == [["rows_skipped"], []]


def test_an_error_beside_a_status_of_200_is_a_failure():
    header, *rows = request_table(run(3, 60)).splitlines()
    lines = [f"{row},200,{'' if place % 20 else 'stream reset'}" for place, row in enumerate(rows)]
    (found,), _ = runs_in("\n".join([f"{header},status,error", *lines]))
    assert (found.completed, found.failed) == (57, 3)
