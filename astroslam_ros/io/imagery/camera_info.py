"""``sensor_msgs/CameraInfo`` to a Camera and back, for any object with that message's fields."""

from __future__ import annotations

import posixpath
import re
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from astroslam_ros.core import equidistant
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.errors import InputError
from astroslam_ros.io.files import limits
from astroslam_ros.io.files.text import quoted

_PINHOLE_MODELS = (
    *("", "none", "plumb_bob", "rational_polynomial"),
    *("radtan", "radial_tangential", "brown_conrady"),
)
_FISHEYE_MODELS = ("equidistant", "equi", "fisheye", "kannala_brandt")
_WIDEST_TANGENT = 5.0
"""Of half the field of view. A pinhole model does not describe lenses wider than this."""


class CroppedCamera(Camera):
    """A camera whose images are declared to be a part of the sensor's, with the K of that part.

    Its principal point may lie anywhere, even outside the image.
    """


def as_cropped(camera: Camera) -> CroppedCamera:
    """The same camera, with that declaration."""
    return CroppedCamera(**vars(camera))


def make_camera(
    size: tuple[int, int],
    K: ArrayLike,
    distortion: ArrayLike,
    model: str,
    source: str | PathLike[str],
    name: str = "camera",
) -> Camera:
    """A Camera from the parts of a calibration, or an InputError if they describe none."""
    width, height = size
    if min(size) < 1 or width * height > limits.IMAGE_PIXELS:
        cause = f"{width} x {height} is not between 1 and the limit of {limits.IMAGE_PIXELS} pixels"
        raise InputError(cause, source, "image size")
    matrix = np.asarray(K, dtype=float).ravel()
    if problem := _matrix_problem(matrix.tolist(), max(size)):
        raise InputError(problem, source, "camera_matrix")
    fx, _, cx, _, fy, cy = matrix[:6].tolist()
    fisheye = _is_fisheye(model, source)
    given = np.asarray(distortion, dtype=float).ravel().tolist()
    coefficients = (_fisheye_distortion if fisheye else _pinhole_distortion)(given, source)
    return Camera(width, height, fx, fy, cx, cy, coefficients, name, fisheye)


def camera_from_info(
    info: Any, source: str | PathLike[str] = "camera_info", rectified: bool = False
) -> Camera:
    """The camera of the images that a CameraInfo goes with, after its region and binning.

    Raw images take K and D. Rectified ones take P and have no distortion.
    """
    K, D, R, P = (getattr(info, name if hasattr(info, name) else name.upper()) for name in "kdrp")
    size = (int(info.width), int(info.height))
    if rectified:
        if np.any(R) and not np.allclose(np.reshape(R, (3, 3)), np.eye(3), atol=1e-6):
            cause = "rectification turns this camera: use the raw images, or give --camera"
            raise InputError(cause, source, "R")
        camera = make_camera(size, np.reshape(P, (3, 4))[:, :3], (), "", source)
    else:
        camera = make_camera(size, K, D, info.distortion_model, source)
    roi = info.roi
    region = (roi.x_offset, roi.y_offset, roi.width or size[0], roi.height or size[1])
    camera = as_cropped(camera) if getattr(roi, "do_rectify", False) else camera
    return crop_and_bin(camera, region, (info.binning_x or 1, info.binning_y or 1))


def is_rectified(image_topic: str) -> bool:
    """Whether a topic's name, such as image_rect or image_rect_color, says so."""
    return "rect" in posixpath.basename(image_topic.removesuffix("/compressed")).split("_")


def crop_and_bin(
    camera: Camera, region: tuple[int, int, int, int], binning: tuple[int, int]
) -> Camera:
    """The camera of a region (x, y, width, height, in full-size pixels) that is then binned."""
    if region != (0, 0, camera.width, camera.height):
        camera = as_cropped(camera)
    elif binning == (1, 1):
        return camera
    (x, y, width, height), (across, down) = region, binning
    # A binned pixel's centre is the mean of the centres that it sums.
    return replace(
        camera,
        width=width // across,
        height=height // down,
        fx=camera.fx / across,
        fy=camera.fy / down,
        cx=(camera.cx - x + 0.5) / across - 0.5,
        cy=(camera.cy - y + 0.5) / down - 0.5,
    )


