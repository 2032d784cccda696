"""Things in view that do not move with the body."""

import cv2
import numpy as np
import pytest
from flights import Flight, assert_same_rows, clean_run, darken, lab, repaint

from astroslam_ros.core.measurements import Frame

END_S = 24
BOTTOM = np.s_[400:]


def rig(level, where=BOTTOM, contrast=0.15, grain_px=1.5, body_gain=1.0):
    """Paints a surface that is fixed to the camera, with noise of its own in each image."""
    noise = np.random.default_rng(0)

    def paint(image):
        white = np.random.default_rng(1).normal(size=image.shape)
        grain = cv2.GaussianBlur(white, (0, 0), grain_px)
        surface = level * (1 + contrast * grain / grain.std()) + noise.normal(0, 2, image.shape)
        painted, part = body_gain * image, where(image) if callable(where) else where
        painted[part] = surface[part]
        return np.clip(painted, 0, 255).astype(np.uint8)

    return paint


def sky(image):
    lit = (cv2.medianBlur(image, 3) > 14).view(np.uint8)
    return cv2.morphologyEx(lit, cv2.MORPH_CLOSE, np.ones((15, 15), np.uint8)) == 0


def painted(paint, start_s=0, measurements=None):
    return lab().spoil(measurements or lab().until(END_S), Frame, start_s, END_S, repaint(paint))


def assert_unharmed(run):
    run.assert_sound()
    assert run.online_m < 2.5 * clean_run(END_S).online_m
    assert np.median(run.tracked) > 0.6 * np.median(clean_run(END_S).tracked)
    assert not [event for event in run.result.events if "burn" in event.kind]


@pytest.mark.parametrize(
    ("surface", "place"),
    [
        ({"level": 170}, "at the bottom"),
        ({"level": 250, "where": np.s_[:, :200], "body_gain": 0.4}, "at the left"),
        ({"level": 25, "grain_px": 5}, "at the bottom"),
        (
            {"level": 200, "where": np.s_[20:100, 60:560], "contrast": 0, "body_gain": 0.5},
            "at the top",
        ),
        ({"level": 120, "where": sky}, "middle"),
    ],
    ids=["bright", "glaring", "faint table", "blank", "backdrop"],
)
def test_what_is_fixed_to_the_camera_is_ignored_and_named(surface, place):
    run = lab().fly(painted(rig(**surface)))
    assert_unharmed(run)
    (event,) = run.result.events
    assert event.kind == "clutter"
    assert place in event.message
    assert "mask" in event.message
    assert run.event_times_s("clutter") == [1]


def test_a_wall_and_a_boom_that_stand_in_the_room_are_ignored():
    run = Flight("lab", f"frames={END_S}", "clutter={wall: 1.0, boom: true}").fly()
    assert_unharmed(run)
    assert run.event_times_s("clutter") == [1]


def test_a_rig_that_comes_into_view_is_found_with_the_next_image():
    run = lab().fly(painted(rig(200), start_s=12))
    assert_unharmed(run)
    assert run.event_times_s("clutter") == [13]


def test_the_rig_is_not_tracked_while_the_body_is_dark():
    dark = lab().spoil(lab().until(END_S), Frame, 10, 14, darken)
    run = lab().fly(painted(rig(170), measurements=dark))
    run.assert_sound()
    assert not run.tracked[10:14].any()
    assert "clutter, and no body" in run.events("frame_rejected")[0].message
    assert len(run.events("clutter")) == 1


def test_reading_ahead_changes_no_bit():
    measurements, navigator = painted(rig(170), measurements=lab().until(10)), lab().navigator()
    for item in measurements:
        if isinstance(item, Frame):
            navigator.add_image(item.time_s, item.image)
        else:
            navigator.add(item)
    assert_same_rows(navigator.result().online, lab().fly(measurements).result.online)


def test_a_mask_leaves_nothing_to_find(tmp_path):
    mask = np.ones_like(lab().frames[0].image)
    mask[BOTTOM] = 0
    cv2.imwrite(str(tmp_path / "mask.png"), mask)
    run = lab().fly(painted(rig(170)), f"frontend.mask={tmp_path / 'mask.png'}")
    assert_unharmed(run)
    assert run.result.events == ()


@pytest.mark.parametrize(
    "paint",
    [np.fliplr, lambda image: image[::-1, ::-1], lambda image: cv2.add(image, image)],
    ids=["mirrored", "upside down", "overexposed"],
)
def test_a_body_that_looks_wrong_is_not_clutter(paint):
    assert not lab().fly(painted(paint, measurements=lab().until(8))).events("clutter")


@pytest.mark.parametrize(
    "override",
    ["mission.body.spin=[0, 0, 0]", "mission.body.attitude=[0.7071, 0, 0, 0.7071]", "rate_hz=2.5"],
    ids=["no spin", "over the pole", "small steps"],
)
def test_ground_that_hardly_moves_is_not_clutter(override):
    assert not Flight("lab", "frames=8", "pointing.jitter_rad=0", override).fly().events("clutter")
