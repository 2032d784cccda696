"""An EuRoC folder as a Recording.

Its vehicle's frame B is our S. It has no star tracker, and its ground truth stands in for one only
if the user says so. A sensor's subfolder is picked with the option that picks a bag's topic.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import accumulate, compress
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.measurements import Event
from astroslam_ros.core.mission import Mission
from astroslam_ros.core.result import Trajectory
from astroslam_ros.io.bags.topics import NONE, TopicChoice
from astroslam_ros.io.calibration import load_rig
from astroslam_ros.io.euroc.folder import DESCRIPTION, EurocFolder
from astroslam_ros.io.formats.kalibr import FROM_SENSOR
from astroslam_ros.io.imagery.mask_files import load_mask
from astroslam_ros.io.mission import load_mission
from astroslam_ros.io.notes import Notes
from astroslam_ros.io.recording import Recording, StoredImage
from astroslam_ros.io.rig import Rig
from astroslam_ros.io.sequence import stored_images
from astroslam_ros.io.stand_ins import WITHOUT_ATTITUDE, WITHOUT_CAMERA, StandIns, needs_attitude
from astroslam_ros.io.streams import ATTITUDE, GYRO, Stream
from astroslam_ros.io.tabular.samples import read_stream, stream_of
from astroslam_ros.io.truth import poses_at
from astroslam_ros.sensors.attitude import LENGTH_TOLERANCE
from astroslam_ros.sensors.gyro import MAX_RATE_RAD_S
from astroslam_ros.sensors.sensor import Sensor
from astroslam_ros.sensors.table import SENSORS

_TRUTHS = ("state_groundtruth_estimate", "mocap", "vicon")
"""The best first. EuRoC has the first, and in some rooms the last. TUM-VI has the second."""
_CHAINS = ("dso/camchain.yaml", "camchain-imucam.yaml", "camchain.yaml")
_IMU_FILES = ("dso/imu_config.yaml", "imu.yaml")
_OTHER_ATTITUDE = "add attitude.csv or name a pose sensor with --attitude-topic"
_POSITION, _QUATERNION = ("x", "y", "z"), ("qw", "qx", "qy", "qz")
"""In the order of a table that has no header."""


def open_euroc(
    path: Path, mission: Path | None, camera: Path | None, choice: TopicChoice, stand_ins: StandIns
) -> Recording:
    """Read the tables, and see that the images exist. The truth is left unread."""
    folder, notes = EurocFolder(path), Notes(path)
    events: list[Event] = []
    camera_name = _camera_name(folder, choice.image)
    times_s, files = folder.images(camera_name, events)
    imu = _pick(folder, "gyro", choice.gyro, "imu")
    posed = _pick(folder, "attitude", choice.attitude)
    true = _pick(folder, "truth", choice.truth, *(name for name in _TRUTHS if not posed))

    found = _own_tables(folder, choice, events)
    if imu and GYRO not in found:
        found[GYRO] = _gyro(folder, imu, events)
    if posed:
        found[ATTITUDE] = _attitude(folder, posed, events)
        scores = "the scores are not independent" if true else "no truth is taken for G"
        notes.warn(f"{posed} is the star tracker, so its reference frame is I, and {scores}")

    if mission := mission or folder.file("mission.yaml"):
        the_mission, mission_source = load_mission(mission, stand_ins.range_m), str(mission)
    else:
        lack = InputError("has no mission.yaml", path)
        the_mission, mission_source = stand_ins.mission(found.values(), lack)
    if ATTITUDE not in found and not the_mission.spacecraft.steady_camera:
        if GYRO in found:
            found[ATTITUDE] = _attitude_by_gyro(found[GYRO], times_s, notes)
        elif needs_attitude(the_mission):
            raise InputError(
                f"no attitude and no gyro: {_OTHER_ATTITUDE}; {WITHOUT_ATTITUDE}", path
            )
    if stand_ins.interval_s:
        notes.warn("--interval is not used, as the images have stamps")

    images, mask = partial(stored_images, times_s, files), folder.file("mask.png")
    if stand_ins.focal_px:
        rig = Rig(*stand_ins.camera(images(), notes))
    else:
        rig = load_rig(camera or _calibration_file(folder, camera_name), camera_name)
    rig = _on_vehicle(rig, folder, camera_name, imu)
    recording = Recording(
        path=path,
        mission=_with_gyro_noise(the_mission, folder, imu),
        mission_source=mission_source,
        camera=rig.camera,
        camera_source=rig.source,
        streams={sensor: found[sensor] for sensor in SENSORS.values() if sensor in found},
        frame_times_s=times_s,
        images=images,
        events=(*notes.events(times_s[0]), *events),
        truth=lambda: _truth(folder, true, times_s) if true else None,
        image_topic=camera_name,
        mask=load_mask(mask) if mask else None,
    )
    return rig.mounted(recording)


def euroc_images(path: Path, camera_name: str | None) -> Iterator[StoredImage]:
    """A camera's images. This needs no mission and no calibration."""
    folder = EurocFolder(path)
    return stored_images(*folder.images(_camera_name(folder, camera_name), []))


def _pick(folder: EurocFolder, role: str, picked: str | None, *usual: str) -> str | None:
    return None if picked == NONE else folder.sensor(f"--{role}-topic", picked, *usual)


def _camera_name(folder: EurocFolder, picked: str | None) -> str:
    name = folder.sensor("--image-topic", picked, "cam")
    assert name is not None  # A camera is what marks the folder.
    return name


