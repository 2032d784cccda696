import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from astroslam_ros.core import rotations
from astroslam_ros.core.measurements import Attitude, Fix, Frame, Gyro, Thrust
from astroslam_ros.io.inputs import open_input
from astroslam_ros.sim.scenario_files import load_scenario
from astroslam_ros.sim.simulation import Simulation

AWKWARD = (
    "mission.body.center_of_mass=[0.004, -0.003, 0.002]",
    "mission.body.inertia=[0.5, 0.8, 1.0]",
    "mission.body.spin=[0.01, 0.0, 0.07]",
    "mission.spacecraft.camera_mount.rotation=[0.5, 0.5, 0.5, 0.5]",
    "mission.spacecraft.camera_mount.translation=[0.37, -0.13, -0.19]",
    "body_frame=pole",
    "time_jitter=0.4",
    "start_s=3",
)


def simulate(*overrides, name="lab"):
    return Simulation(load_scenario(name, ["frames=4", "lens.scale=0.15", *overrides]))


def of_kind(simulation, kind):
    return [sample for sample in simulation.samples() if isinstance(sample, kind)]


def flat(items):
    return [
        np.hstack([np.ravel(v) for v in vars(item).values() if not isinstance(v, str)])
        for item in items
    ]


@pytest.mark.parametrize("overrides", [("lab",), ("vesta",), ("bennu",), ("lab", *AWKWARD)])
def test_the_true_shape_at_the_true_pose_fills_the_image(overrides):
    name, *rest = overrides
    simulation = simulate(*rest, "phase_deg=0", "sensor.blur_px=0", name=name)
    truth, mount = simulation.truth(), simulation.mission.spacecraft.camera_mount
    image, shape = list(simulation.frames())[-1].image, simulation.shape()
    R_GS = rotations.from_quaternion(truth.q_GS[-1])
    points_C = (shape.vertices_G - truth.r_SG_G[-1] - R_GS @ mount.r_CS_S) @ R_GS @ mount.R_SC
    outline = np.zeros_like(image)
    for triangle in np.rint(simulation.camera.project(points_C)).astype(np.int32)[shape.faces]:
        cv2.fillConvexPoly(outline, triangle, 1)
    assert outline.mean() > 0.1
    assert np.sum(outline != (image > 0)) < 0.04 * outline.sum()


def test_the_star_tracker_and_the_prior_agree_with_the_truth():
    simulation = simulate(*AWKWARD, "mission.initial_state.position_sigma=1e-9")
    truth, mission = simulation.truth(), simulation.mission
    assert mission.body.attitude is None
    assert mission.initial_state.time == truth.times_s[0]
    r_I = mission.initial_R_IG @ (truth.r_SG_G[0] - mission.body.center_of_mass)
    assert r_I == pytest.approx(mission.initial_state.position, abs=1e-8)
    R_IS = rotations.from_quaternion(of_kind(simulation, Attitude)[0].q_IS)
    R_GS = rotations.from_quaternion(truth.q_GS[0])
    assert rotations.angle_between(mission.initial_R_IG @ R_GS, R_IS) < 5 * mission.noise.attitude
    w_G, inertia = truth.w_G, mission.body.inertia_G
    assert np.ptp(np.linalg.norm(w_G @ inertia, axis=1)) < 1e-5


@pytest.mark.parametrize("body_frame", ["attitude", "pole"])
def test_priors_are_off_by_their_sigmas(body_frame):
    scenario = load_scenario(
        "bennu",
        [
            "frames=1",
            f"body_frame={body_frame}",
            "mission.body={gm_sigma: 0.1, inertia_sigma: 0.02}",
        ],
    )
    errors = []
    for seed in range(100):
        simulation = Simulation(scenario.model_copy(update={"seed": seed}))
        prior, truth, true = simulation.mission, simulation.truth(), scenario.mission
        state, R_IG = prior.initial_state, prior.initial_R_IG
        spin_sigma = np.sqrt(np.diag(prior.initial_w_covariance_G))
        pressure = prior.spacecraft.srp_acceleration - true.spacecraft.srp_acceleration
        errors.append(
            np.r_[
                (state.position - R_IG @ truth.r_SG_G[0]) / state.position_sigma,
                (state.velocity - R_IG @ truth.v_G[0]) / state.velocity_sigma,
                (prior.initial_w_G - truth.w_G[0]) / spin_sigma,
                (prior.body.gm - true.body.gm) / prior.body.gm_sigma,
                pressure / prior.spacecraft.srp_acceleration_sigma,
                (prior.body.inertia_G[1, 1] - 0.93) / 0.02,
            ]
        )
    assert np.sqrt(np.mean(np.square(errors), axis=0)) == pytest.approx(1, abs=0.3)


