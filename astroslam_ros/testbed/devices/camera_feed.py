"""Whole, stamped images from a camera that may come and go."""

from __future__ import annotations

import contextlib
import threading
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from astroslam_ros.core.arrays import Array
from astroslam_ros.testbed.devices.aravis_camera import AravisCamera, CameraError, Capture
from astroslam_ros.testbed.devices.camera_settings import CameraSettings
from astroslam_ros.testbed.devices.clock_map import ClockMap

_RETRY_S = 0.5
_POLL_S = 0.1
_SILENCE_S = 1.5
"""With three frame periods more: how long a camera may send nothing before it is opened anew."""
_OFFSET_WINDOW_S = 10.0
_GIGE_FRAME_IDS = 65535  # 1 to 65535: the wrap skips 0.


@dataclass(frozen=True)
class StampedImage:
    """Pixels as ``PixelFormat.decode`` gives them, and the host's time of mid-exposure."""

    stamp_ns: int
    pixels: Array
    settings: CameraSettings
    sensor_size: tuple[int, int]


class FrameTally:
    """Sorts the frames of one connection into whole, incomplete, and dropped without trace."""

    def __init__(self, counts: Counter[str]) -> None:
        self._counts = counts
        self._last_id: int | None = None
        self._incomplete = 0

    def add(self, capture: Capture) -> bool:
        """Count a buffer, and tell whether it reveals a loss."""
        if capture.pixels is None:
            self._counts["incomplete"] += 1
            self._incomplete += 1
            return True
        step = 1 if self._last_id is None else capture.frame_id - self._last_id
        if step < 0:
            step += _GIGE_FRAME_IDS
        dropped = max(step - 1 - self._incomplete, 0)
        self._counts.update(frames=1, dropped=dropped)
        self._last_id, self._incomplete = capture.frame_id, 0
        return dropped > 0


class CameraFeed:
    """Keeps a camera open and configured. Its attributes may be read from another thread."""

    def __init__(self, device: str, wanted: CameraSettings, latency_s: float = 0.0) -> None:
        wanted.check()
        self.wanted = wanted
        self.granted = wanted
        self.name = ""
        self.problem = f"looking for camera {device}".strip()
        """Why there are no images; empty while there are."""
        self.counts = Counter(frames=0, incomplete=0, dropped=0, dropouts=0)
        self.last_loss_s = -float("inf")
        """By ``time.monotonic``."""
        self._device = device
        self._latency_s = latency_s

    def images(self, stop: threading.Event) -> Iterator[StampedImage]:
        """Every whole image, until told to stop."""
        while not stop.is_set():
            try:
                camera = AravisCamera(self._device, self.wanted)
            except CameraError as error:
                self.problem = str(error)
            else:
                with contextlib.closing(camera):
                    yield from self._images_of(camera, stop)
            stop.wait(_RETRY_S)

    def _images_of(self, camera: AravisCamera, stop: threading.Event) -> Iterator[StampedImage]:
        self.name, self.granted = camera.name, camera.settings
        self.problem = f"{camera.name} is open, but no whole frame has come"
        tally, clock = FrameTally(self.counts), ClockMap(_OFFSET_WINDOW_S)
        # A frame starts to arrive once its exposure is over. With a fixed exposure this holds
        # wherever in it the camera reads its clock.
        age_ns = round((self.granted.exposure_s / 2 + self._latency_s) * 1e9)
        for capture in self._captures(camera, stop):
            if tally.add(capture):
                self.last_loss_s = time.monotonic()
            if capture.pixels is not None:
                self.problem = ""
                stamp_ns = clock.to_host(capture.device_ns, capture.arrival_ns) - age_ns
                yield StampedImage(stamp_ns, capture.pixels, self.granted, camera.sensor_size)

    def _captures(self, camera: AravisCamera, stop: threading.Event) -> Iterator[Capture]:
        patience_s = _SILENCE_S + 3 / camera.settings.rate_hz
        heard_s = time.monotonic()
        while not stop.is_set():
            if capture := camera.capture(_POLL_S):
                yield capture
                heard_s = time.monotonic()
            elif time.monotonic() - heard_s > patience_s:
                self.counts["dropouts"] += 1
                self.problem = f"{camera.name} sends no frames; reconnecting"
                return
