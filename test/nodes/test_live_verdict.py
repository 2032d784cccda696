"""The verdict on /diagnostics and at the end of a launch, and a calibration of another mode."""

import re
from dataclasses import replace

from launchers import up

from astroslam_ros.io.imagery.camera_info import as_cropped
from astroslam_ros.io.results import read_result
from astroslam_ros.io.sequence import SequenceWriter
from astroslam_ros.nodes.messages.conversions import to_header
from astroslam_ros.nodes.messages.images import to_camera_info
from astroslam_ros.nodes.runtime.base import ERROR, WARN


def of_another_mode(camera):
    return replace(camera, cx=camera.width - 0.5, cy=camera.height - 0.5)


def wait_verdict(rig, level):
    rig.ros.wait(lambda: rig.value("backend", "verdict") == level, f"the verdict {level}")
    return rig.ros.statuses("backend")[-1].level, rig.value("backend", "reasons")


def test_the_verdict_follows_a_run_that_begins_once_the_calibration_is_mended(rig):
    rig.start()
    wait_verdict(rig, "unknown")
    camera = rig.recording.camera
    rig.source._camera = of_another_mode(camera)
    rig.play(rig.steps[:2])
    level, reasons = wait_verdict(rig, "failed")
    assert (level, "principal point" in reasons) == (ERROR, True)
    assert rig.ros.wait_status("frontend", "another mode").level == ERROR
    assert "another mode" in rig.frontend.log.read_text()
    assert not rig.estimates

    rig.source._camera = camera
    rig.source.camera_infos.publish(to_camera_info(to_header(1.0, "c"), camera))
    rig.ros.wait(lambda: rig.ros.statuses("frontend")[-1].level != ERROR, "the new calibration")
    rig.play(rig.steps[2:3])
    level, reasons = wait_verdict(rig, "doubtful")
    assert (level, "no landmark yet" in reasons) == (WARN, True)
    rig.play(rig.steps[3:16])
    assert wait_verdict(rig, "ok")[1] == ""
    blind = [[*step[:-1], replace(step[-1], image=None)] for step in rig.steps[16:]]
    rig.play(blind)
    # /diagnostics goes by a timer, so it may still show the verdict of an earlier image.
    last = f"The last {len(blind)} images"
    rig.ros.wait(lambda: last in rig.value("backend", "reasons"), "the last image's verdict")
    _, reasons = wait_verdict(rig, "doubtful")
    warning = re.compile(r"WARN.*verdict: doubtful.*The last \d+ images")
    rig.ros.wait(lambda: warning.search(rig.backend.log.read_text()), "the warning's reason")

    result = rig.result()
    assert (result.verdict, result.reasons) == ("doubtful", (reasons,))
    *_, heading, reason = rig.backend.log.read_text().splitlines()
    assert heading.endswith("Verdict: doubtful")
    assert reason.endswith(reasons)


def test_a_declared_crop_is_replayed_and_strict_objects_after_the_result_is_written(
    ros, short_flight, tmp_path
):
    camera = as_cropped(of_another_mode(short_flight.camera))
    with SequenceWriter(tmp_path / "in", short_flight.mission, camera) as writer:
        for measurement in short_flight.measurements():
            if measurement.time_s <= 0.5:
                writer.add(measurement)
    launch = ros.run([*up("replay", input=tmp_path / "in", output=tmp_path / "out"), "--strict"])
    assert launch.finish() == 1
    result = read_result(tmp_path / "out")
    assert len(result.final.times_s) == 2
    assert f"Verdict: {result.verdict}" in launch.log.read_text()
