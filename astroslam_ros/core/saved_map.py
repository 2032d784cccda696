"""The map a run leaves, from which a later run can start."""

from __future__ import annotations

import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields
from zipfile import BadZipFile

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.pose import CameraPose
from astroslam_ros.core.settings import FrontendSettings

FIRST_SAVED_TIME_S = -2e9
"""A saved view is named by a time that no image can have: this one, or an earlier."""
KEPT_TIMES = "kept_times_s"
"""The array of a view's record that holds the stamp of every view then remembered. The front end
owns that list, and the back end keeps a pose for exactly the views that it names."""


@dataclass(frozen=True)
class SavedMap:
    """Landmarks, and the N remembered views from which they can be recognised."""

    landmark_ids: Array
    landmarks_G: Array
    R_CG: Array
    r_GC_C: Array
    covariance: Array
    """6N x 6N: each view's right perturbation of T_CG, rotation first, in radians and metres."""
    view_bytes: Array
    """uint8: the front end's record of each view, end to end."""
    view_ends: Array
    front_end: Array
    """Text that names the camera and the tracker, which a later run must share.

    If the run estimated another focal length, a second line names the camera with that."""

    def to_arrays(self) -> dict[str, Array]:
        """The arrays of map.npz. The format's version is added and checked with the file."""
        return dict(vars(self))

    @staticmethod
    def from_arrays(arrays: Mapping[str, Array], front_end: str) -> SavedMap:
        """Check the content of map.npz against the front end that is to use it."""
        names = [field.name for field in fields(SavedMap)]
        if missing := [name for name in names if name not in arrays]:
            raise InputError(f"this is no saved map: it lacks {missing[0]}", "map")
        if front_end not in (makers := str(arrays["front_end"]).split("\n")):
            raise InputError(f"it was made with {makers[0]}, not {front_end}", "map")
        saved = SavedMap(*(arrays[name] for name in names))
        views, points = saved.view_ends.size, saved.landmark_ids.size
        shapes = {
            "landmarks_G": (points, 3),
            "R_CG": (views, 3, 3),
            "r_GC_C": (views, 3),
            "covariance": (6 * views, 6 * views),
            "view_bytes": (saved.view_ends.max(initial=0),),
        }
        for name, shape in shapes.items():
            if arrays[name].shape != shape or not np.isfinite(arrays[name]).all():
                raise InputError("it is damaged: this array does not fit the others", "map", name)
        return saved

    @staticmethod
    @contextmanager
    def checked() -> Iterator[None]:
        """Around the use of a map's content, which may be damaged within its arrays."""
        try:
            yield
        except (ValueError, KeyError, EOFError, BadZipFile) as error:
            raise InputError(f"it is damaged: {error}", "map") from error

    def views(self) -> list[tuple[float, CameraPose, bytes]]:
        """Each view's name (a time that no image can have), pose and record."""
        records = np.split(self.view_bytes, self.view_ends[:-1])
        return [
            (FIRST_SAVED_TIME_S - n, CameraPose(self.R_CG[n], self.r_GC_C[n]), records[n].tobytes())
            for n in range(len(self.view_ends))
        ]


def view_time_s(record: bytes) -> float:
    """The stamp in the front end's record of a view, which is an .npz file."""
    return float(np.load(io.BytesIO(record))["time_s"])


def kept_times_s(record: bytes) -> list[float] | None:
    """The record's ``KEPT_TIMES``. None for one from release 0.1.0, which has no such list."""
    arrays = np.load(io.BytesIO(record))
    return list(arrays[KEPT_TIMES].tolist()) if KEPT_TIMES in arrays else None


def describe_front_end(camera: Camera, settings: FrontendSettings) -> str:
    """What the remembered views depend on."""
    patch = f" (radius {settings.patch.radius_px} px)" if settings.tracker == "patch" else ""
    return (
        f"the {settings.tracker} tracker{patch} and a {camera.width} x {camera.height} camera "
        f"of focal length {camera.focal_px:.0f} px"
    )
