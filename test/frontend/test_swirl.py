"""The gap between the broad texture's motion and the fine texture's."""

import numpy as np
import pytest
from flat_ground import MATCHER, picture_of, pose_at, seen, texture, view_of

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


def test_a_few_features_show_none():
    assert swirl_of(0.0, 0.002, slice(5)) is None
