"""The start-up on rendered flights: from only pictures, and from missions with gaps."""

import math
from dataclasses import replace
from functools import cache

import cv2
import numpy as np
import pytest
from flights import Flight, assert_same_rows

from astroslam_ros.core import rotations
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.measurements import Attitude, Fix, Frame
from astroslam_ros.core.mission import Mission
from astroslam_ros.io.formats.yaml_files import dump_model
from astroslam_ros.io.mission import parse_mission
from astroslam_ros.navigator import Navigator
from astroslam_ros.startup.startup import StartUp

PERIOD_S, RANGE_M, RADIUS_M, STEP_DEG = 15465.8, 3200.0, 250.0, 15
SMALL = (
    *("frames=8", f"rate_hz={360 / STEP_DEG / PERIOD_S}", "lens.scale=0.25"),
    *("flight.burns=[]", "shape.terrain.boulders=1000"),
)


@cache
def hover():
    """From 45 degrees of latitude, so that the pole leans toward the camera."""
    side_m = RANGE_M / math.sqrt(2)
    return Flight(
        "bennu",
        *SMALL,
        *("mission.body.gm=0", "mission.body.pole={ra_deg: 0, dec_deg: 90}", "phase_deg=30"),
        f"mission.initial_state.position=[{side_m},0,{side_m}]",
        "mission.initial_state.velocity=[0,0,0]",
        "pointing.jitter_rad=0",
    )


@cache
def orbit():
    mount = "mission.spacecraft.camera_mount={rotation: [0.5, 0.5, 0.5, 0.5]}"
    return Flight("bennu", *SMALL, mount)


def start(mission, items, camera):
    startup = StartUp(mission, camera)
    any(map(startup.add, items))
    return startup.finish()


def w_I(mission):
    return mission.initial_R_IG @ mission.initial_w_G


def true_w_C(flight):
    return rotations.from_quaternion(flight.truth.q_GS[0]).T @ flight.truth.w_G[0]


def assert_spin(mission, true_w_I):
    """It is within 3 %, and within its own sigma, which is not much wider."""
    miss, rate = math.hypot(*(w_I(mission) - true_w_I)), math.hypot(*true_w_I)
    sigma = math.sqrt(np.linalg.eigvalsh(mission.initial_w_covariance_G).max())
    assert miss < 0.03 * rate
    assert miss < sigma < 0.1 * rate


def without(mission, keys):
    values = mission.model_dump()
    for section in ("body", "initial_state"):
        values[section] = {key: value for key, value in values[section].items() if key not in keys}
    return Mission.model_validate(values)


def test_pictures_alone_give_every_image_an_estimate_however_they_are_fed():
    flight, mission = hover(), Mission.from_pictures()
    navigator = Navigator(mission, flight.camera)
    estimates, result = list(navigator.run(flight.frames)), navigator.result()
    found = navigator.found.mission
    assert [each.state.time_s for each in estimates] == [each.time_s for each in flight.frames]
    assert_spin(found, true_w_C(flight))
    assert (found.body.radius, found.spacecraft.steady_camera) == (1, True)
    assert found.initial_state.range_m == pytest.approx(RANGE_M / RADIUS_M, rel=0.15)
    assert (result.verdict, result.events) == ("ok", ())
    assert len(result.landmarks_G) > 100
    assert "body radii" in " ".join(result.assumptions)

    # The mission to keep has the run's spin, and still the start-up's sigmas.
    assert_spin(result.mission, true_w_C(flight))
    assert result.mission.body.period == pytest.approx(result.learned["period"], rel=1e-3)
    assert result.mission.body.period != found.body.period
    assert result.mission.body.period_sigma == found.body.period_sigma
    assert parse_mission(dump_model(result.mission), "found") == result.mission

    # One image at a time, from a buffer that is used again, gives the same numbers.
    stepped, buffer, answers = Navigator(mission, flight.camera), flight.frames[0].image.copy(), []
    for frame in flight.frames:
        buffer[:] = frame.image
        answers.append(stepped.add_image(frame.time_s, buffer))
    assert answers[0] is None
    assert answers[-1].state.time_s == flight.frames[-1].time_s
    assert_same_rows(stepped.result().final, result.final)


def test_a_lens_with_a_little_distortion_is_learned_and_not_blamed():
    flight = hover()
    camera, shape = flight.camera, flight.frames[0].image.shape
    centre_px = np.array([camera.cx, camera.cy])
    offsets_px = np.dstack(np.indices(shape)[::-1]) - centre_px
    stretches = 0.02 * np.sum(offsets_px**2, axis=2, keepdims=True) / (centre_px @ centre_px)
    sources_px = (centre_px + offsets_px * (1 - stretches)).astype(np.float32)
    frames = [
        replace(frame, image=cv2.remap(frame.image, sources_px, None, cv2.INTER_LANCZOS4))
        for frame in flight.frames
    ]
    navigator = Navigator(Mission.from_pictures(), camera)
    list(navigator.run(frames))
    result = navigator.result()
    assert (result.verdict, result.events) == ("ok", ())
    k1, *_ = result.learned["distortion"]
    assert 0 < k1 * (centre_px @ centre_px) / camera.focal_px**2 < 0.04


