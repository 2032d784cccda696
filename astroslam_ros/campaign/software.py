"""Which code this process runs, so that the numbers of different code are never mixed."""

from __future__ import annotations

import hashlib
import importlib
import sys
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from pathlib import Path

import astroslam_ros

_LIBRARIES = ("numpy", "scipy", "numba", "gtsam", "embreex", "trimesh", "pydantic")


@cache
def versions() -> dict[str, str]:
    """By name. Ours includes a digest of the source, since many commits share a version."""
    root, digest = Path(astroslam_ros.__file__).parent, hashlib.sha256()
    for path in sorted(root.rglob("[!.]*.py")):
        digest.update(path.read_bytes())
    return {
        "astroslam": f"{astroslam_ros.__version__}+{digest.hexdigest()[:12]}",
        "Python": "{}.{}".format(*sys.version_info),
        # OpenCV comes under many names, and from apt under none.
        "OpenCV": importlib.import_module("cv2").__version__,
        **{name: _installed(name) for name in _LIBRARIES},
    }


def differences(theirs: Mapping[str, str], ours: Mapping[str, str]) -> str:
    """As in ``numpy 1.26.4, not 2.1.0``. Empty if there are none."""
    differing = (name for name in ours if theirs.get(name) != ours[name])
    return "; ".join(f"{name} {theirs.get(name)}, not {ours[name]}" for name in differing)


def _installed(name: str) -> str:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return "missing"
