import pytest

from astroslam_ros.testbed.loop_timing import LoopTiming


def test_the_worst_gap_is_that_of_the_latest_arming():
    timing = LoopTiming()
    for time_s, armed in (
        (0, True),
        (0.5, False),
        (3, True),
        (3.03, True),
        (3.04, False),
        (5, False),
    ):
        timing.add(time_s, armed)
    assert timing.worst_gap_s == pytest.approx(0.03)
    assert timing.rate_hz == pytest.approx(1.0)


def test_the_rate_survives_a_jump_back():
    timing = LoopTiming()
    for time_s in (7.0, 0.0, 0.01, 0.02):
        timing.add(time_s, False)
    assert timing.rate_hz == pytest.approx(100.0)
