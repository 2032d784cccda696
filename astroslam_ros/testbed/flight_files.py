"""Writes the truth of each flight into the result folder."""

from __future__ import annotations

from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import numpy as np

from astroslam_ros.io.files.destinations import Layout, make_room
from astroslam_ros.io.formats.ply import Mesh
from astroslam_ros.io.tabular.tables import write_table
from astroslam_ros.io.truth import write_truth
from astroslam_ros.testbed.flight_log import FlightLog

TRACKING_FILE = "tracking.csv"
_COLUMNS = ("ref_x", "ref_y", "ref_z", "x", "y", "z")
_LAYOUT = Layout("flight", (TRACKING_FILE, "truth"), lambda folder: True)


class FlightFiles:
    """Writes on a thread: the platform is still flying, and a pause would disarm the tracker."""

    def __init__(self, folder: Path, shape: Mesh | None) -> None:
        self._folder = folder
        self._shape = shape
        self._thread = ThreadPoolExecutor(max_workers=1)
        self._saved: FlightLog | None = None
        self._writing: Future[None] | None = None

    @property
    def problem(self) -> str:
        """Why the latest write failed."""
        done = self._writing is not None and self._writing.done()
        return str(self._writing.exception() or "") if self._writing and done else ""

    def save(self, log: FlightLog) -> None:
        """Start to write a flight. Another flight's files move to a numbered sibling."""
        if log.has_flown:
            is_new, self._saved = log is not self._saved, log
            self._writing = self._thread.submit(self._write, is_new, log.snapshot())

    def close(self) -> None:
        """Wait for the writing, and raise its error."""
        self._thread.shutdown()
        if self._writing is not None:
            self._writing.result()

    def _write(self, is_new: bool, log: FlightLog) -> None:
        if is_new and (self._folder / TRACKING_FILE).exists():
            make_room(self._folder, _LAYOUT, overwrite=False)
        times_s, *positions_I = log.tracking()
        write_table(self._folder / TRACKING_FILE, _COLUMNS, times_s, np.hstack(positions_I))
        if (truth := log.trajectory()) is not None:
            write_truth(self._folder / "truth", truth, self._shape)
