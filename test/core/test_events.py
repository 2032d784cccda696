from astroslam_ros.core.events import EventQueue


def test_a_lasting_fault_is_told_when_it_starts_and_when_it_ends():
    queue = EventQueue()
    for time_s in range(5):
        queue.fault(time_s, "frame_rejected", "dark")
    queue.clear(5, "frame_rejected")
    queue.fault(6, "frame_rejected", "dark")
    queue.clear(7, "frame_rejected")

    told = [(event.time_s, event.message) for event in queue.take()]
    assert told == [(0, "dark"), (5, "over after 5 times: dark"), (6, "dark")]
    assert queue.take() == ()


def test_a_copy_leaves_the_queue_alone():
    queue = EventQueue()
    queue.fault(0, "solver", "failed")
    assert queue.copy().take() == queue.take() != ()
