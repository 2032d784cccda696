"""ROS image messages to grey arrays and back, for any object with those messages' fields.

Depth is never changed: 10 or 12 bits at either end of a 16-bit word keep their values. A scale
guessed from each frame would make a dark frame look like a jump in gain.
"""

from __future__ import annotations

from typing import Any

import cv2
import numpy as np

from astroslam_ros.core.arrays import Array, Image
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.measurements import Frame
from astroslam_ros.io.files import limits
from astroslam_ros.io.files.text import quoted
from astroslam_ros.io.imagery.image_files import ImageTooLargeError, decode_file
from astroslam_ros.io.tabular import times

# OpenCV names a Bayer pattern by its second row and column, and ROS by its first.
_LAYOUTS: dict[str, tuple[int, int | None]] = {
    "mono": (1, None),
    "rgb": (3, cv2.COLOR_RGB2GRAY),
    "bgr": (3, cv2.COLOR_BGR2GRAY),
    "rgba": (4, cv2.COLOR_RGBA2GRAY),
    "bgra": (4, cv2.COLOR_BGRA2GRAY),
    "bayer_rggb": (1, cv2.COLOR_BayerBG2GRAY),
    "bayer_bggr": (1, cv2.COLOR_BayerRG2GRAY),
    "bayer_gbrg": (1, cv2.COLOR_BayerGR2GRAY),
    "bayer_grbg": (1, cv2.COLOR_BayerGB2GRAY),
}
_GENERIC = {"uc1": "mono", "uc3": "bgr", "uc4": "bgra"}

ENCODINGS: dict[str, tuple[int, int, int | None]] = {
    **{f"{name}{bits}": (bits // 8, *_LAYOUTS[name]) for name in _LAYOUTS for bits in (8, 16)},
    **{
        f"{bits}{end}": (bits // 8, *_LAYOUTS[_GENERIC[end]])
        for end in _GENERIC
        for bits in (8, 16)
    },
    **dict.fromkeys(["mono10", "mono12", "mono14"], (2, 1, None)),
    **dict.fromkeys(["yuv422", "uyvy"], (1, 2, cv2.COLOR_YUV2GRAY_UYVY)),
    **dict.fromkeys(["yuv422_yuy2", "yuyv"], (1, 2, cv2.COLOR_YUV2GRAY_YUY2)),
}
"""For each encoding: the bytes of a channel, the channels, and OpenCV's conversion to grey."""


def decode(message: Any) -> Image:
    """The grey image of an Image or a CompressedImage. Raises InputError with the cause."""
    return _decode_raw(message) if hasattr(message, "encoding") else _decode_compressed(message)


def to_frame(message: Any) -> Frame:
    """The Frame of an Image or a CompressedImage; one that cannot be decoded says why."""
    time_s = times.from_stamp(message.header.stamp)
    try:
        return Frame(time_s, decode(message))
    except InputError as error:
        return Frame(time_s, None, str(error))


def encode(image: Array | None) -> dict[str, Any]:
    """The fields of an Image, but for the header, with ``data`` as bytes.

    Takes a grey image or a BGR one. None gives an empty image, which keeps a lost frame's stamp.
    """
    if image is None:
        image = np.empty((0, 0), np.uint8)
    channels = 1 if image.ndim == 2 else 3
    return {
        "height": image.shape[0],
        "width": image.shape[1],
        "encoding": f"{'mono' if channels == 1 else 'bgr'}{8 * image.itemsize}",
        "is_bigendian": 0,
        "step": image.shape[1] * channels * image.itemsize,
        "data": image.astype(image.dtype.newbyteorder("<"), copy=False).tobytes(),
    }


def _decode_raw(message: Any) -> Image:
    encoding = message.encoding.lower()
    if encoding not in ENCODINGS:
        raise InputError(f"the image encoding {quoted(message.encoding)} is not supported")
    depth, channels, conversion = ENCODINGS[encoding]
    height, width, step = int(message.height), int(message.width), int(message.step)
    data = np.frombuffer(message.data, np.uint8)
    row_bytes = width * channels * depth
    if width * height > limits.IMAGE_PIXELS:
        raise ImageTooLargeError
    if not width * height:
        raise InputError("the image is empty")
    if step < row_bytes:
        raise InputError(f"a step of {step} bytes is too short for {width} pixels of {encoding}")
    if len(data) != step * height:
        cause = f"{height} rows at a step of {step} need {step * height} bytes, not {len(data)}"
        raise InputError(f"the image is truncated or its step is wrong: {cause}")
    rows = np.ascontiguousarray(data.reshape(height, step)[:, :row_bytes])
    words = rows.view(f"{'>' if message.is_bigendian else '<'}u{depth}")
    pixels = words.astype(f"=u{depth}").reshape(height, width, channels)
    return pixels[..., 0] if conversion is None else _converted(pixels, conversion)


def _decode_compressed(message: Any) -> Image:
    image = decode_file(bytes(memoryview(message.data)))
    # compressed_image_transport writes "bayer_rggb8; png compressed", with the mosaic left as is.
    original = message.format.lower().split(";")[0].strip()
    is_mosaic = original.startswith("bayer") and "bgr" not in message.format.split()[-1][:3]
    conversion = ENCODINGS[original][2] if is_mosaic and original in ENCODINGS else None
    return image if conversion is None else _converted(image, conversion)


def _converted(pixels: Array, conversion: int) -> Image:
    try:
        return cv2.cvtColor(pixels, conversion)
    except cv2.error:
        raise InputError("the image's size does not suit its encoding") from None
