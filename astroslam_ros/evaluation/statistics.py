"""A series of errors, in a few numbers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from astroslam_ros.core.arrays import Array


@dataclass(frozen=True)
class Statistics:
    """Of the sizes of errors, whatever their signs."""

    rms: float
    mean: float
    median: float
    worst: float

    @classmethod
    def of(cls, errors: Array) -> Statistics:
        """Of N numbers, or of the lengths of N vectors. NaN marks a row to leave out."""
        sizes = np.abs(errors) if errors.ndim == 1 else np.linalg.norm(errors, axis=1)
        sizes = sizes[~np.isnan(sizes)]
        return cls(
            rms=float(np.sqrt(np.mean(sizes**2))),
            mean=float(np.mean(sizes)),
            median=float(np.median(sizes)),
            worst=float(np.max(sizes)),
        )
