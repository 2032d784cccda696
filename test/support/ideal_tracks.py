"""The back end alone, on tracks projected from a flight's truth."""

from dataclasses import replace

import numpy as np
from flights import Run

from astroslam_ros.backend.backend import Backend
from astroslam_ros.core import rotations
from astroslam_ros.core.measurements import Tracks
from astroslam_ros.io.settings import load_settings

NOISE_PX = 0.03


def in_camera(flight, row, points_G):
    """Points as the true camera of one image has them."""
    truth, mount = flight.truth, flight.mission.spacecraft.camera_mount
    points_S = (points_G - truth.r_SG_G[row]) @ rotations.from_quaternion(truth.q_GS[row])
    return (points_S - mount.r_CS_S) @ mount.R_SC


def ball_G(flight, count=200):
    """A track's id is its row here."""
    return flight.mission.body.radius * rotations.unit(
        np.random.default_rng(0).normal(size=(count, 3))
    )


def ideal_tracks(flight):
    """A keyframe for each image, of the points on a ball that face the camera."""
    points_G, rng, found = ball_G(flight), np.random.default_rng(1), []
    for row, time_s in enumerate(flight.truth.times_s):
        ids = np.flatnonzero(
            rotations.unit(points_G) @ rotations.unit(flight.truth.r_SG_G[row]) > 0.4
        )
        pixels = flight.camera.project(in_camera(flight, row, points_G[ids]))
        found.append(Tracks(time_s, ids, rng.normal(pixels, NOISE_PX), keyframe=True))
    return found


def with_track(tracks, track_id, pixel):
    ids, pixels = np.append(tracks.ids, track_id), np.vstack([tracks.pixels, pixel])
    return replace(tracks, ids=ids, pixels=pixels)


def backend_of(flight, *settings, samples=None, mission=None):
    chosen = load_settings(overrides=list(settings))
    backend = Backend(mission or flight.mission, flight.camera, chosen)
    for sample in flight.simulation.samples() if samples is None else samples:
        backend.add(sample)
    return backend


def solve(flight, tracks=None, *settings, **options):
    backend = backend_of(flight, *settings, **options)
    guides = [backend.update(each) for each in tracks or ideal_tracks(flight)]
    return Run(flight.truth, [guide.estimate for guide in guides if guide], backend.result())
