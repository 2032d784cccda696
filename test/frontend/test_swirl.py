"""The gap between the broad texture's motion and the fine texture's."""

from dataclasses import replace

import numpy as np
import pytest
from flat_ground import CAMERA, MATCHER, picture_of, pose_at, seen, texture, view_of

RANGE_M = 1500


def picture(roll_rad, broad_roll_rad):
    fine = seen(130 + 8 * texture(1.0), pose_at(RANGE_M, 0, roll_rad))
    broad = seen(8 * texture(4.0), pose_at(RANGE_M, 0, roll_rad + broad_roll_rad))
    return picture_of(np.rint(fine + broad).astype(np.uint8))


def swirl_of(roll_rad, broad_roll_rad, rows=slice(None)):
    view, new = view_of(picture(0, 0), pose_at(RANGE_M)), picture(roll_rad, broad_roll_rad)
    found = MATCHER.match(view, new, pose_at(RANGE_M), search=True)
    return MATCHER.swirl(view, new, pose_at(RANGE_M), found[rows])


@pytest.mark.parametrize("broad_roll_rad", [-0.002, 0.002])
def test_broad_texture_that_rolls_over_the_fine_is_a_swirl(broad_roll_rad):
    swirl = swirl_of(0.0, broad_roll_rad)
    assert 0.5 < swirl.roll_rad / broad_roll_rad < 1.1
    assert abs(swirl.roll_rad) > 10 * swirl.sigma_rad


def test_a_true_roll_is_none_even_if_the_prediction_lacks_it():
    swirl = swirl_of(0.01, 0.0)
    assert abs(swirl.roll_rad) < 4 * swirl.sigma_rad < 0.001


def lead_px(along_px, across_px):
    view, turned = view_of(picture(0, 0), pose_at(RANGE_M)), pose_at(RANGE_M, -4)
    # That turn takes the near side toward the image's x.
    shift_C = np.array([along_px, across_px, 0]) * RANGE_M / CAMERA.focal_px
    ahead = replace(turned, r_GC_C=turned.r_GC_C + shift_C)
    image = seen(130 + 8 * texture(1.0), turned) + seen(8 * texture(4.0), ahead)
    new = picture_of(np.rint(image).astype(np.uint8))
    swirl = MATCHER.swirl(view, new, turned, MATCHER.match(view, new, turned, search=True))
    return swirl.lead_rad * CAMERA.focal_px


def test_broad_texture_that_runs_ahead_of_the_turning_ground_is_a_lead():
    level_px = lead_px(0, 0)
    assert abs(level_px) < 0.1
    for along_px in (-0.3, 0.3):
        assert 0.5 < (lead_px(along_px, 0) - level_px) / along_px < 1.1
    assert lead_px(0, 0.3) == pytest.approx(level_px, abs=0.03)


def test_a_few_features_show_none():
    assert swirl_of(0.0, 0.002, slice(5)) is None
