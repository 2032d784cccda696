"""How ``astroslam up --progress`` and its nodes agree on what is printed."""

from __future__ import annotations

import os

VARIABLES = {
    "ASTROSLAM_PROGRESS": "1",
    "RCUTILS_CONSOLE_OUTPUT_FORMAT": "[{severity}] {name}: {message}",
    "PYTHONUNBUFFERED": "1",
}
"""For the nodes. They then log only warnings until they close, and a source tells its progress."""
_MARK = "astroslam-progress"


def is_brief() -> bool:
    """Whether this node was started with those variables."""
    return os.environ.get("ASTROSLAM_PROGRESS") == "1"


def progress_line(share_done: float, stage: str) -> str:
    """What a source prints, with its line end, so that it goes out in one write."""
    return f"{_MARK} {share_done:.4f} {stage}\n"


def read_progress(line: str) -> tuple[float, str] | None:
    """The share and the stage, if the line is such a one."""
    if not line.startswith(f"{_MARK} "):
        return None
    _, share_done, stage = line.rstrip("\n").split(" ", 2)
    return float(share_done), stage