def test_a_film_played_backward_turns_the_other_way_and_not_inside_out():
    flight = hover()
    images = [frame.image for frame in reversed(flight.frames)]
    frames = [
        replace(frame, image=image) for frame, image in zip(flight.frames, images, strict=True)
    ]
    found = start(Mission.from_pictures(RANGE_M), frames, flight.camera).mission
    assert_spin(found, -true_w_C(flight))
    assert found.body.radius == pytest.approx(RADIUS_M, rel=0.15)


def test_a_body_far_off_centre_with_shifts_and_a_lost_frame():
    flight, rng = hover(), np.random.default_rng(0)
    camera = replace(flight.camera, width=600, height=500)

    def shaken(frame):
        height, width = frame.image.shape
        padded = np.pad(frame.image, ((0, 500 - height), (0, 600 - width)), mode="edge")
        return replace(frame, image=np.roll(padded, rng.integers(-4, 5, 2), (0, 1)))

    frames = list(map(shaken, flight.frames))
    frames.insert(2, Frame(frames[1].time_s + 1, None, "cut short"))
    found = start(Mission.from_pictures(RANGE_M), frames, camera).mission
    assert_spin(found, true_w_C(flight))
    assert found.initial_state.range_m == pytest.approx(RANGE_M, rel=1e-3)


@pytest.mark.parametrize(
    "keys",
    [
        "gm",
        "radius velocity velocity_sigma",
        "attitude pole period",
        "spin spin_sigma period",
        "attitude pole spin spin_sigma period gm radius velocity velocity_sigma",
        "attitude pole spin spin_sigma position position_sigma",
    ],
)
def test_with_attitudes_the_gaps_are_filled_and_the_rest_is_kept(keys):
    flight, truth = orbit(), orbit().simulation.scenario.mission
    full = flight.mission.body.model_copy(update={"period": PERIOD_S})
    given = without(flight.mission.model_copy(update={"body": full}), keys.split())
    found = start(given, flight.measurements, flight.camera).mission
    assert not found.unknown
    assert not found.spacecraft.steady_camera
    for section, values in given.model_dump(exclude_defaults=True, exclude_none=True).items():
        assert values.items() <= found.model_dump(exclude_defaults=True)[section].items()

    assert np.linalg.norm(w_I(found) - w_I(truth)) < 0.03 * np.linalg.norm(w_I(truth))
    assert found.body.radius == pytest.approx(RADIUS_M, rel=0.15)
    assert abs(found.body.gm - truth.body.gm) <= 2 * found.body.gm_sigma
    for key in ("position", "velocity"):
        miss = np.subtract(getattr(found.initial_state, key), getattr(truth.initial_state, key))
        assert np.all(np.abs(miss) < 3 * np.array(getattr(found.initial_state, f"{key}_sigma")))


def test_a_pole_that_is_told_backward_gets_a_spin_against_it():
    flight = hover()
    x, y, z = -rotations.unit(true_w_C(flight))
    pole = {"ra_deg": math.degrees(math.atan2(y, x)), "dec_deg": math.degrees(math.asin(z))}
    given = Mission(body={"pole": pole}, initial_state={"range": RANGE_M})
    found = start(given, flight.frames, flight.camera).mission
    assert found.body.pole == given.body.pole
    assert_spin(found, true_w_C(flight))


def test_a_steady_camera_says_that_it_ignores_attitudes():
    flight = hover()
    mission = flight.mission.model_dump()
    mission["spacecraft"]["steady_camera"] = True
    navigator, time_s = Navigator(Mission(**mission), flight.camera), flight.start_s
    navigator.add(Attitude(time_s, np.array([1.0, 0.0, 0.0, 0.0])))
    estimate = navigator.add_image(time_s, None)
    assert np.allclose(estimate.state.R_IS, np.eye(3))
    assert "samples_ignored" in [event.kind for event in estimate.events]


def still(frames):
    rng, image = np.random.default_rng(0), frames[0].image // 2
    return [replace(f, image=image + rng.integers(0, 2, image.shape, image.dtype)) for f in frames]


def with_times(frames, steps):
    return [replace(frame, time_s=100.0 * step) for frame, step in zip(frames, steps, strict=False)]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda frames: [], "no image has come"),
        (lambda frames: frames[:2], "at least 3 images, and there are 2"),
        (still, "hardly turns"),
        (lambda frames: [replace(f, image=0 * f.image) for f in frames], "shows no body"),
        (lambda frames: [frames[0], frames[-1]], "do not match"),
        (lambda frames: with_times([frames[n] for n in (0, 7, 6)], range(3)), "do not match"),
        # Here the last frame matches the first by chance.
        (lambda frames: with_times([frames[n] for n in (0, 7, 0, 1)], range(4)), "do not match"),
        (lambda frames: with_times(frames, [0, 1, 2, 9, 10]), "no steady spin"),
        (lambda frames: [Fix(0.0, np.ones(3), 1.0), *frames[:4]], "samples in metres"),
    ],
)
def test_a_start_that_cannot_succeed_says_why(spoil, cause):
    navigator = Navigator(Mission.from_pictures(), hover().camera)
    with pytest.raises(InputError, match=f"the start-up failed: .*{cause}.*body.spin"):
        list(navigator.run(spoil(hover().frames)))


def test_a_position_in_a_star_trackers_axes_is_refused_for_a_steady_camera():
    flight = hover()
    with pytest.raises(InputError, match=r"initial_state\.position is \d+ degrees from"):
        start(without(flight.mission, ["radius"]), flight.frames[:4], flight.camera)
