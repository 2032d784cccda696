"""The gravity field, against point masses expanded by SciPy's Legendre functions."""

import math
from dataclasses import replace

import numpy as np
import pytest
from flights import amended
from motions import BURN, SCALES, SPAN_S, THRUST, differences, tumbler
from numpy.testing import assert_allclose
from scipy.special import lpmv

from astroslam_ros.core import rotations
from astroslam_ros.core.estimates import STATE, STATE_SIZE, VELOCITY
from astroslam_ros.core.gravity_field import GRAVITY_BLOCKS, degree_span, field_prior
from astroslam_ros.core.measurements import Fix
from astroslam_ros.dynamics.forces import Acceleration, Motion
from astroslam_ros.dynamics.harmonics import field_numbers, gravity_field
from astroslam_ros.dynamics.inputs import Inputs
from astroslam_ros.dynamics.model import Dynamics
from astroslam_ros.sensors import fixes
from astroslam_ros.sensors.sensor import Unknowns

GM, RADIUS_M = tumbler().body.gm, 300.0
SHARES = np.array([0.4, 0.25, 0.2, 0.15])
LUMPS_G = np.array([[170.0, 20, -30], [-190, 60, 10], [-40, -110, 70], [10, 30, -120]])
LUMPS_G -= SHARES @ LUMPS_G


def lump_rows(degree, sigma=0.0):
    """C + i S = the sum of share (r / R)^n P_nm exp(i m longitude) / (2 n + 1)."""
    x, y, z = LUMPS_G.T
    distances_m, rows = np.linalg.norm(LUMPS_G, axis=1), []
    for n in range(2, degree + 1):
        for m in range(n + 1):
            norm = (2 if m else 1) * (2 * n + 1) * math.factorial(n - m) / math.factorial(n + m)
            P = (-1) ** m * math.sqrt(norm) * lpmv(m, n, z / distances_m)
            terms = (distances_m / RADIUS_M) ** n * P * np.exp(1j * m * np.arctan2(y, x))
            value = SHARES @ terms / (2 * n + 1)
            rows.append([n, m, value.real, value.imag, sigma, sigma])
    return rows


def lumpy(degree, sigma=0.0, kaula=0.0, **body):
    gravity = {"reference_radius": RADIUS_M, "coefficients": lump_rows(degree, sigma)}
    return amended(tumbler(), body={"gravity": gravity | {"kaula": kaula}, **body})


def unknown_field(**noise):
    return amended(tumbler(**noise), body={"gravity": {}})


def at_range(dynamics, radii):
    state = dynamics.prior(0.0).state
    return replace(state, r_I=radii * dynamics.mission.body.radius * rotations.unit(state.r_I))


@pytest.mark.parametrize("r_G", [(500, -300, 420), (0, 0, 700), (0, 0, -700), (-650, 0, 0)])
@pytest.mark.parametrize("taken_degree", [1, 5])
def test_the_field_is_that_of_its_point_masses(r_G, taken_degree):
    mission, R_IG = lumpy(20), rotations.exp([0.3, -0.8, 1.9])
    taken = field_prior(mission.body).means[: degree_span(taken_degree).stop]
    out = Acceleration(np.zeros(3), *np.zeros((3, 3, 3)), np.zeros((3, 1 + len(taken))), [0.0])

    at = Motion(R_IG, R_IG @ r_G, np.zeros(3))
    gravity_field(at, np.append(GM, taken), field_numbers(mission), out)

    offsets_I = np.vstack([r_G - LUMPS_G, r_G]) @ R_IG.T
    pulls = GM * np.append(SHARES, -1) / np.linalg.norm(offsets_I, axis=1) ** 3
    units_I = rotations.unit(offsets_I)
    gradient = 3 * (pulls * units_I.T) @ units_I - pulls.sum() * np.eye(3)
    assert_allclose(out.a_I, -pulls @ offsets_I, rtol=0, atol=1e-7 * np.abs(out.a_I).max())
    assert_allclose(out.by_position, gradient, rtol=0, atol=1e-6 * np.abs(gradient).max())


def test_the_jacobians_match_differences_with_the_centre_of_mass_off_too():
    dynamics = Dynamics(lumpy(6, sigma=0.01, center_of_mass_sigma=10.0))
    blocks = [BURN, "gravity_2", "gravity_3", "gravity_4"]
    prior, inputs = (
        dynamics.priors.extend(dynamics.prior(0.0), blocks),
        Inputs(SPAN_S, thrust=THRUST),
    )
    prior.further["center_of_mass"][:] += [8.0, -15.0, 5.0]
    transition = dynamics.propagate(prior.state, prior.constants, inputs)

    def error_after(error):
        constants = {n: prior.constants[n] + error[part] for n, part in prior.columns.items()}
        end = dynamics.propagate(prior.state.plus(error), constants, inputs).state
        return end.minus(transition.state)

    scales = np.concatenate([SCALES, *(100 * dynamics.priors.sigma(n) for n in prior.constants)])
    miss = transition.jacobian(prior)[STATE] - differences(error_after, 1e-6 * scales)
    assert np.abs(miss * scales / SCALES[:, None]).max() < 1e-7


