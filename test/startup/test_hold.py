import numpy as np

from astroslam_ros.core.measurements import Event, Frame, Gyro
from astroslam_ros.startup.hold import THINNED, Hold


def frame(time_s):
    return Frame(float(time_s), np.zeros((10, 10), np.uint8))


def test_beyond_its_bytes_frames_are_thinned_evenly_and_keep_their_stamps():
    hold = Hold(max_bytes=2000)
    for time_s in range(200):
        hold.add(frame(time_s), spared_s=[51.0, 52.0])
    frames = list(hold.release())
    kept_s = [each.time_s for each in frames if each.image is not None]
    assert [each.time_s for each in frames] == list(range(200))
    assert {each.problem for each in frames if each.image is None} == {THINNED}
    assert len(kept_s) == 20
    assert {0, 51, 52, 199} <= set(kept_s)
    assert np.diff(kept_s).max() <= 20


def test_beyond_its_count_the_oldest_go_and_free_their_bytes():
    hold = Hold(max_bytes=100, max_items=3)
    gyro, event = Gyro(1.0, np.zeros(3)), Event(2.0, "note", "")
    for item in (frame(0), gyro, event, frame(3)):
        hold.add(item)
    assert list(hold.samples()) == [gyro]
    first, second, last = hold.release()
    assert (first, second, last.time_s) == (gyro, event, 3)
    assert last.image is not None
    assert not list(hold.release())
