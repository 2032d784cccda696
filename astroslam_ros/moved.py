"""Keeps the import paths of released modules working after they have moved to a folder."""

from __future__ import annotations

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

FOLDERS = {
    "nodes.runtime": "base listener parameter_rules topics",
    "nodes.messages": (
        "conversions first_state images navigation_messages sample_messages testbed_messages "
        "transforms"
    ),
    "nodes.estimation": "answers inbox navigation pose_output solver",
    "nodes.playback": "live_benchmark pacer source",
    "nodes.lab": "tracker_client",
    "nodes.visuals": "map_output tracks_view trail truth_display",
    "io.files": "atomic destinations file_names limits text",
    "io.tabular": "table_cells table_header tables times trajectories",
    "io.formats": "array_files mesh_files ply summary yaml_files yaml_syntax",
    "io.imagery": "camera_info image_codec image_files",
    "io.checks": "plausibility pointing",
}
"""Each folder, and the modules that were released in the package above it."""

MOVED = {
    f"astroslam_ros.{folder.partition('.')[0]}.{module}": f"astroslam_ros.{folder}.{module}"
    for folder, modules in FOLDERS.items()
    for module in modules.split()
}
"""The present path of a module, by its released path."""


class MovedModules(MetaPathFinder, Loader):
    """Answers an old path with the module itself, so that both paths give the same classes."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:  # type: ignore[override]
        """Python asks this only after it has found no file of that name."""
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        """An import gives whatever ``sys.modules`` holds once this returns."""
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])
