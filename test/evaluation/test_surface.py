import numpy as np
import pytest
import trimesh
from numpy.testing import assert_allclose

from astroslam_ros.core.errors import InputError
from astroslam_ros.evaluation import surface as surface_module
from astroslam_ros.evaluation.landmarks import landmark_errors
from astroslam_ros.evaluation.surface import Surface


@pytest.mark.parametrize("scale_m", [1e-3, 3e5])
def test_distances_from_a_box_are_exact_at_any_scale(scale_m):
    half = np.array([8.0, 1.0, 0.5])
    box = trimesh.creation.box(2 * half)
    # Large and small triangles side by side defeat a search among the nearest centres alone.
    vertices, faces = box.vertices, box.faces
    for _ in range(3):
        top = np.flatnonzero(np.all(vertices[faces][:, :, 2] == half[2], axis=1))
        vertices, faces = trimesh.remesh.subdivide(vertices, faces, top)
    points = np.random.default_rng(0).uniform(-2, 2, (500, 3)) * half
    outside = np.abs(points) - half
    expected = np.linalg.norm(outside.clip(min=0), axis=1) - outside.max(axis=1).clip(max=0)
    surface = Surface(scale_m * vertices, faces)
    assert_allclose(surface.distances_m(scale_m * points) / scale_m, expected, atol=1e-9)


def test_batches_agree_with_a_search_of_every_triangle(orbit, monkeypatch):
    monkeypatch.setattr(surface_module, "_PAIRS_AT_ONCE", 500)
    points = np.random.default_rng(1).normal(size=(60, 3)) * np.geomspace(1, 1e4, 60)[:, None]
    _, expected, _ = trimesh.proximity.closest_point_naive(orbit.mesh, points)
    assert_allclose(Surface(orbit.mesh.vertices, orbit.mesh.faces).distances_m(points), expected)


def test_the_radius_of_closed_and_open_shapes():
    ball = trimesh.creation.icosphere(4, radius=10.0)
    stretched = Surface(ball.vertices * [4, 2, 1] + 100, ball.faces)
    assert stretched.radius_m == pytest.approx(20, rel=2e-3)
    cap = Surface(ball.vertices, ball.faces[ball.triangles_center[:, 2] > 0])
    assert cap.radius_m == pytest.approx(10, rel=2e-3)


def test_a_shape_without_area_is_refused():
    with pytest.raises(InputError, match="no triangles"):
        Surface(np.eye(3), np.array([[0, 1, 1]]))


def test_the_common_shift_is_found_among_outliers(orbit):
    rng, shift_G = np.random.default_rng(2), np.array([40.0, -25.0, 10.0])
    points_G = orbit.mesh.triangles_center + shift_G + rng.normal(size=(1280, 3)) * 0.5
    points_G[::7] += [0.0, 0.0, 400.0]
    errors = landmark_errors(points_G, Surface(orbit.mesh.vertices, orbit.mesh.faces))
    assert_allclose(errors.shift_G, shift_G, atol=0.3)
    assert np.median(errors.shifted_distances_m) < 0.5
    assert np.median(errors.distances_m) > 15


def test_an_error_of_scale_is_not_removed(orbit):
    surface = Surface(orbit.mesh.vertices, orbit.mesh.faces)
    errors = landmark_errors(1.05 * orbit.mesh.vertices, surface)
    assert np.median(errors.shifted_distances_m) / surface.radius_m == pytest.approx(0.05, rel=0.1)
