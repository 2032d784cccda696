"""Files that the release wrote still open, and mean what they meant. See README.md."""

import importlib.util
import json
import shutil
from pathlib import Path

import cv2
import numpy as np
import pytest
import trimesh
import yaml
from command_line import astroslam
from numpy.testing import assert_allclose, assert_array_equal
from skipping import require

from astroslam_ros.core.measurements import Attitude, Fix, Frame, Gyro, Thrust
from astroslam_ros.io.inputs import open_input
from astroslam_ros.io.mission import load_mission
from astroslam_ros.io.results import load_map, read_result
from astroslam_ros.io.settings import load_settings
from astroslam_ros.navigator import Navigator
from astroslam_ros.sim.scenario_files import load_scenario
from astroslam_ros.testbed.config import load_testbed

FILES = Path(__file__).with_name("files")
FRAMES = 10


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    """The result names its input by a relative path, and some commands write beside it."""
    monkeypatch.chdir(shutil.copytree(FILES, tmp_path / "files"))


def rows(path):
    """The numbers of a table, read with none of our code."""
    is_csv = Path(path).suffix == ".csv"
    return np.loadtxt(path, delimiter="," if is_csv else None, skiprows=int(is_csv), ndmin=2)


def assert_holds(present, released, place="", rel=1e-9):
    """Every released value is there, however deeply nested. New keys may be there too."""
    if isinstance(released, dict):
        for key, value in released.items():
            assert_holds(present[key], value, f"{place}.{key}", rel)
    elif isinstance(released, list):
        for item, value in zip(present, released, strict=True):
            assert_holds(item, value, place, rel)
    elif isinstance(released, float):
        assert present == pytest.approx(released, rel=rel), place
    else:
        assert present == released, place


def distances_m(first, second):
    return np.linalg.norm(first.r_SG_G - second.r_SG_G, axis=1)


@pytest.mark.parametrize(
    ("file", "load"),
    [
        ("settings.yaml", lambda path: load_settings(config=path)),
        ("sequence/mission.yaml", load_mission),
        ("sequence/truth/scenario.yaml", load_scenario),
        ("plan/mission.yaml", load_mission),
        ("plan/testbed.yaml", load_testbed),
    ],
)
def test_a_yaml_file_gives_every_value_that_is_written_in_it(file, load):
    assert_holds(load(file).model_dump(mode="json"), yaml.safe_load(Path(file).read_text()))


@pytest.mark.parametrize("source", ["sequence", "bag"])
def test_a_sequence_and_its_bag_give_every_sample_and_image(source):
    recording = open_input(Path(source))
    measurements = list(recording.measurements())
    columns = {
        "attitude": (Attitude, lambda sample: sample.q_IS),
        "gyro": (Gyro, lambda sample: sample.w_S),
        "thrust": (Thrust, lambda sample: sample.a_S),
        "fixes": (Fix, lambda sample: [*sample.r_I, sample.sigma_m]),
    }
    for name, (kind, values_of) in columns.items():
        samples = [each for each in measurements if isinstance(each, kind)]
        read = [[each.time_s, *values_of(each)] for each in samples]
        assert_allclose(read, rows(f"sequence/{name}.csv"), rtol=1e-15, atol=1e-15, err_msg=name)

    images = [each.image for each in measurements if isinstance(each, Frame)]
    files = sorted(Path("sequence/images").iterdir())
    assert_array_equal(images, [cv2.imread(str(file), cv2.IMREAD_UNCHANGED) for file in files])
    camera = recording.camera
    assert (camera.width, camera.height, camera.fx, camera.cx) == (256, 205, 2932, 127.5)
    assert camera.distortion == (-0.4, 0, 0, 0, 0)
    assert_holds(
        recording.mission.model_dump(mode="json"),
        yaml.safe_load(Path("sequence/mission.yaml").read_text()),
    )
    truth = recording.truth()
    poses = np.column_stack([truth.times_s, truth.r_SG_G, truth.q_GS])
    assert_allclose(poses, rows("sequence/truth/trajectory.tum"), rtol=1e-15, atol=1e-12)


def test_the_bag_runs_to_the_same_trajectory_as_in_the_release():
    assert astroslam("run", "bag", "--config", "settings.yaml", "-o", "again") == 0
    released, again = read_result("result"), read_result("again")
    assert_array_equal(again.final.times_s, released.final.times_s)
    # The estimator may improve, so this is no test of rounding. Its own sigma here is 2 mm.
    assert distances_m(again.final, released.final).max() < 2e-3
    assert len(again.landmarks_G) > 0.8 * len(released.landmarks_G)


