"""An image whose stamp leaps ahead is used, and taken back if the next ones show it was false."""

from dataclasses import replace

import pytest
from flights import amended, assert_same_rows, clean_run, lab
from ideal_tracks import ideal_tracks, solve

from astroslam_ros.backend.backend import Backend
from astroslam_ros.core.measurements import Event, Frame
from astroslam_ros.core.settings import Settings
from astroslam_ros.frontend.frontend import Frontend

END_S = 20


@pytest.fixture(scope="module")
def tracks():
    """The samples go on for 90 s more, so they bear out any stamp within that."""
    return ideal_tracks(lab())[:END_S]


@pytest.mark.parametrize(
    ("row", "shifts_s", "lost"),
    [
        (10, [60], 0),
        (10, [6], 0),
        (10, [250], 0),
        (1, [60], 0),
        (0, [60], 1),
        (10, [60, 61, 62], 2),
        (10, [40, 90], 1),
    ],
)
def test_the_back_end_goes_on_as_if_the_images_had_not_come(tracks, row, shifts_s, lost):
    """Good images are ``lost`` until they outnumber the false ones that followed the leap."""
    false = [replace(tracks[row], time_s=tracks[row].time_s + shift_s) for shift_s in shifts_s]
    run = solve(lab(), [*tracks[:row], *false, *tracks[row:]])
    clean = solve(lab(), [*tracks[:row], *tracks[row + lost :]])
    assert [event.kind for event in run.result.events] == ["frame_refused"]
    assert_same_rows(run.result.online, clean.result.online)
    assert_same_rows(run.result.final, clean.result.final)


@pytest.mark.parametrize("stale", [7, 13])
def test_a_real_gap_stands_even_if_a_stale_image_follows(tracks, stale):
    kept = [*tracks[:6], *tracks[14:]]
    run = solve(lab(), [*kept[:8], tracks[stale], *kept[8:]])
    assert run.result.final.times_s.tolist() == [each.time_s for each in kept]
    assert len(run.events("frame_refused")) == 1


def test_one_early_stamp_does_not_unseat_the_first_image(tracks):
    mission = amended(lab().mission, initial_state={"time": None})
    early = replace(tracks[1], time_s=tracks[1].time_s - 60)
    run = solve(lab(), [tracks[0], early, *tracks[1:]], mission=mission)
    assert_same_rows(run.result.final, solve(lab(), tracks, mission=mission).result.final)


def with_a_false_stamp():
    """A copy of an old image, 60 s ahead, right after image 9."""
    measurements, frames = lab().until(END_S), lab().frames
    after = next(n for n, item in enumerate(measurements) if item is frames[9]) + 1
    false = replace(frames[5], time_s=frames[10].time_s + 60)
    return [*measurements[:after], false, *measurements[after:]]


def test_the_navigator_takes_the_image_back_and_keeps_what_it_was_told_since():
    navigator, note = lab().navigator(), Event(lab().start_s + 9.5, "input", "a remark")
    for estimate in navigator.run(with_a_false_stamp()):
        if estimate.state.time_s > lab().start_s + END_S:
            navigator.note(note)
    result = navigator.result()
    assert_same_rows(result.online, clean_run(END_S).result.online)
    assert [event.kind for event in result.events] == ["input", "frame_refused"]


def test_a_separate_front_end_and_back_end_do_the_same():
    flight, guide = lab(), None
    frontend, backend = (
        kind(flight.mission, flight.camera, Settings()) for kind in (Frontend, Backend)
    )
    for item in with_a_false_stamp():
        if isinstance(item, Frame):
            guide = backend.update(frontend.track(item, guide))
        else:
            frontend.add(item)
            backend.add(item)
    assert_same_rows(backend.result().online, clean_run(END_S).result.online)
