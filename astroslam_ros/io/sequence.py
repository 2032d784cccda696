"""The sequence folder, of which all but the images may be lacking."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, Self, TextIO

from astroslam_ros.core.arrays import Array, Image
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.measurements import Event, Frame, Measurement
from astroslam_ros.core.mission import Mission
from astroslam_ros.core.result import Trajectory
from astroslam_ros.io import streams, truth
from astroslam_ros.io.calibration import load_rig, save_camera
from astroslam_ros.io.files import limits
from astroslam_ros.io.files.destinations import Layout, StagedFolder
from astroslam_ros.io.files.file_names import find_file
from astroslam_ros.io.files.text import quoted
from astroslam_ros.io.footage import image_folder
from astroslam_ros.io.imagery import image_files
from astroslam_ros.io.imagery.mask_files import load_mask
from astroslam_ros.io.mission import load_mission, save_mission
from astroslam_ros.io.notes import Notes
from astroslam_ros.io.recording import Recording, StoredImage
from astroslam_ros.io.rig import Rig
from astroslam_ros.io.stand_ins import WITHOUT_ATTITUDE, WITHOUT_CAMERA, StandIns, needs_attitude
from astroslam_ros.io.tabular import tables
from astroslam_ros.io.tabular.samples import read_stream
from astroslam_ros.io.tabular.times import format_time
from astroslam_ros.sensors.table import SENSORS

_CALIBRATION_NAMES = ("camera.yaml", "camera.yml", "camera.ini")


def layout() -> Layout:
    """The files of a sequence, with a table for each sensor."""
    samples = (f"{sensor.name}.csv" for sensor in SENSORS.values())
    names = ("mission.yaml", "camera.yaml", "images", "truth", *samples, "images.csv")
    return Layout("sequence", names, lambda folder: (folder / "images.csv").exists())


LAYOUT = layout()
"""A released name, kept for users' scripts. Only the function knows a sensor listed later."""


def open_sequence(
    folder: Path,
    mission: Path | None = None,
    camera: Path | None = None,
    stand_ins: StandIns | None = None,
) -> Recording:
    """Read the tables of a sequence, and see that its images exist. The truth is left unread."""
    events: list[Event] = []
    stand_ins, notes = stand_ins or StandIns(), Notes(folder)
    times_s, files = timed_images(folder, stand_ins.interval_s, events, notes)
    images = partial(stored_images, times_s, files)
    found = {}
    for sensor in SENSORS.values():
        path = _member(folder, f"{sensor.name}.csv")
        if os.path.lexists(path):
            found[sensor] = read_stream(sensor, path, events)

    own_mission, own_camera = _member(folder, "mission.yaml"), _member(folder, *_CALIBRATION_NAMES)
    if mission or os.path.lexists(own_mission):
        mission = mission or own_mission
        the_mission, mission_source = load_mission(mission, stand_ins.range_m), str(mission)
    else:
        lack = InputError("no such file", own_mission)
        the_mission, mission_source = stand_ins.mission(found.values(), lack)
    if streams.ATTITUDE not in found and needs_attitude(the_mission):
        raise InputError(f"no such file; {WITHOUT_ATTITUDE}", folder / "attitude.csv")
    if stand_ins.focal_px:
        rig = Rig(*stand_ins.camera(images(), notes))
    elif camera or os.path.lexists(own_camera):
        rig = load_rig(camera or own_camera)
    else:
        raise InputError(f"no such file: {WITHOUT_CAMERA}", own_camera)

    has_truth = (folder / "truth" / "trajectory.tum").exists
    mask = find_file(folder, "mask.png")
    recording = Recording(
        path=folder,
        mission=the_mission,
        mission_source=mission_source,
        camera=rig.camera,
        camera_source=rig.source,
        streams=found,
        frame_times_s=times_s,
        images=images,
        events=(*notes.events(times_s[0]), *events),
        truth=lambda: truth.read_truth(folder) if has_truth() else None,
        shape=lambda: truth.read_shape(folder),
        mask=load_mask(mask) if mask else None,
    )
    return rig.mounted(recording)


