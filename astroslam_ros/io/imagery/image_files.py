"""PNG, JPEG, TIFF, BMP, PGM and WebP content to grey arrays, at the depth it was saved with."""

from __future__ import annotations

import io
import warnings

import cv2
import numpy as np
import PIL.Image

from astroslam_ros.core.arrays import Array, Image
from astroslam_ros.core.errors import InputError
from astroslam_ros.io.files import limits

_FORMATS = ("PNG", "JPEG", "BMP", "PPM", "TIFF", "WEBP")

# Our own limit is lower than the one that Pillow warns at.
warnings.filterwarnings("ignore", category=PIL.Image.DecompressionBombWarning)


class ImageTooLargeError(InputError):
    """An image past the limit on pixels."""

    def __init__(self, *_: object) -> None:
        super().__init__(f"the image is too large: the limit is {limits.IMAGE_PIXELS} pixels")


def decode_file(content: bytes) -> Image:
    """The grey image in the bytes of a file. Raises InputError with the cause if there is none."""
    return _grey(decode_channels(content))


def decode_channels(content: bytes) -> Array:
    """As ``decode_file``, but a colour image stays (height, width, channels): BGR, then alpha."""
    _check_before_decoding(content)
    try:
        image = cv2.imdecode(np.frombuffer(content, np.uint8), cv2.IMREAD_UNCHANGED)
    except cv2.error:
        image = None
    if image is None:
        raise InputError("the image is truncated or corrupt")
    if image.dtype not in (np.uint8, np.uint16):
        raise InputError(f"{image.dtype} pixels are not supported: save 8 or 16 unsigned bits")
    return image


def encode_png(image: Image) -> bytes:
    """The bytes of a PNG file."""
    return cv2.imencode(".png", image)[1].tobytes()


def _grey(image: Array) -> Image:
    if image.ndim == 2:
        return image
    if image.shape[2] < 3:
        return np.ascontiguousarray(image[..., 0])
    return cv2.cvtColor(image, cv2.COLOR_BGR2GRAY if image.shape[2] == 3 else cv2.COLOR_BGRA2GRAY)


def _check_before_decoding(content: bytes) -> None:
    """OpenCV allocates whatever a header asks for, and fills in the rest of a cut JPEG."""
    try:
        header = PIL.Image.open(io.BytesIO(content), formats=_FORMATS)
    except PIL.Image.DecompressionBombError:
        raise ImageTooLargeError from None
    except (OSError, ValueError):
        cause = "not a PNG, JPEG, TIFF, BMP, PGM or WebP image" if content else "the image is empty"
        raise InputError(cause) from None
    if header.width * header.height > limits.IMAGE_PIXELS:
        raise ImageTooLargeError
    cut_png = header.format == "PNG" and content.rfind(b"IEND") < 0
    cut_jpeg = header.format == "JPEG" and content.rfind(b"\xff\xd9") < content.rfind(b"\xff\xda")
    if cut_png or cut_jpeg:
        raise InputError("the image is truncated")
