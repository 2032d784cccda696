"""The motion model against independent integrations, differences and Monte Carlo."""

import math
from dataclasses import replace

import numpy as np
import pytest
from motions import BURN, SCALES, SPAN_S, THRUST, differences, start, tumbler
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from astroslam_ros.core import rotations
from astroslam_ros.core.estimates import ATTITUDE, BODY_ATTITUDE, STATE_SIZE
from astroslam_ros.dynamics import flight
from astroslam_ros.dynamics.model import Dynamics, Inputs, Turn
from astroslam_ros.dynamics.smoothability import smoothability_warning

GM_SUN = 1.32712440018e20
AU_M = 1.495978707e11
MISSION = tumbler()
INERTIA = np.array(MISSION.body.inertia)
BODY_I = np.array(MISSION.body.heliocentric_position)


def sunlight_I(r_I):
    """Radiation pressure, and the Sun's exact pull on the spacecraft less that on the body."""
    distance_m = math.hypot(*BODY_I)
    pull_I = GM_SUN * (BODY_I / distance_m**3 - (BODY_I + r_I) / math.hypot(*BODY_I + r_I) ** 3)
    return pull_I + MISSION.spacecraft.srp_acceleration * AU_M**2 * BODY_I / distance_m**3


def through_the_burn(rate, *parts):
    y = np.concatenate([np.ravel(part) for part in parts])
    for span_s, a_I, _ in THRUST:
        y = solve_ivp(rate, (0, span_s), y, "DOP853", args=(a_I,), rtol=1e-11, atol=1e-13).y[:, -1]
    return y


def test_it_agrees_with_an_integration_in_the_inertial_frame():
    dynamics, prior, inputs = start()
    first = prior.state
    momentum_I = first.R_IG @ INERTIA @ first.w_G

    def rate(_, y, a_I):
        R_IG, r_I, v_I = y[:9].reshape(3, 3), y[9:12], y[12:]
        w_I = np.linalg.solve(R_IG @ INERTIA @ R_IG.T, momentum_I)
        pull_I = -MISSION.body.gm * r_I / math.hypot(*r_I) ** 3 + sunlight_I(r_I) + a_I
        return np.concatenate([np.cross(w_I, R_IG.T).T.ravel(), v_I, pull_I])

    y = through_the_burn(rate, first.R_IG, first.r_I, first.v_I)
    end = dynamics.propagate(first, prior.constants, inputs).state

    R_IG = y[:9].reshape(3, 3)
    assert_allclose(end.R_IG, R_IG, atol=1e-6)
    assert_allclose(end.w_G, np.linalg.solve(INERTIA, R_IG.T @ momentum_I), atol=4e-10)
    # The tide alone is worth 0.2 m.
    assert_allclose(end.r_I, y[9:12], rtol=0, atol=1e-3)
    assert_allclose(end.v_I, y[12:], rtol=0, atol=1e-7)
    assert_allclose(end.r_SG_G, R_IG.T @ y[9:12] + MISSION.body.center_of_mass, atol=2e-3)


def test_it_agrees_with_the_papers_equations_in_the_rotating_frame():
    dynamics, prior, _ = start()
    first, c_G = prior.state, np.array(MISSION.body.center_of_mass)
    w_S = np.array([1e-4, 2e-4, -1e-4])

    def rate(time_s, y, a_I):
        R_GS, R_IS, (w, r, v) = y[:9].reshape(3, 3), y[9:18].reshape(3, 3), y[18:].reshape(3, 3)
        W, S, R_GI = rotations.skew(w), rotations.skew(w_S), R_GS @ R_IS.T
        w_rate = -np.linalg.solve(INERTIA, W @ INERTIA @ w)
        pull = -MISSION.body.gm * (r - c_G) / math.dist(r, c_G) ** 3
        pull += R_GI @ (sunlight_I(R_GI.T @ (r - c_G)) + a_I)
        v_rate = (W @ W + rotations.skew(w_rate)) @ c_G - W @ v + pull
        turning = [(R_GS @ S - W @ R_GS).ravel(), (R_IS @ S).ravel()]
        return np.concatenate([*turning, w_rate, v - W @ r, v_rate])

    def papers_velocity(state):
        """From the origin of G, which circles the centre of mass."""
        return state.v_G + np.cross(state.w_G, c_G)

    y = through_the_burn(
        rate, first.R_GS, first.R_IS, first.w_G, first.r_SG_G, papers_velocity(first)
    )
    inputs = Inputs(SPAN_S, Turn(rotations.exp(w_S * SPAN_S)), THRUST)
    end = dynamics.propagate(first, prior.constants, inputs).state

    assert_allclose(end.R_GS.ravel(), y[:9], atol=1e-6)
    assert_allclose(end.w_G, y[18:21], atol=4e-10)
    assert_allclose(end.r_SG_G, y[21:24], rtol=0, atol=2e-3)
    assert_allclose(papers_velocity(end), y[24:], rtol=0, atol=2e-7)