class SequenceWriter:
    """Writes a sequence as it is produced. The files appear together, when the writer closes.

    Use it in a ``with`` block: an exception leaves the folder as it was. An earlier sequence
    moves to a numbered sibling, unless ``overwrite`` is set.
    """

    def __init__(
        self, folder: Path | str, mission: Mission, camera: Camera, overwrite: bool = False
    ) -> None:
        self._staged = StagedFolder(Path(folder), layout(), overwrite)
        self._files = ExitStack()
        self._tables: dict[str, TextIO] = {}
        self._frames = 0
        (self._staged.path / "images").mkdir()
        save_mission(self._staged.path / "mission.yaml", mission)
        save_camera(self._staged.path / "camera.yaml", camera)

    def add(self, measurement: Measurement) -> None:
        """Add a sample or a frame. A frame without pixels becomes an empty file."""
        if isinstance(measurement, Frame):
            name, image = f"images/{self._frames:06d}.png", measurement.image
            content = b"" if image is None else image_files.encode_png(image)
            (self._staged.path / name).write_bytes(content)
            self._add_row("images", ("file",), f"{format_time(measurement.time_s)},{name}")
            self._frames += 1
        else:
            sensor = SENSORS[type(measurement)]
            row = tables.format_row(measurement.time_s, sensor.row(measurement))
            self._add_row(sensor.name, sensor.columns, row)

    def add_truth(self, trajectory: Trajectory, shape: Any = None) -> None:
        """Add truth/. The shape is anything that has ``vertices`` and ``faces``."""
        truth.write_truth(self._staged.path / "truth", trajectory, shape)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        try:
            self._files.close()
            if error_type is None:
                self._staged.commit()
        finally:
            self._staged.discard()

    def _add_row(self, table: str, columns: tuple[str, ...], row: str) -> None:
        if table not in self._tables:
            path = self._staged.path / f"{table}.csv"
            self._tables[table] = self._files.enter_context(path.open("w", encoding="utf-8"))
            print("time", *columns, sep=",", file=self._tables[table])
        print(row, file=self._tables[table])


def _member(folder: Path, *names: str) -> Path:
    """The first of these files that the folder has, in any letter case; else the first name."""
    found = (find_file(folder, name) for name in names)
    return next((path for path in found if path), folder / names[0])


def _read_image(path: Path) -> Image:
    return image_files.decode_file(limits.read_bytes(path, limits.IMAGE_BYTES))


def stored_images(times_s: Array, files: list[Path]) -> Iterator[StoredImage]:
    """Image files, each to be read when it is asked for."""
    for time_s, file in zip(times_s.tolist(), files, strict=True):
        yield StoredImage(time_s, str(file), partial(_read_image, file))


def has_image_list(folder: Path) -> bool:
    """Whether a folder has an images.csv."""
    return os.path.lexists(_member(folder, "images.csv"))


def timed_images(
    folder: Path, interval_s: float | None, events: list[Event], notes: Notes
) -> tuple[Array, list[Path]]:
    """The times and files of images.csv, or else of the images that the folder holds."""
    if not has_image_list(folder) and image_folder.image_files(folder):
        return image_folder.list_images(folder, interval_s, notes)
    if interval_s is not None:
        notes.warn("--interval is not used, as images.csv gives the times")
    return read_image_list(folder, events)


def read_image_list(folder: Path, events: list[Event]) -> tuple[Array, list[Path]]:
    """The times and files of images.csv, in stamp order. Warnings are added to ``events``."""
    path = _member(folder, "images.csv")
    table = tables.read_table(path, label="file")
    return listed_images(table, path, [folder], "no such image file", events)


def listed_images(
    table: tables.Table, path: Path, folders: list[Path], missing: str, events: list[Event]
) -> tuple[Array, list[Path]]:
    """The times and files of the table at a path, in stamp order.

    Each file is taken from the first folder that has it. ``missing`` is the error if none has.
    """
    if not table.labels:
        raise InputError("the table lists no image", path)
    files = []
    for line, name in zip(table.lines, table.labels, strict=True):
        file = next(filter(None, (find_file(folder, name) for folder in folders)), None)
        if file is None:
            raise InputError(f"{missing}: {quoted(name)}", path, f"line {line}")
        limits.check_file(file, limits.IMAGE_BYTES)
        files.append(file)
    order = streams.stamp_order(table.times_s, path, events)
    return table.times_s[order], [files[row] for row in order]
