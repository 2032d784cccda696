"""Which images are fit to track, and which look alike."""

import cv2
import numpy as np
import pytest
from flights import Flight

from astroslam_ros.core.measurements import Frame
from astroslam_ros.core.settings import FrontendSettings, LoopSettings
from astroslam_ros.frontend.screen import Screen
from astroslam_ros.frontend.words import Signature


@pytest.fixture(scope="module")
def flight():
    """Views a quarter of a turn apart, of which the last is nearly the first."""
    return Flight("lab", "frames=5", "rate_hz=0.046")


@pytest.fixture
def image(flight):
    return flight.frames[0].image


def screened(flight, image):
    return Screen(flight.camera, FrontendSettings()).prepare(Frame(0.0, image))


def noise(image, top):
    return np.random.default_rng(0).integers(0, top, image.shape, np.uint8)


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (np.zeros_like, "no body"),
        (lambda image: noise(image, 6), "no body"),
        (lambda image: noise(image, 256), "no body"),
        (lambda image: np.full_like(image, 255), "no body"),
        (lambda image: (noise(image, 256) > 253) * np.uint8(255), "no body"),
        (lambda image: image[::2, ::2], "320 x 256, but the calibration is for 640 x 512"),
        (lambda image: None, "no pixels"),
    ],
    ids=["black", "dark", "noise", "saturated", "hot pixels", "resized", "missing"],
)
def test_an_unusable_image_is_refused_with_its_reason(flight, image, spoil, reason):
    assert reason in screened(flight, spoil(image))


def test_a_frozen_camera_is_noticed_even_if_it_reuses_its_buffer(flight):
    screen, buffer = Screen(flight.camera, FrontendSettings()), flight.frames[0].image.copy()
    screen.prepare(Frame(0.0, buffer))
    assert "frozen" in screen.prepare(Frame(1.0, buffer))
    buffer[:] = flight.frames[1].image
    assert screen.prepare(Frame(2.0, buffer)).usable.any()


@pytest.mark.parametrize(("gain", "offset"), [(4, 0), (16, 200), (256, 0)])
def test_bit_depth_and_black_level_change_nothing(flight, image, gain, offset):
    plain = screened(flight, image)
    deep = screened(flight, image.astype(np.uint16) * gain + offset)
    np.testing.assert_allclose(deep.detail, plain.detail, atol=1e-3)


def test_usable_ground_is_on_the_body(flight, image):
    pixels = np.random.default_rng(0).integers(-20, 660, (5000, 2))
    columns, rows = pixels[screened(flight, image).is_usable(pixels.astype(float))].T
    assert len(rows) > 100
    assert cv2.blur(image, (9, 9))[rows, columns].min() > 0.1 * image.max()


def test_a_bag_of_words_ranks_a_nearby_view_above_other_sides(flight):
    first, *others, _ = (Signature.of(screened(flight, f.image)).bag() for f in flight.frames)
    eight_degrees_on = Flight("lab", "frames=3").frames[2]
    near = Signature.of(screened(flight, eight_degrees_on.image)).bag()
    assert first.score(first) == pytest.approx(1)
    assert first.score(near) == near.score(first) > LoopSettings().min_score
    assert first.score(near) > 2 * max(first.score(other) for other in others)
