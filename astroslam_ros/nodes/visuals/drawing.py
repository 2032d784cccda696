"""Messages for RViz: in the asteroid's frame G, with lengths divided by a unit.

The estimate is in the estimated G, and the true and reference paths are in the true G. Drawing
them in one frame compares them as ``astroslam evaluate`` does, with no alignment.
"""

from __future__ import annotations

import math

import numpy as np
from geometry_msgs.msg import Pose, PoseStamped
from nav_msgs.msg import Odometry, Path
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker

from astroslam_ros.core.mission import Mission, Mount
from astroslam_ros.nodes.messages.conversions import (
    BODY_FRAME,
    from_pose,
    from_vector,
    to_point,
    to_pose,
)
from astroslam_ros.nodes.visuals.map_output import from_cloud, to_cloud
from astroslam_ros.view.lengths import length_text, round_number

ORBIT_UNITS = 3.0
"""About how far out the spacecraft is drawn. The lab's orbit is then in metres. The views in
config/astroslam.rviz are set for this."""
LINE_UNITS, TEXT_UNITS = 0.012, 0.2


def unit_m(mission: Mission | None, reference: Path | None) -> float:
    """The length that is drawn as 1: the 1, 2 or 5 times a power of ten that suits the range."""
    ranges_m = [
        math.hypot(*from_vector(each.pose.position)) for each in (reference or Path()).poses
    ]
    if mission is not None and not mission.unknown:
        ranges_m.append(max(math.hypot(*mission.initial_state.position), mission.body.radius))
    return round_number(max(ranges_m, default=ORBIT_UNITS) / ORBIT_UNITS)


def path(message: Path, unit_m: float) -> Path:
    """A path in either G."""
    poses = [
        PoseStamped(header=_in_G(each.header), pose=_scaled(each.pose, unit_m))
        for each in message.poses
    ]
    return Path(header=_in_G(message.header), poses=poses)


def cloud(message: PointCloud2, unit_m: float) -> PointCloud2:
    """The backend's landmarks."""
    return to_cloud(_in_G(message.header), from_cloud(message) / unit_m)


def odometry(message: Odometry, unit_m: float) -> Odometry:
    """The pose and its covariance. RViz does not draw the twist, so that is left out."""
    drawn = Odometry(header=_in_G(message.header), child_frame_id=message.child_frame_id)
    drawn.pose.pose = _scaled(message.pose.pose, unit_m)
    scales = np.repeat([1 / unit_m, 1.0], 3)
    drawn.pose.covariance = message.pose.covariance * np.outer(scales, scales).ravel()
    return drawn


def frustum(edges_C: Marker, spacecraft: Odometry, mount: Mount, unit_m: float) -> Marker:
    """The backend's frustum, put at the camera's pose: T_GC = T_GS T_SC."""
    R_GS, r_SG_G = from_pose(spacecraft.pose.pose)
    marker = _marker("frustum", Marker.LINE_LIST, edges_C.color)
    marker.header = _in_G(spacecraft.header)
    marker.pose = to_pose(R_GS @ mount.R_SC, (r_SG_G + R_GS @ mount.r_CS_S) / unit_m)
    marker.points = [to_point(from_vector(point) / unit_m) for point in edges_C.points]
    return marker


def axes() -> Marker:
    """G's x, y and z in red, green and blue, one unit long."""
    marker = _marker("axes", Marker.LINE_LIST, ColorRGBA(a=0.5))
    for axis in np.eye(3).tolist():
        marker.points += [to_point(np.zeros(3)), to_point(axis)]
        marker.colors += [ColorRGBA(r=axis[0], g=axis[1], b=axis[2], a=0.5)] * 2
    return marker


def label(unit_m: float, mission: Mission | None = None) -> Marker:
    """The unit, written at the tip of the z axis."""
    marker = _marker("unit", Marker.TEXT_VIEW_FACING, ColorRGBA(r=1.0, g=1.0, b=1.0, a=1.0))
    marker.text = length_text(unit_m, mission)
    marker.scale.x, marker.scale.z = 0.0, TEXT_UNITS
    marker.pose.position.z = 1 + TEXT_UNITS
    return marker


def _marker(name: str, kind: int, color: ColorRGBA) -> Marker:
    marker = Marker(header=Header(frame_id=BODY_FRAME), ns=name, type=kind, color=color)
    marker.scale.x = LINE_UNITS
    return marker


def _in_G(header: Header) -> Header:
    return Header(stamp=header.stamp, frame_id=BODY_FRAME)


def _scaled(pose: Pose, unit_m: float) -> Pose:
    position = to_point(from_vector(pose.position) / unit_m)
    return Pose(position=position, orientation=pose.orientation)
