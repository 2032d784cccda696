"""The z-buffer, against the exact depths of a ball and a plane."""

from dataclasses import replace

import numpy as np
import pytest
import trimesh

from astroslam_ros.core.camera import Camera
from astroslam_ros.core.pose import CameraPose
from astroslam_ros.core.raster import NO_FACE, project, rasterize, sun_view

CAMERA = Camera(64, 48, 70.0, 75.0, 30.0, 25.0)
BARREL = replace(CAMERA, distortion=(-0.2, 0.0, 0.0, 0.0, 0.0))
POSE = CameraPose(np.eye(3), np.array([0.3, -0.1, 4.0]))
BALL = trimesh.creation.icosphere(4)


def rays_of(camera):
    columns, rows = np.meshgrid(np.arange(camera.width), np.arange(camera.height))
    return camera.rays(np.column_stack([columns.ravel(), rows.ravel()])).reshape(*rows.shape, 3)


@pytest.mark.parametrize("camera", [CAMERA, BARREL, replace(CAMERA, fisheye=True)])
@pytest.mark.parametrize("mirror", [1, -1])
@pytest.mark.parametrize("fronts_only", [False, True])
def test_the_near_side_of_a_ball(camera, mirror, fronts_only):
    pose = replace(POSE, R_CG=np.diag([mirror, 1.0, 1.0]))
    raster = rasterize(BALL.vertices, BALL.faces, pose, camera, fronts_only)

    rays = rays_of(camera)
    a, b = np.sum(rays**2, axis=-1), rays @ pose.r_GC_C
    reach = b**2 - a * (pose.r_GC_C @ pose.r_GC_C - 1)
    hit = reach > 0.1
    depths_m = (b[hit] - np.sqrt(reach[hit])) / a[hit]
    np.testing.assert_allclose(raster.depth_m[hit], depths_m, atol=0.01)
    points_G = pose.to_body(rays[hit] * depths_m[:, None])
    np.testing.assert_allclose(BALL.triangles_center[raster.face[hit]], points_G, atol=0.06)
    assert (raster.face[reach < 0] == NO_FACE).all()
    assert np.isinf(raster.depth_m[reach < 0]).all()


def test_depth_is_in_perspective_across_a_face_larger_than_the_image():
    corners = np.array([[-6, -50, 1.0], [-6, 50, 1], [60, 0, 34]])  # on z = 4 + x / 2
    raster = rasterize(corners, np.array([[0, 1, 2]]), replace(POSE, r_GC_C=np.zeros(3)), CAMERA)
    np.testing.assert_allclose(raster.depth_m, 4 / (1 - rays_of(CAMERA)[..., 0] / 2), rtol=1e-6)


@pytest.mark.parametrize("camera", [CAMERA, BARREL])
def test_points_behind_or_beside_the_camera_stay_out_of_the_image(camera):
    beside = np.sqrt(5)  # which the barrel's polynomial takes to the middle of the image
    pixels, depths_m = project(POSE.to_body(np.array([[0, 0, -1], [beside, 0, 1]])), POSE, camera)
    assert not camera.contains(pixels).any()
    np.testing.assert_allclose(depths_m, [-1, 1])


def test_the_sun_sees_all_of_the_side_that_faces_it():
    sun_G = np.array([0.6, 0.0, -0.8])
    pose, camera = sun_view(BALL.vertices + 5, sun_G, 200)
    assert camera.contains(project(BALL.vertices + 5, pose, camera)[0]).all()
    shown = np.isin(
        np.arange(len(BALL.faces)), rasterize(BALL.vertices + 5, BALL.faces, pose, camera).face
    )
    assert shown[BALL.face_normals @ sun_G > 0.3].all()
    assert not shown[BALL.face_normals @ sun_G < 0].any()
