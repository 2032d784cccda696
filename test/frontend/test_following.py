"""Between keyframes, features are followed with no search while the prediction holds."""

from functools import cache

import numpy as np
import pytest
from flights import Flight, assert_same_rows, repaint

from astroslam_ros.backend.backend import Backend
from astroslam_ros.core.measurements import Frame
from astroslam_ros.core.settings import Settings
from astroslam_ros.frontend import patch_matcher, search
from astroslam_ros.frontend.frontend import Frontend


@cache
def quick_flight():
    """Four or five images to a keyframe."""
    return Flight("lab", "frames=30", "rate_hz=4")


def track(measurements, monkeypatch, foreseen_px=search.FORESEEN_PX):
    """Each image's tracks, the number of searches made, and the result."""
    searches, real_search = [], patch_matcher._search
    with monkeypatch.context() as patch:
        patch.setattr(search, "FORESEEN_PX", foreseen_px)
        patch.setattr(patch_matcher, "_search", lambda *a: searches.append(1) or real_search(*a))
        navigator = quick_flight().navigator()
        tracks = [navigator.glimpse()[0] for _ in navigator.run(measurements)]
    return tracks, len(searches), navigator.result()


@pytest.mark.parametrize("jolt_px", [0, 4])
def test_following_spares_searches_and_changes_no_estimate(jolt_px, monkeypatch):
    flight = quick_flight()
    jolt = repaint(lambda image: np.roll(image, jolt_px, axis=1))
    measurements = flight.spoil(flight.measurements, Frame, 5.4, 5.6, jolt)
    followed, few, result = track(measurements, monkeypatch)
    searched, many, expected = track(measurements, monkeypatch, foreseen_px=0.0)

    assert few < 0.6 * many
    assert_same_rows(result.online, expected.online)
    for ours, theirs in zip(followed, searched, strict=True):
        _, rows, their_rows = np.intersect1d(ours.ids, theirs.ids, return_indices=True)
        assert len(rows) >= 0.9 * len(theirs.ids)
        apart_px = np.linalg.norm(ours.pixels[rows] - theirs.pixels[their_rows], axis=1)
        assert np.percentile(apart_px, 95) < 0.02


def track_ahead(flight, measurements):
    """As the nodes do, on two timelines: each image's tracks, and whether it asked for a guide."""
    frontend = Frontend(flight.mission, flight.camera, Settings())
    backend = Backend(flight.mission, flight.camera, Settings())
    guides, asked, tracks = [None], set(), []

    def ask():
        asked.add(len(tracks))
        return guides[-1]

    for item in measurements:
        if isinstance(item, Frame):
            tracks.append(frontend.track_picture(item.time_s, frontend.screen.prepare(item), ask))
            guides.append(backend.update(tracks[-1], 0.0))
        else:
            frontend.add(item)
            backend.add(item)
    return tracks, [k in asked for k in range(len(tracks))]


@pytest.mark.parametrize(
    "fixes",
    [[], ["instruments.fixes={interval_s: 0.25, sigma_m: 0.01}"]],
    ids=["no fixes", "fixes"],
)
def test_followed_images_wait_for_no_guide_and_are_tracked_as_in_one_process(fixes):
    """With fixes, the back end makes keyframes of followed images, and drops earlier samples."""
    flight = Flight("lab", "frames=50", "rate_hz=15", *fixes)
    tracks, asked = track_ahead(flight, flight.measurements)
    navigator = flight.navigator()
    expected = [navigator.glimpse()[0] for _ in navigator.run(flight.measurements)]

    assert sum(asked) < 0.7 * len(asked)
    for k in np.flatnonzero([each.keyframe for each in tracks[:-1]]):
        assert all(asked[k : k + 2])
    for ours, theirs in zip(tracks, expected, strict=True):
        np.testing.assert_array_equal(ours.pixels, theirs.pixels)
