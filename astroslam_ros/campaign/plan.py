"""What a campaign flies: a cell for each combination of swept values, with the same seeds."""

from __future__ import annotations

import itertools
import json
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import yaml

from astroslam_ros.campaign.fault_table import Changes, draw_changes, draw_kind, fault_kinds
from astroslam_ros.campaign.flight import Flight, MeshFile, seeded
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.settings import Settings
from astroslam_ros.io.files.text import quoted
from astroslam_ros.io.formats.yaml_syntax import parse_yaml
from astroslam_ros.io.settings import load_settings
from astroslam_ros.sim.scenario import Scenario
from astroslam_ros.sim.scenario_files import BUILT_IN, load_scenario

PRESET, FAULT = "preset", "fault"
"""These can be swept as keys are, though no file holds them."""


@dataclass(frozen=True)
class Cell:
    """One combination of the swept values."""

    values: dict[str, str]
    """By key, as the user wrote them."""
    scenario: Scenario
    """With the first seed, and no drawn fault."""
    settings: Settings
    faults: tuple[str, ...]
    """The kinds from which each run draws one."""
    mesh: MeshFile | None
    simulate_words: tuple[str, ...]
    """The arguments that give ``astroslam simulate`` this scenario."""
    run_words: tuple[str, ...]
    """The options that give ``astroslam run`` these settings."""

    @property
    def name(self) -> str:
        """As in ``preset=paper, phase_deg=30``."""
        return ", ".join(f"{key}={value}" for key, value in self.values.items()) or "all"


@dataclass(frozen=True)
class Run:
    """One seed in one cell."""

    number: int
    cell: Cell
    seed: int
    fault: str
    changes: Changes
    """The keys of the scenario that make the fault."""

    def flight(self) -> Flight:
        """All that a worker needs."""
        cell = self.cell
        return Flight(seeded(cell.scenario, self.seed), self.changes, cell.settings, cell.mesh)

    def command(self, refused: bool = False) -> str:
        """The shell line that flies it again, and keeps its images and its whole result.

        A campaign makes only one of the checks of ``astroslam run``, so they are left on only to
        repeat a refusal.
        """
        sequence, result = f"run-{self.number}/sequence", f"run-{self.number}/result"
        fault = _sets([f"{key}={json.dumps(value)}" for key, value in self.changes.items()])
        checks = [] if refused else ["--no-checks"]
        steps = (
            ["simulate", *self.cell.simulate_words, *fault, "--seed", self.seed, "-o", sequence],
            ["run", sequence, *self.cell.run_words, *checks, "-o", result],
            ["evaluate", result, "--truth", sequence],
        )
        return " && ".join(shlex.join(["astroslam", *map(str, step)]) for step in steps)


@dataclass(frozen=True)
class Plan:
    """An endless list of runs, seed by seed, so that a longer campaign extends a shorter one."""

    title: str
    cells: Sequence[Cell]

    def run(self, number: int) -> Run:
        """The run at a place in the list."""
        step, index = divmod(number, len(self.cells))
        cell = self.cells[index]
        seed = cell.scenario.seed + step
        fault = draw_kind(cell.faults, seed)
        return Run(number, cell, seed, fault, draw_changes(fault, seeded(cell.scenario, seed)))

    def numbers(self, seeds: int) -> range:
        """Those of the runs that give each cell so many seeds."""
        return range(seeds * len(self.cells))


def make_plan(
    scenario: str,
    overrides: Sequence[str] = (),
    sweeps: Sequence[str] = (),
    presets: Sequence[str] = (),
    config: Path | None = None,
    faults: Sequence[str] = (),
) -> Plan:
    """Reads and checks every cell, so that a mistake in the last does not cost the runs before it.

    An override (``key=value``) or a sweep (``key=a,b``) is of a setting or of the scenario.
    """
    axes = {PRESET: list(dict.fromkeys(presets))} if len(set(presets)) > 1 else {}
    fixed = {_key(override) for override in overrides}
    fixed |= {key for key, given in ((PRESET, presets), (FAULT, faults)) if given}
    for key, values in map(_parse_sweep, sweeps):
        if key in axes or key in fixed:
            raise InputError("this key is given twice", "--sweep", key)
        axes[key] = values
    read_mesh = cache(MeshFile.read)

    def cell(values: dict[str, str]) -> Cell:
        swept = [f"{key}={value}" for key, value in values.items() if key not in (PRESET, FAULT)]
        of_settings = [each for each in (*overrides, *swept) if _is_setting(each)]
        of_scenario = [each for each in (*overrides, *swept) if not _is_setting(each)]
        preset = values.get(PRESET, presets[0] if presets else "default")
        try:
            world = load_scenario(scenario, of_scenario)
            settings = load_settings(preset, config, of_settings)
        except InputError as error:
            if error.source == "--set" and error.place in values:
                raise InputError(error.cause, "--sweep", error.place) from None
            raise
        if mask := settings.frontend.loaded_mask():
            mask.check_size(world.lens.camera())
        source = scenario if scenario in BUILT_IN else str(Path(scenario).absolute())
        run_words = [] if preset == "default" else ["--preset", preset]
        run_words += ["--config", str(config.absolute())] if config else []
        return Cell(
            values,
            world,
            settings,
            fault_kinds([values[FAULT]] if FAULT in values else faults or ["none"]),
            read_mesh(world.shape.mesh) if world.shape.mesh else None,
            (source, *_sets(of_scenario)),
            (*run_words, *_sets(of_settings)),
        )

    combinations = itertools.product(*axes.values())
    cells = [cell(dict(zip(axes, each, strict=True))) for each in combinations]
    chosen = {PRESET: () if PRESET in axes else presets[:1], FAULT: faults}
    choices = [f"{key}={','.join(names)}" for key, names in chosen.items() if names]
    return Plan(" ".join([scenario, *overrides, *choices]), cells)


def _parse_sweep(sweep: str) -> tuple[str, list[str]]:
    """The key, and the text of each value. A comma inside brackets does not end a value."""
    key, listed = _key(sweep), f"[{sweep.partition('=')[2]}]"
    root = parse_yaml(listed, f"--sweep {key}").root
    if not (key and isinstance(root, yaml.SequenceNode) and root.value):
        raise InputError(f"expected KEY=VALUE,VALUE,..., not {quoted(sweep)}", "--sweep")
    if key == "seed":
        raise InputError("the seeds count up from --seed, and --runs says how far", "--sweep", key)
    values = [listed[node.start_mark.index : node.end_mark.index] for node in root.value]
    return key, list(dict.fromkeys(values))


def _key(override: str) -> str:
    return override.partition("=")[0].strip()


def _is_setting(override: str) -> bool:
    return _key(override).partition(".")[0] in Settings.model_fields


def _sets(overrides: Sequence[str]) -> list[str]:
    return [word for override in overrides for word in ("--set", override)]
