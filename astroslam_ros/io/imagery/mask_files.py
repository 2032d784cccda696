"""A mask image: zero where the camera's images are to be ignored, as in OpenCV and COLMAP."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from astroslam_ros.core.errors import InputError
from astroslam_ros.core.mask import Mask
from astroslam_ros.io.files import limits
from astroslam_ros.io.imagery.image_files import decode_channels

_JPEG_START = b"\xff\xd8"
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
    levels = channels.max(axis=-1)
    # JPEG leaves ripples in the black beside every edge.
    hidden = levels <= (levels.max() // 2 if content.startswith(_JPEG_START) else 0)
    if hidden.all():
        cause = "the mask is black or transparent all over, so it hides everything"
        raise InputError(f"{cause}: make it white where the body may appear", path)
    return Mask(hidden, str(path))
