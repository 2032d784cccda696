"""The cold start's targets: Ryugu's real images and their times, and nothing else."""

import math

import pytest

from astroslam_ros.core import rotations
from astroslam_ros.core.measurements import Attitude, Frame
from astroslam_ros.core.mission import Mission, Pole
from astroslam_ros.io.inputs import open_input
from astroslam_ros.navigator import Navigator

PERIOD_S = 27477.4


@pytest.mark.parametrize(("stride", "range_m"), [(1, None), (5, 19900.0)])
def test_the_spin_and_a_map_of_ryugu(shared, stride, range_m):
    recording = open_input(shared / "sequences" / "ryugu-hayabusa2")
    measurements = list(recording.measurements())
    frames = [item for item in measurements if isinstance(item, Frame)][::stride]
    navigator = Navigator(Mission.from_pictures(range_m), recording.camera)
    assert len(list(navigator.run(frames))) == len(frames)
    result, told = navigator.result(), recording.mission

    first = next(item for item in measurements if isinstance(item, Attitude))
    true_pole_C = rotations.from_quaternion(first.q_IS).T @ told.initial_R_IG @ (0, 0, 1)
    learned = Pole(ra_deg=result.learned["pole_ra_deg"], dec_deg=result.learned["pole_dec_deg"])
    written = result.mission.body
    for pole, period_s in ((learned, result.learned["period"]), (written.pole, written.period)):
        assert period_s == pytest.approx(PERIOD_S, rel=1e-3)
        assert math.degrees(math.acos(pole.direction_I @ true_pole_C)) < 1
    assert written.radius == pytest.approx(told.body.radius if range_m else 1, rel=0.1)
    assert len(result.landmarks_G) >= 500
    assert result.verdict == "ok"
    assert {event.kind for event in result.events} == {"loop_closure"}
