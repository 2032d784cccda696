from collections import Counter

import numpy as np
import pytest

from astroslam_ros.testbed.devices.aravis_camera import Capture
from astroslam_ros.testbed.devices.camera_feed import FrameTally


@pytest.mark.parametrize(
    ("frame_ids", "incomplete", "dropped"),
    [
        ([65534, 65535, 1, 2], 0, 0),
        ([65534, 2], 0, 2),
        ([65535, 65536, 65539], 0, 2),  # USB3 Vision counts on.
        ([None, 5, None, 7], 2, 0),
        ([5, None, 9], 1, 2),
    ],
)
def test_each_missing_frame_is_counted_once(frame_ids, incomplete, dropped):
    counts = Counter()
    tally = FrameTally(counts)
    losses = [tally.add(Capture(np.zeros(1), k) if k else Capture(None)) for k in frame_ids]
    assert (counts["incomplete"], counts["dropped"]) == (incomplete, dropped)
    assert counts["frames"] == len(frame_ids) - incomplete
    assert any(losses) == (incomplete + dropped > 0)
