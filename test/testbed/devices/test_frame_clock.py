import numpy as np
import pytest

from astroslam_ros.testbed.devices.frame_clock import FrameClock, SimulatedFrameClock
from astroslam_ros.testbed.devices.vicon_packet import Packet

MS = 10**6


def paced(frames, start_ms=0):
    return [(frame, start_ms + 10 * index) for index, frame in enumerate(frames)]


def stamps(clock, arrivals):
    """(frame, stamp in ms) of what is released for (frame, arrival in ms)."""
    return [
        (packet.frame, stamp_ns / MS)
        for frame, arrival_ms in arrivals
        for stamp_ns, packet in clock.stamp(Packet(frame % 2**32, {}), round(arrival_ms * MS))
    ]


def test_wrap_is_one_more_frame():
    clock, arrivals = FrameClock(100), paced([2**32 - 2, 2**32 - 1, 0, 1])
    assert stamps(clock, arrivals) == arrivals
    assert not any(clock.counts.values())


@pytest.mark.parametrize("missing", [3, 6000])
def test_loss_leaves_a_gap_of_its_own_length(missing):
    clock, arrivals = FrameClock(100), [(0, 0), (missing + 1, 10 * (missing + 1))]
    assert stamps(clock, arrivals) == arrivals
    assert clock.counts == {"lost_frames": missing, "late_packets": 0, "restarts": 0}


def test_a_run_of_overtaken_packets_is_dropped():
    clock = FrameClock(100)
    arrivals = [(1, 0), (5, 40), (2, 41), (3, 42), (4, 43), (6, 55)]
    assert stamps(clock, arrivals) == [(1, 0), (5, 40), (6, 50)]
    assert (clock.counts["late_packets"], clock.counts["restarts"]) == (3, 0)


@pytest.mark.parametrize("stray", [3, 900_000])
def test_one_stray_packet_is_dropped(stray):
    arrivals = [(5000, 0), (stray, 4), (5001, 12)]
    assert stamps(FrameClock(100), arrivals) == [(5000, 0), (5001, 10)]


@pytest.mark.parametrize("pause_ms", [0, 5000])
@pytest.mark.parametrize("first_frame", [0, 4990, 900_000])
def test_after_a_restart_time_goes_on_and_no_frame_is_lost(first_frame, pause_ms):
    clock = FrameClock(100)
    arrivals = paced(range(5000, 5020)) + paced(
        range(first_frame, first_frame + 20), 200 + pause_ms
    )
    assert stamps(clock, arrivals) == arrivals
    assert clock.counts["restarts"] == 1


def test_a_pause_during_which_frames_were_not_counted():
    arrivals = paced(range(20)) + paced(range(20, 40), 30_000)
    assert stamps(FrameClock(100), arrivals) == arrivals


def test_datagrams_of_one_frame_share_its_stamp_less_the_latency():
    assert stamps(FrameClock(100, latency_s=0.004), [(7, 10), (7, 11)]) == [(7, 6), (7, 6)]


@pytest.mark.parametrize("true_rate_hz", [50, 120])
def test_a_wrong_rate_is_measured_and_stamps_stay_near(true_rate_hz):
    clock = FrameClock(100)
    arrivals = [(frame, frame * 1000 / true_rate_hz) for frame in range(1000)]
    lag_ms = np.subtract(arrivals, stamps(clock, arrivals))[:, 1]
    assert clock.measured_rate_hz == pytest.approx(true_rate_hz)
    assert -1e-3 < lag_ms.min() <= lag_ms.max() <= 500


@pytest.mark.parametrize("seed", range(5))
def test_stamps_through_a_bad_network_and_a_wrap(seed):
    rng = np.random.default_rng(seed)
    sent = np.flatnonzero(rng.random(2000) > 0.1)
    arrival_ms = 10 * sent + rng.exponential(5, len(sent))
    order = np.argsort(arrival_ms)
    clock = FrameClock(100)
    arrivals = zip((sent[order] - 1000).tolist(), arrival_ms[order].tolist(), strict=True)
    frames, stamps_ms = np.transpose(stamps(clock, arrivals))
    assert (np.diff(stamps_ms) > 0).all()
    assert np.abs(stamps_ms - 10 * ((frames + 1000) % 2**32))[100:].max() < 1
    assert clock.counts["late_packets"] > 0
    assert clock.counts["restarts"] == 0


def test_simulated_stamps_ignore_arrival_and_go_back_with_the_simulator():
    clock = SimulatedFrameClock(100, epoch_s=2.0)
    assert stamps(clock, [(3, 77), (900, 78), (0, 5)]) == [(3, 2030), (900, 11000), (0, 2000)]
