import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose

from astroslam_ros.core.camera import Camera

LENSES = {
    "ideal": Camera(1280, 1024, 1500.0, 1490.0, 650.0, 500.0),
    "narrow": Camera(1280, 1024, 14660.0, 14660.0, 639.5, 511.5, (-0.4, 0.0, 0.0, 0.0, 0.0)),
    "wide": Camera(1280, 1024, 1100.0, 1090.0, 650.0, 500.0, (-0.28, 0.09, 1e-3, -5e-4, -0.01)),
    "rational": Camera(
        1280, 1024, 1400.0, 1400.0, 630.0, 520.0, (0.5, -0.1, 1e-3, 2e-3, 0.01, 0.7, -0.05, 0.02)
    ),
}
each_lens = pytest.mark.parametrize("camera", LENSES.values(), ids=LENSES)


@each_lens
def test_projection_is_opencvs(camera):
    points_C = np.random.default_rng(0).uniform([-1, -1, 3], [1, 1, 5], (100, 3))
    zero = np.zeros(3)
    expected, _ = cv2.projectPoints(points_C, zero, zero, camera.K, np.array(camera.distortion))
    assert_allclose(camera.project(points_C), expected[:, 0], atol=1e-8)


@each_lens
def test_a_ray_projects_back_to_its_pixel_out_to_the_corners(camera):
    grid = np.meshgrid(np.linspace(0, camera.width - 1, 9), np.linspace(0, camera.height - 1, 9))
    pixels = np.stack(grid, axis=-1).reshape(-1, 2)
    # A tenth of the tracks' own noise.
    assert_allclose(camera.project(camera.rays(pixels)), pixels, atol=0.003)


FISHEYE = Camera(512, 512, 190.0, 191.0, 254.9, 256.8, (4e-3, 7e-4, -2e-3, 2e-4), fisheye=True)


def test_an_equidistant_lens_is_opencvs_fisheye_both_ways():
    points_C = np.random.default_rng(0).uniform([-4, -4, 1], [4, 4, 5], (100, 3))
    points_C[0] = (0, 0, 2)
    zero, D = np.zeros(3), np.array(FISHEYE.distortion)
    expected, _ = cv2.fisheye.projectPoints(points_C[None], zero, zero, FISHEYE.K, D)
    assert_allclose(FISHEYE.project(points_C), expected[0], atol=1e-8)
    assert_allclose(FISHEYE.rays(expected[0]), points_C / points_C[:, 2:], atol=1e-6)


@pytest.mark.parametrize(("k1", "widest_deg"), [(0.0, 85.0), (-1 / 3, np.degrees(1))])
def test_a_fisheyes_corner_is_held_at_the_widest_angle_or_where_its_lens_folds(k1, widest_deg):
    camera = Camera(512, 512, 190.0, 190.0, 255.5, 255.5, (k1, 0.0, 0.0, 0.0), fisheye=True)
    ((x, y, z),) = camera.rays(np.zeros((1, 2)))
    assert x == y < 0
    assert np.degrees(np.arctan2(np.hypot(x, y), z)) == pytest.approx(widest_deg, abs=0.05)


def test_no_pixels_have_no_rays():
    assert LENSES["wide"].rays(np.empty((0, 2))).shape == (0, 3)


def test_contains_counts_from_pixel_centres():
    pixels = np.array([[0, 0], [1279, 1023], [1279.1, 5], [5, -0.1], [5, 5], [np.nan, 5]])
    assert LENSES["ideal"].contains(pixels).tolist() == [True, True, False, False, True, False]
    assert np.flatnonzero(LENSES["ideal"].contains(pixels, margin_px=5)).tolist() == [4]
