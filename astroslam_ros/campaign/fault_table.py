"""The faults that a run can draw from its seed, and the event that should name each.

A fault's size is drawn in the scenario's own terms (its sigmas, its field of view and its interval
between images), so that it matters as much at a real body as in the lab.
"""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import InputError
from astroslam_ros.io.files.text import quoted
from astroslam_ros.sim.scenario import Scenario

Changes = dict[str, Any]
"""Keys of a scenario file."""
Draw = Callable[[Scenario, np.random.Generator], Changes]

ANY_FAULT = "any"

MOUNT, CALIBRATION, CLOCK = "mount_suspect", "calibration_suspect", "clock_suspect"
GYRO, CLUTTER, FIX, BURN = "gyro_suspect", "clutter", "fix_rejected", "burn"
CAUSES = (MOUNT, CALIBRATION, CLOCK, GYRO, CLUTTER, FIX, BURN)

GYRO_BIAS_SIGMAS = (10.0, 50.0)
"""The false turn between two images, in sigmas of the star tracker."""
WRONG_GYRO_AXES = ("z,-x,-y", "-x,-y,-z", "y,x,-z", "x,z,-y", "x,-y,-z")
"""Each spoils y, about which a camera that follows the body turns."""
ROLL_DEG = (1.0, 3.0)
OFF_AXIS_SHARE = (0.05, 0.15)
"""Of the image's width, for a tilted mount and for the principal point."""
FOCAL_FACTOR = (1.15, 1.35)
LATE_INTERVALS = (0.5, 1.5)
OTHER_MODES = (0.5, 0.75)
RIG_SIDES = ("bottom", "top", "left", "right")
RIG_SHARE = (0.1, 0.2)
BRIGHT, DIM = (0.8, 1.2), (0.2, 0.4)
"""The body's own brightness is about 1."""
IMAGES_PER_FIX = 2
BAD_FIXES = (2, 3, 4)
BAD_FIX_SIGMAS = (50.0, 200.0)
BURN_SIGMAS = (5.0, 10.0)
"""In sigmas of the first velocity."""
ONSET_SHARE = (0.25, 0.5)
"""Of the flight, before a burn or the bad fixes."""


@dataclass(frozen=True)
class FaultKind:
    """How one kind of fault is drawn, and what should be said of it."""

    draw: Draw
    cause: str | None
    """The kind of event that names it. None for a flight with nothing wrong."""
    look_alike: str | None = None
    """A cause that the data can hardly tell from it, so that naming both is no mistake."""
    clean: str = "none"
    """The row that has the same sensors and no fault."""


def fault_kinds(names: Sequence[str]) -> tuple[str, ...]:
    """The named kinds in the table's order. ``any`` stands for all that are a fault."""
    for name in names:
        if name not in (*FAULTS, ANY_FAULT):
            cause = f"choose from {', '.join(FAULTS)} or {ANY_FAULT}, not {quoted(name)}"
            raise InputError(cause, "--fault")
    any_fault = ANY_FAULT in names
    return tuple(
        name for name, kind in FAULTS.items() if name in names or (any_fault and kind.cause)
    )


def draw_kind(names: Sequence[str], seed: int) -> str:
    """One of some kinds, each as likely as the others."""
    rng = np.random.default_rng([seed, zlib.crc32(b"kind")])
    return names[int(rng.integers(len(names)))]


def draw_changes(name: str, scenario: Scenario) -> Changes:
    """One fault of a kind. It depends on the scenario's seed, and not on which others are tried."""
    rng = np.random.default_rng([scenario.seed, zlib.crc32(name.encode())])
    return FAULTS[name].draw(scenario, rng)


def _fixed(changes: Changes) -> Draw:
    return lambda scenario, rng: changes


def _gyro_bias(scenario: Scenario, rng: np.random.Generator) -> Changes:
    return {"instruments": {"gyro_bias": _bias_rad_s(scenario, rng).tolist()}}


def _gyro_drift(scenario: Scenario, rng: np.random.Generator) -> Changes:
    ramp = _bias_rad_s(scenario, rng) / _duration_s(scenario)
    return {"instruments": {"gyro_bias_ramp": ramp.tolist()}}


def _gyro_axes(scenario: Scenario, rng: np.random.Generator) -> Changes:
    return {"mistakes": {"gyro_axes": WRONG_GYRO_AXES[scenario.seed % len(WRONG_GYRO_AXES)]}}


def _mount_roll(scenario: Scenario, rng: np.random.Generator) -> Changes:
    return {"mistakes": {"mount_deg": [0.0, 0.0, _sign(rng) * rng.uniform(*ROLL_DEG)]}}


def _mount_tilt(scenario: Scenario, rng: np.random.Generator) -> Changes:
    tilt_rad = _off_axis_px(scenario, rng) / scenario.lens.camera().focal_px
    return {"mistakes": {"mount_deg": [*np.degrees(tilt_rad).tolist(), 0.0]}}


def _focal(scenario: Scenario, rng: np.random.Generator) -> Changes:
    return {"mistakes": {"focal_factor": rng.uniform(*FOCAL_FACTOR) ** _sign(rng)}}


def _principal_point(scenario: Scenario, rng: np.random.Generator) -> Changes:
    return {"mistakes": {"principal_point_px": _off_axis_px(scenario, rng).tolist()}}


