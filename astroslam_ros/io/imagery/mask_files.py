"""A mask image: zero where the camera's images are to be ignored, as in OpenCV and COLMAP."""

from __future__ import annotations

import io
import logging
from pathlib import Path

import numpy as np
import PIL.Image

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.mask import Mask
from astroslam_ros.io.files import limits
from astroslam_ros.io.imagery.image_files import decode_channels

_JPEG_START, _WEBP_START, _LOSSY_WEBP_CHUNK = b"\xff\xd8", b"RIFF", b"VP8 "
_CHANNELS_WITH_ALPHA = (2, 4)


def load_mask(path: Path) -> Mask:
    """Read a mask of any depth, grey or colour. Black and transparent pixels are ignored."""
    try:
        content = limits.read_bytes(path, limits.IMAGE_BYTES)
        channels = np.atleast_3d(decode_channels(content))
    except InputError as error:
        raise InputError(f"cannot be used as a mask: {error.cause}", path) from None
    *_, count = channels.shape
    if count in _CHANNELS_WITH_ALPHA:
        colours, alpha = channels[..., :-1], channels[..., -1:]
        channels = np.where(alpha > 0, colours, 0)
    levels = np.where(_transparent_grey(content), 0, channels.max(axis=-1))
    # Lossy compression leaves ripples in the black beside every edge.
    hidden = levels <= (levels.max() // 2 if _is_lossy(content) else 0)
    if hidden.all():
        cause = "the mask is black or transparent all over, so it hides everything"
        raise InputError(f"{cause}: make it white where the body may appear", path)
    if not hidden.any():
        cause = "no pixel is quite black or transparent, so the mask hides nothing"
        logging.getLogger(__name__).warning("%s: %s", path, cause)
    return Mask(hidden, str(path))


def _is_lossy(content: bytes) -> bool:
    is_lossy_webp = content.startswith(_WEBP_START) and _LOSSY_WEBP_CHUNK in content
    return is_lossy_webp or content.startswith(_JPEG_START)


def _transparent_grey(content: bytes) -> Array | bool:
    """OpenCV drops a grey PNG's transparent level and a grey TIFF's alpha. Pillow keeps them."""
    image = PIL.Image.open(io.BytesIO(content))
    if image.mode != "LA" and not (image.mode == "L" and "transparency" in image.info):
        return False
    try:
        transparent: Array = np.asarray(image.convert("LA").getchannel("A")) == 0
    except OSError:  # OpenCV has read the levels, and a damaged alpha need not cost them.
        return False
    return transparent