def test_a_result_reads_back_with_no_final_covariance():
    result = read_result("result")
    for trajectory, name in (result.final, "trajectory"), (result.online, "online"):
        poses = np.column_stack([trajectory.times_s, trajectory.r_SG_G, trajectory.q_GS])
        assert_array_equal(poses, rows(f"result/{name}.tum"))
    final = result.final
    states = np.column_stack([final.times_s, final.v_G, final.w_G])
    assert_array_equal(states, rows("result/trajectory.csv"))
    assert final.pose_covariance_G is None
    assert result.online.pose_covariance_G.shape == (FRAMES, 6, 6)
    assert (result.keyframes, len(result.landmarks_G), len(result.track_samples)) == (10, 35, 9)
    assert result.learned["gm"] == 7.83e-4
    assert result.settings["backend"]["gate_sigmas"] == 4.5


def test_a_result_has_the_errors_that_the_release_gave_it(capsys):
    assert astroslam("evaluate", "result", "--json") == 0
    # The landmarks' common shift is found by iteration, and so not to the last digit.
    released = json.loads(Path("scores.json").read_text())
    assert_holds(json.loads(capsys.readouterr().out), released, rel=1e-4)


def test_a_result_makes_a_report_with_its_errors_and_images():
    assert astroslam("report", "result") == 0
    page = Path("result/report.html").read_text()
    assert "Mean online position NEES: 1.60" in page
    assert "data:image/jpeg" in page


def test_a_result_gives_a_shape_that_can_be_scored(capsys):
    require(importlib.util.find_spec("skimage"), "the shape extra is not installed")
    assert astroslam("shape", "result") == 0
    assert trimesh.load_mesh("result/shape.ply", process=False).is_volume
    assert "Verdict: unknown" in capsys.readouterr().err
    assert astroslam("evaluate", "result", "--json") == 0
    assert json.loads(capsys.readouterr().out)["shape"]["well_seen_median_px"] < 2


def test_a_new_run_finds_itself_in_the_map():
    """From a first position that is 2 cm off, only the map can bring it back to the old path.

    With a wider sigma, the body's outline would do so too.
    """
    recording, settings = open_input(Path("sequence")), load_settings(config="settings.yaml")
    content = yaml.safe_load(Path("sequence/mission.yaml").read_text())
    first = content["initial_state"]
    first |= {"position": np.add(first["position"], [0, 0, 0.02]).tolist(), "position_sigma": 0.02}
    Path("mission.yaml").write_text(yaml.safe_dump(content))
    unaided = [each for each in recording.measurements() if not isinstance(each, Fix)]

    def run(saved_map):
        navigator = Navigator(load_mission("mission.yaml"), recording.camera, settings, saved_map)
        assert len(list(navigator.run(unaided))) == FRAMES
        return navigator.result()

    released, in_map, alone = read_result("result"), run(load_map("result")), run(None)
    loops = [event.message for event in in_map.events if event.kind == "loop_closure"]
    assert any("saved map" in message for message in loops)
    assert distances_m(in_map.final, released.final).max() < 5e-3
    assert distances_m(alone.final, released.final).min() > 10e-3
    assert set(released.saved_map["landmark_ids"]) <= set(in_map.saved_map["landmark_ids"])


def test_an_estimate_has_7_parameters_in_their_order_and_a_covariance_of_22_by_22():
    recording = open_input(Path("sequence"))
    navigator = Navigator(recording.mission, recording.camera, load_settings("dynamics-only"))
    *_, estimate = navigator.run(recording.measurements())
    gm, srp, inertia_ratios, gyro_bias = 7.83e-4, 0, (1, 1), (0, 0, 0)
    assert_allclose(estimate.parameters, [gm, srp, *inertia_ratios, *gyro_bias], atol=1e-12)
    assert (estimate.parameters.shape, estimate.covariance.shape) == ((7,), (22, 22))


def test_a_plans_testbed_file_gives_the_same_plan():
    assert astroslam("plan", "plan/testbed.yaml", "-o", "again") == 0
    for table in ("reference.csv", "arm.csv"):
        assert_allclose(rows(f"again/{table}"), rows(f"plan/{table}"), atol=1e-9)
    released = yaml.safe_load(Path("plan/mission.yaml").read_text())
    assert_holds(load_mission("again/mission.yaml").model_dump(mode="json"), released)
