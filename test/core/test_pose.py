import math

import numpy as np
import pytest

from astroslam_ros.core import rotations
from astroslam_ros.core.pose import CameraPose, solve_pnp, solve_shift


def scene(radius_m, range_radii):
    """A pose, a guess three degrees off, and points on a ball with their rays."""
    rng = np.random.default_rng(1)
    pose = CameraPose(rotations.exp([0.5, -2.0, 1.0]), radius_m * np.array([0.1, 0.2, range_radii]))
    guess = CameraPose(rotations.exp([0.03, 0.03, -0.03]) @ pose.R_CG, 1.02 * pose.r_GC_C)
    points_G = radius_m * rotations.unit(rng.normal(size=(80, 3)))
    points_C = pose.to_camera(points_G)
    return pose, guess, points_G, points_C / points_C[:, 2:]


@pytest.mark.parametrize(("radius_m", "range_radii"), [(0.045, 64), (250, 4), (2.6e5, 21)])
def test_pnp_finds_the_pose_at_any_scale_and_shows_the_outliers(radius_m, range_radii):
    pose, guess, points_G, rays_C = scene(radius_m, range_radii)
    rays_C[:12, :2] += np.random.default_rng(2).choice([-0.3, 0.3], (12, 2)) / range_radii

    found, misses_rad = solve_pnp(points_G, rays_C, guess)

    assert rotations.angle_between(found.R_CG, pose.R_CG) < 1e-5
    assert math.dist(found.r_GC_C, pose.r_GC_C) < 1e-5 * radius_m * range_radii
    assert np.flatnonzero(misses_rad > 0.01 / range_radii).tolist() == list(range(12))


def test_with_the_rotation_given_the_shift_is_found_and_a_wrong_one_shows():
    pose, guess, points_G, rays_C = scene(250, 4)
    found, misses_rad = solve_shift(points_G, rays_C, pose.R_CG)
    assert math.dist(found.r_GC_C, pose.r_GC_C) < 1e-6
    assert misses_rad.max() < 1e-9
    assert np.median(solve_shift(points_G, rays_C, guess.R_CG)[1]) > 1e-3


def test_pnp_needs_enough_points():
    _, guess, points_G, rays_C = scene(1.0, 20)
    assert solve_pnp(points_G[:5], rays_C[:5], guess) is None


def test_pnp_leaves_its_guess_alone():
    _, guess, points_G, rays_C = scene(1.0, 20)
    before = guess.r_GC_C.copy()
    solve_pnp(points_G, rays_C, guess)
    assert guess.r_GC_C.tolist() == before.tolist()


def test_parallax_ignores_roll_and_range():
    pose = CameraPose(np.eye(3), np.array([0.0, 0.0, 10.0]))
    rolled = CameraPose(rotations.exp([0, 0, 1.0]), 2 * pose.r_GC_C)
    turned = CameraPose(rotations.exp([0, 0.3, 0]), pose.r_GC_C)
    assert pose.parallax_rad(rolled) == pytest.approx(0, abs=1e-7)
    assert pose.parallax_rad(turned) == pytest.approx(0.3)
