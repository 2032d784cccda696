from dataclasses import replace

import numpy as np
import pytest
from flights import Flight, assert_same_rows
from scipy.spatial.transform import Rotation

from astroslam_ros.core.errors import InputError
from astroslam_ros.core.measurements import Attitude, Fix, Gyro
from astroslam_ros.io.inputs import open_input
from astroslam_ros.sim.renderer import Renderer
from astroslam_ros.sim.simulation import Simulation

FIXES = "instruments.fixes={interval_s: 1, sigma_m: 0.002}"


@pytest.fixture(scope="module")
def clean():
    return Flight("lab", "frames=6", "lens.scale=0.1", FIXES)


def images(flight):
    return np.array([frame.image for frame in flight.frames])


def column(flight, kind, name):
    return np.array([getattr(s, name) for s in flight.simulation.samples() if isinstance(s, kind)])


def test_a_mount_is_told_wrongly_about_the_axes_of_the_camera(clean):
    true = clean.but("mission.spacecraft.camera_mount.rotation=[0.5, 0.5, 0.5, 0.5]")
    wrong = true.but("mistakes.mount_deg=[0, 0.5, 2]")
    R_true, R_told = (flight.mission.spacecraft.camera_mount.R_SC for flight in (true, wrong))
    off_deg = Rotation.from_matrix(R_true.T @ R_told).as_rotvec(degrees=True)
    np.testing.assert_allclose(off_deg, [0, 0.5, 2], atol=1e-9)
    assert_same_rows(wrong.truth, true.truth)
    assert np.array_equal(images(wrong), images(true))


def test_a_wrong_calibration_leaves_the_images(clean):
    wrong, true = clean.but("mistakes={focal_factor: 2, principal_point_px: [3, -4]}"), clean.camera
    told = replace(true, fx=2 * true.fx, fy=2 * true.fy, cx=true.cx + 3, cy=true.cy - 4)
    assert wrong.camera == told
    assert np.array_equal(images(wrong), images(clean))


@pytest.mark.parametrize(
    ("late_s", "exposed", "stamped"), [(2, np.s_[:], np.s_[2:]), (-2, np.s_[2:], np.s_[:4])]
)
def test_the_truth_and_the_samples_go_with_the_stamps(clean, late_s, exposed, stamped):
    wrong, longer = clean.but(f"mistakes.late_s={late_s}"), clean.but("frames=8")
    stamps_s = [frame.time_s for frame in wrong.frames]
    assert np.array_equal(images(wrong), images(clean)[exposed])
    assert stamps_s == wrong.truth.times_s.tolist() == longer.truth.times_s[stamped].tolist()
    np.testing.assert_allclose(wrong.truth.r_SG_G, longer.truth.r_SG_G[stamped], atol=1e-12)
    np.testing.assert_allclose(wrong.truth.q_GS, longer.truth.q_GS[stamped], atol=1e-12)
    sampled_s = column(wrong, Attitude, "time_s")
    assert sampled_s.min() <= min(stamps_s) < max(stamps_s) < sampled_s.max()
    assert wrong.mission == clean.mission


@pytest.mark.parametrize(
    ("how", "undo"),
    [
        ("upside_down", lambda image: np.rot90(image, 2)),
        ("mirrored", np.fliplr),
        ("flipped", np.flipud),
    ],
)
def test_images_are_turned_over(clean, how, undo):
    assert np.array_equal(undo(images(clean.but(f"mistakes.image={how}"))[0]), images(clean)[0])


def test_another_mode_keeps_the_camera_matrix_in_the_folder(clean, tmp_path):
    clean.but("mistakes.other_mode=0.5").simulation.write(tmp_path)
    recording = open_input(tmp_path, checks=False)
    assert next(iter(recording.frames())).image.shape == (51, 64)
    assert (recording.camera.height, recording.camera.width) == (51, 64)
    np.testing.assert_allclose(recording.camera.K, clean.camera.K)


def test_the_gyro_measures_about_other_axes(clean):
    x, y, z = column(clean, Gyro, "w_S").T
    told = column(clean.but("mistakes.gyro_axes=z,-x,-y"), Gyro, "w_S")
    assert np.array_equal(told.T, [z, -x, -y])


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [("gyro_axes=x,-x,z", "once each"), ("gyro_axes=x,y", "once each"), ("late_s=-9", "longer")],
)
def test_an_impossible_mistake_is_refused(clean, mistake, cause):
    with pytest.raises(InputError, match=cause):
        clean.but(f"mistakes.{mistake}")


def test_the_bias_of_the_gyro_drifts(clean):
    true, times_s = column(clean, Gyro, "w_S"), column(clean, Gyro, "time_s") - clean.start_s
    ramp = column(clean.but("instruments.gyro_bias_ramp=[0, 0.001, 0]"), Gyro, "w_S") - true
    np.testing.assert_allclose(ramp, np.outer(times_s, [0, 0.001, 0]), atol=1e-9)
    walk = column(clean.but("instruments.gyro_bias_walk=0.001"), Gyro, "w_S") - true
    assert np.diff(walk, axis=0).std() == pytest.approx(0.001 * np.sqrt(0.05), rel=0.15)


@pytest.mark.parametrize(("kind", "alike"), [("fix_wild", False), ("fix_shifted", True)])
def test_bad_fixes_are_off_by_their_sigmas(clean, kind, alike):
    wrong = clean.but(f"faults=[{{kind: {kind}, start_s: 2, duration_s: 2, sigmas: 50}}]")
    errors_m = column(wrong, Fix, "r_I") - column(clean, Fix, "r_I")
    np.testing.assert_allclose(np.linalg.norm(errors_m, axis=1), [0, 0.1, 0.1, 0, 0])
    assert np.allclose(errors_m[1], errors_m[2]) == alike


@pytest.mark.parametrize(
    ("side", "region"),
    [
        ("bottom", np.s_[82:]),
        ("top", np.s_[:20]),
        ("left", np.s_[:, :26]),
        ("right", np.s_[:, 102:]),
    ],
)
def test_the_rig_stays_where_it_is_in_the_image(clean, side, region):
    first, *_, last = images(
        clean.but(f"clutter.rig={{side: {side}, share: 0.2, brightness: 0.5}}")
    )
    assert first[region].mean() == pytest.approx(80, rel=0.1)
    assert np.corrcoef(first[region].ravel(), last[region].ravel())[0, 1] > 0.95


def test_the_floor_fills_the_sky_and_is_not_fixed_to_the_camera(clean):
    sky = ~images(clean).any(axis=0)
    first, *_, last = images(clean.but("clutter.floor=0.25"))
    assert first[sky].mean() == pytest.approx(40, rel=0.1)
    assert first[sky].std() > 3
    assert np.corrcoef(first[sky], last[sky])[0, 1] < 0.9


def test_shared_renders_give_the_same_images_without_tracing(clean, monkeypatch):
    cluttered = clean.but("clutter={wall: 0.3, rig: {}}")
    alone = [frame.image for frame in Simulation(cluttered.simulation.scenario).frames()]
    images(clean)
    monkeypatch.delattr(Renderer, "view")
    assert np.array_equal(images(cluttered), alone)
