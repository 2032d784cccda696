"""The check that a command's optional packages are installed."""

import importlib.util

from astroslam_ros.core.errors import AstroSlamError


def require_extra(extra: str, *packages: str) -> None:
    """Stop with the line that installs an extra, if one of its packages is missing."""
    absent = [package for package in packages if importlib.util.find_spec(package) is None]
    if absent:
        raise AstroSlamError(
            f"this command needs {', '.join(absent)}: pip install 'astroslam-ros[{extra}]'"
        )
