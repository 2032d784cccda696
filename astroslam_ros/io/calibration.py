"""Camera calibration files: ROS YAML, ROS INI, OpenCV YAML, or a CameraInfo as echoed."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.errors import InputError
from astroslam_ros.io.files import atomic, limits
from astroslam_ros.io.files.text import nearest, quoted, read_text
from astroslam_ros.io.formats.yaml_files import dump_yaml
from astroslam_ros.io.formats.yaml_syntax import parse_yaml
from astroslam_ros.io.imagery.camera_info import (
    CroppedCamera,
    as_cropped,
    crop_and_bin,
    info_fields,
    make_camera,
)

# The other names of each key, in lower case and without underscores.
_SPELLINGS = {
    "image_width": ("width",),
    "image_height": ("height",),
    "camera_matrix": ("k", "m", "mtx", "intrinsicmatrix"),
    "distortion_coefficients": ("d", "distortion", "dist", "distcoeffs", "distcoeff"),
}
_REGION_KEYS = ("x_offset", "y_offset", "width", "height")


def load_camera(path: Path | str) -> Camera:
    """Read the calibration of unrectified images. The format is told from the content."""
    content = read_text(Path(path), limits.YAML_BYTES)
    is_ini = re.search(r"^[ \t]*\[image\]", content, re.MULTILINE | re.IGNORECASE)
    data = _parse_ini(content, path) if is_ini else parse_yaml(content, path).data
    if not isinstance(data, dict):
        raise InputError("not a camera calibration in ROS YAML, ROS INI or OpenCV YAML", path)
    fields = _Fields(data, path)
    camera = make_camera(
        fields.image_size(),
        fields.numbers("camera_matrix"),
        fields.numbers("distortion_coefficients"),
        "equidistant" if fields.get("fisheye_model") else str(fields.get("distortion_model") or ""),
        path,
        str(fields.get("camera_name") or "camera"),
    )
    roi = fields.get("roi")
    region = _Fields(roi if isinstance(roi, dict) else {}, path)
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


class _Fields:
    """The keys of a calibration, under any of their usual spellings."""

    def __init__(self, data: dict[Any, Any], path: Path | str) -> None:
        self._keys = [str(key) for key in data]
        self._data = {_squeeze(str(key)): value for key, value in data.items()}
        self._path = path

    def get(self, key: str) -> Any:
        spellings = (_squeeze(key), *_SPELLINGS.get(key, ()))
        return next((self._data[name] for name in spellings if name in self._data), None)

    def numbers(self, key: str) -> Array:
        value = self.get(key)
        if value is None:
            similar = nearest(key, [name for name in self._keys if name not in _SPELLINGS])
            hint = f" (the nearest in the file is {quoted(similar)})" if similar else ""
            raise InputError(f"this key is required{hint}", self._path, key)
        data = value.get("data", value) if isinstance(value, dict) else value
        try:
            numbers = np.array(data, dtype=float).ravel()
        except (TypeError, ValueError):
            raise InputError(f"expected numbers, not {quoted(data)}", self._path, key) from None
        rows, cols = (value.get("rows"), value.get("cols")) if isinstance(value, dict) else ("", "")
        if isinstance(rows, int) and isinstance(cols, int) and rows * cols != len(numbers):
            cause = f"rows and cols say {rows} x {cols}, but data has {len(numbers)} values"
            raise InputError(cause, self._path, key)
        return numbers

    def counts(self, key: str, length: int) -> list[int]:
        values = self.numbers(key).tolist()
        if len(values) != length or not all(v >= 0 and v.is_integer() for v in values):
            cause = f"expected a whole number of pixels, not {quoted(self.get(key))}"
            raise InputError(cause, self._path, key)
        return [int(value) for value in values]

    def count(self, key: str, default: int) -> int:
        return default if self.get(key) is None else self.counts(key, 1)[0]

    def flag(self, key: str) -> bool:
        value = self.get(key)
        # An INI file has only rows of numbers.
        if value not in (None, False, True, [0], [1]):
            raise InputError(f"expected true or false, not {quoted(value)}", self._path, key)
        return value in (True, [1])

    def image_size(self) -> tuple[int, int]:
        if self.get("image_width") is None and self.get("image_size") is not None:
            width, height = self.counts("image_size", 2)
            return width, height
        return self.counts("image_width", 1)[0], self.counts("image_height", 1)[0]


def _squeeze(key: str) -> str:
    return re.sub(r"[\s_]", "", key.lower())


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
