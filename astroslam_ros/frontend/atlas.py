"""The views that are remembered for closing loops."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.pose import CameraPose
from astroslam_ros.frontend.view import View
from astroslam_ros.frontend.words import Bag, Signature

SUN_WEIGHT = 1.0
"""How much a degree of change in the light counts, beside a degree of change in the viewpoint."""


@dataclass
class Place:
    """A remembered view, and the record of its use."""

    view: View
    signature: Signature
    bag: Bag
    sun_G: Array
    """Toward the light, or zero if that is unknown."""
    attitude_sigma_rad: float
    frame: float = -math.inf
    travelled_rad: float = -math.inf
    """How far the viewpoint had travelled when this place was last remembered or found."""
    distance_rad: float = 0.0
    """How unlike the two views were then."""

    def unlikeness_rad(self, pose: CameraPose, sun_G: Array) -> float:
        """How far the viewpoint and the light have moved from this place's."""
        known = sun_G.any() and self.sun_G.any()
        sun_rad = math.acos(np.clip(sun_G @ self.sun_G, -1, 1)) if known else 0.0
        return math.hypot(self.view.pose.parallax_rad(pose), SUN_WEIGHT * sun_rad)

    def to_bytes(self) -> bytes:
        """The place, for the saved map."""
        return self.view.to_bytes(
            orb_pixels=self.signature.pixels,
            orb_descriptors=self.signature.descriptors,
            sun_G=self.sun_G,
            attitude_sigma_rad=np.array(self.attitude_sigma_rad),
        )

    @staticmethod
    def from_bytes(data: bytes) -> Place:
        """The inverse of ``to_bytes``."""
        view, extras = View.from_bytes(data)
        signature = Signature(extras["orb_pixels"], extras["orb_descriptors"])
        sigma_rad = float(extras["attitude_sigma_rad"])
        return Place(view, signature, signature.bag(), extras["sun_G"], sigma_rad)
