"""How the estimator works, as opposed to what it knows. The defaults suit any body."""

from __future__ import annotations

from typing import Any, Literal

from astroslam_ros.core.schema import Section


class FrontendSettings(Section):
    """Images to tracks."""

    tracker: Literal["patch", "orb", "none"] = "patch"


class BackendSettings(Section):
    """Tracks to estimates."""

    dynamics: bool = True


class Settings(Section):
    """All settings."""

    format: Literal[1] = 1
    frontend: FrontendSettings = FrontendSettings()
    backend: BackendSettings = BackendSettings()


PRESETS: dict[str, dict[str, Any]] = {
    "default": {},
    "paper": {"frontend": {"tracker": "orb"}},
    "vision-only": {"backend": {"dynamics": False}},
    "dynamics-only": {"frontend": {"tracker": "none"}},
}
"""Each preset, as its departures from the defaults."""
