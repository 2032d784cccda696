"""All that a calibration file says of a camera: the lens, and perhaps its mount and its clock.

The estimator takes the last two from the mission, so they are copied there if it has none.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.measurements import Event
from astroslam_ros.core.mission import Mount
from astroslam_ros.io import streams
from astroslam_ros.io.formats.calibration_fields import Transform
from astroslam_ros.io.recording import Recording

_MOUNT, _CLOCK = "spacecraft.camera_mount", "spacecraft.camera.clock_offset"
_SAME = 1e-5
"""In radians, metres and seconds: a value that was copied with fewer digits is the same."""


@dataclass(frozen=True)
class Rig:
    """One camera of a calibration file."""

    camera: Camera
    source: str
    T_SC: Transform | None = None
    mount_key: str = ""
    """The file's name for the matrix that T_SC comes from."""
    clock_offset_s: float = 0.0
    """As the mission's: an image's stamp, less the time of its exposure."""
    warnings: tuple[str, ...] = ()

    def unused(self) -> list[str]:
        """For a reader of the lens alone: what it misses, as the mission would have to say it."""
        stated: dict[str, Any] = {_MOUNT: self._mount_keys(), _CLOCK: self.clock_offset_s}
        return [
            f"{self.source}: only the lens is used here; in a mission, write {key}: {value}"
            for key, value in stated.items()
            if value
        ]

    def mounted(self, recording: Recording) -> Recording:
        """The recording with this mount and clock in its mission, where that states none."""
        spacecraft, warnings = recording.mission.spacecraft, list(self.warnings)
        if self.T_SC and self.T_SC.t.any() and recording.mission.length_unit != "metre":
            # The offset is in metres, and the run has no scale to hold it against.
            return replace(self, T_SC=self.T_SC._replace(t=np.zeros(3))).mounted(recording)
        mount, clock = spacecraft.camera_mount, spacecraft.camera
        if not mount.model_fields_set & {"rotation", "translation"}:
            update = {key: tuple(values) for key, values in self._mount_keys().items()}
            mount = mount.model_copy(update=update)
        elif difference := self._difference(mount):
            warnings.append(self._overruled(self.mount_key, _MOUNT, difference))
        late_s = self.clock_offset_s
        if late_s and "clock_offset" not in clock.model_fields_set:
            clock = clock.model_copy(update={"clock_offset": late_s})
        elif late_s and (off_s := abs(late_s - clock.clock_offset)) > _SAME:
            warnings.append(self._overruled("timeshift_cam_imu", _CLOCK, f"{off_s:.3g} s"))
        mission = recording.mission
        if (mount, clock) != (spacecraft.camera_mount, spacecraft.camera):
            spacecraft = spacecraft.model_copy(update={"camera_mount": mount, "camera": clock})
            mission = mission.model_copy(update={"spacecraft": spacecraft})
        start_s = float(recording.frame_times_s[0])
        events = (Event(start_s, streams.WARNING, warning) for warning in warnings)
        return replace(recording, mission=mission, events=(*recording.events, *events))

    def _mount_keys(self) -> dict[str, list[float]]:
        if self.T_SC is None:
            return {}
        q_SC = rotations.to_quaternion(self.T_SC.R)
        return {"rotation": q_SC.tolist(), "translation": self.T_SC.t.tolist()}

    def _difference(self, mount: Mount) -> str:
        if self.T_SC is None:
            return ""
        turn_rad = rotations.angle_between(mount.R_SC, self.T_SC.R)
        shift_m = float(np.linalg.norm(mount.r_CS_S - self.T_SC.t))
        is_same = max(turn_rad, shift_m) <= _SAME
        return "" if is_same else f"{math.degrees(turn_rad):.3g} degrees and {shift_m:.3g} m"

    def _overruled(self, key: str, mission_key: str, difference: str) -> str:
        cause = f"the mission's {mission_key}, which differs by {difference}"
        return f"{self.source}: {key} gives way to {cause}: remove that to use the file's"
