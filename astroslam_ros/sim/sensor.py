"""From brightness at the focal plane to 8-bit pixels."""

from __future__ import annotations

from typing import Annotated

import cv2
import numpy as np
from pydantic import Field

from astroslam_ros.core.arrays import Array, Image
from astroslam_ros.core.schema import NonNegative, Positive, Section


class Sensor(Section):
    """The optics' blur and the detector's response."""

    blur_px: Annotated[float, Field(ge=0, le=50)] = 0.6
    """The sigma of a Gaussian point-spread function."""
    gain_dn: Positive = 160.0
    """The grey level of ground that faces both the light and the camera."""
    shot_noise_dn: NonNegative = 1.0
    """The sigma at that level. It goes with the root of the signal."""
    read_noise_dn: NonNegative = 0.0
    black_level_dn: NonNegative = 0.0


def expose(brightness: Array, sensor: Sensor, rng: np.random.Generator) -> Image:
    """The image that a sensor records."""
    if sensor.blur_px:
        brightness = cv2.GaussianBlur(brightness, (0, 0), sensor.blur_px)
    image = np.full(brightness.shape, min(round(sensor.black_level_dn), 255), np.uint8)
    # Most of a frame is empty sky, and noise is the dearest step.
    live = np.s_[:] if sensor.read_noise_dn else brightness > 0
    signal = brightness[live]
    sigma_dn = np.sqrt(sensor.shot_noise_dn**2 * signal + sensor.read_noise_dn**2)
    noise_dn = sigma_dn * rng.standard_normal(signal.shape, np.float32)
    level_dn = sensor.black_level_dn + sensor.gain_dn * signal + noise_dn
    image[live] = np.clip(np.rint(level_dn), 0, 255)
    return image
