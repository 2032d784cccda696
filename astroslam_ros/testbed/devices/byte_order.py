"""Which way round a camera sends the two bytes of a 16-bit pixel.

GenICam says little-endian. Some Point Grey firmware sends big-endian, whatever it is told
(https://github.com/AravisProject/aravis/issues/921), and nothing in the stream says so.
"""

from __future__ import annotations

import numpy as np

from astroslam_ros.core.arrays import Array

KNOWN_BIG_ENDIAN = ("BFLY-PGE-31S4M", "BFLY-PGE-14S2C")
"""The models that Aravis's viewer lists. For others the images must show it."""

PADDING_BITS = 0b11
"""Samples are left-aligned, and the sensors have at most 14 bits."""
NOISE_STEP = 40.0
"""Between neighbours, random bytes differ by 85 on average, and a picture's by a few."""


class ByteOrder:
    """Goes by the camera's model until an image settles the matter, unless the user has."""

    def __init__(self, wanted: str, camera_name: str) -> None:
        self._settled = wanted != "auto"
        known = any(model in camera_name for model in KNOWN_BIG_ENDIAN)
        self.is_big = wanted == "big" if self._settled else known

    def mend(self, words: Array) -> Array:
        """The true values of an image (rows of uint16) that was read as little-endian."""
        if not self._settled:
            first, second = words[::8] & 0xFF, words[::8] >> 8
            big, little = _is_low_byte(second, first), _is_low_byte(first, second)
            if big != little:
                self._settled, self.is_big = True, big
        return words.byteswap() if self.is_big else words


def _is_low_byte(low: Array, high: Array) -> bool:
    """Whether ``low`` ends in padding, or is noise, while ``high`` holds a picture.

    A constant byte shows nothing: it is the high one of a dark image, or the low one of 8 bits.
    """
    if low.shape[1] < 2 or not (np.ptp(low) and np.ptp(high)):
        return False
    low_step, high_step = (np.abs(np.diff(byte.astype(np.int16))).mean() for byte in (low, high))
    padded = not (low & PADDING_BITS).any() and (high & PADDING_BITS).any()
    return bool(padded or low_step > max(NOISE_STEP, 4 * high_step))