def _attitude_by_gyro(gyro: Stream, frame_times_s: Array, notes: Notes) -> Stream:
    """R_IS at each image until the gyro ends, with I as S at the first. By the trapezoid rule,

        R_IS1 = R_IS0 Exp((w0 + w1) dt / 2)

    The estimator would not do this itself: it trusts no gyro that a star tracker has not checked.
    """
    sound = np.hypot.reduce(gyro.values, axis=1) <= MAX_RATE_RAD_S
    if not sound.any():
        raise InputError(f"no rate to find the attitude from: {_OTHER_ATTITUDE}", gyro.source)
    known_s, first_s = gyro.times_s[sound], frame_times_s[0]
    times_s = np.union1d(frame_times_s, known_s)
    times_s = times_s[(times_s >= first_s) & (times_s <= max(known_s[-1], first_s))]
    w_S = np.column_stack([np.interp(times_s, known_s, axis) for axis in gyro.values[sound].T])
    steps_rad = (w_S[:-1] + w_S[1:]) / 2 * np.diff(times_s)[:, None]
    R_IS = accumulate(map(rotations.exp, steps_rad), np.matmul, initial=np.eye(3))
    at_image = np.isin(times_s, frame_times_s)
    q_IS = np.array([rotations.to_quaternion(R) for R in compress(R_IS, at_image)])
    what = "I is taken to be the vehicle's frame at the first image"
    notes.warn(
        f"no attitude, so {what}, and the gyro turns it; let noise.attitude cover its drift, "
        f"or {_OTHER_ATTITUDE}"
    )
    return Stream(ATTITUDE, what, times_s[at_image], q_IS)


def _own_tables(
    folder: EurocFolder, choice: TopicChoice, events: list[Event]
) -> dict[Sensor, Stream]:
    """Those of a sequence, such as attitude.csv, that the user has put with the sensors."""
    found = {}
    for sensor in SENSORS.values():
        picked = getattr(choice, sensor.name)
        if picked is None and (path := folder.file(f"{sensor.name}.csv")):
            found[sensor] = read_stream(sensor, path, events)
        elif picked not in (None, NONE) and sensor not in (ATTITUDE, GYRO):
            cause = f"the format has no such sensor: put {sensor.name}.csv in this folder"
            raise InputError(cause, folder.vehicle, f"--{sensor.name}-topic")
    return found


def _calibration_file(folder: EurocFolder, camera_name: str) -> Path:
    path = folder.file(f"{camera_name}/{DESCRIPTION}", *_CHAINS)
    if path is None:
        cause = f"no {camera_name}/{DESCRIPTION} and no camchain.yaml: {WITHOUT_CAMERA}"
        raise InputError(cause, folder.vehicle)
    return path


def _on_vehicle(rig: Rig, folder: EurocFolder, camera_name: str, imu: str | None) -> Rig:
    """The rig with its mount in the vehicle's frame. One that has none takes the folder's."""
    if rig.T_SC is None:
        T_SC = folder.description(camera_name).pose(FROM_SENSOR)
        return replace(rig, T_SC=T_SC, mount_key=f"{camera_name}'s {FROM_SENSOR}")
    is_from_imu = rig.mount_key != FROM_SENSOR
    return replace(rig, T_SC=folder.T_SX(imu).after(rig.T_SC)) if imu and is_from_imu else rig


def _with_gyro_noise(mission: Mission, folder: EurocFolder, imu: str | None) -> Mission:
    """The IMU's own figure, which is in rad/s/sqrt(Hz) too, if the mission states none."""
    if imu is None or "gyro" in mission.noise.model_fields_set:
        return mission
    density = folder.description(imu, *_IMU_FILES).number("gyroscope_noise_density")
    noise = mission.noise.model_copy(update={"gyro": density})
    return mission.model_copy(update={"noise": noise}) if density > 0 else mission


def _gyro(folder: EurocFolder, imu: str, events: list[Event]) -> Stream:
    table = folder.table(imu, GYRO.columns)
    with np.errstate(all="ignore"):  # A faulty sample is the estimator's to reject.
        w_S = table.values @ folder.T_SX(imu).R.T
    return stream_of(GYRO, replace(table, values=w_S), folder.table_path(imu), events)


def _attitude(folder: EurocFolder, sensor: str, events: list[Event]) -> Stream:
    table = folder.table(sensor, (*_POSITION, *_QUATERNION))
    _, q_RS = np.hsplit(_vehicle_poses(folder, sensor, table.values), [len(_POSITION)])
    table = replace(table, names=ATTITUDE.columns, values=q_RS)
    return stream_of(ATTITUDE, table, folder.table_path(sensor), events)


def _truth(folder: EurocFolder, sensor: str, times_s: Array) -> Trajectory | None:
    table = folder.table(sensor, (*_POSITION, *_QUATERNION))
    return poses_at(times_s, table.times_s, _vehicle_poses(folder, sensor, table.values))


def _vehicle_poses(folder: EurocFolder, sensor: str, rows: Array) -> Array:
    """T_RS = T_RX T_XS (N x 7), from the poses of a tracked marker X in the reference frame R.

    The rows come with the quaternion's scalar first, and leave with it last. A lost pose is NaN.
    """
    r_XR_R, wxyz = np.hsplit(rows, [len(_POSITION)])
    sound = np.abs(np.hypot.reduce(wxyz, axis=1) - 1) < LENGTH_TOLERANCE
    poses = np.full(rows.shape, np.nan)
    if sound.any():
        R_RX = Rotation.from_quat(np.roll(wxyz[sound], -1, axis=1))
        T_XS = folder.T_SX(sensor).inverse()
        q_RS = (R_RX * Rotation.from_matrix(T_XS.R)).as_quat()
        poses[sound] = np.hstack([r_XR_R[sound] + R_RX.apply(T_XS.t), q_RS])
    return poses
