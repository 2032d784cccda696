"""A campaign's folder: what it is a campaign of, a file for each finished run, and runs.csv."""

from __future__ import annotations

import csv
import fcntl
import hashlib
import io
import json
import math
import os
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from astroslam_ros.campaign import software
from astroslam_ros.campaign.outcome import ESTIMATES, REFUSED, Errors, Outcome
from astroslam_ros.campaign.plan import Cell, Plan, Run
from astroslam_ros.core.errors import InputError
from astroslam_ros.io.files import atomic, limits
from astroslam_ros.io.files.destinations import Layout, check_destination, make_room
from astroslam_ros.io.files.text import quoted, read_text

FORMAT = 1
INDEX, TABLE, REPORT, RUNS = "campaign.json", "runs.csv", "report.html", "runs"
LAYOUT = Layout("campaign", (RUNS, TABLE, REPORT, INDEX), lambda folder: _index(folder) is not None)

Record = tuple[Run, Outcome]
# A wrong bit in a zip's directory reads as encryption, another version, or a place before the file.
_DAMAGE = (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, RuntimeError)


class Folder:
    """The files in runs/ are the record. runs.csv is made from them, and never read."""

    def __init__(self, path: Path, plan: Plan) -> None:
        self.path, self.plan = path, plan

    def add(self, run: Run, outcome: Outcome) -> None:
        """Keep a run, and put it at the end of runs.csv."""
        facts = asdict(outcome)
        arrays = {name: facts[name].pop("by_image") for name in ESTIMATES}
        with atomic.writing(self.path / RUNS / f"{run.number:06d}.npz") as file:
            np.savez(file, format=FORMAT, facts=json.dumps(facts), **arrays)
        row = _row(run, outcome)
        atomic.append_line(self.path / TABLE, _line(row.values()), header=_line(row))

    def records(self, say: Callable[[str], None]) -> list[Record]:
        """The runs that are kept here, in the plan's order."""
        paths = {int(p.stem): p for p in (self.path / RUNS).glob("*.npz") if p.stem.isdecimal()}
        records = []
        for number, path in sorted(paths.items()):
            try:
                outcome = _read_outcome(path)
            except _DAMAGE:
                say(f"Warning: {path} is damaged, so its run counts as not flown")
            else:
                records.append((self.plan.run(number), outcome))
        return records

    def write_table(self, records: Iterable[Record]) -> None:
        """Write runs.csv anew."""
        header = _line(_row(self.plan.run(0), Outcome("")))
        lines = [header, *(_line(_row(*record).values()) for record in records)]
        atomic.write_text(self.path / TABLE, "\n".join(lines) + "\n")


@contextmanager
def open_folder(path: Path, plan: Plan, overwrite: bool = False) -> Iterator[Folder]:
    """Begin a campaign, or take up the same one. Another's runs are refused unless overwritten."""
    if (path / INDEX).is_file() and (path / RUNS).is_dir() and _index(path) is None:
        cause = "is damaged, or no campaign's, so it is not known what the runs beside it flew"
        raise InputError(f"{cause}: choose another folder", path / INDEX)
    check_destination(path, LAYOUT, overwrite)
    index = {
        "format": FORMAT,
        "software": software.versions(),
        "cells": [_described(cell) for cell in plan.cells],
    }
    with _locked(path):
        if overwrite:
            make_room(path, LAYOUT, overwrite)
        stored = _index(path)
        # A user may have cleared runs/ to save room, and kept the table and the page.
        has_results = any((path / RUNS).glob("*.npz")) or (path / REPORT).exists()
        if stored and has_results and (why := _mismatch(stored, index)):
            raise InputError(f"{why}: choose another folder, or pass --overwrite", path)
        atomic.write_text(path / INDEX, json.dumps(index, indent=2) + "\n")
        yield Folder(path, plan)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    handle = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError("another campaign is running in this folder", folder) from None
        except OSError:  # Some network file systems have no locks.
            pass
        yield
    finally:
        os.close(handle)


