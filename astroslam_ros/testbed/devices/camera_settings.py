"""What is asked of a camera, and what follows for its calibration."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from astroslam_ros.core.camera import Camera
from astroslam_ros.core.errors import InputError
from astroslam_ros.testbed.devices.pixel_formats import PIXEL_FORMATS


@dataclass(frozen=True)
class CameraSettings:
    """What to ask of a camera, or what it granted."""

    exposure_s: float = 0.01
    gain_db: float = 0.0
    rate_hz: float = 10.0
    region: tuple[int, ...] = (0, 0, 0, 0)
    """x, y, width, height. A width or height of 0 reaches to the sensor's edge."""
    pixel_format: str = "Mono8"
    byte_order: str = "auto"
    """Of 16-bit formats as the camera sends them: auto, little or big."""

    def check(self) -> None:
        """Refuse what no camera could do."""
        period_s = 1 / self.rate_hz if self.rate_hz > 0 else math.inf
        rules = {
            "rate_hz": (0 < self.rate_hz < math.inf, "above zero"),
            "exposure_s": (
                0 < self.exposure_s <= period_s,
                f"above zero and within the frame period of {period_s:.3g} s",
            ),
            "gain_db": (0 <= self.gain_db < math.inf, "zero or more"),
            "region": (
                len(self.region) == 4 and min(self.region) >= 0,
                "x, y, width and height, none below zero",
            ),
            "pixel_format": (
                self.pixel_format in PIXEL_FORMATS,
                f"one of {', '.join(PIXEL_FORMATS)}",
            ),
            "byte_order": (self.byte_order in ("auto", "little", "big"), "auto, little or big"),
        }
        for name, (holds, rule) in rules.items():
            if not holds:
                cause = f"must be {rule}, not {getattr(self, name)}"
                raise InputError(cause, place=f"parameter {name}")

    def departures(self, granted: CameraSettings) -> list[str]:
        """Where the camera's choice differs by more than its rounding."""
        tolerances = {"exposure_s": 2e-5, "gain_db": 0.1, "rate_hz": 0.0}
        return [
            f"{name} is {getattr(granted, name):g}, not {getattr(self, name):g}"
            for name, tolerance in tolerances.items()
            if not math.isclose(
                getattr(self, name), getattr(granted, name), rel_tol=0.02, abs_tol=tolerance
            )
        ]


def calibration_of_region(
    calibration: Camera, region: tuple[int, ...], sensor_size: tuple[int, int]
) -> Camera | None:
    """The intrinsics of a region, from a calibration of the whole sensor or of that region."""
    x, y, width, height = region
    size = (calibration.width, calibration.height)
    if size == (width, height):
        return calibration
    if size != sensor_size:
        return None
    return replace(
        calibration, width=width, height=height, cx=calibration.cx - x, cy=calibration.cy - y
    )
