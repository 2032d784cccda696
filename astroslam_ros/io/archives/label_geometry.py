"""Where the camera was and how it pointed, from the keywords of Dawn's labels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import spiceypy as spice
from scipy.optimize import least_squares

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import InputError
from astroslam_ros.io.archives import clock
from astroslam_ros.io.archives.geometry import Geometry
from astroslam_ros.io.archives.label import Label

FIT_POSITIONS = 13
FIT_ARC_RAD = 0.1


def from_label(label: Label) -> Geometry:
    """The geometry at a label's START_TIME, which is when its keywords hold."""
    w, x, y, z = _required(label, "QUATERNION", 4, "")
    if abs(np.linalg.norm([w, x, y, z]) - 1) > 1e-3:
        raise InputError("the length is not 1", label.path, "QUATERNION")
    target_I = _required(label, "SC_TARGET_POSITION_VECTOR", 3, "km")
    sun_I = _required(label, "SC_SUN_POSITION_VECTOR", 3, "km")
    target_v_I = label.vector("SC_TARGET_VELOCITY_VECTOR", 3, "km/s")
    return Geometry(
        et=clock.start_et(label),
        r_I=-target_I,
        v_I=None if target_v_I is None else -target_v_I,
        R_IF=rotations.from_quaternion([x, y, z, w]).T,
        heliocentric_position=target_I - sun_I,
    )


def carried_to(ets: Sequence[float], labelled: Sequence[Geometry], gm: float) -> list[Geometry]:
    """Geometries in time order, each moved the short way to its own mid-exposure time."""
    carried = []
    for index, (et, known) in enumerate(zip(ets, labelled, strict=True)):
        others = sorted(
            [*labelled[:index], *labelled[index + 1 :]], key=lambda g: abs(g.et - known.et)
        )
        v_I = _fitted_velocity(known, others, gm) if known.v_I is None else known.v_I
        step_s, turn_rad = et - known.et, np.zeros(3)
        if others:
            turn_rad = (
                rotations.log(known.R_IF.T @ others[0].R_IF) * step_s / (others[0].et - known.et)
            )
        R_IF = known.R_IF @ rotations.exp(turn_rad)
        carried.append(replace(known, et=et, r_I=known.r_I + v_I * step_s, v_I=v_I, R_IF=R_IF))
    return carried


def _required(label: Label, key: str, size: int, unit: str) -> Array:
    vector = label.vector(key, size, unit)
    if vector is None or not vector.any():
        raise InputError(
            "the label has no value, so pass SPICE kernels with --kernels", label.path, key
        )
    return vector


def _fitted_velocity(known: Geometry, nearest_first: Sequence[Geometry], gm: float) -> Array:
    """That of the Kepler orbit through the nearby positions, which are rounded to a metre."""
    if not nearest_first:
        raise InputError("one label with no SC_TARGET_VELOCITY_VECTOR gives no velocity")
    nearest, *farther = nearest_first[: FIT_POSITIONS - 1]
    points = [known, nearest, *(g for g in farther if spice.vsep(g.r_I, known.r_I) < FIT_ARC_RAD)]

    def misfit_m(state: Array) -> Array:
        return np.concatenate(
            [spice.prop2b(gm, state, g.et - known.et)[:3] - g.r_I for g in points]
        )

    chord_I = (nearest.r_I - known.r_I) / (nearest.et - known.et)
    if not np.cross(chord_I, known.r_I).any():  # SPICE cannot propagate a straight fall.
        return chord_I
    fit = least_squares(misfit_m, np.r_[known.r_I, chord_I], x_scale="jac", method="lm")
    _, v_I = np.split(fit.x, 2)
    return v_I
