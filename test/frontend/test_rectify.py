"""Finding a remembered view's features from a very different range or angle."""

from dataclasses import replace

import numpy as np
import pytest
from flat_ground import CAMERA, LIT_FRACTION, MATCHER, image_from, picture_of, pose_at, view_of

from astroslam_ros.frontend.rectify import Rectifier, needs_rectifying, zoom

RECTIFIER = Rectifier(MATCHER, CAMERA, LIT_FRACTION)


def view_from(pose):
    return view_of(picture_of(image_from(pose)), pose)


@pytest.mark.parametrize(
    ("then", "now"),
    [
        (pose_at(10_000), pose_at(2500, 10, 0.5)),
        (pose_at(3000), pose_at(9000, 10, 0.5)),
        (pose_at(3000, -20), pose_at(3000, 55)),
    ],
    ids=["nearer", "farther", "aslant"],
)
def test_features_are_found_to_a_fraction_of_the_farther_views_pixel(then, now):
    view, picture = view_from(then), picture_of(image_from(now))
    predicted = replace(now, r_GC_C=now.r_GC_C + np.array([12.0, -8.0, 20.0]))
    assert needs_rectifying(view, predicted, CAMERA)

    found = RECTIFIER.match(view, picture, predicted, search=True)

    true_px = CAMERA.project(now.to_camera(view.points_G(CAMERA)))
    assert len(found) > 0.6 * picture.is_usable(true_px).sum() > 20
    misses_px = np.linalg.norm(found.pixels - true_px[view.rows_of(found.ids)], axis=1)
    assert np.median(misses_px) < 0.15 * max(zoom(view, now, CAMERA), 1)
    assert len(MATCHER.match(view, picture, predicted, search=True)) < len(found)


def test_what_is_found_can_be_followed_on_in_the_picture_as_it_is():
    now, later = pose_at(2500), pose_at(2500, 3)
    picture = picture_of(image_from(now))
    found = RECTIFIER.match(view_from(pose_at(10_000)), picture, now, search=True)
    view = replace(view_of(picture, now), features=found, mapped=np.ones(len(found), bool))
    view.depths_m = np.full(len(found), now.depth_m)
    assert len(MATCHER.match(view, picture_of(image_from(later)), later, True)) > 0.8 * len(found)


def test_a_like_view_needs_none():
    assert not needs_rectifying(view_from(pose_at(3000)), pose_at(3500, 20, 2.0), CAMERA)


def test_nothing_is_found_on_other_ground_or_behind_the_camera():
    view, now = view_from(pose_at(10_000)), pose_at(2500)
    other = picture_of(image_from(now)[::-1].copy())
    assert len(RECTIFIER.match(view, other, now, search=True)) < 0.2 * len(view.features)
    assert not RECTIFIER.match(view, other, pose_at(-2500), search=True)


def test_ground_seen_edge_on_spans_no_surface():
    view, picture = view_from(pose_at(10_000)), picture_of(image_from(pose_at(2500)))
    assert not RECTIFIER.match(view, picture, pose_at(20_000, 90), search=True)


def test_depths_behind_the_camera_give_no_match_and_no_error():
    view, now = view_from(pose_at(10_000)), pose_at(2500)
    view.depths_m *= -1
    assert needs_rectifying(view, now, CAMERA)
    assert not RECTIFIER.match(view, picture_of(image_from(now)), now, search=True)


def test_a_view_of_an_older_map_has_no_image_to_shrink():
    view, now = replace(view_from(pose_at(3000)), portrait=None), pose_at(9000)
    assert not RECTIFIER.match(view, picture_of(image_from(now)), now, search=True)


def test_there_is_no_zoom_from_a_views_own_pose_even_through_a_wide_lens():
    view = view_from(pose_at(3000))
    assert zoom(view, view.pose, replace(CAMERA, fx=200.0, fy=200.0)) == pytest.approx(1)
