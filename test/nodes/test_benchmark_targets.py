"""The arithmetic of the two benchmarks that need ROS, on numbers whose answers are known."""

import numpy as np
import pytest

from astroslam_ros.benchmark.control import control_report
from astroslam_ros.benchmark.live import live_report
from astroslam_ros.nodes.playback.control_benchmark import ControlFigures, Steps
from astroslam_ros.nodes.playback.live_benchmark import LiveFigures


def missed(report):
    return {figure.key for figure in report.figures if figure.met is False}


def steps(*periods_s, age_s=0.004):
    times_s = np.cumsum([100.0, *periods_s])
    return Steps(times_s, np.full(len(times_s), age_s))


@pytest.mark.parametrize(
    ("rate_hz", "dropped", "p99_s", "keys"),
    [
        (30, 0, 0.133, set()),
        (30, 1, 0.134, {"frames_dropped", "latency_p99_s"}),
        (15, 0, 0.266, set()),
        (60, 9, 1.0, set()),
    ],
)
def test_up_to_30_hz_no_frame_may_be_dropped_or_four_periods_late(rate_hz, dropped, p99_s, keys):
    live = LiveFigures(rate_hz, 225, dropped, 0.03, p99_s, 100, 100, 0.02)
    assert missed(live_report("lab", live)) == keys


@pytest.mark.parametrize(("stolen_share", "notes"), [(0.002, 0), (0.11, 1)])
def test_time_that_a_host_withheld_is_told(stolen_share, notes):
    report = live_report("lab", LiveFigures(30, 225, 0, 0.03, 0.1, 100, 100, 0.02, stolen_share))
    assert sum("withheld 11 %" in note for note in report.notes) == len(report.notes) == notes


def test_one_stall_shows_in_the_controllers_worst_period_and_hardly_in_its_rate():
    alone, beside = steps(*[0.01] * 200), steps(*[0.01] * 194, 0.06, age_s=0.2)
    report = control_report("lab", ControlFigures(15, 30, 30, alone, beside))
    figures = report.as_dict()["figures"]
    assert (figures["rate_ratio"], figures["worst_period_ratio"]) == pytest.approx((0.975, 6))
    assert missed(report) == {"beside_worst_period_s", "beside_worst_pose_age_s"}


def test_a_controller_that_took_no_second_step_meets_no_target():
    report = control_report("lab", ControlFigures(15, 30, 1, steps(0.01), steps()))
    assert missed(report) == {"rate_ratio", "beside_worst_period_s", "beside_worst_pose_age_s"}
