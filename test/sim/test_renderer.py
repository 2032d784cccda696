from dataclasses import replace

import cv2
import numpy as np
import pytest
import trimesh

from astroslam_ros.core import rotations
from astroslam_ros.core.camera import Camera
from astroslam_ros.sim.renderer import Renderer
from astroslam_ros.sim.sensor import Sensor, expose
from astroslam_ros.sim.shape import Shape, ShapeSettings, build_shape, vertex_normals

CAMERA = Camera(203, 157, 1200.0, 1210.0, 100.2, 79.1, (-6.0, 0.0, 0.0, 0.0, 0.0))
POSITION = np.array([0.0, 0.0, -20.0])
BEHIND_CAMERA = np.array([0.0, 0.0, -1.0])


def balls(*centres_and_radii):
    mesh = trimesh.util.concatenate(
        [trimesh.creation.icosphere(4, r).apply_translation(at) for at, r in centres_and_radii]
    )
    vertices, faces = np.array(mesh.vertices), np.array(mesh.faces)
    return Shape(vertices, faces, vertex_normals(vertices, faces), np.ones(len(vertices)))


def at(image, point_G):
    x, y = np.rint(CAMERA.project(np.array([point_G]) - POSITION)[0]).astype(int)
    return image[y, x]


def centroid(image_or_polygon):
    moments = cv2.moments(image_or_polygon)
    return np.array([moments["m10"], moments["m01"]]) / moments["m00"]


def test_a_ball_appears_where_the_distorting_camera_puts_it():
    ball = balls(([1.3, -0.9, 0.0], 0.2))
    view = Renderer(ball, CAMERA).view(np.eye(3), POSITION, BEHIND_CAMERA)
    outline = cv2.convexHull(CAMERA.project(ball.vertices_G - POSITION).astype(np.float32))
    assert centroid(view.coverage) == pytest.approx(centroid(outline), abs=0.05)
    assert view.coverage.sum() == pytest.approx(cv2.contourArea(outline), rel=0.01)


def test_regolith_is_flat_at_opposition_and_dark_past_the_terminator():
    renderer = Renderer(balls(([0, 0, 0], 1.0)), CAMERA)
    full = renderer.view(np.eye(3), POSITION, BEHIND_CAMERA).brightness
    assert at(full, [0, 0, -1]) == pytest.approx(1, abs=0.01)
    assert at(full, [0.866, 0, -0.5]) > 0.75  # A Lambert surface would give a half.
    half = renderer.view(np.eye(3), POSITION, np.array([1.0, 0, 0])).brightness
    assert half[:, :99].max() == 0
    assert half[70:90, 104:150].min() > 0


def test_a_moon_casts_its_shadow():
    sun = rotations.unit([1.0, 0, -1.0])
    renderer = Renderer(balls(([0, 0, 0], 1.0), (np.array([0, 0, -1]) + sun, 0.1)), CAMERA)
    brightness = renderer.view(np.eye(3), POSITION, sun).brightness
    assert at(brightness, [0, 0, -1]) == 0
    assert at(brightness, [0, 0.2, -0.98]) > 0.5


def test_looking_away_or_past_the_body():
    renderer = Renderer(balls(([0, 0, 0], 1.0)), CAMERA)
    for angle_rad in (0.3, np.pi / 2, np.pi):
        view = renderer.view(rotations.exp([0, angle_rad, 0]), POSITION, BEHIND_CAMERA)
        assert not view.coverage.any()


def test_terrain_moves_with_the_surface_between_pixels():
    camera = replace(CAMERA, distortion=(0.0,) * 5)
    shape = build_shape(ShapeSettings(), 1.0, 1.9 * 20 / camera.focal_px, seed=0)
    sun = rotations.unit([0.6, 0.2, -1.0])

    def image(shift_px):
        shifted = replace(camera, cx=camera.cx + shift_px)
        brightness = Renderer(shape, shifted).view(np.eye(3), POSITION, sun).brightness
        return expose(brightness, Sensor(shot_noise_dn=0), np.random.default_rng(0))

    first = image(0.0)
    off_the_limb = cv2.erode(np.uint8(first > 0), np.ones((11, 11)))
    corners = cv2.goodFeaturesToTrack(first, 60, 0.001, 5, mask=off_the_limb)
    moved = cv2.calcOpticalFlowPyrLK(first, image(0.5), corners, None, winSize=(11, 11))[0]
    assert np.median(np.linalg.norm((moved - corners)[:, 0] - [0.5, 0], axis=1)) < 0.05


def test_noise_grows_with_the_root_of_the_signal():
    sensor = Sensor(blur_px=0, shot_noise_dn=4, read_noise_dn=3, black_level_dn=20)
    brightness = np.repeat(np.float32([[0], [1]]), 20_000, axis=1)
    image = expose(brightness, sensor, np.random.default_rng(0))
    assert image.mean(axis=1) == pytest.approx([20, 180], abs=0.2)
    assert image.std(axis=1) == pytest.approx([3, 5], rel=0.03)


def test_a_shadow_in_grazing_light_has_its_true_length():
    """A ball on flat ground, with the light 5 degrees above the horizon."""
    radius, elevation = 0.04, np.radians(5)
    corners = [[-2, -2, 0], [2, -2, 0], [2, 2, 0], [-2, 2, 0]]
    ground = trimesh.Trimesh(corners, [[0, 2, 1], [0, 3, 2]])
    ball = trimesh.creation.icosphere(3, radius).apply_translation([0, 0, -radius])
    mesh = trimesh.util.concatenate([ground, ball])
    vertices, faces = np.array(mesh.vertices), np.array(mesh.faces)
    shape = Shape(vertices, faces, vertex_normals(vertices, faces), np.ones(len(vertices)))
    sun = np.array([-np.cos(elevation), 0, -np.sin(elevation)])
    brightness = Renderer(shape, CAMERA).view(np.eye(3), POSITION, sun).brightness
    tip = radius / np.tan(elevation / 2)
    assert at(brightness, [0.95 * tip, 0, 0]) == 0
    assert at(brightness, [1.03 * tip, 0, 0]) > 0.1


def test_a_fine_mesh_from_afar_is_the_mean_of_its_close_view():
    shape, sun = build_shape(ShapeSettings(), 1.0, 0.02, seed=0), rotations.unit([1.0, 0.2, -0.6])

    def image(size, supersample=False):
        camera = Camera(size, size, 7.0 * size, 7.0 * size, (size - 1) / 2, (size - 1) / 2)
        return Renderer(shape, camera, supersample).view(np.eye(3), POSITION, sun).brightness

    expected = cv2.resize(image(320), (32, 32), interpolation=cv2.INTER_AREA)
    assert np.std(image(32, supersample=True) - expected) < np.std(image(32) - expected) / 3
