"""Between keyframes, features are followed with no search while the prediction holds."""

from functools import cache

import numpy as np
import pytest
from flights import Flight, assert_same_rows, repaint

from astroslam_ros.core.measurements import Frame
from astroslam_ros.frontend import patch_matcher, search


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
