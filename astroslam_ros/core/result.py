"""What a run leaves: the content of a result folder."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.measurements import Event
from astroslam_ros.core.mission import Mission
from astroslam_ros.core.verdict import UNKNOWN


@dataclass(frozen=True)
class Trajectory:
    """T_GS at N times, with the inertial velocity and the spin where they are known."""

    times_s: Array
    r_SG_G: Array
    q_GS: Array
    v_G: Array | None = None
    w_G: Array | None = None
    pose_covariance_G: Array | None = None
    """N x 6 x 6: position, then rotation."""
    rate_covariance_G: Array | None = None
    """N x 6 x 6: velocity, then spin."""


@dataclass(frozen=True)
class Result:
    """The outcome of a run, with a row for every image."""

    final: Trajectory
    online: Trajectory
    landmarks_G: Array
    timing_s: Array
    """N x 2: the time each image took in the front end and in the back end."""
    keyframes: int
    loop_closures: int
    learned: dict[str, Any]
    """Keys of summary.json: spin, gm and the other estimated constants, each with a sigma."""
    events: tuple[Event, ...]
    settings: dict[str, Any]
    track_samples: dict[float, Array] = field(default_factory=dict)
    """For a bounded number of image times, N x 4: the pixels there and a keyframe before."""
    saved_map: dict[str, Array] = field(default_factory=dict)
    """The arrays of map.npz, from which a later run can start. Empty without vision."""
    verdict: str = UNKNOWN
    """ok, doubtful or failed; unknown for a result that was stored without one."""
    reasons: tuple[str, ...] = ()
    """A sentence for each thing that keeps the verdict from being ok."""
    mission: Mission | None = None
    """After a start-up: the complete mission, refined by the run. It is not stored."""
    assumptions: tuple[str, ...] = ()
    """After a start-up: a sentence for each thing that it assumed or found."""
