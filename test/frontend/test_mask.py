"""Masks: their files, and the ways in which one reaches the tracker."""

import cv2
import numpy as np
import PIL.Image
import pytest
from flights import Flight

from astroslam_ros.core.errors import InputError
from astroslam_ros.core.mask import paint_out
from astroslam_ros.core.settings import FrontendSettings
from astroslam_ros.frontend.screen import Screen
from astroslam_ros.io.imagery.mask_files import load_mask
from astroslam_ros.io.inputs import open_input
from astroslam_ros.io.sequence import SequenceWriter
from astroslam_ros.io.settings import load_settings
from astroslam_ros.warm_up import warm_up_frontend

HIDDEN_COLUMNS = 301
SHOWN = np.tile(np.arange(640) >= HIDDEN_COLUMNS, (512, 1))
WHITE, FULL = SHOWN * np.uint8(255), np.full(SHOWN.shape, 255, np.uint8)


@pytest.fixture(scope="module")
def flight():
    return Flight("lab", "frames=2")


def saved(path, pixels):
    PIL.Image.fromarray(pixels).save(path)
    return path


@pytest.mark.parametrize(
    ("name", "pixels"),
    [
        ("grey.png", WHITE),
        ("one-bit.png", SHOWN),
        ("zero-and-one.png", SHOWN.astype(np.uint8)),
        ("sixteen-bit.png", SHOWN.astype(np.uint16)),
        ("faint-blue.png", np.dstack([0 * WHITE, 0 * WHITE, WHITE // 255])),
        ("opaque.png", np.dstack([WHITE, WHITE, WHITE, FULL])),
        ("erased.png", np.dstack([FULL, FULL, FULL, WHITE])),
        ("grey-erased.png", np.dstack([FULL, WHITE])),
        ("grey-erased.tif", np.dstack([FULL, WHITE])),
        ("lossy.jpg", WHITE),
        ("lossy.webp", WHITE),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_black_or_transparent_is_hidden_in_any_kind_of_file(tmp_path, name, pixels):
    np.testing.assert_array_equal(load_mask(saved(tmp_path / name, pixels)).hidden, ~SHOWN)


def test_a_grey_level_hides_nothing_unless_it_is_declared_transparent(tmp_path, caplog):
    image = PIL.Image.fromarray(np.maximum(WHITE, 3))
    image.save(tmp_path / "keyed.png", transparency=3)
    np.testing.assert_array_equal(load_mask(tmp_path / "keyed.png").hidden, ~SHOWN)
    assert not caplog.text
    image.save(tmp_path / "dark.png")
    assert not load_mask(tmp_path / "dark.png").hidden.any()
    assert "the mask hides nothing" in caplog.text


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda path: None, "no such file"),
        (lambda path: path.write_text("a mask"), "not a PNG"),
        (lambda path: saved(path, 0 * WHITE), "hides everything"),
        (lambda path: saved(path, WHITE[::2, ::2]), "320 x 256, but the images are 640 x 512"),
    ],
    ids=["missing", "unreadable", "black", "resized"],
)
def test_a_bad_mask_is_refused_by_name(flight, tmp_path, write, cause):
    write(tmp_path / "rig.png")
    with pytest.raises(InputError, match=rf"rig\.png: .*{cause}"):
        flight.navigator(f"frontend.mask={tmp_path / 'rig.png'}")


def test_a_mask_that_was_never_read_is_not_passed_over(flight):
    with pytest.raises(InputError, match="load_settings"):
        Screen(flight.camera, FrontendSettings(mask="rig.png"))


def test_a_settings_file_names_the_mask_from_its_own_folder(flight, tmp_path):
    saved(tmp_path / "rig.png", WHITE)
    (tmp_path / "settings.yaml").write_text("frontend: {mask: rig.png}")
    settings = load_settings(config=tmp_path / "settings.yaml")
    assert settings.model_dump()["frontend"]["mask"] == str(tmp_path / "rig.png")
    warm_up_frontend(settings)  # a node does this first, with a camera of another size
    picture = Screen(flight.camera, settings.frontend).prepare(flight.frames[0])
    pixels = np.argwhere(FULL.T).astype(float)
    columns, _ = pixels[picture.is_usable(pixels)].T
    assert HIDDEN_COLUMNS + 5 < columns.min() < HIDDEN_COLUMNS + 15


def test_what_is_hidden_takes_the_level_of_the_sky():
    image = cv2.circle(np.full(SHOWN.shape, 900, np.uint16), (320, 256), 100, (4000,), -1)
    painted = paint_out(image, ~SHOWN)
    assert np.all(painted[~SHOWN] == 900)
    np.testing.assert_array_equal(painted[SHOWN], image[SHOWN])


def test_a_sequence_applies_its_own_mask(flight, tmp_path):
    with SequenceWriter(tmp_path, flight.mission, flight.camera) as writer:
        for measurement in flight.measurements:
            writer.add(measurement)
    saved(tmp_path / "mask.png", WHITE)
    frame = next(open_input(tmp_path, checks=False).frames())
    np.testing.assert_array_equal(frame.image, paint_out(flight.frames[0].image, ~SHOWN))
    saved(tmp_path / "mask.png", WHITE[:100])
    with pytest.raises(InputError, match=r"mask\.png: the mask is 640 x 100"):
        open_input(tmp_path, checks=False)
