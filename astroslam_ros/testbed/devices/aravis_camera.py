"""One open GenICam camera, through Aravis. This is the only module that knows the library."""

from __future__ import annotations

import contextlib
import functools
import ipaddress
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import AstroSlamError
from astroslam_ros.testbed.devices.byte_order import ByteOrder
from astroslam_ros.testbed.devices.camera_settings import CameraSettings
from astroslam_ros.testbed.devices.pixel_formats import PIXEL_FORMATS

_BUFFERS = 8
# Another program may have left the camera otherwise: linear, steady, whole and not mirrored.
_AS_CALIBRATED: dict[str, str | bool | int] = {
    "ExposureAuto": "Off",
    "GainAuto": "Off",
    "GammaEnabled": False,  # The Flea3's spelling; later cameras have the next one.
    "GammaEnable": False,
    "SharpnessEnabled": False,
    "SharpeningEnable": False,
    "BinningHorizontal": 1,
    "BinningVertical": 1,
    "DecimationHorizontal": 1,
    "DecimationVertical": 1,
    "ReverseX": False,
    "ReverseY": False,
    "pgrPixelBigEndian": False,  # Some firmware ignores this: see ByteOrder.
    "PixelBigEndian": False,
}


class CameraError(AstroSlamError):
    """The camera is absent, has stopped answering, or refuses a setting."""


@dataclass(frozen=True)
class Capture:
    """One buffer from the camera. Of an incomplete one nothing else can be trusted."""

    pixels: Array | None
    frame_id: int = 0
    device_ns: int = 0
    arrival_ns: int = 0
    """When the frame's first packet reached the host."""


@functools.cache
def load_aravis() -> Any:
    """The Aravis module, which only users of a camera need to have."""
    try:
        import gi

        gi.require_version("Aravis", "0.8")
        from gi.repository import Aravis
    except (ImportError, ValueError) as error:
        raise AstroSlamError(
            f"the camera needs gir1.2-aravis-0.8 and PyGObject, see docs/lab.md ({error})"
        ) from error
    return Aravis