def after(steps, monkeypatch, span_s):
    monkeypatch.setattr(flight, "_steps", lambda *_: steps)
    dynamics, prior, _ = start()
    return dynamics.propagate(prior.state, prior.constants, Inputs(span_s)).state


@pytest.mark.parametrize(("part", "span_s"), [("R_IG", 8000.0), ("r_I", 20000.0)])
def test_the_integrator_is_of_third_order(monkeypatch, part, span_s):
    exact, *found = (getattr(after(n, monkeypatch, span_s), part) for n in (4000, 40, 80, 160))
    errors = [np.linalg.norm(each - exact) for each in found]
    assert_allclose(-np.diff(np.log2(errors)), 3, atol=0.15)


def test_even_coarse_steps_leave_a_rotation(monkeypatch):
    R_IG = after(2, monkeypatch, 8000.0).R_IG
    assert_allclose(R_IG.T @ R_IG, np.eye(3), atol=1e-14)


def test_coasting_back_returns_to_the_start_and_adds_noise():
    dynamics, prior, _ = start()
    there = dynamics.propagate(prior.state, prior.constants, Inputs(SPAN_S)).state
    back = dynamics.propagate(there, prior.constants, Inputs(0.0))
    assert_allclose(back.state.minus(prior.state) / SCALES, 0, atol=1e-6)
    assert np.linalg.eigvalsh(back.noise / np.outer(SCALES, SCALES)).min() > 0


def moved_by(estimate, error):
    """An estimate's state and constants, with an error in the rows of its joint covariance."""
    constants = {n: estimate.constants[n] + error[part] for n, part in estimate.columns.items()}
    return estimate.state.plus(error), constants


def test_the_jacobian_matches_differences():
    dynamics, prior, inputs = start()
    prior = dynamics.priors.extend(prior, [BURN])
    prior.constants["gyro_bias"][:] = [2e-5, -1e-5, 3e-5]
    transition = dynamics.propagate(prior.state, prior.constants, inputs)

    def error_after(error):
        return dynamics.propagate(*moved_by(prior, error), inputs).state.minus(transition.state)

    scales = np.concatenate([SCALES, [5.0, 1e-7, 1.0, 1.0], [3e-4] * 3, [1.0] * 3])
    miss = transition.jacobian(prior)[:STATE_SIZE] - differences(error_after, 1e-5 * scales)
    assert_allclose(miss * scales / SCALES[:, None], 0, atol=1e-7)


def assert_spread_matches(errors, covariance):
    """Whitened, the samples have unit covariance to within four and a half standard errors."""
    sigmas = np.sqrt(covariance.diagonal())
    root = np.linalg.cholesky(covariance / np.outer(sigmas, sigmas))
    white = np.linalg.solve(root, (errors / sigmas).T)
    limits = 4.5 * np.sqrt((1 + np.eye(len(white))) / len(errors))
    assert np.all(np.abs(white @ white.T / len(errors) - np.eye(len(white))) < limits)


