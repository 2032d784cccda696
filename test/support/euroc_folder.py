"""A sequence written again in EuRoC's layout, with every sensor in a frame of its own."""

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from astroslam_ros.io import streams
from astroslam_ros.io.formats.yaml_files import dump_yaml
from astroslam_ros.io.tabular.times import to_nanoseconds

IMU_HEADER = "#timestamp [ns]," + ",".join(
    f"{quantity}_RS_S_{axis} [{unit}]"
    for quantity, unit in (("w", "rad s^-1"), ("a", "m s^-2"))
    for axis in "xyz"
)
POSE_HEADER = "#timestamp, " + ", ".join(
    [*(f"p_RS_R_{axis} [m]" for axis in "xyz"), *(f"q_RS_{axis} []" for axis in "wxyz")]
)


def matrix(rotation, translation):
    T = np.eye(4)
    T[:3, :3], T[:3, 3] = rotation.as_matrix(), translation
    return T


T_B_IMU = matrix(Rotation.from_rotvec([0.3, 1.1, -0.4]), [0.02, 0.0, -0.01])
T_B_MARKER = matrix(Rotation.from_rotvec([-0.8, 0.2, 0.5]), [0.1, 0.3, -0.2])


def write_sensor(folder, header, times_s, rows, T_BS, **keys):
    folder.mkdir(parents=True, exist_ok=True)
    lines = [
        ",".join(map(str, [to_nanoseconds(time_s), *row]))
        for time_s, row in zip(times_s, rows, strict=True)
    ]
    (folder / "data.csv").write_text("\n".join([header, *lines]) + "\n", newline="\r\n")
    extrinsics = {"cols": 4, "rows": 4, "data": T_BS.ravel().tolist()}
    (folder / "sensor.yaml").write_text(dump_yaml({"T_BS": extrinsics, **keys}))


def write_poses(folder, times_s, positions, quaternions):
    """The vehicle's poses, as a marker on it has them."""
    pairs = zip(positions, quaternions, strict=True)
    poses = [matrix(Rotation.from_quat(q), r) @ T_B_MARKER for r, q in pairs]
    rows = [[*T[:3, 3], *np.roll(Rotation.from_matrix(T[:3, :3]).as_quat(), 1)] for T in poses]
    write_sensor(folder, POSE_HEADER, times_s, rows, T_B_MARKER)


def lens_keys(camera):
    return {
        "resolution": [camera.width, camera.height],
        "camera_model": "pinhole",
        "intrinsics": [camera.fx, camera.fy, camera.cx, camera.cy],
        "distortion_model": "equidistant" if camera.fisheye else "radial-tangential",
        "distortion_coefficients": list(camera.distortion[:4]),
    }


def write(folder, recording, T_BC=None):
    """The images, the gyro and the truth. It gets no mission and no attitude."""
    mav, times_s = folder / "mav0", recording.frame_times_s
    names = [[f"{to_nanoseconds(time_s)}.png"] for time_s in times_s]
    T_BC, keys = np.eye(4) if T_BC is None else T_BC, lens_keys(recording.camera)
    write_sensor(mav / "cam0", "#timestamp [ns],filename", times_s, names, T_BC, **keys)
    (mav / "cam0/data").mkdir()
    for (name,), frame in zip(names, recording.frames(), strict=True):
        cv2.imwrite(str(mav / "cam0/data" / name), frame.image)
    gyro = recording.streams[streams.GYRO]
    rows = [[*w, 0.0, 0.0, 9.81] for w in gyro.values @ T_B_IMU[:3, :3]]
    write_sensor(mav / "imu0", IMU_HEADER, gyro.times_s, rows, T_B_IMU)
    truth = recording.truth()
    write_poses(mav / "state_groundtruth_estimate0", truth.times_s, truth.r_SG_G, truth.q_GS)
    return folder
