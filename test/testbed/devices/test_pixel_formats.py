import numpy as np
import pytest

from astroslam_ros.testbed.devices.pixel_formats import PIXEL_FORMATS


@pytest.mark.parametrize(
    ("name", "row", "encoding", "samples"),
    [
        ("Mono8", "12ab", "mono8", [0x12, 0xAB]),
        ("Mono16", "3012c0ab", "mono16", [0x1230, 0xABC0]),
        ("Mono12", "2301bc0a", "mono16", [0x1230, 0xABC0]),
        ("Mono12Packed", "12c3ab", "mono16", [0x1230, 0xABC0]),
        ("Mono12p", "23c1ab", "mono16", [0x1230, 0xABC0]),
        ("BayerGB8", "12ab", "bayer_gbrg8", [0x12, 0xAB]),
        ("BayerRG12Packed", "12c3ab", "bayer_rggb16", [0x1230, 0xABC0]),
        ("RGB8Packed", "010203040506", "rgb8", [1, 2, 3, 4, 5, 6]),
    ],
)
@pytest.mark.parametrize("padding", [0, 3])
def test_two_pixels_a_row(name, row, encoding, samples, padding):
    pixel_format = PIXEL_FORMATS[name]
    first = bytes.fromhex(row)
    data = first + b"\xff" * padding + bytes(len(first)) + b"\xff" * padding
    pixels = pixel_format.decode(data + b"trailing chunk", 2, 2, padding)
    assert pixel_format.encoding == encoding
    assert pixels.itemsize == (2 if encoding.endswith("16") else 1)
    np.testing.assert_array_equal(pixels, [samples, [0] * len(samples)])
    assert pixel_format.decode(data[:-1], 2, 2, padding) is None
