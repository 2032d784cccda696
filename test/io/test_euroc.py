import re
import shutil

import euroc_folder
import numpy as np
import pytest
import small_sequence
from command_line import astroslam
from euroc_folder import T_B_IMU, lens_keys, matrix
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from small_sequence import CAMERA, START_S, assert_same

from astroslam_ros.core.errors import InputError
from astroslam_ros.io.bags.topics import TopicChoice
from astroslam_ros.io.formats.yaml_files import dump_yaml
from astroslam_ros.io.inputs import frames_at, open_input
from astroslam_ros.io.stand_ins import StandIns
from astroslam_ros.io.streams import ATTITUDE, GYRO

# A roll, so that the camera still looks at the body.
T_BC = matrix(Rotation.from_rotvec([0.0, 0.0, 1.2]), [0.1, -0.2, 0.3])


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return open_input(small_sequence.write(tmp_path_factory.mktemp("euroc") / "sequence"))


@pytest.fixture
def folder(tmp_path, original):
    folder = euroc_folder.write(tmp_path / "flight", original, T_BC)
    mission = original.mission.model_dump(mode="json", exclude={"spacecraft", "noise"})
    (folder / "mission.yaml").write_text(dump_yaml(mission))
    return folder


def assert_mounted(recording):
    mount = recording.mission.spacecraft.camera_mount
    assert_allclose(matrix(Rotation.from_quat(mount.rotation), mount.translation), T_BC, atol=1e-9)


def assert_same_attitudes(found, expected):
    assert (Rotation.from_quat(found) * Rotation.from_quat(expected).inv()).magnitude().max() < 1e-9


@pytest.mark.parametrize("inner", ["", "mav0"])
def test_every_sensor_comes_into_the_vehicles_frame(folder, original, inner):
    shutil.copy(original.path / "attitude.csv", folder)
    recording = open_input(folder / inner)
    assert (recording.camera, recording.events) == (CAMERA, ())
    assert_mounted(recording)
    assert_same(recording.frames(), original.frames())
    assert_same(recording.streams[ATTITUDE], original.streams[ATTITUDE])
    assert_allclose(recording.streams[GYRO].values, original.streams[GYRO].values, atol=1e-15)
    truth = recording.truth_to_copy()
    assert_allclose(truth.r_SG_G, original.truth().r_SG_G)
    assert_same_attitudes(truth.q_GS, original.truth().q_GS)
    assert list(frames_at(folder / inner, [START_S], recording.image_topic)) == [START_S]


def test_the_ground_truth_is_not_read_unasked(folder, original):
    (folder / "mav0/state_groundtruth_estimate0/data.csv").write_text("broken")
    recording = open_input(folder, checks=False)
    found, given = recording.streams[ATTITUDE], original.streams[ATTITUDE]
    R_IS = Rotation.from_quat(given.values[np.isin(given.times_s, original.frame_times_s)])
    # The gyro's noise adds up to some 1e-5 rad, of a turn of 0.42.
    assert (Rotation.from_quat(found.values).inv() * R_IS[0].inv() * R_IS).magnitude().max() < 1e-4
    (event,) = recording.events
    assert "I is taken to be the vehicle's frame at the first image" in event.message
    with pytest.raises(InputError, match=r"check it against the attitude \(I is taken to be"):
        open_input(folder)


def test_a_pose_sensor_that_is_named_gives_the_attitude_and_no_truth(folder, original):
    given = original.streams[ATTITUDE]
    positions = np.zeros((len(given.times_s), 3))
    euroc_folder.write_poses(folder / "mav0/vicon0", given.times_s, positions, given.values)
    recording = open_input(folder, topics=TopicChoice(attitude="vicon0"))
    assert_same_attitudes(recording.streams[ATTITUDE].values, given.values)
    assert recording.truth() is None
    both = TopicChoice(attitude="vicon0", truth="state_groundtruth_estimate0")
    assert_allclose(open_input(folder, topics=both).truth().r_SG_G, original.truth().r_SG_G)


