"""Kalibr's camera chain, and EuRoC's sensor.yaml, which has the keys of one of its cameras.

Kalibr's T_cam_imu takes a point from the IMU's frame to the camera's. The IMU's frame is S, since
the gyro is read in it. Kalibr's time shift is defined by t_imu = t_cam + shift, and our clock
offset is t_cam - t_imu.
"""

from __future__ import annotations

import posixpath
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from astroslam_ros.core.errors import InputError
from astroslam_ros.io.files.text import quoted
from astroslam_ros.io.formats.calibration_fields import Fields, Transform
from astroslam_ros.io.imagery.camera_info import as_cropped, make_camera
from astroslam_ros.io.rig import Rig

CAMERA_NAME = r"cam\d+"
FROM_SENSOR = "T_BS"
"""EuRoC's matrix, which takes a point from a sensor's frame to the vehicle's."""
_FROM_IMU, _TO_IMU = "T_cam_imu", "T_imu_cam"
"""Kalibr writes the first. OpenVINS also takes its inverse, under the second name."""


def cameras_of(data: dict[Any, Any]) -> dict[str, dict[Any, Any]]:
    """The blocks cam0, cam1 and so on. There are none in a file that is no chain."""
    blocks = {str(key).lower(): block for key, block in data.items() if isinstance(block, dict)}
    return {name: blocks[name] for name in sorted(blocks) if re.fullmatch(CAMERA_NAME, name)}


def read_chain(
    data: dict[Any, Any], path: Path | str, name: str | None, image_topic: str | None
) -> Rig:
    """The camera of that name; else the one on that topic; else the first, with a warning."""
    cameras, warnings = cameras_of(data), []
    if name is None:
        fitting = _on_topic(cameras, image_topic) if image_topic else []
        name, *others = fitting or cameras
        if others:
            advice = f"for another, name the file as {Path(path).name}:{others[0]}"
            warnings.append(f"{path}: {name} is used, of {len(cameras)} cameras: {advice}")
    if name not in cameras:
        cause = f"it has {', '.join(cameras)}" if cameras else "it is no Kalibr chain"
        raise InputError(f"no camera {name}: {cause}", path)
    rig = read_camera(Fields(cameras[name], f"{path}:{name}"), name)
    return replace(rig, warnings=(*warnings, *rig.warnings))


def read_camera(fields: Fields, name: str) -> Rig:
    """One camera's block."""
    source = fields.path
    projection = str(fields.get("camera_model") or "pinhole")
    if projection.strip().lower() != "pinhole":
        advice = "calibrate with the model pinhole-radtan or pinhole-equi"
        raise InputError(f"{quoted(projection)} is not supported: {advice}", source, "camera_model")
    intrinsics = fields.numbers("intrinsics").tolist()
    if len(intrinsics) != 4:
        raise InputError(f"expected fx, fy, cx, cy, not {quoted(intrinsics)}", source, "intrinsics")
    fx, fy, cx, cy = intrinsics
    distortion = fields.numbers("distortion_coefficients")
    model = str(fields.get("distortion_model") or "")
    # Both of Kalibr's usual models have four coefficients.
    if distortion.any() and not model:
        raise InputError("this key is required: radtan or equidistant", source, "distortion_model")
    K = [fx, 0, cx, 0, fy, cy, 0, 0, 1]
    camera = make_camera(fields.image_size(), K, distortion, model, source, name)
    rolling = [f"{source}: line_delay is not used: all rows are taken to be exposed at once"]
    return Rig(
        as_cropped(camera) if fields.flag("cropped") else camera,
        str(source),
        *_mount(fields),
        clock_offset_s=-fields.number("timeshift_cam_imu"),
        warnings=tuple(rolling if fields.number("line_delay") else ()),
    )


def _mount(fields: Fields) -> tuple[Transform | None, str]:
    """T_SC, and the key that gives it."""
    if T_CS := fields.pose(_FROM_IMU):
        return T_CS.inverse(), _FROM_IMU
    key = _TO_IMU if fields.get(_TO_IMU) is not None else FROM_SENSOR
    return fields.pose(key), key


def _on_topic(cameras: dict[str, dict[Any, Any]], image_topic: str) -> list[str]:
    """Those calibrated on that topic, else on one in its namespace, else named as that is."""
    topic = _plain(image_topic)
    topics = {name: _plain(str(block.get("rostopic", ""))) for name, block in cameras.items()}
    space = posixpath.dirname(topic)
    return (
        [name for name in cameras if topics[name] == topic]
        or [name for name in cameras if space and posixpath.dirname(topics[name]) == space]
        or [name for name in cameras if name in topic.split("/")]
    )


def _plain(topic: str) -> str:
    return topic.removesuffix("/compressed").strip("/")
