"""The body's outline, which has a topic of its own, reaches the backend with its tracks."""

from flights import amended
from navigation_rig import Rig, assert_same_answer, navigate_offline

from astroslam_ros.io.inputs import open_input
from astroslam_ros.io.sequence import SequenceWriter


def test_the_nodes_find_a_misplaced_body_just_as_a_run_does(ros, short_flight, tmp_path):
    x, y, z = short_flight.mission.initial_state.position
    start = {"position": (x, y, z + 0.3), "position_sigma": 0.3}
    mission = amended(short_flight.mission, initial_state=start)
    with SequenceWriter(tmp_path / "in", mission, short_flight.camera) as writer:
        for measurement in short_flight.measurements():
            writer.add(measurement)
    rig = Rig(ros, open_input(tmp_path / "in", checks=False), tmp_path / "out")
    rig.start()
    rig.play(rig.steps)

    expected = navigate_offline(rig.recording)
    assert_same_answer(rig.result(), expected)
    assert abs(expected.online.r_SG_G[0] - short_flight.truth().r_SG_G[0]).max() < 0.25