def _index(folder: Path) -> dict[str, Any] | None:
    """None if the folder has no campaign.json of ours."""
    try:
        index = json.loads(read_text(folder / INDEX, limits.TABLE_BYTES))
    except (InputError, ValueError):
        return None
    kinds = {"format": int, "software": dict, "cells": list}
    is_ours = isinstance(index, dict) and all(isinstance(index.get(k), kinds[k]) for k in kinds)
    return index if is_ours else None


def _described(cell: Cell) -> dict[str, Any]:
    """All that decides a cell's numbers. A file counts by its content, so that it may move."""
    scenario, settings = (each.model_dump(mode="json") for each in (cell.scenario, cell.settings))
    if cell.mesh:
        scenario["shape"]["mesh"] = _digest(cell.mesh.content)
    if mask := cell.settings.frontend.loaded_mask():
        settings["frontend"]["mask"] = _digest(mask.hidden.tobytes())
    return {**scenario, **settings, "fault": ", ".join(cell.faults)}


def _digest(content: bytes) -> str:
    return f"sha256:{hashlib.sha256(content).hexdigest()}"


def _mismatch(stored: dict[str, Any], index: dict[str, Any]) -> str:
    """Why the stored campaign is not this one. Empty if it is."""
    if stored["format"] != FORMAT:
        return f"holds a campaign of format {stored['format']}, and this release writes {FORMAT}"
    if len(stored["cells"]) != len(index["cells"]):
        counts = f"{len(stored['cells'])} combinations of swept values, not {len(index['cells'])}"
        return f"holds another campaign, with {counts}"
    if versions := software.differences(stored["software"], index["software"]):
        return f"holds runs of other software ({versions})"
    for theirs, ours in zip(stored["cells"], index["cells"], strict=True):
        for difference in _differences(theirs, ours):
            return f"holds another campaign, whose {difference}"
    return ""


def _differences(theirs: Any, ours: Any, keys: tuple[str, ...] = ()) -> Iterator[str]:
    if isinstance(theirs, dict) and isinstance(ours, dict):
        for key in ours | theirs:
            yield from _differences(theirs.get(key), ours.get(key), (*keys, key))
    elif theirs != ours:
        yield f"{'.'.join(keys)} is {quoted(theirs)}, not {quoted(ours)}"


def _read_outcome(path: Path) -> Outcome:
    with np.load(io.BytesIO(path.read_bytes())) as stored:
        facts = json.loads(str(stored["facts"]))
        errors = {name: Errors(**facts[name], by_image=stored[name]) for name in ESTIMATES}
    reasons, causes = tuple(facts["reasons"]), tuple(facts["causes"])
    return Outcome(facts["status"], facts["verdict"], reasons, causes, **errors)


def _row(run: Run, outcome: Outcome) -> dict[str, object]:
    """No time and no worker's name, so that a campaign always gives the same bytes."""
    numbers = {
        "online_rms_m": outcome.online.rms_m,
        "final_rms_m": outcome.final.rms_m,
        "online_nees": outcome.online.nees,
        "final_nees": outcome.final.nees,
    }
    return {
        "run": run.number,
        "seed": run.seed,
        **run.cell.values,
        "fault": run.fault,
        "status": outcome.status,
        "verdict": outcome.verdict,
        **{name: "" if math.isnan(value) else repr(value) for name, value in numbers.items()},
        "causes": " ".join(outcome.causes),
        "reasons": " | ".join(outcome.reasons),
        "fault_keys": json.dumps(run.changes) if run.changes else "",
        "command": run.command(outcome.status == REFUSED),
        "format": FORMAT,
    }


def _line(cells: Iterable[object]) -> str:
    text = io.StringIO()
    csv.writer(text).writerow(cells)
    # A file's name need not be UTF-8.
    return text.getvalue().removesuffix("\r\n").encode(errors="backslashreplace").decode()
