import numpy as np
import pytest
import small_sequence
from numpy.testing import assert_allclose

from astroslam_ros.core.camera import Camera
from astroslam_ros.core.errors import InputError
from astroslam_ros.io.bags.export import write_bag
from astroslam_ros.io.calibration import load_camera, load_rig
from astroslam_ros.io.formats.yaml_files import dump_yaml
from astroslam_ros.io.inputs import open_input

CHAIN = """\
cam0:
  camera_model: pinhole
  distortion_coeffs: [-0.1, 0.01, 0.002, 0.003]
  distortion_model: radtan
  intrinsics: [200.0, 201.0, 31.5, 23.5]
  resolution: [64, 48]
  rostopic: /left/image_raw
cam1:
  T_cam_imu:
  - [0.0, 1.0, 0.0, 0.1]
  - [-1.0, 0.0, 0.0, 0.2]
  - [0.0, 0.0, 1.0, 0.3]
  - [0.0, 0.0, 0.0, 1.0]
  camera_model: pinhole
  distortion_coeffs: [0.004, 0.003, -0.002, 0.001]
  distortion_model: equidistant
  intrinsics: [190.0, 191.0, 32.5, 24.5]
  resolution: [64, 48]
  rostopic: /camera/image_raw
  timeshift_cam_imu: 0.025
"""


@pytest.fixture
def chain(tmp_path):
    (tmp_path / "chain.yaml").write_text(CHAIN)
    return tmp_path / "chain.yaml"


def opened(tmp_path, calibration, **spacecraft):
    """A sequence whose mission says only this of the spacecraft."""
    folder = small_sequence.write(tmp_path / "sequence")
    mission = small_sequence.mission().model_dump(mode="json") | {"spacecraft": spacecraft}
    (folder / "mission.yaml").write_text(dump_yaml(mission))
    return open_input(folder, camera=calibration)


def test_the_first_camera_is_taken_with_a_warning_unless_one_is_named(chain, caplog):
    first = Camera(64, 48, 200, 201, 31.5, 23.5, (-0.1, 0.01, 0.002, 0.003, 0), "cam0")
    assert load_camera(chain) == first
    assert (
        "cam0 is used, of 2 cameras: for another, name the file as chain.yaml:cam1" in caplog.text
    )
    second = Camera(64, 48, 190, 191, 32.5, 24.5, (0.004, 0.003, -0.002, 0.001), "cam1", True)
    assert load_camera(f"{chain}:cam1") == second
    assert "in a mission, write spacecraft.camera.clock_offset: -0.025" in caplog.text
    with pytest.raises(InputError, match="no camera cam2: it has cam0, cam1"):
        load_camera(f"{chain}:cam2")


def test_the_mount_and_the_clock_go_into_a_mission_that_has_none(tmp_path, chain):
    recording = opened(tmp_path, f"{chain}:cam1", camera_mount={"rotation_sigma": 0.01})
    mount, clock = recording.mission.spacecraft.camera_mount, recording.mission.spacecraft.camera
    # T_cam_imu takes the IMU's point (1, 2, 3) to (2.1, -0.8, 3.3) in the camera.
    assert_allclose(mount.R_SC @ [2.1, -0.8, 3.3] + mount.r_CS_S, [1, 2, 3])
    assert mount.rotation_sigma == 0.01
    # An image stamped 10 was exposed at 10.025 on the IMU's clock.
    assert clock.clock_offset == pytest.approx(10 - 10.025)
    assert not recording.events


def test_what_the_mission_states_holds_with_a_warning(tmp_path, chain):
    stated = {"camera_mount": {"rotation": [0, 0, 0, 1]}, "camera": {"clock_offset": 0}}
    recording = opened(tmp_path, f"{chain}:cam1", **stated)
    assert recording.mission == small_sequence.mission()
    mount, clock = (event.message for event in recording.events)
    assert "differs by 90 degrees and 0.374 m" in mount
    assert "differs by 0.025 s" in clock


def test_a_bags_image_topic_picks_the_camera(tmp_path, chain):
    recording = opened(tmp_path, None)
    write_bag(tmp_path / "bag", recording, recording.measurements(), overwrite=False)
    assert open_input(tmp_path / "bag", camera=chain).camera.name == "cam1"


def test_the_inverse_matrix_is_read_under_its_own_name(chain):
    T_SC = load_rig(f"{chain}:cam1").T_SC
    chain.write_text(CHAIN.replace("T_cam_imu", "T_imu_cam"))
    R, t = load_rig(f"{chain}:cam1").T_SC.after(T_SC)
    assert_allclose(np.column_stack([R, t]), np.eye(3, 4), atol=1e-12)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("pinhole", "omni", "camera_model: 'omni' is not supported"),
        ("equidistant", "fov", "distortion_model: 'fov' is not supported"),
        ("  distortion_model: equidistant\n", "", "distortion_model: this key is required"),
        ("190.0, ", "", "intrinsics: expected fx, fy, cx, cy"),
        ("[-1.0, 0.0", "[1.0, 0.0", "T_cam_imu: .* no rotation"),
        ("[0.0, 0.0, 0.0, 1.0]", "[0.1, 0.2, 0.3, 1.0]", "T_cam_imu: .*transposed"),
        ("  - [0.0, 0.0, 0.0, 1.0]\n", "", "T_cam_imu: expected a 4 x 4"),
        ("0.025", ".nan", "timeshift_cam_imu: expected a number"),
    ],
)
def test_an_impossible_camera_is_refused(chain, old, new, message):
    chain.write_text(CHAIN.replace(old, new))
    with pytest.raises(InputError, match=f"chain.yaml:cam1: {message}"):
        load_camera(f"{chain}:cam1")
