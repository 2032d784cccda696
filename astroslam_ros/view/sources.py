"""What the view node knows besides the estimates: the truth, and the saved result."""

from __future__ import annotations

import time
from collections import deque
from contextlib import suppress
from pathlib import Path

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.result import Result, Trajectory
from astroslam_ros.io.results import read_result
from astroslam_ros.io.truth import poses_at, read_truth

RECENT_POSES = 600
"""Half a minute of ground truth: far more than an estimate is ever late."""


class LiveTruth:
    """The true pose at each estimate's stamp, from a stream that may be ahead of it or behind."""

    def __init__(self) -> None:
        self._recent: deque[Array] = deque(maxlen=RECENT_POSES)
        self._poses: dict[float, Array] = {}
        """Position and quaternion, by the estimate's stamp."""
        self._unmatched_s: list[float] = []

    def want(self, times_s: list[float]) -> None:
        """Keep the poses at these stamps, of which the last is new, and no others."""
        self._poses = {time_s: self._poses[time_s] for time_s in times_s if time_s in self._poses}
        self._unmatched_s = [*self._unmatched_s[-RECENT_POSES:], *times_s[-1:]]

    def add(self, time_s: float, R_GS: Array, r_SG_G: Array) -> bool:
        """Take a true pose. Says whether an estimate has got its own by that."""
        self._recent.append(np.concatenate([[time_s], r_SG_G, rotations.to_quaternion(R_GS)]))
        due_s = [each_s for each_s in self._unmatched_s if each_s <= time_s]
        if not due_s:
            return False
        self._unmatched_s = [each_s for each_s in self._unmatched_s if each_s > time_s]
        rows = np.array(self._recent)
        if found := poses_at(np.array(due_s), rows[:, 0], rows[:, 1:]):
            poses = np.hstack([found.r_SG_G, found.q_GS])
            self._poses.update(zip(found.times_s.tolist(), poses, strict=True))
        return found is not None

    def trajectory(self) -> Trajectory | None:
        """None if no estimate has a true pose."""
        if not self._poses:
            return None
        poses = np.array(list(self._poses.values()))
        return Trajectory(np.array(list(self._poses)), poses[:, :3], poses[:, 3:])


class RunFiles:
    """Reads each once it is there, and the result again whenever it is saved."""

    def __init__(self, output: str) -> None:
        self.output = output
        self._truth_folder: Path | None = None
        self._truth: Trajectory | None = None
        self._flown_truth: Trajectory | None = None
        self._result: Result | None = None
        self._read_s = time.time()  # an older result is of another run

    def find_truth_in(self, folder: str) -> None:
        """Name the sequence or the result that may have a truth/."""
        self._truth_folder = Path(folder, "truth") if folder else None

    def truth(self, is_saved: bool) -> Trajectory | None:
        """The input's; or else the testbed's, which is whole once the flight's result is saved.

        Ask only after the first estimate: the player copies a bag's truth just before it plays.
        """
        if folder := self._truth_folder:
            self._truth_folder, self._truth = None, _truth_in(folder)
        return self._truth or (self._flown_truth if is_saved else None)

    def forget_result(self) -> None:
        """A new run has begun."""
        self._result, self._read_s = None, time.time()

    def result(self) -> Result | None:
        """The latest that was saved since this object was made."""
        with suppress(InputError, OSError):
            saved_s = Path(self.output, "summary.json").stat().st_mtime if self.output else 0.0
            if saved_s > self._read_s:
                self._result, self._read_s = read_result(self.output), saved_s
                self._flown_truth = _truth_in(Path(self.output, "truth"))
        return self._result


def _truth_in(folder: Path) -> Trajectory | None:
    try:
        return read_truth(folder)
    except (InputError, OSError):
        return None
