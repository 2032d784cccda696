"""The factor that stands for many landmarks' projections."""

import gtsam
import numpy as np
import pytest
from motions import differences, tumbler
from numpy.testing import assert_allclose

from astroslam_ros.backend.exposures import Exposure, Exposures
from astroslam_ros.backend.projection import Projection
from astroslam_ros.backend.tracks import Bundle, Track
from astroslam_ros.backend.variables import Chart
from astroslam_ros.core import rotations
from astroslam_ros.core.pose import CameraPose
from astroslam_ros.core.settings import TrackNoise
from astroslam_ros.dynamics.model import Dynamics

FOCAL_PX = 5000.0
KEYFRAMES = 5
STEP_RAD = 0.08


class Scene:
    """Five views of 30 points, with each pose variable away from its origin."""

    def __init__(self, noise_px=0.0, drift_px=0.0):
        dynamics, rng = Dynamics(tumbler()), np.random.default_rng(0)
        self.chart = Chart(dynamics)
        exposures = Exposures(dynamics, self.chart)
        self.projection = Projection(
            self.chart, TrackNoise(drift_px=drift_px, drift_radii=0), FOCAL_PX
        )
        self.points = rng.uniform(-0.7, 0.7, (30, 3))
        self.tracks, self.poses = [Track(n) for n in range(30)], []
        for keyframe in range(KEYFRAMES):
            pose = CameraPose(rotations.exp([0.3, STEP_RAD * keyframe, 0]), np.array([9, 5, 3e3]))
            self.poses.append(pose)
            origin = CameraPose(pose.R_CG @ rotations.exp(rng.normal(0, 0.1, 3)), pose.r_GC_C)
            exposures.insert_view(gtsam.Values(), keyframe, origin)
            points_C = pose.to_camera(self.points * self.chart.length_m)
            rays_C = rng.normal(points_C / points_C[:, 2:], noise_px / FOCAL_PX)
            for track, ray_C in zip(self.tracks, rays_C, strict=True):
                track.add(keyframe, ray_C, STEP_RAD)
        self.exposures = [exposures[keyframe] for keyframe in range(KEYFRAMES)]

    def vectors(self, poses=None):
        return np.concatenate(list(map(Exposure.vector_of, self.exposures, poses or self.poses)))

    def fit(self, vectors):
        bundle, lens = Bundle.of(self.tracks), np.zeros(3)
        return self.projection.fit(bundle, self.exposures, vectors.reshape(-1, 6), lens)

    def normal_equations(self):
        """H and g, for the poses."""
        factor = self.projection.factor(self.fit(self.vectors()), 1.0, np.zeros(4))
        information = factor.for_gtsam(squared=True).factor().augmentedInformation()
        return information[: 6 * KEYFRAMES, : 6 * KEYFRAMES], information[: 6 * KEYFRAMES, -1]

    def cost(self, step):
        """Half the chi-square, with every landmark triangulated anew."""
        return self.fit(self.vectors() + step).misfits.sum() * (2 * KEYFRAMES - 3) / 2


def test_exact_sightings_triangulate_to_their_points():
    scene = Scene()
    assert_allclose(scene.fit(scene.vectors()).points, scene.points, atol=1e-5)


def test_the_gradient_is_that_of_the_reprojection_cost():
    scene = Scene(noise_px=0.01)  # so little that the robust weights are all 1
    _, g = scene.normal_equations()
    gradient = differences(lambda step: np.array([scene.cost(step)]), np.full(len(g), 1e-5))[0]
    assert_allclose(-g, gradient, atol=1e-3 * np.abs(gradient).max())


def test_the_information_is_the_curvature_of_that_cost():
    scene = Scene()
    H, _ = scene.normal_equations()
    for step in np.random.default_rng(1).normal(0, 1e-3, (5, len(H))):
        curvature = scene.cost(step) + scene.cost(-step)
        assert step @ H @ step == pytest.approx(curvature, rel=1e-3)


@pytest.mark.parametrize("drift_px", [0.0, 0.1])
def test_images_say_nothing_of_the_maps_attitude_place_or_scale(drift_px):
    scene = Scene(noise_px=0.05, drift_px=drift_px)
    H, g = scene.normal_equations()

    def after_a_similarity(change):
        R, shift_G, scale = rotations.exp(change[:3]), 250 * change[3:6], 1 + change[6]
        return scene.vectors(
            [CameraPose(p.R_CG @ R, scale * p.r_GC_C + p.R_CG @ shift_G) for p in scene.poses]
        )

    gauge = np.linalg.qr(differences(after_a_similarity, np.full(7, 1e-5)))[0]
    strengths = np.linalg.eigvalsh(H)
    assert np.abs(H @ gauge).max() < 1e-9 * strengths[-1]
    assert np.abs(g @ gauge).max() < 1e-6 * np.abs(g).max()
    assert strengths[7] > 1e-7 * strengths[-1]


def test_a_point_behind_the_cameras_is_left_out():
    scene = Scene(noise_px=0.02)
    H, _ = scene.normal_equations()
    behind_G, track = scene.poses[2].to_body(np.array([[5.0, 5.0, -1500.0]])), Track(99)
    for keyframe, pose in enumerate(scene.poses):
        point_C = pose.to_camera(behind_G)[0]
        track.add(keyframe, point_C / point_C[2], STEP_RAD)
    scene.tracks.append(track)

    assert scene.fit(scene.vectors()).misfits[-1] == np.inf
    assert_allclose(scene.normal_equations()[0], H, atol=1e-9 * H.max())
