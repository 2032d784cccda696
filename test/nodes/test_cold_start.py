"""A mission that leaves things out: the frontend finds it, and the backend takes it over."""

import hover
from launchers import up
from navigation_rig import Rig, assert_same_answer, navigate_offline
from std_srvs.srv import Trigger

from astroslam_ros.io.formats.summary import read_summary
from astroslam_ros.io.inputs import open_input
from astroslam_ros.io.mission import load_mission, save_mission
from astroslam_ros.io.results import read_result
from astroslam_ros.io.stand_ins import StandIns
from astroslam_ros.nodes.runtime import topics


def opened(folder, frames):
    return open_input(folder, stand_ins=StandIns(hover.write(folder, frames), hover.INTERVAL_S))


def test_a_replay_that_ends_during_the_start_up_gives_the_numbers_of_a_run(ros, tmp_path):
    recording, output = opened(tmp_path / "in", 6), tmp_path / "out"
    given = {"focal_px": recording.camera.fx, "interval": hover.INTERVAL_S}
    assert ros.run(up("replay", input=recording.path, output=output, **given)).finish() == 0
    assert read_summary(output).interval == hover.INTERVAL_S
    expected = navigate_offline(recording)
    assert_same_answer(read_result(output), expected)
    assert (
        load_mission(output / "found_mission.yaml").initial_state == expected.mission.initial_state
    )


def test_live_nodes_say_what_they_wait_for_and_lose_no_image(ros, tmp_path):
    recording = opened(tmp_path / "in", hover.FRAMES)
    rig = Rig(ros, recording, tmp_path / "out")
    save_mission(rig.mission, recording.mission)
    rig.start()
    rig.play(rig.steps[:2])
    assert "star_tracker" not in ros.wait_status("frontend", "finding the mission").message
    ros.wait_status("backend", "waiting for the frontend to find the mission")
    refusal = ros.call(Trigger, topics.FINISH_STARTUP)
    assert (refusal.success, "the start-up failed" in refusal.message) == (False, True)
    assert not rig.estimates

    rig.play(rig.steps[2:])
    assert (
        len(ros.wait(lambda: rig.estimates[hover.FRAMES - 1 :] and rig.estimates)) == hover.FRAMES
    )
    result, expected = rig.result(), navigate_offline(recording)
    assert_same_answer(result, expected)
    assert result.assumptions == expected.assumptions
