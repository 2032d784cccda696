"""A keyframe's features, with all it takes to find them in another image."""

from __future__ import annotations

import io
from dataclasses import dataclass, fields, replace
from typing import Protocol, runtime_checkable

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.estimates import Landmarks
from astroslam_ros.core.measurements import Swirl
from astroslam_ros.core.pose import CameraPose
from astroslam_ros.frontend.picture import Picture
from astroslam_ros.frontend.portrait import Portrait


@dataclass(frozen=True)
class Features:
    """Rows that describe features in one image."""

    ids: Array
    pixels: Array
    looks: Array
    """What a matcher knows them by: patches or descriptors."""
    slopes: Array
    """N x 2: how the ground's depth grows across the image, in pixels a pixel."""

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, rows: Array | slice) -> Features:
        return Features(*(getattr(self, field.name)[rows] for field in fields(self)))

    def __add__(self, other: Features) -> Features:
        names = [field.name for field in fields(self)]
        return Features(*(np.concatenate([getattr(self, n), getattr(other, n)]) for n in names))


@dataclass
class View:
    """A keyframe. Its pose and depths are first guesses until the back end has answered."""

    time_s: float
    features: Features
    corner_px: Array
    grain_px: float
    coarse: Array
    centre_px: Array
    pose: CameraPose
    depths_m: Array
    mapped: Array
    """Which depths come from a landmark, and not from the neighbours."""
    portrait: Portrait | None = None
    """For matching by looks alone. The views of an older map have none."""

    @staticmethod
    def of(
        time_s: float, features: Features, picture: Picture, pose: CameraPose, depths_m: Array
    ) -> View:
        """A new keyframe, whose depths are guesses."""
        mapped = np.zeros(len(features), bool)
        return View(
            time_s,
            features,
            picture.corner_px,
            picture.grain_px,
            picture.coarse,
            picture.centre_px,
            pose,
            depths_m,
            mapped,
            Portrait.of(picture),
        )

    def points_G(self, camera: Camera, deeper_m: Array | float = 0.0) -> Array:
        """Where the features are on the body, or would be if they lay deeper."""
        depths_m = self.depths_m + deeper_m
        return self.pose.to_body(camera.rays(self.features.pixels) * depths_m[:, None])

    def size_m(self, camera: Camera) -> float:
        """About the radius of the ground that it shows: a third of the picture's longer side."""
        return 2 * max(self.coarse.shape) / 3 / camera.focal_px * float(np.median(self.depths_m))

    def rows_of(self, ids: Array) -> Array:
        """The rows that hold these ids."""
        order = np.argsort(self.features.ids)
        rows: Array = order[np.searchsorted(self.features.ids, ids, sorter=order)]
        return rows

    def select(self, rows: Array) -> View:
        """The view with only some of its features."""
        return replace(
            self,
            features=self.features[rows],
            depths_m=self.depths_m[rows],
            mapped=self.mapped[rows],
        )

    def learn_depths(self, landmarks: Landmarks) -> None:
        """Take the depths of the features that are landmarks. The rest copy their nearest."""
        _, rows, known = np.intersect1d(self.features.ids, landmarks.ids, return_indices=True)
        self.depths_m[rows] = self.pose.to_camera(landmarks.points_G[known])[:, 2]
        self.mapped[rows] = True
        if len(rows) and not self.mapped.all():
            # |a - b|^2 = |a|^2 - 2 a.b + |b|^2, and the first term is the same for every b.
            a, b = self.features.pixels[~self.mapped], self.features.pixels[self.mapped]
            nearest = (np.sum(b * b, axis=1) - 2 * a @ b.T).argmin(axis=1)
            self.depths_m[~self.mapped] = self.depths_m[self.mapped][nearest]

    def to_bytes(self, **extras: Array) -> bytes:
        """The view and any further arrays, as an .npz file."""
        arrays = vars(self.features) | vars(self.pose) | vars(self) | extras
        del arrays["features"], arrays["pose"], arrays["portrait"]
        if self.portrait:
            arrays |= {
                "portrait_grey": self.portrait.grey,
                "portrait_scale": self.portrait.scale,
            }
        stream = io.BytesIO()
        np.savez(stream, **arrays)
        return stream.getvalue()

    @staticmethod
    def from_bytes(data: bytes) -> tuple[View, dict[str, Array]]:
        """The inverse of ``to_bytes``."""
        arrays = dict(np.load(io.BytesIO(data), allow_pickle=False))
        for name, kind in (("features", Features), ("pose", CameraPose)):
            arrays[name] = kind(*(arrays.pop(field.name) for field in fields(kind)))
        arrays["portrait"] = None
        if "portrait_grey" in arrays:
            grey, scale = arrays.pop("portrait_grey"), float(arrays.pop("portrait_scale"))
            arrays["portrait"] = Portrait(grey, arrays["corner_px"], scale)
        return View(*(arrays.pop(field.name) for field in fields(View))), arrays


class Matcher(Protocol):
    """A way to pick features and to find them again."""

    def detect(self, picture: Picture, allowed: Array, taken: Features | None) -> Features:
        """New features where ``allowed`` (as ``picture.usable``), with ids counting from zero."""

    def match(self, view: View, picture: Picture, pose: CameraPose, search: bool) -> Features:
        """Those of a view's features found in a picture taken from about this pose.

        With ``search`` off the pose is good to a pixel or so.
        """


@runtime_checkable
class FineMatcher(Matcher, Protocol):
    """A matcher that can follow any pixel, to a fraction of its size. It is asked for more."""

    def describe(self, ids: Array, pixels: Array, picture: Picture) -> Features:
        """Features at given pixels (N, 2)."""

    def swirl(
        self, view: View, picture: Picture, pose: CameraPose, found: Features
    ) -> Swirl | None:
        """How far moving shadows have rolled the features that ``match`` found, if they show it."""
