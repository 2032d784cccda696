"""Small bodies, about a metre in radius, and ray-traced shots of them from exact poses."""

from functools import cache

import numpy as np
import trimesh

from astroslam_ros.core import rotations
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.pose import CameraPose
from astroslam_ros.shape.shot import Shot
from astroslam_ros.sim.renderer import Renderer
from astroslam_ros.sim.shape import Shape, vertex_normals
from astroslam_ros.sim.terrain import smooth_noise

CAMERA = Camera(160, 144, 800.0, 800.0, 79.5, 71.5)
RANGE_M = 20.0
PIXEL_M = RANGE_M / CAMERA.focal_px


def _textured(points_G, faces):
    rng = np.random.default_rng(1)
    relief_m = 0.02 * smooth_noise(points_G, 0.3, rng) + 0.004 * smooth_noise(points_G, 0.1, rng)
    points_G = points_G + relief_m[:, None] * vertex_normals(points_G, faces)
    pattern = smooth_noise(points_G, 0.06, rng) + smooth_noise(points_G, 0.15, rng)
    return Shape(points_G, faces, vertex_normals(points_G, faces), np.exp(0.1 * pattern))


@cache
def potato():
    sphere = trimesh.creation.icosphere(6)
    return _textured(sphere.vertices * (1.1, 1.0, 0.9), np.array(sphere.faces))


@cache
def two_lobes():
    """A dumbbell, bent so that a ray from its neck can leave it and then enter a lobe."""
    sphere = trimesh.creation.icosphere(6)
    x, y, z = sphere.vertices.T
    girth = 0.85 - 0.55 * np.exp(-((x / 0.25) ** 2))
    points_G = np.column_stack([1.5 * x, girth * y + 0.7 * x**2 - 0.3, girth * z])
    return _textured(points_G, np.array(sphere.faces))


def direction(longitude_deg, latitude_deg):
    longitude, latitude = np.radians([longitude_deg, latitude_deg])
    across = np.cos(latitude)
    return np.array([across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)])


def pose_at(position_G):
    """Looking at the origin, with the z of G up."""
    z = -rotations.unit(position_G)
    x = rotations.unit(np.cross(z, [0, 0, 1]))
    R_CG = np.array([x, np.cross(z, x), z])
    return CameraPose(R_CG, -R_CG @ position_G)


def shot_of(pose, sun_G, image):
    return Shot(pose, sun_G, lambda: image)


def photograph(body, positions_G, suns_G, camera=CAMERA):
    """A shot from each position, in 8 bits and with a count of noise."""
    renderer, rng, shots = Renderer(body, camera), np.random.default_rng(2), []
    for position_G, sun_G in zip(positions_G, suns_G, strict=True):
        pose = pose_at(position_G)
        brightness = renderer.view(pose.R_CG.T, position_G, sun_G).brightness
        counts = 4 + 150 * brightness + rng.normal(0, 1, brightness.shape)
        shots.append(shot_of(pose, sun_G, counts.round().clip(0, 255).astype(np.uint8)))
    return shots


def hover(body, sun_deg=(25, 0), camera=CAMERA, longitudes_deg=range(0, 360, 12)):
    """The body turns under a camera above its equator. The Sun is so far east and north of it."""
    east_deg, north_deg = sun_deg
    positions_G = [RANGE_M * direction(each, 0) for each in longitudes_deg]
    suns_G = [direction(each + east_deg, north_deg) for each in longitudes_deg]
    return photograph(body, positions_G, suns_G, camera)


def well_seen(body, shots, camera=CAMERA):
    """Which true vertices face both the camera and the Sun, in at least four images."""
    count = np.zeros(len(body.vertices_G), int)
    for shot in shots:
        in_view = camera.contains(camera.project(shot.pose.to_camera(body.vertices_G)))
        toward_G = shot.pose.to_body(np.zeros(3)) - body.vertices_G
        facing = np.sum(body.normals_G * toward_G, axis=1) / np.linalg.norm(toward_G, axis=1)
        count += in_view & (facing > 0.3) & (body.normals_G @ shot.sun_G > 0.3)
    return count >= 4


def landmarks_on(body, seen):
    """300 of the vertices that were seen, each off by about a pixel."""
    rng = np.random.default_rng(3)
    return rng.choice(body.vertices_G[seen], 300) + rng.normal(0, PIXEL_M / 2, (300, 3))
