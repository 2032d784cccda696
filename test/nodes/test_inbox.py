import numpy as np
import pytest

from astroslam_ros.core.measurements import Attitude, Gyro, Thrust
from astroslam_ros.nodes.estimation.inbox import Inbox

FOREVER_S = 1e6


def add_samples(inbox, *times_s, kinds=(Attitude, Gyro)):
    for time_s in times_s:
        for kind in kinds:
            inbox.add_sample(kind(time_s, np.zeros(3)))


def feed(inbox, *times_s):
    for time_s in times_s:
        add_samples(inbox, time_s)
        inbox.add_frame(time_s, None)


def jobs(inbox):
    return list(iter(lambda: inbox.take(0), None))


def test_a_frame_waits_until_attitude_and_gyro_have_reached_it():
    inbox = Inbox(10, FOREVER_S, 3)
    inbox.add_frame(1.0, "image")
    add_samples(inbox, 0.5)
    add_samples(inbox, 1.0, kinds=[Gyro])
    assert inbox.take(0) is None
    assert not inbox.idle
    add_samples(inbox, 1.2, kinds=[Attitude])
    job = inbox.take(0)
    assert (job.message, len(job.samples)) == ("image", 4)


def test_an_absent_stream_is_awaited_once_and_again_when_it_is_back(monkeypatch):
    now_s = [0.0]
    monkeypatch.setattr("astroslam_ros.nodes.estimation.inbox.monotonic", lambda: now_s[0])
    inbox = Inbox(10, 0.3, 3)

    def next_job(time_s):
        add_samples(inbox, time_s, kinds=[Attitude])
        inbox.add_frame(time_s, None)
        return inbox.take(0)

    assert next_job(1.0) is None
    now_s[0] = 0.4
    assert inbox.take(0).time_s == 1.0
    assert next_job(2.0).time_s == 2.0
    add_samples(inbox, 2.5, kinds=[Gyro])
    assert next_job(3.0) is None


def test_a_slow_stream_is_awaited_only_when_its_next_sample_is_due():
    inbox = Inbox(10, FOREVER_S, 3)
    add_samples(inbox, 0.0, 1.0, 2.0, 3.0)
    inbox.add_frame(3.5, None)
    inbox.add_frame(4.0, None)
    assert [job.time_s for job in jobs(inbox)] == [3.5]


def test_overload_drops_the_oldest_frames_and_no_sample():
    inbox = Inbox(3, 0, 3)
    feed(inbox, *range(10))
    taken = jobs(inbox)
    assert [job.time_s for job in taken] == [7, 8, 9]
    assert sum(len(job.samples) for job in taken) == 20
    assert inbox.dropped == 7
    assert {event.kind for event in inbox.take_events()} == {"frame_dropped"}


@pytest.mark.parametrize(
    ("stamps", "kept"),
    [
        ([0, 1, 1, 2], [0, 1, 2]),
        ([0, 2, 1, 3], [0, 2, 3]),
        ([50, 51, 1, 52, 2, 53, 3, 54], [50, 51, 52, 53, 54]),
        ([50, 1, 1, 1, 1, 51], [50, 51]),
        ([0, 0, 0, 0, 0], [0]),
    ],
)
def test_repeated_swapped_and_stale_frames_are_refused_within_the_run(stamps, kept):
    inbox = Inbox(10, 0, 3)
    feed(inbox, *stamps)
    assert [(job.run, job.time_s) for job in jobs(inbox)] == [(0, time_s) for time_s in kept]
    assert inbox.refused == len(stamps) - len(kept)
    assert inbox.take_events()[0].kind == "frame_refused"


def test_a_jump_back_begins_a_run_with_its_own_frames_and_samples():
    inbox = Inbox(20, 0, 3)
    feed(inbox, *range(6))
    add_samples(inbox, 3.5)  # stale
    add_samples(inbox, 0, kinds=[Thrust])
    feed(inbox, *range(5))
    taken = jobs(inbox)
    assert [(job.run, job.time_s) for job in taken[6:]] == [(1, time_s) for time_s in range(5)]
    for run, count in ((0, 6), (1, 5)):
        samples = [sample for job in taken if job.run == run for sample in job.samples]
        assert [each.time_s for each in samples if isinstance(each, Gyro)] == list(range(count))
    assert any(isinstance(sample, Thrust) for sample in taken[6].samples)
    assert inbox.refused == 0


def test_one_sample_from_the_far_future_does_not_hold_up_its_stream():
    inbox = Inbox(10, 0, 3)
    feed(inbox, 1)
    add_samples(inbox, 1e9)
    feed(inbox, 2, 3)
    assert sum(len(job.samples) for job in jobs(inbox)) == 8


def test_the_frames_after_one_that_leapt_ahead_stay_in_the_run():
    inbox = Inbox(20, 0.0, 3)
    feed(inbox, 0.0, 1.0, 2.0, 3.0)
    inbox.add_frame(64.0, None)
    feed(inbox, 4.0, 5.0, 6.0, 7.0)
    found = jobs(inbox)
    assert [job.time_s for job in found] == [0, 1, 2, 3, 64, 4, 5, 6, 7]
    assert {job.run for job in found} == {0}
    assert inbox.refused == 0


def test_a_backlog_that_was_allowed_is_worked_off_with_no_loss_and_then_ends():
    inbox, stamps = Inbox(3, 0, 3), iter(range(1000))
    inbox.allow_backlog(100)
    feed(inbox, *[next(stamps) for _ in range(20)])
    taken = []
    while job := inbox.take(0):
        taken.append(job.time_s)
        if len(taken) % 5:  # the camera gives four frames while the worker does five
            feed(inbox, next(stamps))
    assert (taken, inbox.dropped) == (list(range(len(taken))), 0)
    feed(inbox, *[next(stamps) for _ in range(20)])
    assert len(jobs(inbox)) == 3


def test_a_backlog_that_cannot_be_worked_off_dwindles():
    inbox = Inbox(3, 0, 3)
    inbox.allow_backlog(100)
    feed(inbox, *range(20))
    for time_s in range(20, 250):
        inbox.take(0)
        feed(inbox, time_s)
    assert len(jobs(inbox)) == 3


def test_a_second_pass_keeps_its_samples_though_its_frames_come_last():
    inbox = Inbox(10, 0, 1)
    feed(inbox, 1, 2, 3)
    add_samples(inbox, 2.5, kinds=[Thrust])
    jobs(inbox)
    add_samples(inbox, 1, 2, 3)
    add_samples(inbox, 2.5, kinds=[Thrust])
    inbox.add_frame(1, None)
    (job,) = jobs(inbox)
    assert (job.run, len(job.samples)) == (1, 7)