def _other_mode(scenario: Scenario, rng: np.random.Generator) -> Changes:
    return {"mistakes": {"other_mode": OTHER_MODES[scenario.seed % len(OTHER_MODES)]}}


def _late_stamps(scenario: Scenario, rng: np.random.Generator) -> Changes:
    late_s = _sign(rng) * rng.uniform(*LATE_INTERVALS) / scenario.rate_hz
    return {"mistakes": {"late_s": round(late_s, 4)}}


def _rig(brightness: tuple[float, float], scenario: Scenario, rng: np.random.Generator) -> Changes:
    side, share = str(rng.choice(RIG_SIDES)), rng.uniform(*RIG_SHARE)
    rig = {"side": side, "share": share, "brightness": rng.uniform(*brightness)}
    return {"clutter": {"rig": rig}}


def _backdrop(key: str, scenario: Scenario, rng: np.random.Generator) -> Changes:
    return {"clutter": {key: rng.uniform(min(DIM), max(BRIGHT))}}


def _good_fixes(scenario: Scenario, rng: np.random.Generator) -> Changes:
    sigma_m = float(np.max(scenario.mission.initial_state.position_sigma))
    fixes = {"interval_s": IMAGES_PER_FIX / scenario.rate_hz, "sigma_m": sigma_m}
    return {"instruments": {"fixes": fixes}}


def _bad_fixes(kind: str, scenario: Scenario, rng: np.random.Generator) -> Changes:
    fault = {
        "kind": kind,
        "start_s": rng.uniform(*ONSET_SHARE) * _duration_s(scenario),
        "duration_s": int(rng.choice(BAD_FIXES)) * IMAGES_PER_FIX / scenario.rate_hz,
        "sigmas": rng.uniform(*BAD_FIX_SIGMAS),
    }
    others = [other.model_dump() for other in scenario.faults]
    return _good_fixes(scenario, rng) | {"faults": [*others, fault]}


def _burn(scenario: Scenario, rng: np.random.Generator) -> Changes:
    size_m_s = rng.uniform(*BURN_SIGMAS) * np.max(scenario.mission.initial_state.velocity_sigma)
    burn = {
        "start_s": rng.uniform(*ONSET_SHARE) * _duration_s(scenario),
        "duration_s": 1 / scenario.rate_hz,
        "delta_v_I": (size_m_s * rotations.unit(rng.standard_normal(3))).tolist(),
        "reported": False,
    }
    return {"flight": {"burns": [*(other.model_dump() for other in scenario.flight.burns), burn]}}


def _bias_rad_s(scenario: Scenario, rng: np.random.Generator) -> Array:
    turn_rad = rng.uniform(*GYRO_BIAS_SIGMAS) * scenario.mission.noise.attitude
    bias: Array = turn_rad * scenario.rate_hz * rotations.unit(rng.standard_normal(3))
    return bias


def _off_axis_px(scenario: Scenario, rng: np.random.Generator) -> Array:
    """(2,): a shift in the image, in any direction."""
    size_px = rng.uniform(*OFF_AXIS_SHARE) * scenario.lens.camera().width
    bearing_rad = rng.uniform(0, 2 * math.pi)
    return np.array([size_px * math.cos(bearing_rad), size_px * math.sin(bearing_rad)])


def _sign(rng: np.random.Generator) -> int:
    return int(rng.choice([-1, 1]))


def _duration_s(scenario: Scenario) -> float:
    return scenario.frames / scenario.rate_hz


FAULTS = {
    "none": FaultKind(_fixed({}), None),
    "good-fixes": FaultKind(_good_fixes, None, clean="good-fixes"),
    "gyro-bias": FaultKind(_gyro_bias, GYRO),
    "gyro-drift": FaultKind(_gyro_drift, GYRO),
    "gyro-axes": FaultKind(_gyro_axes, GYRO),
    "rig-bright": FaultKind(partial(_rig, BRIGHT), CLUTTER),
    "rig-dim": FaultKind(partial(_rig, DIM), CLUTTER),
    "floor": FaultKind(partial(_backdrop, "floor"), CLUTTER),
    "wall": FaultKind(partial(_backdrop, "wall"), CLUTTER),
    "wild-fixes": FaultKind(partial(_bad_fixes, "fix_wild"), FIX, clean="good-fixes"),
    "shifted-fixes": FaultKind(partial(_bad_fixes, "fix_shifted"), FIX, clean="good-fixes"),
    "mount-roll": FaultKind(_mount_roll, MOUNT),
    "mount-tilt": FaultKind(_mount_tilt, MOUNT, look_alike=CALIBRATION),
    "upside-down": FaultKind(_fixed({"mistakes": {"image": "upside_down"}}), MOUNT),
    "mirrored": FaultKind(_fixed({"mistakes": {"image": "mirrored"}}), MOUNT),
    "flipped": FaultKind(_fixed({"mistakes": {"image": "flipped"}}), MOUNT),
    "focal": FaultKind(_focal, CALIBRATION),
    "principal-point": FaultKind(_principal_point, CALIBRATION, look_alike=MOUNT),
    "other-mode": FaultKind(_other_mode, CALIBRATION),
    "late-stamps": FaultKind(_late_stamps, CLOCK),
    "burn": FaultKind(_burn, BURN),
}
