"""Against Aravis's GigE Vision camera server, each time in a network of its own."""

import contextlib
import itertools
import threading
import time

import numpy as np
import pytest
from fake_camera import ADDRESS, SERIAL, FakeCamera
from private_network import in_private_network

from astroslam_ros.testbed.devices.aravis_camera import AravisCamera, CameraError
from astroslam_ros.testbed.devices.camera_feed import CameraFeed
from astroslam_ros.testbed.devices.camera_settings import CameraSettings


@in_private_network
def test_settings_reach_the_registers_and_refusals_name_their_cause():
    server = FakeCamera()
    with pytest.raises(CameraError, match=r"no pixel_format Mono12p, only .*Mono8"):
        AravisCamera(ADDRESS, CameraSettings(pixel_format="Mono12p"))
    with pytest.raises(CameraError, match="leaves the 640 x 512 sensor"):
        AravisCamera(ADDRESS, CameraSettings(region=(600, 0, 64, 0)))

    wanted = CameraSettings(exposure_s=0.004, gain_db=99, rate_hz=25, region=(600, 500, 0, 0))
    with contextlib.closing(AravisCamera(ADDRESS, wanted)) as camera:
        assert camera.settings.region == (600, 500, 40, 12)
        assert wanted.departures(camera.settings) == ["gain_db is 10, not 99"]
    expected = {
        "ExposureTime": 4000,
        "FramePeriod": 40_000,
        "Gain": 10,
        "GainAuto": 1,
        "ExposureAuto": 0,
        "GammaEnabled": 0,
        "SharpnessEnabled": 0,
        "AcquisitionFrameRateAuto": 0,
        "AcquisitionFrameRateEnabled": 1,
        "ReverseX": 0,
        "ReverseY": 0,
        "pgrPixelBigEndian": 0,
        "DecimationHorizontal": 1,
        "DecimationVertical": 1,
    }
    assert {name: server.register(name) for name in expected} == expected


@in_private_network
def test_sixteen_bits_are_swapped_for_a_big_endian_camera_only():
    """The server's Mono16 is a ramp that rises by 256 a pixel, and it sends little-endian."""
    _server = FakeCamera()
    for byte_order, step in (("auto", 256), ("big", 1)):
        wanted = CameraSettings(region=(0, 0, 16, 16), pixel_format="Mono16", byte_order=byte_order)
        with contextlib.closing(AravisCamera(ADDRESS, wanted)) as camera:
            captures = (camera.capture(10.0) for _ in range(20))
            pixels = next(each.pixels for each in captures if each and each.pixels is not None)
        assert np.median(np.diff(pixels.astype(int))) == step


@in_private_network
def test_a_camera_is_found_by_serial_number():
    server = FakeCamera()
    with pytest.raises(CameraError, match=f"no camera 99; found: .*{SERIAL}"):
        AravisCamera("99", CameraSettings())
    with contextlib.closing(AravisCamera(SERIAL, CameraSettings())):
        assert server.register("Acquisition") == 1


@in_private_network
def test_stamps_are_at_mid_exposure_and_lost_frames_are_counted():
    server = FakeCamera()
    settings = CameraSettings(exposure_s=0.016, rate_hz=50, region=(0, 0, 8, 8))
    feed, stop = CameraFeed(ADDRESS, settings, latency_s=0.003), threading.Event()
    watchdog = threading.Timer(240, stop.set)
    watchdog.daemon = True
    watchdog.start()
    with contextlib.closing(feed.images(stop)) as images:
        ages_s = [time.time() - image.stamp_ns / 1e9 for image in itertools.islice(images, 50)]
        # The server sends at once, so half the exposure and the latency are all of the least age.
        assert 0.011 <= np.min(ages_s) < 0.018
        server.lose_packets(0.6)
        assert any(feed.counts["dropped"] and feed.counts["incomplete"] for _ in images)
