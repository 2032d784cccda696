"""Finding a keyframe's features after a wide turn, with a poor prediction or with none."""

from dataclasses import replace
from functools import cache

import cv2
import numpy as np
import pytest
from flights import lab

from astroslam_ros.core import rotations
from astroslam_ros.core.pose import CameraPose
from astroslam_ros.core.settings import FrontendSettings
from astroslam_ros.frontend.expectation import sphere_depths_m
from astroslam_ros.frontend.optics import Optics
from astroslam_ros.frontend.picture import prepare
from astroslam_ros.frontend.search import find
from astroslam_ros.frontend.view import View

SETTINGS = FrontendSettings()


@cache
def optics():
    return Optics.of(lab().camera, lab().mission.spacecraft, SETTINGS)


def true_pose(frame):
    truth = lab().truth
    R_CG = (rotations.from_quaternion(truth.q_GS[frame]) @ optics().mount.R_SC).T
    return CameraPose(R_CG, -R_CG @ truth.r_SG_G[frame])


def picture_of(frame, paint=lambda image: image):
    return prepare(paint(lab().frames[frame].image), SETTINGS.lit_fraction)


def view_of(picture, pose):
    features = optics().matcher.detect(picture, picture.usable, None)
    depths_m = sphere_depths_m(features.pixels, lab().camera, pose, lab().mission.body.radius)
    return View.of(0.0, features, picture, pose, depths_m)


def epipolar_misses_px(view, found, pose):
    camera, R = lab().camera, pose.R_CG @ view.pose.R_CG.T
    old_C = camera.rays(view.features.pixels[view.rows_of(found.ids)])
    lines = np.cross(pose.r_GC_C - R @ view.pose.r_GC_C, old_C @ R.T)
    misses = np.sum(lines * camera.rays(found.pixels), axis=1)
    return np.abs(misses) / np.linalg.norm(lines[:, :2], axis=1) * camera.focal_px


def assert_well_found(view, found, pose):
    assert len(found) > len(view.features) / 4
    assert np.percentile(epipolar_misses_px(view, found, pose), 90) < 0.5


@pytest.mark.parametrize("first", [0, 12, 24])
def test_features_are_found_after_thirty_degrees(first):
    view, pose = view_of(picture_of(first), true_pose(first)), true_pose(first + 7)
    assert np.degrees(view.pose.parallax_rad(pose)) > 28
    assert_well_found(view, find(view, picture_of(first + 7), pose, 0.0, optics()), pose)


def test_features_are_found_when_the_prediction_is_all_wrong():
    """The image is on its side, and the body has turned by 17 degrees, not by 80."""
    view, quarter = view_of(picture_of(0), true_pose(0)), rotations.exp([0, 0, -np.pi / 2])
    pose = CameraPose(quarter @ true_pose(4).R_CG, quarter @ true_pose(4).r_GC_C)
    camera = lab().camera
    turn = cv2.getRotationMatrix2D((camera.cx, camera.cy), 90, 1)
    picture = picture_of(
        4, lambda image: cv2.warpAffine(image, turn, (camera.width, camera.height))
    )
    predicted = replace(true_pose(19), r_GC_C=1.5 * true_pose(19).r_GC_C)
    assert_well_found(view, find(view, picture, predicted, 0.0, optics()), pose)
    assert find(replace(view, portrait=None), picture, predicted, 0.0, optics()) is None


def test_ground_that_fills_the_image_is_sought_as_far_as_the_covariance_says():
    white = np.random.default_rng(0).normal(size=(800, 800))
    texture = 60 * cv2.GaussianBlur(white, (0, 0), 1.5) + 500 * cv2.GaussianBlur(white, (0, 0), 6)
    ground = np.clip(128 + texture, 0, 255).astype(np.uint8)
    height, width = lab().camera.height, lab().camera.width
    then, now = (
        prepare(ground[y : y + height, x : x + width], 0.6, False) for x, y in ((0, 0), (150, 90))
    )
    view = replace(view_of(then, true_pose(0)), portrait=None)

    assert find(view, now, view.pose, 100.0, optics()) is None
    found = find(view, now, view.pose, 250.0, optics())
    assert len(found) > len(view.features) / 3
    shifts_px = view.features.pixels[view.rows_of(found.ids)] - found.pixels
    np.testing.assert_allclose(np.median(shifts_px, axis=0), (150, 90), atol=0.05)


def test_the_far_side_is_not_taken_for_the_near_one():
    view = view_of(picture_of(0), true_pose(0))
    for predicted in (1, 6, 43):
        assert find(view, picture_of(43), true_pose(predicted), 200.0, optics()) is None


def test_a_small_body_gets_closer_features():
    def shrink(image):
        return cv2.resize(image, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)

    picture, matcher = picture_of(0, shrink), optics().matcher
    close = matcher.detect(picture, picture.usable, None)
    assert len(close) > 2 * len(matcher.detect(replace(picture, scale=1.0), picture.usable, None))


def test_a_record_keeps_the_portrait_and_may_have_none():
    view = view_of(picture_of(0), true_pose(0))
    again, extras = View.from_bytes(view.to_bytes())
    assert not extras
    for ours, theirs in zip(again.portrait.features, view.portrait.features, strict=True):
        np.testing.assert_array_equal(ours, theirs)
    assert View.from_bytes(replace(view, portrait=None).to_bytes())[0].portrait is None
