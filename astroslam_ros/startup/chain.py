"""Follows the ground from picture to picture, with nothing known of the motion."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.frontend.picture import Picture
from astroslam_ros.startup.ball import Ball
from astroslam_ros.startup.matching import Keypoints, match

LINK_RAD = math.radians(7)
"""A picture becomes a link once the body has turned this far. Closer links add only time."""
MAX_LINKS = 16
"""Older ones are let go, which bounds the time that a fit takes."""
MIN_MATCHES = 15
"""Fewer could agree by chance."""
MATCHED_LINKS = 2
"""A link is matched with so many before it, so that a track outlasts one miss."""
RELIEF = 0.4
"""The spread of the visible ground's depth, as a share of its spread along an axis of the image."""
TRIM_ROUNDS, TRIM_MEDIANS = 3, 4.0
"""So many times, the matches that miss by over so many medians are left out."""


class Swing(NamedTuple):
    """The rough turn of the body between two distant views: a tilt, and then a roll.

    Two such views show the roll, and the axis of the tilt. They show neither the tilt's sign, nor
    its size, since a larger tilt of flatter ground looks the same. So its size is a guess.
    """

    tilt_L: Array
    """(3,): a rotation vector across the line of sight."""
    roll_rad: float

    @property
    def angle_rad(self) -> float:
        """Of both together."""
        return math.hypot(*self.tilt_L, self.roll_rad)

    @staticmethod
    def of(old: Array, new: Array) -> Swing:
        """From matches (N, 2), as x / z and y / z in each view's frame L.

        The tilt moves no ground along its axis. With n the axis in the old view and n' in the new,
        n . old = n' . new for every match, so (n, -n') is the direction in which (old, new) varies
        least. Across the axis, ground moves by the tilt times its depth.
        """
        both = np.hstack([old, new])
        kept = np.ones(len(both), bool)
        for _ in range(TRIM_ROUNDS):
            centred = both - both[kept].mean(axis=0)
            _, _, (*_, least) = np.linalg.svd(centred[kept], full_matrices=False)
            misses = np.abs(centred @ least)
            kept = misses <= TRIM_MEDIANS * np.median(misses)
        # As complex numbers, a division takes one direction to the real axis.
        axis, minus_new_axis = least[::2] + 1j * least[1::2]
        olds, news = (centred[kept, ::2] + 1j * centred[kept, 1::2]).T
        moved = (news / -minus_new_axis - olds / axis).imag * abs(axis)
        tilt = np.std(moved) / (RELIEF * np.std(olds) / math.sqrt(2)) * axis / abs(axis)
        return Swing(np.array([tilt.real, tilt.imag, 0.0]), float(np.angle(-minus_new_axis / axis)))


class Link(NamedTuple):
    """A picture that is kept."""

    time_s: float
    ball: Ball
    keypoints: Keypoints
    rays_C: Array
    """(N, 3), of each keypoint."""
    ids: Array
    """(N,): the same for the same ground."""
    swing: Swing
    """Since the link before."""

    def seen_L(self, rows: Array) -> Array:
        """(M, 2): x / z and y / z of some keypoints, for a camera that looks at the ball."""
        x, y, z = (self.rays_C[rows] @ self.ball.R_CL).T
        return np.column_stack([x / z, y / z])


class Chain:
    """An unbroken run of pictures, each matched with the links before it."""

    def __init__(self, camera: Camera) -> None:
        self.links: list[Link] = []
        self.unlinked_rad = 0.0
        """How far the body had turned since the last link, in the last picture that matched."""
        self._camera = camera
        self._next_id = 0

    @property
    def turn_rad(self) -> float:
        """Roughly how far the body has turned before the camera, over all the links."""
        return sum(link.swing.angle_rad for link in self.links[1:])

    def add(self, time_s: float, picture: Picture) -> bool:
        """Match a later picture, and keep it if the body has turned. False if it does not match."""
        keypoints = Keypoints.of(picture)
        if len(keypoints.pixels) < MIN_MATCHES:
            return False
        ids = self._next_id + np.arange(len(keypoints.pixels))
        rays_C, ball = self._camera.rays(keypoints.pixels), Ball.of(picture, self._camera)
        link = Link(time_s, ball, keypoints, rays_C, ids, Swing(np.zeros(3), 0.0))
        for age, old in enumerate(reversed(self.links[-MATCHED_LINKS:])):
            olds, news = match(old.keypoints, keypoints)
            if not age:
                if len(olds) < MIN_MATCHES or time_s <= old.time_s:
                    return False
                link = link._replace(swing=Swing.of(old.seen_L(olds), link.seen_L(news)))
                if link.swing.angle_rad < LINK_RAD:
                    self.unlinked_rad = link.swing.angle_rad
                    return True
            is_free = (ids[news] >= self._next_id) & ~np.isin(old.ids[olds], ids)
            ids[news[is_free]] = old.ids[olds[is_free]]
        self._next_id, self.unlinked_rad = self._next_id + len(ids), 0.0
        self.links = [*self.links, link][-MAX_LINKS:]
        return True
