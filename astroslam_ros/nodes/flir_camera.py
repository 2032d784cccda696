"""A FLIR Flea3, or any other GigE Vision or USB3 Vision camera."""

from __future__ import annotations

import threading
import time
from dataclasses import asdict
from pathlib import Path

from rclpy.time import Time
from sensor_msgs.msg import CameraInfo, Image
from std_msgs.msg import Header

from astroslam_ros.io.calibration import load_camera
from astroslam_ros.io.imagery.camera_info import as_cropped
from astroslam_ros.nodes.messages import conversions, images
from astroslam_ros.nodes.runtime import topics
from astroslam_ros.nodes.runtime.base import ERROR, OK, WARN, Node, Status, run
from astroslam_ros.nodes.runtime.parameter_rules import Latency, checked_parameter
from astroslam_ros.testbed.devices.camera_feed import CameraFeed, StampedImage
from astroslam_ros.testbed.devices.camera_settings import CameraSettings, calibration_of_region
from astroslam_ros.testbed.devices.pixel_formats import PIXEL_FORMATS

_DEPTH = 5
_LOSS_WARNING_S = 3.0
_CLOSING_S = 3.0


class FlirCamera(Node):
    """Publishes whole images only, each with its CameraInfo, stamped at mid-exposure."""

    def __init__(self) -> None:
        super().__init__("flir_camera")
        device = self.parameter(
            "device", "", "A serial number, IPv4 address or Aravis id. Empty for the only camera."
        )
        latency_s = checked_parameter(
            self, "latency_s", 0.0, Latency, "The least time from end of exposure to first data."
        )
        self._feed = CameraFeed(device, self._wanted_settings(), latency_s)
        file = self.parameter("calibration", "", "A calibration of the sensor, or of the region.")
        self._calibration = load_camera(Path(file)) if file else None
        self._misfit = ""
        self._frame_id = self.parameter("frame_id", conversions.CAMERA_FRAME, "The optical frame.")
        self._images = self.create_publisher(Image, topics.IMAGE, _DEPTH)
        self._infos = self.create_publisher(CameraInfo, topics.CAMERA_INFO, _DEPTH)
        # Not a worker of the base, which would hold up Ctrl-C for a dead camera's time-outs.
        self._thread = threading.Thread(target=self._acquire, daemon=True)
        self._thread.start()

    def status(self) -> Status:
        """Whether whole frames come, as they were asked for and with a calibration that fits."""
        feed = self._feed
        values = {"camera": feed.name, **feed.counts, **asdict(feed.granted)}
        if feed.problem:
            return Status(ERROR if feed.counts["frames"] else WARN, feed.problem, values)
        if self._misfit:
            return Status(ERROR, self._misfit, values)
        warnings = feed.wanted.departures(feed.granted)
        if time.monotonic() - feed.last_loss_s < _LOSS_WARNING_S:
            warnings.append("frames are being lost")
        if self._calibration is None:
            warnings.append("not calibrated: set the parameter calibration")
        return Status(WARN if warnings else OK, "; ".join(warnings) or "streaming", values)

    def close(self) -> None:
        """Give the camera time to stop, if it still answers."""
        self._thread.join(_CLOSING_S)

    def _wanted_settings(self) -> CameraSettings:
        usual = CameraSettings()
        return CameraSettings(
            self.parameter("exposure_s", usual.exposure_s, "The exposure time."),
            self.parameter("gain_db", usual.gain_db, "The gain."),
            self.parameter("rate_hz", usual.rate_hz, "The frame rate."),
            tuple(
                self.parameter(
                    "region", list(usual.region), "x, y, width, height. A size of 0 is to the edge."
                )
            ),
            self.parameter("pixel_format", usual.pixel_format, "Its GenICam name."),
            self.parameter("byte_order", usual.byte_order, "Of 16-bit data: auto, little or big."),
        )

    def _acquire(self) -> None:
        try:
            for image in self._feed.images(self.stopping):
                self._publish(image)
        except Exception as error:
            self.finish(error)

    def _publish(self, image: StampedImage) -> None:
        header = Header(stamp=Time(nanoseconds=image.stamp_ns).to_msg(), frame_id=self._frame_id)
        message = images.to_image(header, image.pixels)
        message.width = image.settings.region[2]
        message.encoding = PIXEL_FORMATS[image.settings.pixel_format].encoding
        self._infos.publish(self._info(header, image))
        self._images.publish(message)

    def _info(self, header: Header, image: StampedImage) -> CameraInfo:
        """With no calibration that fits, K is all zero, which in ROS means uncalibrated."""
        _, _, width, height = region = image.settings.region
        if calibration := self._calibration:
            if camera := calibration_of_region(calibration, region, image.sensor_size):
                self._misfit = ""
                is_whole = (width, height) == image.sensor_size
                return images.to_camera_info(header, camera if is_whole else as_cropped(camera))
            self._misfit = (
                f"the calibration is for {calibration.width} x {calibration.height} pixels, but "
                f"the region has {width} x {height} and the sensor "
                f"{image.sensor_size[0]} x {image.sensor_size[1]}"
            )
        return CameraInfo(header=header, width=width, height=height)


def main() -> None:
    """Run the node."""
    run(FlirCamera)


if __name__ == "__main__":
    main()
