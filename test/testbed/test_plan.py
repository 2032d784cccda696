from dataclasses import replace

import numpy as np
import pytest

from astroslam_ros.core import rotations
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.mission import Mission
from astroslam_ros.testbed.config import LAB_CAMERA, Platform, Testbed
from astroslam_ros.testbed.plan import Plan
from astroslam_ros.testbed.planning import checked_plan, choose_scale, load_plan, scaled_testbed

REAL = Mission(
    body={
        "gm": 4.892,
        "radius": 245.0,
        "pole": {"ra_deg": 85.0, "dec_deg": -60.0},
        "period": 15466.0,
        "sun_direction": (1.0, 0.2, 0.0),
    },
    initial_state={
        "position": (2000.0, 1500.0, -1800.0),
        "velocity": (-0.02, 0.03, 0.01),
        "position_sigma": 10.0,
        "velocity_sigma": 1e-3,
    },
)


def invariants(mission):
    """Numbers that no change of scale or of axes alters."""
    r, v = np.array(mission.initial_state.position), np.array(mission.initial_state.velocity)
    R_GI, range_, speed = mission.initial_R_IG.T, np.linalg.norm(r), np.linalg.norm(v)
    return [
        speed**2 * range_ / mission.body.gm,
        *mission.initial_w_G * range_ / speed,
        *R_GI @ r / range_,
        *R_GI @ v / speed,
        *R_GI @ mission.body.sun_I,
    ]


@pytest.mark.parametrize("velocity", [(-0.0165, -0.001, 0.0), (0.008, 0.0, 0.0)])
def test_the_camera_falls_freely_and_looks_at_the_centre(velocity):
    plan = checked_plan(Testbed(orbit={"velocity_m_s": velocity, "duration_s": 60}))
    first = plan.desired_camera(0.0)
    assert first.r_I == pytest.approx([3.115, -0.9719, -1.223], abs=1e-8)
    assert first.v_I == pytest.approx(velocity, abs=1e-8)
    assert plan.tilt_rad < 0.01
    for time_s in (1.0, 33.3, 59.0):
        before, now, after = (plan.desired_camera(time_s + step_s) for step_s in (-0.5, 0, 0.5))
        r_I = now.r_I - plan.r_GI_I
        gravity = -7.83e-4 * r_I / np.linalg.norm(r_I) ** 3
        assert after.v_I - before.v_I == pytest.approx(gravity, abs=1e-8)
        assert now.R_IB[:, 2] == pytest.approx(-rotations.unit(r_I), abs=1e-8)
        assert rotations.log(before.R_IB.T @ after.R_IB) == pytest.approx(now.w_B, abs=1e-7)


def test_the_arm_rests_outside_its_schedule():
    arm = Plan(Testbed()).arm(start_s=100.0)
    assert pytest.approx(arm.R_IG) == arm.at(190.0).R_IB
    assert pytest.approx(arm.at(96.0).R_IB) == arm.at(0.0).R_IB
    assert not arm.at(95.0).w_B.any()
    assert not arm.at(196.0).w_B.any()


def test_seen_from_the_asteroid_the_rates_are_those_of_the_pose():
    plan = Plan(Testbed())
    before, now, after = (
        plan.desired_camera(time_s).seen_from(plan.arm(0.0).at(time_s))
        for time_s in (9.99, 10, 10.01)
    )
    assert (after.r_I - before.r_I) / 0.02 == pytest.approx(now.v_I, abs=1e-6)
    assert rotations.log(before.R_IB.T @ after.R_IB) / 0.02 == pytest.approx(now.w_B, abs=1e-6)


@pytest.mark.parametrize(("range_m", "speed_up"), [(None, None), (2.7, 250.0)])
def test_scaling_keeps_the_orbit_the_spin_and_the_light(range_m, speed_up):
    scale = choose_scale(Testbed(), REAL, range_m, speed_up)
    mission = checked_plan(scaled_testbed(Testbed(), REAL, scale), LAB_CAMERA).mission()
    assert invariants(mission) == pytest.approx(invariants(REAL), abs=1e-5)
    assert np.linalg.norm(mission.initial_state.position) == pytest.approx(range_m or 2.8673, 1e-4)
    spin_rad_s = 2 * np.pi / 15466 * speed_up if speed_up else np.radians(4)
    assert np.linalg.norm(mission.body.spin) == pytest.approx(spin_rad_s)


def test_a_hover_can_be_scaled():
    state = REAL.initial_state.model_copy(update={"velocity": (0.0, 0.0, 0.0)})
    real = REAL.model_copy(update={"initial_state": state})
    plan = checked_plan(scaled_testbed(Testbed(), real, choose_scale(Testbed(), real)))
    assert plan.desired_camera(0.0).v_I == pytest.approx(np.zeros(3), abs=1e-8)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ({"orbit": {"duration_s": 300}}, "leaves the arena"),
        ({"arena": {"keep_out_m": 3.1}}, "leaves the arena"),
        ({"limits": {"speed_m_s": 0.015}}, "limits.speed_m_s"),
        ({"limits": {"yaw_rate_rad_s": 0.001}}, "limits.yaw_rate_rad_s"),
        ({"platform": {"mass_kg": 2e4}}, "limits.thrust_share"),
        ({"platform": {"mass_kg": 6e3}, "orbit": {"duration_s": 155}}, "cannot stop"),
        ({"platform": {"thrusters": Platform().thrusters[:5]}}, "every direction"),
        ({"platform": {"camera_rotation": (0.0, 0.0, 0.0, 1.0)}}, "from view"),
        ({"asteroid": {"max_radius_m": 0.099}}, "does not fit in the camera's view"),
        ({"orbit": {"gm_m3_s2": 4.892}}, "scaled to the arena"),
        ({"orbit": {"position_m": (3.1, -1.0, -1.0)}}, "cannot climb"),
        ({"orbit": {"velocity_m_s": (0.0, -0.04, 0.0)}}, "hits the asteroid"),
    ],
)
def test_refuses(content, cause):
    with pytest.raises(InputError, match=f"^lab.yaml: .*{cause}"):
        checked_plan(Testbed(**content), LAB_CAMERA, "lab.yaml")


def test_the_view_is_that_of_the_given_camera():
    with pytest.raises(InputError, match="does not fit"):
        checked_plan(Testbed(), replace(LAB_CAMERA, cx=200.0))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("platform: {camera_rotation: [[1, 0, 0], [0, 1, 0], [0, 0, -1]]}", "rotation matrix"),
        ("platform: {camera_rotation: [1, 1, 1, 1]}", "length 1"),
        ("arena: {x_m: [3, 1]}", "lower bound"),
        ("asteroid: {vicon_object: platform}", "different VICON objects"),
        ("asteroid: {radius_m: 0.2}", "at least"),
        ("limits: {command_lifetime_s: 0.01}", "three VICON frames"),
    ],
)
def test_a_slip_in_the_file_is_named(tmp_path, text, cause):
    (tmp_path / "lab.yaml").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_plan(tmp_path / "lab.yaml")