def test_an_estimated_centre_of_mass_gives_the_motion_and_the_fixes_of_a_told_one():
    true_G, inputs = np.array([30.0, -25.0, 4.0]), Inputs(SPAN_S)
    told = Dynamics(lumpy(4, center_of_mass=true_G.tolist()))
    unsure = Dynamics(lumpy(4, center_of_mass_sigma=20.0))
    start, constants = unsure.prior(0.0).state, {"center_of_mass": true_G}
    start = replace(start, r_I=start.r_I + start.R_IG @ (true_G - start.center_of_mass_G))

    end = unsure.propagate(start, constants, inputs).state

    expected = told.propagate(told.prior(0.0).state, {}, inputs).state
    assert_allclose(end.r_SG_G, expected.r_SG_G, rtol=1e-12)
    assert_allclose(end.v_G, expected.v_G, rtol=1e-12)

    def residual(error):
        moved = {"center_of_mass": true_G + error[STATE_SIZE:]}
        at = Unknowns(unsure.mission, end.plus(error), moved)
        return fixes.residual(Fix(SPAN_S, expected.r_I, 1.0), at)

    steps = np.full(STATE_SIZE + 3, 1e-4)
    fix = residual(0 * steps)
    assert_allclose(fix.value, 0, atol=1e-9)
    J = np.hstack([fix.by_state, fix.by_constants["center_of_mass"]])
    assert_allclose(J, differences(lambda error: residual(error).value, steps), atol=1e-6)


def test_more_degrees_are_estimated_closer_in_and_stay_afterwards():
    dynamics, inputs = Dynamics(unknown_field(acceleration=1e-7)), Inputs(SPAN_S)

    def degrees(radii, held=()):
        blocks = dynamics.blocks(inputs, at_range(dynamics, radii), held)
        return [GRAVITY_BLOCKS[name] for name in blocks if name in GRAVITY_BLOCKS]

    assert [degrees(radii) for radii in (100, 15, 2)] == [[], [2], [2, 3, 4, 5, 6]]
    assert degrees(100, held=["gravity_2", "gravity_3"]) == [2, 3]


def test_a_mock_up_is_a_point_mass_unless_its_mission_says_otherwise():
    mock = {"radius": 0.05, "gm": 8e-4}
    assert field_numbers(amended(unknown_field(), body=mock)) is None
    asked = amended(unknown_field(), body=mock | {"gravity": {"kaula": 0.1}})
    assert field_prior(asked.body).sigmas.all()


def test_what_is_left_out_is_noise_that_grows_closer_in():
    dynamics = Dynamics(unknown_field(acceleration=0.0))

    def noise(radii, degree=1):
        held = {
            name: dynamics.priors.mean(name) for name, n in GRAVITY_BLOCKS.items() if n <= degree
        }
        moved = dynamics.propagate(at_range(dynamics, radii), held, Inputs(1.0))
        return moved.noise[VELOCITY, VELOCITY].trace()

    assert noise(20) / noise(40) == pytest.approx(2**6.5, rel=0.01)
    assert noise(20, degree=4) / noise(40, degree=4) == pytest.approx(2**12.5, rel=0.01)
    assert noise(3) > 5 * noise(3, degree=2) > 25 * noise(3, degree=4)
    assert noise(0.5) == pytest.approx(noise(1.0), rel=0.01)


def test_that_noise_covers_what_a_field_from_the_prior_does_in_a_radian():
    dynamics = Dynamics(unknown_field(acceleration=0.0, spin_acceleration=0.0))
    state, inputs = dynamics.prior(0.0).state, Inputs(dynamics.time_scale_s)
    held = {name: dynamics.priors.mean(name) for name in GRAVITY_BLOCKS}
    by_constants = dynamics.propagate(state, held, inputs).by_constants
    spread = sum(np.sum((by_constants[n][VELOCITY] * dynamics.priors.sigma(n)) ** 2) for n in held)
    noise = dynamics.propagate(state, {}, inputs).noise[VELOCITY, VELOCITY].trace()
    assert 1 < math.sqrt(noise / spread) < 3


def test_the_degree_zero_is_a_point_mass_and_the_degree_one_estimates_nothing():
    mission, inputs = lumpy(4, sigma=0.01, kaula=0.1), Inputs(SPAN_S)
    plain, point, fixed = (
        dynamics.advance(dynamics.prior(0.0), inputs)
        for dynamics in (Dynamics(tumbler()), Dynamics(mission, 0), Dynamics(mission, 1))
    )
    np.testing.assert_array_equal(point.state.r_I, plain.state.r_I)
    np.testing.assert_array_equal(point.joint_covariance, plain.joint_covariance)
    assert not fixed.further
    assert math.dist(fixed.state.r_I, plain.state.r_I) > 0.1


@pytest.mark.parametrize(
    ("inertia", "radii"),
    [((0.4, 1, 1), 4 ** (1 / 3)), ((0.95, 0.96, 1), 1.3), ((1, 1, 1), 1.8), ((0.1, 0.2, 1), 1.8)],
)
def test_the_prior_reaches_as_far_as_the_inertia_says(inertia, radii):
    """The first is an ellipsoid of 2 : 1 : 1. The last two are a placeholder and impossible."""
    body = amended(unknown_field(), body={"inertia": inertia}).body
    prior = field_prior(body)
    assert prior.reach_m == pytest.approx(radii * body.radius)
    assert_allclose(prior.sigmas[degree_span(3)], 0.1 / 9 * radii**3)