def test_the_process_noise_matches_monte_carlo():
    dynamics, prior, _ = start()
    rng, count, steps, noise = np.random.default_rng(0), 3000, 200, MISSION.noise
    first, h, inverse = prior.state, SPAN_S / steps, np.linalg.inv(INERTIA)

    def rate(y):
        R, w, r, v = y[:, :3], y[:, 3], y[:, 4], y[:, 5]
        pull = -MISSION.body.gm * r / np.linalg.norm(r, axis=1, keepdims=True) ** 3
        rest = np.stack([-np.cross(w, w @ INERTIA) @ inverse, v, pull], axis=1)
        return np.concatenate([np.cross(R, w[:, None]), rest], axis=1)

    # The first flight is the undisturbed one.
    y = np.tile(np.vstack([first.R_IG, first.w_G, first.r_I, first.v_I]), (count + 1, 1, 1))
    for _ in range(steps):
        kicks = math.sqrt(h) / 2 * rng.normal(size=(count, 2, 3))
        kicks *= [[noise.spin_acceleration], [noise.acceleration]]
        y[1:, [3, 5]] += kicks
        y += h * rate(y + h / 2 * rate(y))
        y[1:, [3, 5]] += kicks
    turns = [rotations.log(y[0, :3].T @ R_IG) for R_IG in y[1:, :3]]
    errors = np.hstack([turns, (y[1:, 3:] - y[0, 3:]).reshape(count, 9)])

    transition = dynamics.propagate(first, prior.constants, Inputs(SPAN_S))
    assert_spread_matches(errors, transition.noise[:12, :12])


def test_an_estimates_covariance_matches_monte_carlo():
    dynamics, prior, inputs = start(acceleration=0, spin_acceleration=0, thrust_fraction=0)
    for part in (BODY_ATTITUDE, ATTITUDE):
        prior.covariance[part, part] = 1e-6 * np.eye(3)
    sigmas = np.sqrt(prior.covariance.diagonal())
    advanced = dynamics.advance(prior, inputs)

    errors = []
    for error in np.random.default_rng(0).normal(0, sigmas, (800, len(sigmas))):
        end = dynamics.propagate(*moved_by(prior, error), inputs).state
        errors.append(end.minus(advanced.state))
    assert_spread_matches(np.array(errors), advanced.covariance[:STATE_SIZE, :STATE_SIZE])


def test_a_reported_burn_adds_its_share_of_doubt():
    dynamics, prior, inputs = start(acceleration=0, thrust_fraction=0.1)
    sure = replace(prior, covariance=np.zeros_like(prior.covariance))
    noise = dynamics.advance(sure, inputs).covariance
    speed_m_s = 500 * math.hypot(*THRUST[1][1])
    expected = 0.1 * speed_m_s * np.repeat([1750.0, 1.0], 3)
    assert_allclose(np.sqrt(noise.diagonal()[6:12]), expected, rtol=0.05)


@pytest.mark.parametrize(
    ("silent", "stuck"),
    [
        ("acceleration", "the position, velocity,"),
        ("spin_acceleration", "the body attitude, spin,"),
    ],
)
def test_the_smoothability_warning_names_the_states_without_noise(silent, stuck):
    assert stuck in smoothability_warning(Dynamics(tumbler(**{silent: 0.0})))


def test_small_noise_is_still_smoothable():
    faint = tumbler(acceleration=1e-12, spin_acceleration=1e-18)
    assert smoothability_warning(Dynamics(faint)) is None


def test_without_a_time_the_first_state_is_at_the_first_image():
    untimed = MISSION.initial_state.model_copy(update={"time": None})
    dynamics = Dynamics(MISSION.model_copy(update={"initial_state": untimed}))
    assert dynamics.prior(77.0).state.time_s == 77.0
    assert Dynamics(MISSION).prior(77.0).state.time_s == 0.0


def test_no_time_is_no_change():
    dynamics, prior, _ = start()
    same = dynamics.advance(prior, Inputs(0.0, replace(Turn(), variance_rad2=0.0)))
    assert_allclose(same.state.minus(prior.state), 0, atol=1e-15)
    assert_allclose(same.covariance, prior.covariance)
