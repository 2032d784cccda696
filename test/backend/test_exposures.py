"""A keyframe's linear model of its camera, against the camera's exact pose."""

from dataclasses import replace

import gtsam
import numpy as np
import pytest
from flights import amended
from motions import differences, tumbler
from numpy.testing import assert_allclose

from astroslam_ros.backend.attitude_curve import AttitudeCurve
from astroslam_ros.backend.exposures import Exposures
from astroslam_ros.backend.variables import Chart
from astroslam_ros.core import rotations
from astroslam_ros.core.calibration import corrected_camera, corrected_mount
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.estimates import block_columns
from astroslam_ros.core.mission import MIRROR, Mount
from astroslam_ros.core.pose import CameraPose, solve_pnp
from astroslam_ros.dynamics.inputs import Inputs
from astroslam_ros.dynamics.model import Dynamics

MOUNT = {"rotation": (0.1, -0.5, 0.5, 0.7), "translation": (3, -2, 1), "translation_sigma": 1.0}
TURN_S = np.array([0.3, -0.5, 0.2])
"""The spacecraft's rate, in radians for each radian of motion."""
STEP_RAD, MIDDLE = 0.05, 2


class Arc:
    """Five keyframes of a spacecraft that turns steadily, with an exposure made at ``c``."""

    def __init__(self, c):
        self.dynamics = Dynamics(amended(tumbler(), spacecraft={"camera_mount": MOUNT}))
        self.chart = Chart(self.dynamics)
        self.exposures, self.values = Exposures(self.dynamics, self.chart), gtsam.Values()
        states = {k: self.state(k * STEP_RAD * self.chart.time_s) for k in range(5)}
        for keyframe, state in states.items():
            self.chart.insert(self.values, keyframe, state)
            self.exposures.measured.add(state.time_s, state.R_IS)
        self.stamp_s, self.values = states[MIDDLE].time_s, self.at(c)
        for _ in range(2):  # the second time, the images' own attitudes give the rate
            self.exposures.linearise(self.values, states, states)
            self.exposures.sighted = list(states)

    def state(self, time_s):
        state = self.dynamics.propagate(self.dynamics.prior(0.0).state, {}, Inputs(time_s)).state
        return replace(state, R_IS=rotations.exp(TURN_S * time_s / self.chart.time_s))

    def at(self, c):
        values = gtsam.Values(self.values)
        units = {name: self.chart.priors.unit(name) for name in self.exposures.blocks}
        for name, part in block_columns(units).items():
            values.insert_or_assign(self.chart.constant_key(name), c[part])
        return values

    def exact(self, c):
        constants = self.chart.constants(self.at(c), self.exposures.blocks)
        mount = corrected_mount(self.dynamics.mission.spacecraft.camera_mount, constants)
        return CameraPose.of(self.state(self.stamp_s - constants["clock_offset"].item()), mount)

    def modelled(self, c):
        return self.exposures[MIDDLE].pose(self.at(c))


def numbers(pose):
    return np.append(pose.R_CG, pose.r_GC_C / np.linalg.norm(pose.r_GC_C))


@pytest.mark.parametrize("c", [np.zeros(7), np.array([5, -3, 20, 1, 0.5, -1, 0.7])])
def test_the_model_has_the_exact_pose_and_slope_where_it_was_made(c):
    arc = Arc(c)
    assert_allclose(numbers(arc.modelled(c)), numbers(arc.exact(c)), atol=1e-9)
    modelled, exact = (
        differences(lambda step, pose=pose: numbers(pose(c + step)), np.full(7, 1e-3))
        for pose in (arc.modelled, arc.exact)
    )
    # The turn during the offset is left out of the shift's and the mount's small effects.
    assert_allclose(modelled, exact, atol=1e-3 * np.abs(exact).max())


def test_the_curve_follows_a_wobble_between_its_knots():
    def wobble(time_s):
        return rotations.exp(0.002 * np.sin(0.3 * time_s + np.arange(3)))

    curve = AttitudeCurve()
    for time_s in (0, 1, 2.2, 3, 4.1):
        curve.add(time_s, wobble(time_s))
    assert rotations.angle_between(curve.turn(3, 1.5), wobble(3).T @ wobble(1.5)) < 2e-5
    assert_allclose(curve.at(2.2)[1], 0.0006 * np.cos(0.66 + np.arange(3)), atol=2e-5)
    assert_allclose(curve.at(100)[0], curve.at(200)[0])


@pytest.mark.parametrize("told_mirrored", [False, True])
def test_a_flip_turns_the_images_axes_as_the_orientation_check_means_it(told_mirrored):
    told = Mount(**MOUNT, mirrored=told_mirrored)
    found = corrected_mount(told, {"image_flip": np.array([0.7, 1.0])})
    expected = told.image_axes_S @ rotations.exp([0, 0, 0.7]) @ MIRROR
    assert_allclose(found.image_axes_S, expected, atol=1e-12)


def test_pnp_finds_the_pose_of_a_mirrored_camera():
    true = CameraPose(MIRROR @ rotations.exp([0.3, 1.0, -0.4]), np.array([0.1, 0.2, 20]))
    points_G = np.random.default_rng(0).uniform(-1, 1, (30, 3))
    points_C = true.to_camera(points_G)
    guess = CameraPose(true.R_CG @ rotations.exp([0.02, 0.03, 0]), true.r_GC_C * 1.05)
    pose, _ = solve_pnp(points_G, points_C / points_C[:, 2:], guess)
    assert_allclose(numbers(pose), numbers(true), atol=1e-6)


def test_the_corrected_lens_gives_the_straightened_rays():
    told, pixels = Camera(640, 480, 900, 1100, 320, 240), np.array([[10.0, 400.0], [600.0, 33.0]])
    lens = corrected_camera(told, {"focal_error": [-0.3], "principal_point_error": [20.0, -5.0]})
    expected = 1.3 * told.rays(pixels)[:, :2] - np.array([20.0, -5.0]) / told.focal_px
    assert_allclose(lens.rays(pixels)[:, :2], expected, atol=1e-9)
