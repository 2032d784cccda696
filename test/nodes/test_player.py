"""Replay through the nodes gives the numbers of a run without them."""

import pytest
from command_line import astroslam
from launchers import up
from navigation_rig import assert_same_answer, navigate_offline

from astroslam_ros.io.bags.writer import BagWriter
from astroslam_ros.io.formats.summary import read_summary
from astroslam_ros.io.inputs import open_input
from astroslam_ros.io.results import read_result
from astroslam_ros.io.sequence import SequenceWriter
from astroslam_ros.io.truth import read_truth


def up_replay(ros, **arguments):
    return ros.run(up("replay", **arguments))


def test_ryugu_through_the_nodes_is_ryugu_without_them(ros, shared, navigated, tmp_path):
    sequence = shared / "sequences" / "ryugu-hayabusa2"
    assert up_replay(ros, input=sequence, output=tmp_path).finish(timeout_s=900) == 0
    assert_same_answer(read_result(tmp_path), navigated(sequence.name))


def test_a_recording_replays_to_the_same_result(ros, short_flight, tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    recorded = up_replay(ros, input=short_flight.path, output=first, record="true", namespace="a/b")
    assert recorded.finish() == 0
    assert up_replay(ros, input=first / "bag", output=second).finish() == 0
    assert_same_answer(read_result(second), read_result(first))


def test_overwrite_replaces_a_result_and_its_bag_and_a_bags_truth_is_copied(
    ros, short_flight, tmp_path
):
    assert astroslam("convert", short_flight.path, "-o", tmp_path / "in") == 0
    output = tmp_path / "out"
    assert astroslam("run", tmp_path / "in", "-o", output) == 0
    BagWriter(output / "bag").close()
    again = up_replay(ros, input=tmp_path / "in", output=output, overwrite=True, record=True)
    assert again.finish() == 0
    assert not [*tmp_path.glob("out.*"), *output.glob("bag.*")]
    assert len(read_truth(output).times_s) == len(read_result(output).final.times_s) == 20
    assert read_summary(output).input == str(tmp_path / "in")


def test_a_loop_saves_the_run_and_begins_another(rig):
    rig.start()
    assert rig.ros.start("player", input=rig.recording.path, loops=2).finish() == 0
    second, expected = rig.result(), navigate_offline(rig.recording)
    assert_same_answer(read_result(f"{rig.output}.1"), expected)
    assert_same_answer(second, expected)
    assert "new_run" in {event.kind for event in second.events}


@pytest.mark.parametrize("simulated_time", [False, True])
def test_slow_and_fast_play_side_by_side_agree(ros, short_flight, tmp_path, simulated_time):
    """Once started, the player waits for nobody here, like ``ros2 bag play``."""
    with SequenceWriter(tmp_path / "in", short_flight.mission, short_flight.camera) as writer:
        for measurement in short_flight.measurements():
            if measurement.time_s <= 2.5:
                writer.add(measurement)
    common = {"mission": tmp_path / "in" / "mission.yaml", "use_sim_time": simulated_time}
    common["sample_wait_s"] = 200
    rates, backends = {"slow": 0.2, "fast": 5}, {}
    for name, rate in rates.items():
        ros.start("frontend", name, guide_wait_s=0, **common)
        backends[name] = ros.start("backend", name, output=tmp_path / name, **common)
        ros.start("player", name, input=tmp_path / "in", rate=rate, paced=False)
    expected = navigate_offline(open_input(tmp_path / "in"))
    for name, backend in backends.items():
        rows = tmp_path / name / "online.tum"
        ros.wait(lambda rows=rows: rows.exists() and "\n2.5" in rows.read_text(), "the last frame")
        assert backend.stop() == 0
        assert_same_answer(read_result(tmp_path / name), expected)
