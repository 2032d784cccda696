"""``astroslam run --view``: what the run hands to the view, and when."""

from __future__ import annotations

import os
import sys
import time
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
import typer

from astroslam_ros.cli.interrupts import StopRequest
from astroslam_ros.cli.telling import warn
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.estimates import Estimate
from astroslam_ros.core.measurements import Frame, Measurement
from astroslam_ros.core.result import Result
from astroslam_ros.io.recording import Recording
from astroslam_ros.view.camera_picture import corner_rays
from astroslam_ros.view.link import Link
from astroslam_ros.view.snapshot import OnlinePath, fits_truth, result_fields

if TYPE_CHECKING:
    from astroslam_ros.navigator import Navigator

KEPT_PIXELS = 2**27
"""Of the images that were read and await their estimate. Only a start-up holds many back."""
UNWATCHED_S = 30.0
"""How long the view of a finished run waits for a browser."""
RELOAD_S = 3.0


class RunView:
    """It only reads from the navigator, and only when a browser is ready for another drawing."""

    def __init__(self, recording: Recording, host: str, port: int) -> None:
        self._recording = recording
        self._link = Link(host, port)
        self._address: str | None = None
        self._path = OnlinePath()
        self._latest: tuple[Navigator, Estimate] | None = None
        pixels = recording.camera.width * recording.camera.height
        self._frames: deque[Frame] = deque(maxlen=max(KEPT_PIXELS // pixels, 8))
        self._frame: Frame | None = None

    def open(self) -> None:
        """Print the address. Raises an InputError if the view cannot listen where it was told."""
        self._address = self._link.open()
        if self._address is None:
            warn("the view did not start. The run goes on without it.")
            return
        typer.echo(f"View: {self._address}")
        recording, truth = self._recording, None
        if fits_truth(recording.mission):
            try:
                truth = recording.truth()
            except InputError as error:
                warn(f"the view shows no truth: {error}")
        self._link.send(truth=truth, corners_C=corner_rays(recording.camera))

    def noting_frames(self, measurements: Iterable[Measurement]) -> Iterator[Measurement]:
        """The same measurements. Their images are kept until their estimates come."""
        for measurement in measurements:
            if isinstance(measurement, Frame):
                self._frames.append(measurement)
                is_seeking = self._latest is None and self._recording.mission.unknown
                if is_seeking and self._link.is_wanted and measurement.image is not None:
                    sight = measurement.image, np.empty((0, 2)), np.empty(0, bool)
                    self._link.send(activity="Finding the mission from the images", sight=sight)
            yield measurement

    def show(self, navigator: Navigator, estimate: Estimate) -> None:
        """Take each estimate as it is made."""
        self._path.extend(estimate)
        self._latest, self._frame = (navigator, estimate), self._take_frame(estimate.state.time_s)
        if self._link.is_wanted:
            self._link.send(**self._fields())

    def finish(self, result: Result, is_whole: bool) -> None:
        """Show the smoothed result."""
        images = len(result.final.times_s)
        ending = {"activity": f"{'Finished' if is_whole else 'Stopped'} after {images} images"}
        self._link.send(**self._fields() | result_fields(result) | ending)

    def stay(self, is_asked: bool | None) -> None:
        """Go on serving: until a signal if asked to, else on a terminal while somebody looks."""
        if self._address is None or not (_is_attended() if is_asked is None else is_asked):
            return
        until = (
            "" if is_asked else f", by closing its page, or in {UNWATCHED_S:.0f} s with none open"
        )
        with StopRequest() as stop:
            typer.echo(f"The view stays at {self._address}. It ends on Ctrl-C{until}.", err=True)
            end_s = time.monotonic() + UNWATCHED_S
            while not stop.received and self._link.process.poll() is None:
                if self._link.is_watched:
                    end_s = time.monotonic() + RELOAD_S
                if not is_asked and time.monotonic() > end_s:
                    return
                time.sleep(0.1)

    def close(self) -> None:
        """End the view's process."""
        self._link.close()

    def _take_frame(self, time_s: float) -> Frame | None:
        """The frame of a stamp. It and those read before it are let go."""
        stamps_s = [frame.time_s for frame in self._frames.copy()]  # the reader's thread appends
        if time_s not in stamps_s:
            return None
        frame = [self._frames.popleft() for _ in range(stamps_s.index(time_s) + 1)][-1]
        return frame if frame.time_s == time_s else None

    def _fields(self) -> dict[str, Any]:
        assert self._latest is not None
        (navigator, estimate), total = self._latest, self._recording.frame_count
        tracks, in_view, landmarks, verdict = navigator.glimpse()
        fields = {
            "activity": f"Image {self._path.count} of {total}",
            "share_done": self._path.count / total,
            "mission": navigator.found.mission if navigator.found else self._recording.mission,
            "online": self._path.trajectory(),
            "landmarks_G": landmarks.points_G,
            "tracked": estimate.tracked,
            "verdict": verdict,
        }
        if self._frame is not None and self._frame.image is not None:
            mapped = np.isin(tracks.ids, in_view.ids)
            fields["sight"] = self._frame.image, tracks.pixels.copy(), mapped
        return fields


def _is_attended() -> bool:
    """Whether the command runs in the foreground of a terminal, and prints there."""
    with suppress(OSError):
        return sys.stdout.isatty() and os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
    return False
