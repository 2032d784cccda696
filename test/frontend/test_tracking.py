"""Tracks against the rendered truth, with the back end to guide them."""

import math
from itertools import pairwise

import flat_ground
import numpy as np
import pytest
from flights import Flight
from ideal_tracks import backend_of, in_camera

from astroslam_ros.core import rotations
from astroslam_ros.core.measurements import Attitude, Frame
from astroslam_ros.core.mission import Mission
from astroslam_ros.core.settings import Settings
from astroslam_ros.frontend.frontend import Frontend
from astroslam_ros.io.settings import load_settings


@pytest.fixture(scope="module")
def flight():
    return Flight("lab", "frames=16", "rate_hz=2")


def follow(flight, preset="default", guided=True, first_id=0):
    frontend = Frontend(flight.mission, flight.camera, load_settings(preset), first_id=first_id)
    backend, guide, found = backend_of(flight), None, []
    for sample in flight.simulation.samples():
        frontend.add(sample)
    for frame in flight.frames:
        found.append(frontend.track(frame, guide))
        guide = backend.update(found[-1]) if guided else None
    return found


@pytest.fixture(scope="module")
def tracks(flight):
    return follow(flight)


def errors_px(flight, tracks, row):
    """How far the first image's features are, in a later one, from the ground they began on."""
    _, then, now = np.intersect1d(tracks[0].ids, tracks[row].ids, return_indices=True)
    R_GS = rotations.from_quaternion(flight.truth.q_GS[0])
    rays_G = flight.camera.rays(tracks[0].pixels[then]) @ R_GS.T
    origins_G = np.tile(flight.truth.r_SG_G[0], (len(rays_G), 1))
    mesh = flight.simulation.shape().mesh()
    points_G, hit, _ = mesh.ray.intersects_location(origins_G, rays_G, multiple_hits=False)
    expected = flight.camera.project(in_camera(flight, row, points_G))
    return np.linalg.norm(tracks[row].pixels[now[hit]] - expected, axis=1)


@pytest.mark.parametrize(("row", "median_px"), [(1, 0.1), (10, 0.3)], ids=["2 deg", "20 deg"])
def test_patches_are_followed_to_a_fraction_of_a_pixel(flight, tracks, row, median_px):
    errors = errors_px(flight, tracks, row)
    assert len(errors) > 0.4 * len(tracks[0].ids) > 30
    assert np.median(errors) < median_px
    assert np.percentile(errors, 90) < 1.0


def test_keyframes_come_with_parallax(flight, tracks):
    views_G = rotations.unit(flight.truth.r_SG_G[[each.keyframe for each in tracks]])
    steps_deg = np.degrees(np.arccos(np.sum(views_G[1:] * views_G[:-1], axis=1)))
    wanted_deg = load_settings().frontend.keyframe_parallax_deg
    assert len(steps_deg) >= 3
    assert np.all((wanted_deg - 0.1 < steps_deg) & (steps_deg < wanted_deg + 2.1))


def test_ids_are_unique_in_an_image(tracks):
    assert all(len(set(each.ids)) == len(each.ids) for each in tracks)


def test_it_tracks_with_no_guide_and_ids_as_large_as_a_restart_gives(flight):
    first_id = 1_800_000_000_000_000
    tracks = follow(flight, guided=False, first_id=first_id)
    assert min(each.ids.min() for each in tracks) == first_id
    errors = errors_px(flight, tracks, 6)
    assert len(errors) > 30
    assert np.median(errors) < 0.5


def test_the_papers_matches_are_good_to_a_pixel_or_so(flight):
    errors = errors_px(flight, follow(flight, "paper", guided=False), 2)
    assert len(errors) > 50
    assert np.median(errors) < math.sqrt(2)


def test_a_straight_descent_is_followed_until_the_ground_fills_the_image():
    """One bright patch makes the rest of that ground look like a backdrop."""
    still = {"gm": 0.0, "radius": 600.0, "attitude": (0, 0, 0, 1), "spin": (0, 0, 0)}
    start = {"time": 0.0, "position": (0, 0, -6000), "velocity": (0, 0, 100)}
    sigmas = {"position_sigma": 1.0, "velocity_sigma": 0.01}
    mission = Mission.model_validate({"body": still, "initial_state": start | sigmas})
    albedo = np.full((flat_ground.SIDE, flat_ground.SIDE), 0.7, np.float32)
    albedo[540:660, 540:660] = 1.4
    frontend, found = Frontend(mission, flat_ground.CAMERA, Settings()), []
    for time_s in range(0, 50, 2):
        pose = flat_ground.pose_at(6000 - 100 * time_s)
        image = (flat_ground.image_from(pose) * flat_ground.seen(albedo, pose)).astype(np.uint8)
        frontend.add(Attitude(time_s, np.array([0.0, 0.0, 0.0, 1.0])))
        found.append(frontend.track(Frame(time_s, image), None))

    assert sum(tracks.keyframe for tracks in found) >= 10
    for before, after in pairwise(found):
        assert len(np.intersect1d(before.ids, after.ids)) > 50