def test_the_gyro_follows_the_star_tracker_with_its_noise_and_bias():
    bias = np.array([1e-3, 0, -2e-3])
    simulation = simulate(
        "frames=30", "mission.noise.attitude=1e-12", f"instruments.gyro_bias={bias.tolist()}"
    )
    R_IS = Rotation.from_quat([sample.q_IS for sample in of_kind(simulation, Attitude)])
    turned = (R_IS[:-2].inv() * R_IS[2:]).as_rotvec() * 10
    errors = np.array([sample.w_S for sample in of_kind(simulation, Gyro)])[1:-1] - turned
    assert errors.mean(axis=0) == pytest.approx(bias, abs=8e-5)
    assert errors.std(axis=0) == pytest.approx(1e-4 * np.sqrt(20), rel=0.15)
    assert not of_kind(simulate("instruments.gyro=false"), Gyro)


def test_only_reported_burns_reach_the_thrust_table():
    burns = [
        {"start_s": 0.52, "duration_s": 1, "delta_v_I": [0.001, 0.002, 0]},
        {"start_s": 2, "duration_s": 0.5, "delta_v_I": [0, 0, 0.002], "reported": False},
    ]
    exact = "mission.noise.thrust_fraction=0", "flight.hold_reported=false"
    simulation = simulate(f"flight.burns={burns}", *exact)
    rows = of_kind(simulation, Thrust)
    held_s = np.diff([row.time_s for row in rows])
    R_IS = rotations.from_quaternion(of_kind(simulation, Attitude)[20].q_IS)
    delta_v_S = held_s @ np.array([row.a_S for row in rows[:-1]])
    assert R_IS @ delta_v_S == pytest.approx([0.001, 0.002, 0], abs=1e-5)
    assert not rows[-1].a_S.any()


def test_the_reported_hold_is_all_that_tells_a_held_flight_from_a_free_one():
    held, free = (simulate("frames=40", f"flight.hold_rad_s={hold}") for hold in (0.15, 0))
    rows = of_kind(held, Thrust)
    R_IS = {each.time_s: rotations.from_quaternion(each.q_IS) for each in of_kind(held, Attitude)}
    end = held.truth()
    spans_s = np.diff([*(row.time_s for row in rows), end.times_s[-1]])
    delta_v_I = spans_s @ np.array([R_IS[row.time_s] @ row.a_S for row in rows])
    R_IG = R_IS[end.times_s[-1]] @ rotations.from_quaternion(end.q_GS[-1]).T
    gained_I = R_IG @ (end.v_G[-1] - free.truth().v_G[-1])
    assert np.linalg.norm(delta_v_I - gained_I) < 0.15 * np.linalg.norm(gained_I)
    assert not of_kind(free, Thrust)


def test_fixes_come_at_their_interval():
    simulation = simulate("instruments.fixes={interval_s: 1, sigma_m: 1e-6}")
    ranges_m = [np.linalg.norm(fix.r_I) for fix in of_kind(simulation, Fix)]
    assert ranges_m == pytest.approx(
        np.linalg.norm(simulation.truth().r_SG_G[1:], axis=1), abs=1e-5
    )


def test_a_short_run_is_the_start_of_a_long_one():
    common = ("flight.shuttle_leg_s=2", "flight.shuttle_turn_s=0.5", "time_jitter=0.3")
    short, long = simulate(*common), simulate(*common, "frames=9")
    assert short.mission == long.mission
    assert np.array_equal(short.truth().r_SG_G, long.truth().r_SG_G[:4])
    assert of_kind(short, Thrust)
    for kind in (Attitude, Gyro, Thrust, Frame):
        few, many = ([m for m in s.measurements() if isinstance(m, kind)] for s in (short, long))
        assert np.array_equal(flat(few), flat(many)[: len(few)])


def test_a_later_flight_continues_round_the_same_body():
    first, second = simulate("frames=6"), simulate("start_s=2")
    assert np.array_equal(first.shape().albedo, second.shape().albedo)
    assert second.truth().r_SG_G == pytest.approx(first.truth().r_SG_G[2:], abs=1e-9)
    assert second.truth().times_s == pytest.approx(first.truth().times_s[2:], abs=1e-6, rel=0)


def test_the_phase_angle_is_as_asked():
    mission = simulate("phase_deg=100", name="bennu").scenario.mission
    cosine = mission.body.sun_I @ rotations.unit(mission.initial_state.position)
    assert np.degrees(np.arccos(cosine)) == pytest.approx(100)


def test_looking_away_loses_the_body_for_a_while():
    simulation = simulate("pointing.away=[{start_s: 0.2, duration_s: 2.6, slew_s: 0.7}]")
    assert [bool(frame.image.any()) for frame in simulation.frames()] == [True, False, False, True]


def test_the_folder_holds_what_memory_does(tmp_path):
    simulation = simulate(*AWKWARD, "instruments.fixes={interval_s: 1, sigma_m: 0.01}")
    simulation.write(tmp_path)
    recording = open_input(tmp_path)
    assert recording.mission == simulation.mission
    assert recording.camera == simulation.camera
    for read, made in zip(
        flat(recording.measurements()), flat(simulation.measurements()), strict=True
    ):
        assert np.allclose(read, made, rtol=0, atol=1e-9)
    assert recording.truth().r_SG_G == pytest.approx(simulation.truth().r_SG_G)
    assert load_scenario(tmp_path / "truth" / "scenario.yaml") == simulation.scenario
