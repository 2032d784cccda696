import struct
import zlib
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from astroslam_ros.core.errors import InputError
from astroslam_ros.io.imagery import image_codec
from astroslam_ros.io.imagery.image_files import decode_file, encode_png

GREY = np.random.default_rng(0).integers(0, 256, (12, 16), np.uint8)
HEADER = SimpleNamespace(stamp=SimpleNamespace(sec=3, nanosec=500_000_000))
RED, GREEN, BLUE = 200, 100, 20
LUMINANCE = 0.299 * RED + 0.587 * GREEN + 0.114 * BLUE


def message(pixels, encoding, order="<", padding=0, **changes):
    rows = pixels.astype(pixels.dtype.newbyteorder(order)).reshape(len(pixels), -1).view(np.uint8)
    rows = np.pad(rows, ((0, 0), (0, padding)), constant_values=77)
    fields = {"height": len(rows), "width": pixels.shape[1], "step": rows.shape[1]}
    fields |= {"encoding": encoding, "is_bigendian": order == ">", "data": rows.tobytes()}
    return SimpleNamespace(header=HEADER, **fields | changes)


def mosaic(pattern, dtype=np.uint8):
    cell = [{"r": RED, "g": GREEN, "b": BLUE}[colour] for colour in pattern]
    return np.tile(np.array(cell, dtype).reshape(2, 2), (6, 8))


@pytest.mark.parametrize("padding", [0, 3])
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("shift", [2, 4, 6, 8])
def test_sixteen_bits_keep_their_values(shift, order, padding):
    pixels = GREY.astype(np.uint16) << shift
    decoded = image_codec.decode(message(pixels, "mono16", order, padding))
    assert decoded.dtype == np.uint16
    np.testing.assert_equal(decoded, pixels)


@pytest.mark.parametrize(("bits", "dtype"), [(8, np.uint8), (16, np.uint16)])
@pytest.mark.parametrize("order", ["rgb", "bgr", "rgba", "bgra"])
def test_colours_are_weighed_in_their_order(order, bits, dtype):
    pixel = [{"r": RED, "g": GREEN, "b": BLUE, "a": 255}[colour] for colour in order]
    pixels = np.full((4, 6, len(order)), pixel, dtype)
    decoded = image_codec.decode(message(pixels, f"{order}{bits}", padding=2))
    np.testing.assert_allclose(decoded, np.full((4, 6), LUMINANCE), atol=1)


@pytest.mark.parametrize(("bits", "dtype"), [(8, np.uint8), (16, np.uint16)])
@pytest.mark.parametrize("pattern", ["rggb", "bggr", "gbrg", "grbg"])
def test_bayer_patterns(pattern, bits, dtype):
    decoded = image_codec.decode(message(mosaic(pattern, dtype), f"bayer_{pattern}{bits}"))
    np.testing.assert_allclose(decoded, np.full((12, 16), LUMINANCE), atol=1)


@pytest.mark.parametrize(
    "name", ["bayer_grbg8; png compressed ", "bayer_grbg8; png compressed bayer_grbg8"]
)
def test_a_compressed_mosaic(name):
    decoded = image_codec.decode(SimpleNamespace(format=name, data=encode_png(mosaic("grbg"))))
    np.testing.assert_allclose(decoded, np.full((12, 16), LUMINANCE), atol=1)


@pytest.mark.parametrize("image", [GREY, GREY.astype(np.uint16) * 257, GREY[:, ::2]])
def test_encode_is_the_inverse(image):
    np.testing.assert_equal(image_codec.decode(SimpleNamespace(**image_codec.encode(image))), image)


@pytest.mark.parametrize(
    ("changes", "problem"),
    [
        ({"step": 15}, "step of 15 bytes is too short"),
        ({"step": 17}, "truncated or its step is wrong"),
        ({"data": b"abc"}, "truncated"),
        ({"height": 0}, "empty"),
        ({"height": 10**5, "width": 10**5}, "too large"),
    ],
)
def test_a_bad_image_is_a_frame_that_says_why(changes, problem):
    frame = image_codec.to_frame(message(GREY, "mono8", **changes))
    assert (frame.time_s, frame.image) == (3.5, None)
    assert problem in frame.problem


@settings(derandomize=True, deadline=None, max_examples=300)
@given(
    st.sampled_from([*image_codec.ENCODINGS, "32FC1"]), *[st.integers(0, 5)] * 2, st.integers(0, 40)
)
def test_any_layout_gives_an_image_of_its_size_or_a_problem(encoding, height, width, step):
    fields = {"height": height, "width": width, "step": step, "data": bytes(height * step)}
    frame = image_codec.to_frame(message(GREY, encoding, **fields))
    assert frame.problem or frame.image.shape == (height, width)


@pytest.mark.parametrize("suffix", [".png", ".tif", ".bmp"])
@pytest.mark.parametrize("channels", [1, 3, 4])
def test_grey_saved_in_colour_is_the_same_grey(suffix, channels):
    saved = np.dstack([GREY, GREY, GREY, np.full_like(GREY, 255)][:channels])
    np.testing.assert_equal(decode_file(cv2.imencode(suffix, saved)[1].tobytes()), GREY)


@pytest.mark.parametrize("suffix", [".png", ".tif", ".pgm"])
def test_a_sixteen_bit_file_keeps_its_depth(suffix):
    deep = GREY.astype(np.uint16) << 4
    np.testing.assert_equal(decode_file(cv2.imencode(suffix, deep)[1].tobytes()), deep)


@pytest.mark.parametrize("suffix", [".png", ".jpg"])
def test_a_truncated_file_is_refused_and_not_filled_in(suffix, capfd):
    content = cv2.imencode(suffix, np.tile(GREY, (8, 8)))[1].tobytes()
    assert decode_file(content).shape == (96, 128)
    with pytest.raises(InputError, match="truncated"):
        decode_file(content[: len(content) // 2])
    assert not capfd.readouterr().err


@pytest.mark.filterwarnings("ignore::PIL.Image.DecompressionBombWarning")
@pytest.mark.parametrize("side", [10_000, 60_000])
def test_a_huge_image_is_refused_by_its_header(side):
    content = bytearray(encode_png(GREY))
    content[16:24] = struct.pack(">II", side, side)
    content[29:33] = struct.pack(">I", zlib.crc32(content[12:29]))
    with pytest.raises(InputError, match="too large"):
        decode_file(bytes(content))
