"""From GenICam's pixel formats to the encodings of ROS images."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from astroslam_ros.core.arrays import Array


def _as_bytes(rows: Array) -> Array:
    return rows


def _as_words(rows: Array) -> Array:
    return np.ascontiguousarray(rows).view("<u2")


def _from_12_in_16(rows: Array) -> Array:
    return _as_words(rows) << 4


def _from_12_packed(rows: Array) -> Array:
    """GigE Vision's packing: the middle byte holds the low four bits of both pixels."""
    a, b, c = _byte_triples(rows)
    return _interleave((a << 8) | ((b & 0x0F) << 4), (c << 8) | (b & 0xF0))


def _from_12p(rows: Array) -> Array:
    """USB3 Vision's packing: one stream of bits, the least significant first."""
    a, b, c = _byte_triples(rows)
    return _interleave(((b & 0x0F) << 12) | (a << 4), (c << 8) | (b & 0xF0))


def _byte_triples(rows: Array) -> Array:
    return rows.reshape(-1, 3).T.astype("<u2")


def _interleave(even: Array, odd: Array) -> Array:
    return np.column_stack([even, odd])


@dataclass(frozen=True)
class PixelFormat:
    """How a camera packs its pixels, and what ROS calls them once they are unpacked."""

    encoding: str
    bits: int
    """For each pixel, on the wire."""
    _unpack: Callable[[Array], Array]

    def decode(self, data: bytes, width: int, height: int, row_padding: int = 0) -> Array | None:
        """Rows of 8-bit or left-aligned 16-bit samples, or ``None`` unless all are whole."""
        length, spare_bits = divmod(width * self.bits, 8)
        size = height * (length + row_padding)
        if spare_bits or not 0 < size <= len(data):
            return None
        padded = np.frombuffer(data, np.uint8, size).reshape(height, -1)
        return self._unpack(padded[:, :length]).reshape(height, -1)


_MOSAICS = {
    "Mono": "mono",
    "BayerRG": "bayer_rggb",
    "BayerGR": "bayer_grbg",
    "BayerGB": "bayer_gbrg",
    "BayerBG": "bayer_bggr",
}
_DEPTHS = {
    "8": (8, _as_bytes),
    "12": (16, _from_12_in_16),
    "12Packed": (12, _from_12_packed),
    "12p": (12, _from_12p),
    "16": (16, _as_words),
}

PIXEL_FORMATS: dict[str, PixelFormat] = {
    mosaic + depth: PixelFormat(f"{encoding}{8 if bits == 8 else 16}", bits, unpack)
    for mosaic, encoding in _MOSAICS.items()
    for depth, (bits, unpack) in _DEPTHS.items()
} | {
    name: PixelFormat(name[:4].lower(), 24, _as_bytes)
    for name in ("RGB8", "RGB8Packed", "BGR8", "BGR8Packed")
}
"""By GenICam name."""
