"""The table of trackers: the values that the setting ``frontend.tracker`` can have."""

from __future__ import annotations

NO_TRACKER = "none"
"""Vision is off, and the estimate comes from the dynamics and the other sensors."""

TRACKERS: dict[str, str] = {
    "patch": "astroslam_ros.frontend.patch_matcher:make",
    "orb": "astroslam_ros.frontend.orb_matcher:make",
}
"""For each, the function that makes a ``frontend.view.Matcher`` from the camera and the front
end's settings. It is named and not imported, so that checking a settings file loads no tracker."""


def known_tracker(name: str) -> str:
    """The name, if it is one. Raises ValueError otherwise."""
    if name != NO_TRACKER and name not in TRACKERS:
        raise ValueError(f"expected {', '.join(map(repr, TRACKERS))} or {NO_TRACKER!r}")
    return name
