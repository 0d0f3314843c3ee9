import pytest

from sojourn import work
from sojourn.errors import LimitExceeded


def test_work_past_the_limit_is_refused_before_it_starts():
    with work.Meter(limit=1) as meter:
        work.charge(0.75, "one step")
        with pytest.raises(LimitExceeded, match="another step"):
            work.charge(0.5, "another step")
    assert meter.spent == 0.75


def test_heavy_work_leaves_the_event_loop_even_from_an_inner_meter():
    with work.Meter(light=True), work.Meter(), pytest.raises(work.TooHeavy):
        work.charge(2 * work.LIGHT_SECONDS, "a step")


def test_a_share_advises_and_does_not_refuse():
    with work.Meter(limit=10) as outer, work.Meter(share=work.share_among(30)):
        assert work.remaining() == 1
        work.charge(2, "a step")
    assert outer.spent == 2