def test_with_no_mission_the_cameras_offset_in_metres_needs_a_range(folder):
    (folder / "mission.yaml").unlink()
    assert_mounted(open_input(folder, stand_ins=StandIns(range_m=3000.0)))
    mission = open_input(folder).mission
    assert mission.length_unit == "body_radius"
    assert mission.spacecraft.camera_mount.translation == (0, 0, 0)
    assert_allclose(mission.spacecraft.camera_mount.R_SC, T_BC[:3, :3], atol=1e-9)


def test_tum_vis_layout_with_a_chain_and_a_second_camera(folder, original):
    mav = folder / "mav0"
    (mav / "cam0/sensor.yaml").unlink()
    shutil.copytree(mav / "cam0", mav / "cam1")
    (mav / "state_groundtruth_estimate0").rename(mav / "mocap0")
    lens = lens_keys(CAMERA) | {"distortion_model": "equidistant"}
    T_cam_imu = (np.linalg.inv(T_BC) @ T_B_IMU).tolist()
    (folder / "dso").mkdir()
    chain = {"cam0": lens, "cam1": lens | {"T_cam_imu": T_cam_imu}}
    (folder / "dso/camchain.yaml").write_text(dump_yaml(chain))
    (mav / "imu0/sensor.yaml").rename(folder / "dso/imu_config.yaml")
    with (folder / "dso/imu_config.yaml").open("a") as file:
        file.write("gyroscope_noise_density: 0.00016\n")
    assert open_input(folder, checks=False).mission.noise.gyro == 0.00016

    shutil.copy(folder / "dso/imu_config.yaml", mav / "imu0/sensor.yaml")
    recording = open_input(folder, topics=TopicChoice(image="/cam1/image_raw"), checks=False)
    assert (recording.camera.name, recording.camera.fisheye) == ("cam1", True)
    assert_mounted(recording)
    assert_allclose(recording.truth().r_SG_G, original.truth().r_SG_G)


@pytest.mark.parametrize("header", ["", "timestamp,omega_x,omega_y,omega_z,alpha_x\n"])
def test_whole_stamps_are_nanoseconds_even_from_zero(folder, header):
    (folder / "mav0/imu0/sensor.yaml").unlink()
    (folder / "mav0/imu0/data.csv").write_text(f"{header}0,1,2,3,9\n5000000,4,n/a,6,9\n")
    gyro = open_input(folder, checks=False).streams[GYRO]
    assert gyro.times_s.tolist() == [0, 0.005]
    assert [bool(GYRO.fault(sample)) for sample in gyro] == [False, True]
    assert gyro.values[0].tolist() == [1, 2, 3]


@pytest.mark.parametrize("name", ["sequence", "bag.mcap"])
def test_a_converted_folder_keeps_its_mount_and_its_truth(folder, original, tmp_path, name):
    shutil.copy(original.path / "attitude.csv", folder / "mav0")
    assert astroslam("convert", folder, "-o", tmp_path / name) == 0
    given, converted = open_input(folder), open_input(tmp_path / name)
    assert (converted.image_topic is None) == (name == "sequence")
    assert_mounted(converted)
    assert_same(converted.measurements(), given.measurements())
    assert_allclose(converted.truth().r_SG_G, given.truth().r_SG_G)


@pytest.mark.parametrize(
    ("removed", "choice", "message"),
    [
        (None, {"gyro": "none"}, "no attitude and no gyro: add attitude.csv"),
        ("mav0/cam0/sensor.yaml", {}, "a calibration file with --camera"),
        ("mav0/cam0/data/1531202708125000000.png", {}, "line 2: no such image in data/"),
        (None, {"image": "cam7"}, "'cam7' is not among the sensors: cam0, imu0"),
        (None, {"attitude": "imu0"}, "imu0/data.csv: line 1: no column 'x'"),
        (None, {"thrust": "imu0"}, "put thrust.csv in this folder"),
    ],
)
def test_what_is_missing_is_named(folder, removed, choice, message):
    if removed:
        (folder / removed).unlink()
    with pytest.raises(InputError, match=re.escape(message)):
        open_input(folder, topics=TopicChoice(**choice))
