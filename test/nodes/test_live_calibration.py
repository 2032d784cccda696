"""What the backend learns of the camera reaches the frontend and TF."""

import pytest
from navigation_rig import Rig, assert_same_answer, navigate_offline
from tf2_msgs.msg import TFMessage

from astroslam_ros.io.calibrated import MISSION_FILE
from astroslam_ros.io.inputs import open_input
from astroslam_ros.io.mission import load_mission
from astroslam_ros.nodes.runtime.base import LATCHED
from astroslam_ros.sim.scenario_files import load_scenario
from astroslam_ros.sim.simulation import Simulation


def test_the_nodes_turn_an_image_back_just_as_a_run_does(ros, tmp_path):
    settings = ["frames=14", "lens.scale=0.4", "mistakes.image=upside_down"]
    Simulation(load_scenario("lab", settings)).write(tmp_path / "in")
    rig = Rig(ros, open_input(tmp_path / "in"), tmp_path / "out")
    static = ros.collect(TFMessage, "tf_static", LATCHED)
    rig.start()
    rig.play(rig.steps)

    ros.wait(lambda: "upside down" in (rig.value("backend", "reasons") or ""), "the reason")
    ros.wait(lambda: static and abs(static[-1].transforms[0].transform.rotation.z) > 0.99, "TF")
    assert_same_answer(rig.result(), navigate_offline(rig.recording))
    _, _, z, _ = load_mission(rig.output / MISSION_FILE).spacecraft.camera_mount.rotation
    assert abs(z) == pytest.approx(1)