class AravisCamera:
    """A camera that streams from construction until ``close``."""

    def __init__(self, device: str, wanted: CameraSettings) -> None:
        """Open by IPv4 address, serial number or Aravis id; an empty name takes the only one."""
        self._aravis = load_aravis()
        self._stream: Any = None
        with _step(f"cannot open camera {device}".strip()):
            self._camera = self._aravis.Camera.new(self._find(device))
        try:
            self._configure(wanted)
            self._read_back(wanted)
            self._start()
        except CameraError:
            # The traceback keeps this object alive, and with it our control of the camera.
            self._camera = self._stream = None
            raise

    def capture(self, timeout_s: float) -> Capture | None:
        """The next buffer, or ``None`` if none came in time."""
        buffer = self._stream.timeout_pop_buffer(round(timeout_s * 1e6))
        if buffer is None:
            return None
        try:
            return self._unpack(buffer)
        finally:
            self._stream.push_buffer(buffer)

    def close(self) -> None:
        """Stop the stream and give up control. A dead camera makes this wait for time-outs."""
        with contextlib.suppress(CameraError), _step("cannot stop"):
            self._camera.stop_acquisition()
        self._camera = self._stream = None

    def _find(self, device: str) -> str:
        """A name that Aravis can open. It knows no bare serial numbers."""
        with contextlib.suppress(ValueError):
            return str(ipaddress.IPv4Address(device))  # Spares the network a broadcast.
        aravis = self._aravis
        aravis.update_device_list()
        serials = {
            aravis.get_device_id(index): aravis.get_device_serial_nbr(index)
            for index in range(aravis.get_n_devices())
        }
        matches = [name for name, serial in serials.items() if device in ("", name, serial)]
        if len(matches) == 1:
            return str(matches[0])
        found = ", ".join(serials) or "none"
        if matches:
            raise CameraError(f"several cameras ({found}): choose one with the parameter device")
        raise CameraError(f"no camera {device}".strip() + f"; found: {found}")

    def _configure(self, wanted: CameraSettings) -> None:
        camera = self._camera
        with _step("cannot take control of the camera"):
            # A driver that was killed leaves it streaming, with the image format locked.
            camera.stop_acquisition()
            camera.set_acquisition_mode(self._aravis.AcquisitionMode.CONTINUOUS)
            camera.get_device().set_range_check_policy(self._aravis.RangeCheckPolicy.ENABLE)
            offered = camera.dup_available_pixel_formats_as_strings()
        if wanted.pixel_format not in offered:
            raise CameraError(f"no pixel_format {wanted.pixel_format}, only {', '.join(offered)}")
        with _step(f"pixel_format {wanted.pixel_format}"):
            camera.set_pixel_format_from_string(wanted.pixel_format)
        self._set_where_possible(_AS_CALIBRATED)
        with _step(f"region {list(wanted.region)}"):
            self._set_region(*wanted.region)
        self._set_exposure(wanted)

    def _set_exposure(self, wanted: CameraSettings) -> None:
        """Out-of-range values go to the nearest bound, as Aravis itself has the rate do."""
        camera = self._camera
        with _step(f"rate_hz {wanted.rate_hz:g} with exposure_s {wanted.exposure_s:g}"):
            # Rate and exposure bound each other, so an old value of either may be in the way.
            camera.set_frame_rate(wanted.rate_hz)  # This also turns triggers off.
            bounds_us = camera.get_exposure_time_bounds()
            camera.set_exposure_time(_within(wanted.exposure_s * 1e6, bounds_us))
            camera.set_frame_rate(wanted.rate_hz)
        with _step(f"gain_db {wanted.gain_db:g}"):
            camera.set_gain(_within(wanted.gain_db, camera.get_gain_bounds()))

    def _set_where_possible(self, features: dict[str, str | bool | int]) -> None:
        camera = self._camera
        setters = {str: camera.set_string, bool: camera.set_boolean, int: camera.set_integer}
        for name, value in features.items():
            # Models differ in which of these they have, and in which they let us write.
            with contextlib.suppress(CameraError), _step(name):
                if camera.is_feature_available(name):
                    setters[type(value)](name, value)

    def _set_region(self, x: int, y: int, width: int, height: int) -> None:
        camera = self._camera
        camera.set_region(0, 0, 0, 0)  # The bounds shrink with an offset left from earlier.
        full_width, full_height = camera.get_width_bounds()[1], camera.get_height_bounds()[1]
        if x + max(width, 1) > full_width or y + max(height, 1) > full_height:
            raise CameraError(
                f"region {[x, y, width, height]} leaves the {full_width} x {full_height} sensor"
            )
        camera.set_region(x, y, width or full_width - x, height or full_height - y)
        self.sensor_size = (full_width, full_height)

    def _read_back(self, wanted: CameraSettings) -> None:
        camera = self._camera
        with _step("cannot read the camera's settings"):
            self.name = f"{camera.get_vendor_name()} {camera.get_model_name()}"
            self.settings = CameraSettings(
                camera.get_exposure_time() / 1e6,
                camera.get_gain(),
                camera.get_frame_rate(),
                tuple(camera.get_region()),
                camera.get_pixel_format_as_string(),
                wanted.byte_order,
            )
        self.byte_order = ByteOrder(wanted.byte_order, self.name)

    def _start(self) -> None:
        camera = self._camera
        with _step("cannot start the stream"):
            self._stream = camera.create_stream(None, None)
            payload = camera.get_payload()
            if camera.is_gv_device():
                # The default socket holds a fraction of a frame, and a busy host loses the rest.
                self._stream.set_property("socket-buffer", self._aravis.GvStreamSocketBuffer.FIXED)
                self._stream.set_property("socket-buffer-size", max(4 * payload, 2**20))
            for _ in range(_BUFFERS):
                self._stream.push_buffer(self._aravis.Buffer.new_allocate(payload))
            camera.start_acquisition()

    def _unpack(self, buffer: Any) -> Capture:
        if buffer.get_status() != self._aravis.BufferStatus.SUCCESS:
            return Capture(None)
        size = (buffer.get_image_width(), buffer.get_image_height())
        if size != self.settings.region[2:]:
            return Capture(None)
        row_padding, _ = buffer.get_image_padding()
        pixel_format = PIXEL_FORMATS[self.settings.pixel_format]
        pixels = pixel_format.decode(buffer.get_data(), *size, row_padding)
        if pixels is not None and self.settings.pixel_format.endswith("16"):
            pixels = self.byte_order.mend(pixels)
        return Capture(
            pixels, buffer.get_frame_id(), buffer.get_timestamp(), buffer.get_system_timestamp()
        )


def _within(value: float, bounds: tuple[float, float]) -> float:
    return min(max(value, bounds[0]), bounds[1])


@contextlib.contextmanager
def _step(context: str) -> Iterator[None]:
    """Turns a failure inside Aravis into a ``CameraError`` that says what was being done."""
    from gi.repository import GLib

    try:
        yield
    except GLib.Error as error:
        raise CameraError(f"{context}: {error.message}") from None
