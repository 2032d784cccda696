"""The list of remembered views, which travels in the record of each new one.

The front end owns that list. The back end keeps a pose for exactly the views that it names.
"""

from __future__ import annotations

import io

import numpy as np

KEPT_TIMES = "kept_times_s"
"""The array of a record (an .npz file) that holds the stamp of every view now remembered."""


def kept_times_s(record: bytes) -> list[float] | None:
    """Those stamps. None for a record from release 0.1.0, which has no such list."""
    arrays = np.load(io.BytesIO(record))
    return list(arrays[KEPT_TIMES].tolist()) if KEPT_TIMES in arrays else None
