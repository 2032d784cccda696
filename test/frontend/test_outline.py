"""The body's lit outline as a measurement of position."""

import cv2
import numpy as np
import pytest
from flights import amended, lab

from astroslam_ros.core import rotations
from astroslam_ros.core.estimates import STATE_SIZE, State
from astroslam_ros.core.measurements import Outline
from astroslam_ros.core.settings import FrontendSettings
from astroslam_ros.frontend.optics import Optics
from astroslam_ros.frontend.picture import prepare
from astroslam_ros.sensors.outline import residual
from astroslam_ros.sensors.sensor import Unknowns

NO_BIAS = {"outline_bias": np.zeros(3)}


def ball(centre_px, radius_px, sun_C):
    """A ball that is evenly bright wherever it is lit."""
    rows, columns = np.indices((lab().camera.height, lab().camera.width))
    x, y = (columns - centre_px[0]) / radius_px, (rows - centre_px[1]) / radius_px
    normals_C = np.dstack([x, y, -np.sqrt(np.maximum(1 - x * x - y * y, 0))])
    return (200 * ((x * x + y * y < 1) & (normals_C @ sun_C > 0))).astype(np.uint8)


@pytest.mark.parametrize("phase_deg", [0, 45, 90, 115])
def test_a_ball_is_placed_at_any_phase(phase_deg):
    camera, radius_m = lab().camera, lab().mission.body.radius
    centre_px, radius_px = np.array([300.0, 200.0]), 120.0
    centre_C = camera.rays(centre_px[None])[0] * radius_m * camera.focal_px / radius_px
    sun_C = rotations.exp(np.radians(phase_deg) * np.array([0.6, 0.8, 0])) @ [0, 0, -1]
    sun = {"sun_direction": tuple(sun_C), "heliocentric_position": None}
    mission = amended(lab().mission, body=sun, spacecraft={"camera_mount": {}})
    disc = prepare(ball(centre_px, radius_px, sun_C), 0.6).disc
    outline = Optics.of(camera, mission.spacecraft, FrontendSettings()).outline(0.0, disc)

    state = State(0.0, np.eye(3), np.zeros(3), -centre_C, np.zeros(3), np.eye(3), np.zeros(3))
    along_m, *sideways_m = residual(outline, Unknowns(mission, state, NO_BIAS)).value
    assert abs(along_m) < 0.03 * np.linalg.norm(centre_C)
    assert np.linalg.norm(sideways_m) < 0.03 * radius_m


def test_a_body_that_the_edge_cuts_has_no_outline():
    assert prepare(ball((60, 200), 120.0, [0, 0, -1]), 0.6).disc is None


def test_stars_do_not_move_the_outline():
    image = ball((300, 200), 60.0, [0, 0, -1])
    for star_px in np.random.default_rng(0).integers(0, 500, (30, 2)):
        cv2.circle(image, star_px.tolist(), 2, (255,), -1)
    centre_px, radius_px = prepare(image, 0.6).disc
    assert (*centre_px, radius_px) == pytest.approx((300, 200, 60), abs=1)


def test_the_derivatives_match_differences():
    mission = amended(lab().mission, spacecraft={"camera_mount": {"translation": (0.1, 0, 0.2)}})
    R_IG, R_IS = rotations.exp([0.3, -1.0, 0.4]), rotations.exp([1.0, 0.2, -0.5])
    r_I, center_of_mass_G = np.array([1.0, -2.0, 0.5]), np.array([0.02, 0.01, -0.03])
    state = State(0.0, R_IG, np.zeros(3), r_I, np.zeros(3), R_IS, center_of_mass_G)
    # With no Sun, the residual's axes do not turn with the attitude, which its Jacobian leaves out.
    mission = amended(mission, body={"sun_direction": None, "heliocentric_position": None})
    outline = Outline(0.0, np.array([3.0, -2.0, 60.0]))

    def at(error):
        return residual(outline, Unknowns(mission, state.plus(error), NO_BIAS))

    steps = 1e-6 * np.eye(STATE_SIZE)
    differences = np.transpose([(at(step).value - at(-step).value) / 2e-6 for step in steps])
    np.testing.assert_allclose(at(np.zeros(STATE_SIZE)).by_state, differences, atol=1e-6)
