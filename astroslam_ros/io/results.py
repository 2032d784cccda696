"""The result folder."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.estimates import Estimate
from astroslam_ros.core.measurements import Event
from astroslam_ros.core.result import Result, Trajectory
from astroslam_ros.core.verdict import UNKNOWN, Verdict
from astroslam_ros.io import found, shape_files
from astroslam_ros.io.calibrated import CAMERA_FILE, MISSION_FILE, write_calibrated
from astroslam_ros.io.files.destinations import Layout, check_destination, make_room
from astroslam_ros.io.formats import ply
from astroslam_ros.io.formats.array_files import read_arrays, write_arrays
from astroslam_ros.io.formats.summary import Provenance, Summary, read_summary, write_summary
from astroslam_ros.io.tabular import tables, trajectories
from astroslam_ros.io.tabular.times import format_time

_TIMING = ("frontend_s", "backend_s")

_WRITTEN = (
    *("trajectory.tum", "trajectory.csv", "online.tum", "online.csv", "landmarks.ply"),
    *("timing.csv", "tracks.npz", "map.npz", "summary.json", MISSION_FILE, CAMERA_FILE),
    *(found.MISSION_FILE, found.CAMERA_FILE),
)
_ADDED_BY_OTHERS = ("tracking.csv", "report.html")


def is_result(folder: Path) -> bool:
    """Whether a run, finished or not, has written to a folder."""
    if (folder / "online.tum").exists() or (folder / "online.csv").exists():
        return True
    try:
        return {"format", "frames"} <= read_summary(folder).model_fields_set
    except InputError:
        return False


def prepare_output(
    folder: Path | str,
    overwrite: bool = False,
    with_truth: bool = False,
    inputs: Iterable[Path | str] = (),
) -> Path | None:
    """Make a folder ready for a run.

    An earlier result moves to a numbered sibling, which is logged and returned; ``overwrite``
    deletes it instead. Files that are no part of a result stay. ``with_truth`` says that the
    run will write truth/. A found mission or camera among the run's ``inputs`` stays too, since
    the user may have refined it.
    """
    folder, read = Path(folder), {Path(path).resolve() for path in inputs}
    kept = [n for n in (found.MISSION_FILE, found.CAMERA_FILE) if (folder / n).resolve() in read]
    layout = _layout(folder, with_truth)
    entries = [entry for entry in layout.entries if entry not in kept]
    return make_room(folder, replace(layout, entries=entries), overwrite)


def check_output(folder: Path | str, overwrite: bool = False) -> None:
    """Refuse a folder that ``prepare_output`` would refuse, but create and move nothing."""
    folder = Path(folder)
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))
    if nearest == folder:
        layout = _layout(folder, with_truth=False)
        check_destination(folder, layout, overwrite)
        beside = folder.absolute().parent
        if layout.present(folder) and not (overwrite or os.access(beside, os.W_OK)):
            cause = f"cannot move the earlier result aside, since {beside} is not writable"
            raise InputError(f"{cause}: choose another folder, or overwrite it", folder)
    elif not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise InputError(f"cannot create the output folder: {nearest} takes no new folder", folder)


def _layout(folder: Path, with_truth: bool) -> Layout:
    entries = list(_WRITTEN)
    if is_result(folder):
        entries += [*_ADDED_BY_OTHERS, *shape_files.own_files(folder)]
    if _holds_a_runs_truth(folder):
        entries.append("truth")
    elif with_truth and (folder / "truth").exists():
        raise InputError("holds a truth/ that no run wrote: choose another folder", folder)
    return Layout("result", entries, is_result)


class OnlineLog:
    """Adds each estimate to online.tum and online.csv at once, so that a kill loses none."""

    def __init__(self, folder: Path | str) -> None:
        self._folder = Path(folder)
        self._folder.mkdir(parents=True, exist_ok=True)

    def append(self, estimate: Estimate) -> None:
        """Add a whole row to each file. Raises OSError if the disk takes no more."""
        state = estimate.state
        row = Trajectory(
            np.array([state.time_s]),
            state.r_SG_G[None],
            rotations.to_quaternion(state.R_GS)[None],
            state.v_G[None],
            state.w_G[None],
            estimate.pose_covariance_G[None],
            estimate.rate_covariance_G[None],
        )
        trajectories.append_trajectory(*_paths(self._folder, "online"), row)


def write_result(folder: Path | str, result: Result, provenance: Provenance | None = None) -> None:
    """Write every file whole, and the summary last: its presence marks a finished result."""
    folder = Path(folder)
    if provenance and result.mission:
        provenance = replace(provenance, mission=result.mission, told_mission=None)
    in_radii = provenance is not None and provenance.mission.length_unit != "metre"
    trajectories.write_trajectory(*_paths(folder, "trajectory"), result.final)
    trajectories.write_trajectory(*_paths(folder, "online"), result.online)
    ply.write_points(
        folder / "landmarks.ply", result.landmarks_G, found.IN_BODY_RADII if in_radii else ""
    )
    tables.write_table(folder / "timing.csv", _TIMING, result.online.times_s, result.timing_s)
    if result.track_samples:
        samples = {format_time(time_s): rows for time_s, rows in result.track_samples.items()}
        write_arrays(folder / "tracks.npz", "tracks", samples)
    if result.saved_map:
        write_arrays(folder / "map.npz", "map", result.saved_map)
    if provenance and provenance.camera:
        mission = provenance.told_mission or provenance.mission
        write_calibrated(folder, result.learned, mission, provenance.camera)
    found.write_found(folder, result, provenance.camera if provenance else None)
    write_summary(folder / "summary.json", result, provenance)


def read_result(folder: Path | str) -> Result:
    """Read a result folder.

    Where a killed run left only one of the final and online trajectories, it stands for both,
    and an event of the kind "incomplete" says so.
    """
    folder = Path(folder)
    stored = {
        name: trajectories.read_trajectory(*_paths(folder, name))
        for name in ("trajectory", "online")
        if (folder / f"{name}.tum").exists()
    }
    if not stored:
        cause = "not a result: it has no trajectory.tum" if folder.is_dir() else "no such folder"
        raise InputError(cause, folder)
    present, stand_in = next(iter(stored.items()))
    summary = read_summary(folder)
    events = [Event(event.time, event.kind, event.message) for event in summary.events]
    for missing in {"trajectory", "online"} - set(stored):
        message = f"the run left no {missing}.tum, so {present}.tum stands in for it"
        events.append(Event(float(stand_in.times_s[-1]), "incomplete", message))
    online = stored.get("online", stand_in)
    landmarks, tracks = folder / "landmarks.ply", folder / "tracks.npz"
    samples = read_arrays(tracks, "tracks") if tracks.exists() else {}
    verdict = _stored_verdict(summary, len(online.times_s))
    return Result(
        final=stored.get("trajectory", stand_in),
        online=online,
        landmarks_G=ply.read_ply(landmarks).vertices if landmarks.exists() else np.empty((0, 3)),
        timing_s=_read_timing(folder / "timing.csv", len(online.times_s)),
        keyframes=summary.keyframes,
        loop_closures=summary.loop_closures,
        learned=dict(summary.model_extra or {}),
        events=tuple(events),
        settings=summary.settings,
        track_samples={float(time): rows for time, rows in samples.items()},
        saved_map=load_map(folder) if (folder / "map.npz").exists() else {},
        verdict=verdict.level,
        reasons=verdict.reasons,
        assumptions=tuple(summary.assumptions),
    )


def load_map(path: Path | str) -> dict[str, Array]:
    """The saved map in a map.npz, or in the result folder that holds one."""
    path = Path(path)
    return read_arrays(path / "map.npz" if path.is_dir() else path, "map")


def _stored_verdict(summary: Summary, frames: int) -> Verdict:
    """A live run may have been saved, have gone on, and then have been killed."""
    if frames > summary.frames:
        return Verdict(UNKNOWN, ("The run did not finish, so it was not judged.",))
    if "verdict" not in summary.model_fields_set:
        return Verdict(UNKNOWN, ("The result holds no verdict: run its input again to get one.",))
    return Verdict(summary.verdict, tuple(summary.reasons))


def _holds_a_runs_truth(folder: Path) -> bool:
    """Only a run on topics, live or from a bag, writes truth/. Any other is the user's."""
    if not is_result(folder) or (folder / "images.csv").exists():
        return False
    try:
        summary = read_summary(folder)
    except InputError:
        return False
    if summary.input and Path(summary.input).resolve() == folder.resolve():
        return False  # a folder of images that is its own output
    return not (summary.input and Path(summary.input, "images.csv").exists())


def _paths(folder: Path, name: str) -> tuple[Path, Path]:
    return folder / f"{name}.tum", folder / f"{name}.csv"


def _read_timing(path: Path, frames: int) -> Array:
    """A row for each frame: NaN where the run left none."""
    timing_s = np.full((frames, 2), np.nan)
    if path.exists():
        rows = tables.read_table(path, _TIMING, finite=False).values[:frames]
        timing_s[: len(rows)] = rows
    return timing_s
