"""Camera calibration files: those of ROS, OpenCV, Kalibr and EuRoC, or a CameraInfo as echoed."""

from __future__ import annotations

import logging
import os
import re
from pathlib import Path
from typing import Any

from astroslam_ros.core.camera import Camera
from astroslam_ros.core.errors import InputError
from astroslam_ros.io.files import atomic, limits
from astroslam_ros.io.files.text import quoted, read_text
from astroslam_ros.io.formats import kalibr
from astroslam_ros.io.formats.calibration_fields import Fields
from astroslam_ros.io.formats.yaml_files import dump_yaml
from astroslam_ros.io.formats.yaml_syntax import parse_yaml
from astroslam_ros.io.imagery.camera_info import (
    CroppedCamera,
    as_cropped,
    crop_and_bin,
    info_fields,
    make_camera,
)
from astroslam_ros.io.rig import Rig

_REGION_KEYS = ("x_offset", "y_offset", "width", "height")
_PICKED_CAMERA = re.compile(rf"(.+):({kalibr.CAMERA_NAME})")


def load_camera(path: Path | str) -> Camera:
    """Read the lens alone from a calibration. What else the file says is logged as unused."""
    rig = load_rig(path)
    for warning in (*rig.warnings, *rig.unused()):
        logging.getLogger(__name__).warning("%s", warning)
    return rig.camera


def load_rig(path: Path | str, image_topic: str | None = None) -> Rig:
    """Read the calibration of unrectified images. The format is told from the content.

    FILE:cam1 picks one camera of a Kalibr chain. Otherwise the images' topic does, if it can.
    """
    picked = None if os.path.exists(path) else _PICKED_CAMERA.fullmatch(str(path))
    file, name = picked.groups() if picked else (path, None)
    content = read_text(Path(file), limits.YAML_BYTES)
    is_ini = re.search(r"^[ \t]*\[image\]", content, re.MULTILINE | re.IGNORECASE)
    data = _parse_ini(content, file) if is_ini else parse_yaml(content, file).data
    if not isinstance(data, dict):
        raise InputError("not a camera calibration of ROS, OpenCV, Kalibr or EuRoC", file)
    if name or kalibr.cameras_of(data):
        return kalibr.read_chain(data, file, name, image_topic)
    fields = Fields(data, file)
    if fields.get("intrinsics") is not None and fields.get("camera_matrix") is None:
        return kalibr.read_camera(fields, str(fields.get("camera_name") or "camera"))
    return Rig(_ros_camera(fields), str(file))


def _ros_camera(fields: Fields) -> Camera:
    path = fields.path
    camera = make_camera(
        fields.image_size(),
        fields.numbers("camera_matrix"),
        fields.numbers("distortion_coefficients"),
        "equidistant" if fields.get("fisheye_model") else str(fields.get("distortion_model") or ""),
        path,
        str(fields.get("camera_name") or "camera"),
    )
    roi = fields.get("roi")
    region = Fields(roi if isinstance(roi, dict) else {}, path)
    if fields.flag("cropped") or region.flag("do_rectify"):
        camera = as_cropped(camera)
    x, y, width, height = (region.count(key, default=0) for key in _REGION_KEYS)
    binning = (fields.count("binning_x", default=1) or 1, fields.count("binning_y", default=1) or 1)
    return crop_and_bin(camera, (x, y, width or camera.width, height or camera.height), binning)


def save_camera(path: Path | str, camera: Camera) -> None:
    """Write a ROS calibration file."""
    info = info_fields(camera)
    content = {
        "image_width": int(camera.width),
        "image_height": int(camera.height),
        "camera_name": camera.name,
        "camera_matrix": {"rows": 3, "cols": 3, "data": info["k"]},
        "distortion_model": info["distortion_model"],
        "distortion_coefficients": {"rows": 1, "cols": len(info["d"]), "data": info["d"]},
        "rectification_matrix": {"rows": 3, "cols": 3, "data": info["r"]},
        "projection_matrix": {"rows": 3, "cols": 4, "data": info["p"]},
    }
    if isinstance(camera, CroppedCamera):
        content["cropped"] = True
    atomic.write_text(path, dump_yaml(content))


def _parse_ini(content: str, path: Path | str) -> dict[str, Any]:
    """ROS's INI: section names, and keys on lines of their own with rows of numbers below."""
    data: dict[str, Any] = {}
    values: list[float] | None = None
    for number, raw in enumerate(content.split("\n"), start=1):
        line = re.split("[#;]", raw)[0].strip().replace("\u2212", "-")
        if line.startswith("["):
            data["camera_name"] = line.strip("[] ")
        elif line[:1].isalpha():
            if line in data:
                cause = f"{quoted(line)} is given twice: keep one camera in the file"
                raise InputError(cause, path, f"line {number}")
            values = data[line] = []
        elif line and values is not None:
            try:
                values.extend(float(word) for word in line.split())
            except ValueError:
                cause = f"expected numbers with decimal points, not {quoted(line)}"
                raise InputError(cause, path, f"line {number}") from None
    return data
