"""The files of an EuRoC folder: a subfolder for each sensor, with data.csv and sensor.yaml."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.measurements import Event
from astroslam_ros.io.files.file_names import find_file
from astroslam_ros.io.files.text import quoted
from astroslam_ros.io.formats.calibration_fields import Fields, Transform
from astroslam_ros.io.formats.kalibr import FROM_SENSOR
from astroslam_ros.io.formats.yaml_files import load_yaml
from astroslam_ros.io.sequence import listed_images
from astroslam_ros.io.tabular import tables
from astroslam_ros.io.tabular.table_header import Header, find_header, split_row
from astroslam_ros.io.tabular.units_row import take_units_row

VEHICLE = "mav0"
TABLE, DESCRIPTION = "data.csv", "sensor.yaml"
_STARTS_WITH_STAMP = re.compile(r"\s*\d+(\.\d*)?\s*,")


def vehicle_folder(path: Path) -> Path | None:
    """The folder that holds cam0 and the other sensors: mav0, or the one given. None if neither."""
    if not path.is_dir() or find_file(path, "images.csv"):
        return None
    folders = (path / VEHICLE, path)
    return next((folder for folder in folders if any(folder.glob(f"cam*/{TABLE}"))), None)


class EurocFolder:
    """Finds and reads the parts of one. ``path`` is mav0, or the folder above it."""

    def __init__(self, path: Path) -> None:
        vehicle = vehicle_folder(path)
        if vehicle is None:
            raise InputError(f"no {VEHICLE}/cam0/{TABLE}, so not an EuRoC folder", path)
        self.vehicle = vehicle
        self.sensors = sorted(table.parent.name for table in vehicle.glob(f"*/{TABLE}"))
        self._tops = [vehicle]
        if vehicle.absolute().name == VEHICLE:
            self._tops.append(vehicle.parent if vehicle.name else vehicle.absolute().parent)

    def file(self, *names: str) -> Path | None:
        """The first of these files that lies in mav0 or beside it."""
        found = (find_file(top, name) for name in names for top in self._tops)
        return next(filter(None, found), None)

    def sensor(self, option: str, picked: str | None, *usual: str) -> str | None:
        """The subfolder that the user has picked, or else the first that starts in a usual way."""
        if picked is None:
            found = (name for start in usual for name in self.sensors if name.startswith(start))
            return next(found, None)
        # The same data set's bags have the topics /cam0/image_raw and /imu0.
        for part in picked.split("/"):
            if part in self.sensors:
                return part
        cause = f"{quoted(picked)} is not among the sensors: {', '.join(self.sensors)}"
        raise InputError(cause, self.vehicle, option)

    def table_path(self, sensor: str) -> Path:
        """A sensor's data.csv."""
        return self.vehicle / sensor / TABLE

    def description(self, sensor: str, *others: str) -> Fields:
        """The keys of a sensor's sensor.yaml, or of other files. With no file there are none."""
        path = self.file(f"{sensor}/{DESCRIPTION}", *others)
        data = load_yaml(path).data if path else None
        if not isinstance(data, dict | None):
            raise InputError(f"expected keys with values, not {quoted(data)}", path)
        return Fields(data or {}, path or self.vehicle)

    def T_SX(self, sensor: str) -> Transform:
        """From a sensor's frame X to the vehicle's, which is S."""
        return self.description(sensor).pose(FROM_SENSOR) or Transform(np.eye(3), np.zeros(3))

    def table(self, sensor: str, names: Sequence[str], label: str | None = None) -> tables.Table:
        """Columns of a sensor's table. If it has no header, they must follow the time in order."""
        path = self.table_path(sensor)
        wanted = ["time", *names, *([label] if label else [])]
        lines = tables.numbered_lines(path)
        _, first = numbered = next(lines)
        lines = itertools.chain([numbered], lines)
        if _STARTS_WITH_STAMP.match(first):
            columns = {name: index for index, name in enumerate(wanted)}
            blank = [""] * max(len(split_row(first, ",")), len(wanted))
            header = Header(",", blank, columns, dict.fromkeys(wanted, ""))
        else:
            header, lines = take_units_row(find_header(lines, wanted, (), path), lines, path, label)
        rows = list(lines)
        if not header.units["time"] and _has_whole_stamps(rows, header):
            header = replace(header, units=header.units | {"time": "ns"})
        return tables.parse_rows(rows, header, path, label, finite=label is not None)

    def images(self, camera: str, events: list[Event]) -> tuple[Array, list[Path]]:
        """The times and the files of a camera, in stamp order. Warnings are added to ``events``."""
        path, table = self.table_path(camera), self.table(camera, (), label="file")
        folders = [path.parent / "data", path.parent]
        return listed_images(table, path, folders, "no such image in data/", events)


def _has_whole_stamps(rows: list[tuple[int, str]], header: Header) -> bool:
    """The format counts nanoseconds, even from zero. A stamp with a fraction cannot be one."""
    column = header.columns["time"]
    split = (split_row(line, header.delimiter) for _, line in rows)
    stamps = (cells[column].strip() for cells in split if len(cells) > column)
    return all(stamp.isdecimal() for stamp in stamps if stamp[:1].isdecimal())
