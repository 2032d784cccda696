"""The views that are remembered for closing loops."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.frontend.view import View
from astroslam_ros.frontend.words import Bag, Signature


@dataclass(eq=False)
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
    retry_within_rad: float = 0.0
    """On this pass it is sought again if the views become this much alike."""

    @cached_property
    def outlook(self) -> Array:
        """2 x 3: the directions, in G, of the camera and of the light."""
        return np.array([self.view.pose.toward_camera_G, self.sun_G])

    def to_bytes(self, **extras: Array) -> bytes:
        """The place and any further arrays, for the back end and the saved map."""
        return self.view.to_bytes(
            orb_pixels=self.signature.pixels,
            orb_descriptors=self.signature.descriptors,
            sun_G=self.sun_G,
            attitude_sigma_rad=np.array(self.attitude_sigma_rad),
            **extras,
        )

    @staticmethod
    def from_bytes(data: bytes) -> Place:
        """The inverse of ``to_bytes``."""
        view, extras = View.from_bytes(data)
        signature = Signature(extras["orb_pixels"], extras["orb_descriptors"])
        sigma_rad = float(extras["attitude_sigma_rad"])
        return Place(view, signature, signature.bag(), extras["sun_G"], sigma_rad)