def info_fields(camera: Camera) -> dict[str, Any]:
    """The fields of the CameraInfo of a camera, but for the header, binning and region."""
    model = "rational_polynomial" if len(camera.distortion) > 5 else "plumb_bob"
    distortion = camera.distortion
    if camera.fisheye:
        model, distortion = "equidistant", distortion[: equidistant.COEFFICIENTS]
    return {
        "width": camera.width,
        "height": camera.height,
        "distortion_model": model,
        "d": [float(value) for value in distortion],
        "k": camera.K.ravel().tolist(),
        "r": np.eye(3).ravel().tolist(),
        "p": np.column_stack([camera.K, np.zeros(3)]).ravel().tolist(),
    }


def region_fields(camera: Camera) -> dict[str, Any]:
    """The fields of that CameraInfo's region.

    ROS sets ``do_rectify`` when a part of the sensor is captured. K is that of the part already,
    so the region is the whole image, which changes nothing for any other reader.
    """
    is_cropped = isinstance(camera, CroppedCamera)
    width, height = (camera.width, camera.height) if is_cropped else (0, 0)
    return {
        "x_offset": 0,
        "y_offset": 0,
        "width": width,
        "height": height,
        "do_rectify": is_cropped,
    }


def _matrix_problem(K: list[float], longest_side: int) -> str:
    if len(K) != 9 or not np.isfinite(K).all():
        return f"expected 9 finite numbers, not {quoted(K)}"
    fx, skew, _, below_fx, fy, _, *last_row = K
    if not any(K):
        return "K is all zero: the camera is not calibrated"
    if below_fx or last_row != [0, 0, 1]:
        return "expected [fx, 0, cx, 0, fy, cy, 0, 0, 1], row by row (is it transposed?)"
    if min(fx, fy) <= 0:
        return f"the focal lengths must be above zero, not {fx:g} and {fy:g}"
    if longest_side / 2 > _WIDEST_TANGENT * min(fx, fy):
        return f"a focal length of {min(fx, fy):g} pixels is too short (is it in millimetres?)"
    if abs(skew) / fy * longest_side > 0.5:
        return f"a skew of {skew:g} is not supported: calibrate with zero skew"
    return ""


def _is_fisheye(model: str, source: str | PathLike[str]) -> bool:
    name = re.sub(r"[\s-]+", "_", model.strip().lower())
    if name not in (*_PINHOLE_MODELS, *_FISHEYE_MODELS):
        advice = "use plumb_bob (radtan), rational_polynomial or equidistant"
        raise InputError(f"{quoted(model)} is not supported: {advice}", source, "distortion_model")
    return name in _FISHEYE_MODELS


def _fisheye_distortion(given: list[float], source: str | PathLike[str]) -> tuple[float, ...]:
    """Some drivers add a zero, to the length of plumb_bob."""
    count = equidistant.COEFFICIENTS
    if not np.isfinite(given).all() or 0 < len(given) < count or any(given[count:]):
        cause = f"an equidistant lens has {count} finite numbers, not {quoted(given)}"
        raise InputError(cause, source, "distortion_coefficients")
    return (*given, *[0.0] * count)[:count]


def _pinhole_distortion(given: list[float], source: str | PathLike[str]) -> tuple[float, ...]:
    if not np.isfinite(given).all() or 0 < len(given) < 4 or any(given[8:]):
        cause = f"expected 4, 5 or 8 finite numbers, not {quoted(given)}"
        raise InputError(cause, source, "distortion_coefficients")
    return (*given, *[0.0] * 8)[: 8 if any(given[5:]) else 5]
