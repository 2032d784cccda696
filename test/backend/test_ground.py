"""Finding where a beam meets the landmarks' surface."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from astroslam_ros.backend.ground import MappedPoints, find_ground
from astroslam_ros.core import rotations
from astroslam_ros.core.pose import CameraPose

ORIGIN_G, DOWN_G = np.array([0.0, 0.0, -20.0]), np.array([0.0, 0.0, 1.0])


def pose(keyframe, scale=1.0):
    return CameraPose(rotations.exp([0, 0.1 * keyframe, 0]), scale * -ORIGIN_G)


def ball(seed=0, roughness=0.0, count=400):
    """The near side of a ball of radius 1."""
    rng = np.random.default_rng(seed)
    points_G = rotations.unit(rng.normal(size=(count, 3)))
    points_G = points_G[points_G[:, 2] < 0]
    points_G *= rng.normal(1, roughness, (len(points_G), 1))
    return MappedPoints(points_G, np.zeros(len(points_G), int), 4)


def test_the_surface_follows_the_bodys_curvature():
    ground, _ = find_ground(ORIGIN_G + np.array([0.6, 0, 0]), DOWN_G, ball(), pose).at(pose)
    assert_allclose(ground.point_G, [0.6, 0, -0.8], atol=2e-3)
    assert ground.normal_G @ [0.6, 0, -0.8] > 0.99


def test_on_rough_ground_the_variance_is_honest():
    ratios = []
    for seed in range(200):
        if point := find_ground(ORIGIN_G, DOWN_G, ball(seed, roughness=0.01), pose):
            ground, _ = point.at(pose)
            ratios.append((ground.point_G[2] + 1) ** 2 / ground.variance_m2)
    assert len(ratios) > 180
    assert 0.2 < np.mean(ratios) < 2


def test_the_spot_swells_with_the_map():
    point = find_ground(ORIGIN_G, DOWN_G, ball(), pose)
    (before, _), (after, _) = point.at(pose), point.at(lambda keyframe: pose(keyframe, 1.3))
    assert_allclose(after.point_G, 1.3 * before.point_G, atol=1e-9)


@pytest.mark.parametrize("off_centre", [0.97, 1.2])
def test_a_beam_that_grazes_or_misses_the_map_finds_nothing(off_centre):
    assert find_ground(ORIGIN_G + np.array([off_centre, 0, 0]), DOWN_G, ball(), pose) is None


def test_a_view_that_has_not_turned_gives_no_depth():
    assert find_ground(ORIGIN_G, DOWN_G, ball(), lambda _: pose(0)) is None


def test_too_few_landmarks_give_no_surface():
    assert find_ground(ORIGIN_G, DOWN_G, ball(count=12), pose) is None
