"""Settings from a preset, a file and single overrides, each above the one before."""

from __future__ import annotations

import copy
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from astroslam_ros.core.errors import InputError
from astroslam_ros.core.settings import PRESETS, Settings
from astroslam_ros.io.files.text import quoted
from astroslam_ros.io.formats.yaml_files import load_yaml, validate
from astroslam_ros.io.formats.yaml_syntax import Document, parse_yaml
from astroslam_ros.io.imagery.mask_files import load_mask


def load_settings(
    preset: str = "default", config: Path | str | None = None, overrides: Iterable[str] = ()
) -> Settings:
    """Layer a settings file and ``section.key=value`` overrides on a preset.

    A mask that they name is read too. A settings file names it from its own folder.
    """
    if preset not in PRESETS:
        cause = f"no preset {quoted(preset)}: choose from {', '.join(PRESETS)}"
        raise InputError(cause, "--preset")
    data = copy.deepcopy(PRESETS[preset])
    if config:
        document = load_yaml(config)
        data = merged(data, document.data)
        if mask := validate(Document(data, document.root), Settings, config).frontend.mask:
            beside = Path(config).parent / os.path.expanduser(mask)
            data = merged(data, {"frontend": {"mask": str(beside)}})
    for override in overrides:
        data = merged(data, parse_override(override))
    settings = validate(Document(data), Settings, "--set")
    if settings.frontend.mask:
        return with_mask(settings, os.path.expanduser(settings.frontend.mask))
    return settings


def with_mask(settings: Settings, path: Path | str) -> Settings:
    """The settings with the mask in a file, in place of any other."""
    frontend = settings.frontend.with_mask(load_mask(Path(path)))
    return settings.model_copy(update={"frontend": frontend})


def parse_override(override: str) -> Any:
    """``a.b=1`` as ``{"a": {"b": 1}}``."""
    key, equals, text = override.partition("=")
    if not equals or not key.strip():
        raise InputError(f"expected KEY=VALUE, not {quoted(override)}", "--set")
    value = parse_yaml(text, f"--set {key}").data
    for name in reversed(key.strip().split(".")):
        value = {name: value}
    return value


def merged(base: Any, update: Any) -> Any:
    """Nested keys, with those of the update above those of the base."""
    if isinstance(base, dict) and update is None:
        return base
    if not (isinstance(base, dict) and isinstance(update, dict)):
        return update
    return base | {key: merged(base.get(key), value) for key, value in update.items()}
