"""A GIF or a video as a series of images, each shown once, with their times."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import cv2
import numpy as np

from astroslam_ros.core.arrays import Array, Image
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.mission import Mission
from astroslam_ros.io.calibration import load_rig
from astroslam_ros.io.footage import decoders
from astroslam_ros.io.mission import load_mission
from astroslam_ros.io.notes import Notes, evenly_spaced, spacing
from astroslam_ros.io.recording import Recording, StoredImage
from astroslam_ros.io.rig import Rig
from astroslam_ros.io.stand_ins import (
    ASSUMED_MISSION,
    WITHOUT_ATTITUDE,
    WITHOUT_CAMERA,
    StandIns,
    needs_attitude,
)

BLOCK_PX = 8
"""A frame's change is the most by which the mean of any such square differs from the last."""
CODEC_LEVELS = 8.0
"""Of 255. A lossy codec changes a frame that it repeats by up to about 3."""
REPEAT_SHARE = 0.2
"""Of the usual change between two images. Slow motion thus does not pass for repeats."""
THUMBNAIL_PX = (32, 32)
"""Each frame is kept at this size, to tell whether it is shown again later."""
REPLAY_SHARE, MIN_REPLAYS = 0.1, 3
"""Of the usual change between two images. A real second turn seldom comes so near to the first."""
TICKS_S = (0.001, 0.01)
"""To which Matroska and GIF round their times."""


def is_film(path: Path) -> bool:
    """Whether a file's name is that of a video or an animation."""
    return path.suffix.lower() in (*decoders.VIDEO_SUFFIXES, *decoders.ANIMATION_SUFFIXES)


def open_film(
    path: Path, mission: Path | None, camera: Path | None, stand_ins: StandIns
) -> Recording:
    """A film has only images, so files or stand-ins give the rest."""
    range_m, notes = stand_ins.range_m, Notes(path)
    the_mission = load_mission(mission, range_m) if mission else Mission.from_pictures(range_m)
    if needs_attitude(the_mission):
        raise InputError(f"holds no attitude; {WITHOUT_ATTITUDE}", path)
    if not (camera or stand_ins.focal_px):
        raise InputError(f"holds no calibration: {WITHOUT_CAMERA}", path)
    film = Film(path, stand_ins.interval_s, notes)
    rig = load_rig(camera) if camera else Rig(*stand_ins.camera(film.images(), notes))
    recording = Recording(
        path=path,
        mission=the_mission,
        mission_source=str(mission or ASSUMED_MISSION),
        camera=rig.camera,
        camera_source=rig.source,
        streams={},
        frame_times_s=film.times_s,
        images=film.images,
        events=tuple(notes.events(film.times_s[0])),
        truth=lambda: None,
    )
    return rig.mounted(recording)


class Film:
    """Decoded once when it is opened, for the times, and again whenever its images are wanted."""

    def __init__(self, path: Path, interval_s: float | None, notes: Notes) -> None:
        self._path = path
        shown_s, changes, thumbnails = self._survey(notes)
        self._is_new = ~_are_repeats(changes)
        count = int(self._is_new.sum())
        if count < 2:
            raise InputError("holds a single image: give a folder of images, or a video", path)
        if repeats := len(changes) - count:
            notes.assume(f"{repeats} frames only repeat the one before, and are left out.")
        replays = np.flatnonzero(self._is_new)[_first_showing(thumbnails[self._is_new]) :]
        if len(replays) >= MIN_REPLAYS:
            self._is_new[replays], count = False, count - len(replays)
            notes.assume(
                f"From frame {replays[0] + 1} on, the film plays its images again, in a loop or "
                "backward. That part is left out."
            )
        if interval_s is not None:
            self.times_s = evenly_spaced(count, interval_s, notes)
            return
        self.times_s = np.round(_without_rounding(shown_s)[self._is_new], 9)
        if not np.all(np.diff(self.times_s) > 0):
            raise InputError("its frames have no times of their own: give --interval SECONDS", path)
        notes.assume(
            f"Times are the file's own: {spacing(self.times_s)}. If it is a time-lapse, the period "
            "and the speeds are those of its playback: --interval gives the true time."
        )

    def images(self) -> Iterator[StoredImage]:
        """The images, less the repeats and the replays."""
        times_s = iter(self.times_s.tolist())
        numbered = enumerate(decoders.frames(self._path, []), start=1)
        for is_new, (number, shown) in zip(self._is_new, numbered, strict=False):
            if is_new:
                source = f"{self._path}: frame {number}"
                yield StoredImage(next(times_s), source, partial(np.asarray, shown.image))

    def _survey(self, notes: Notes) -> tuple[Array, Array, Array]:
        """For each frame: its time, its change (infinite for the first) and a thumbnail."""
        times_s, changes, thumbnails, problems, before = [], [], [], list[str](), np.empty(0)
        for shown in decoders.frames(self._path, problems):
            means = _block_means(shown.image)
            changes.append(np.abs(means - before).max() if means.shape == before.shape else np.inf)
            times_s.append(shown.time_s)
            thumbnails.append(cv2.resize(means, THUMBNAIL_PX, interpolation=cv2.INTER_AREA).ravel())
            before = means
        if not times_s:
            cause = "no frame can be decoded: the file is damaged, or OpenCV lacks its codec"
            raise InputError(cause, self._path)
        for problem in problems:
            notes.warn(problem)
        return np.array(times_s), np.array(changes), np.array(thumbnails)


def _block_means(image: Image) -> Array:
    size = [max(side // BLOCK_PX, 1) for side in reversed(image.shape)]
    return cv2.resize(image.astype(np.float32), size, interpolation=cv2.INTER_AREA)


def _are_repeats(changes: Array) -> Array:
    """A video of a few images a second shows each for several frames, as if the body stopped."""
    clear = changes[np.isfinite(changes) & (changes > CODEC_LEVELS)]
    # A lone cut, as after a title, says nothing of how much the images differ.
    is_usual = len(clear) > max(2, 0.01 * len(changes))
    limit = min(CODEC_LEVELS, REPEAT_SHARE * float(np.median(clear))) if is_usual else 0.0
    repeats: Array = changes <= limit
    return repeats


def _first_showing(thumbnails: Array) -> int:
    """How many images (N, pixels) come before the rest only show earlier ones again.

    A loop's seam would pass for one more step, and the length of the loop for the period.
    """
    limit = REPLAY_SHARE * np.median(np.linalg.norm(np.diff(thumbnails, axis=0), axis=1))
    for last in reversed(range(1, len(thumbnails))):
        if np.linalg.norm(thumbnails[:last] - thumbnails[last], axis=1).min() >= limit:
            return last + 1
    return 1


def _without_rounding(times_s: Array) -> Array:
    """Times that are even but for the container's tick, such as 0, 33, 67 and 100 ms, made even."""
    even_s = np.linspace(times_s.min(), times_s.max(), len(times_s))
    for tick_s in TICKS_S:
        are_ticks = np.allclose(times_s / tick_s, np.round(times_s / tick_s), rtol=0, atol=1e-3)
        steps_s = np.diff(times_s)
        if are_ticks and steps_s.min() > tick_s and np.abs(times_s - even_s).max() < tick_s:
            return even_s
    return times_s
