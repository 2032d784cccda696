"""Image messages, through cv_bridge where it is installed, and the bag reader's codec elsewhere.

Images that arrive always go through ``image_codec.to_frame``: it names what is wrong with a
damaged message, and gives the same pixels as a bag of the topic would.
"""

from __future__ import annotations

import array

from sensor_msgs.msg import CameraInfo, Image, RegionOfInterest
from std_msgs.msg import Header

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.io.imagery import image_codec
from astroslam_ros.io.imagery.camera_info import info_fields, region_fields

try:
    from cv_bridge import CvBridge

    _bridge = CvBridge()
except ImportError:
    _bridge = None


def to_image(header: Header, pixels: Array | None) -> Image:
    """A grey or BGR image. None gives an empty one, which keeps a lost frame's stamp."""
    if _bridge is not None and pixels is not None:
        message = _bridge.cv2_to_imgmsg(pixels, header=header)
        message.encoding = f"{'mono' if pixels.ndim == 2 else 'bgr'}{8 * pixels.itemsize}"
        return message
    fields = image_codec.encode(pixels)
    fields["data"] = array.array("B", fields["data"])
    return Image(header=header, **fields)


def to_camera_info(header: Header, camera: Camera) -> CameraInfo:
    """The calibration of unrectified images."""
    region = RegionOfInterest(**region_fields(camera))
    return CameraInfo(header=header, roi=region, **info_fields(camera))
