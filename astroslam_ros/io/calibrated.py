"""A mission and a calibration with what a run has learned of the camera, for the next run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from astroslam_ros.core.camera import Camera
from astroslam_ros.core.mission import Mission
from astroslam_ros.io.calibration import save_camera
from astroslam_ros.io.mission import save_mission

MISSION_FILE, CAMERA_FILE = "calibrated_mission.yaml", "calibrated_camera.yaml"
_KEYS = {"camera_mount", "focal_length", "principal_point", "distortion", "clock_offset"}
"""Those of summary.json that the files take."""


def write_calibrated(
    folder: Path, learned: Mapping[str, Any], mission: Mission, camera: Camera
) -> None:
    """Write both files if any part of the camera's set-up was estimated, and else neither.

    They hold the estimates' sigmas too, so the next run knows how far to trust them.
    """
    if not _KEYS & learned.keys():
        # A live run is saved again and again, and a suspicion may have been cleared since.
        for name in (MISSION_FILE, CAMERA_FILE):
            (folder / name).unlink(missing_ok=True)
        return
    save_camera(folder / CAMERA_FILE, calibrated_camera(learned, camera))
    save_mission(folder / MISSION_FILE, calibrated_mission(learned, mission, camera))


def calibrated_camera(learned: Mapping[str, Any], told: Camera) -> Camera:
    """The lens, with those of its numbers that a run has estimated."""
    fx, fy = learned.get("focal_length", (told.fx, told.fy))
    cx, cy = learned.get("principal_point", (told.cx, told.cy))
    distortion = tuple(learned.get("distortion", told.distortion))
    return replace(told, fx=fx, fy=fy, cx=cx, cy=cy, distortion=distortion)


def calibrated_mission(learned: Mapping[str, Any], mission: Mission, told: Camera) -> Mission:
    """The mission, with the camera's mount and clock as a run has estimated them."""
    camera = calibrated_camera(learned, told)
    values = mission.model_dump()
    spacecraft = values["spacecraft"]
    spacecraft["camera_mount"] = learned.get("camera_mount", spacecraft["camera_mount"])
    spacecraft["camera"] = {
        "focal_length_sigma": learned.get("focal_length_sigma", 0.0) / camera.focal_px,
        "principal_point_sigma": float(np.max(learned.get("principal_point_sigma", 0.0))),
        "distortion_sigma": learned.get("distortion_sigma", 0.0),
        "clock_offset": learned.get("clock_offset", mission.spacecraft.camera.clock_offset),
        "clock_offset_sigma": learned.get("clock_offset_sigma", 0.0),
    }
    return Mission.model_validate(values)
