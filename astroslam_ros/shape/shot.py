"""What the reconstruction is given of each image."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from astroslam_ros.core.arrays import Array, Image
from astroslam_ros.core.pose import CameraPose


@dataclass(frozen=True, eq=False)
class Shot:
    """One image of the run, not yet read."""

    pose: CameraPose
    sun_G: Array | None
    """(3,): the unit vector toward the Sun, if it is known."""
    image: Callable[[], Image]
    """Reads the image as the camera gave it. It is called at most once, and in the shots' order.
    If it raises InputError, the shot is left out."""
