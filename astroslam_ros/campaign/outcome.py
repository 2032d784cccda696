"""What is kept of a run."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.evaluation.statistics import Statistics
from astroslam_ros.evaluation.trajectory import TrajectoryErrors

DONE = "done"
REFUSED = "refused"
"""The simulator or the navigator turned the run's input away."""
ERROR = "error"
"""The program raised an exception."""
CRASHED = "crashed"
"""The run ended its worker time after time, or ran out of memory or of disk."""

ESTIMATES = ("online", "final")
ERROR_L, SIGMA_L, NEES = slice(0, 3), slice(3, 6), 6
"""The columns of ``Errors.by_image``."""
_COLUMNS = 7


@dataclass(frozen=True)
class Errors:
    """Of one estimate's position, with no alignment, as ``astroslam evaluate`` gives them."""

    rms_m: float = math.nan
    nees: float = math.nan
    """The mean over the images."""
    by_image: Array = field(
        default_factory=lambda: np.empty((0, _COLUMNS)), compare=False, repr=False
    )
    """(images, 7): the error and the claimed sigma along the orbit's axes, in metres, and the NEES.

    The row of an image that has no estimate is NaN.
    """

    @classmethod
    def of(cls, errors: TrajectoryErrors, images: Array, count: int) -> Errors:
        """``images`` (N,) says to which of ``count`` images each of the N errors belongs."""
        by_image, nees = np.full((count, _COLUMNS), np.nan, np.float32), math.nan
        by_image[images, ERROR_L] = errors.position_L
        if errors.position_sigma_L is not None:
            by_image[images, SIGMA_L] = errors.position_sigma_L
        if errors.position_nees is not None:
            by_image[images, NEES] = errors.position_nees
            nees = float(np.nanmean(errors.position_nees))
        return cls(Statistics.of(errors.position_L).rms, nees, by_image)


@dataclass(frozen=True)
class Outcome:
    """Only a run that is done has a verdict and errors."""

    status: str
    verdict: str = ""
    reasons: tuple[str, ...] = ()
    """Why the verdict is not ok, or why the run is not done."""
    causes: tuple[str, ...] = ()
    """The kinds of event that blamed something."""
    online: Errors = field(default_factory=Errors)
    final: Errors = field(default_factory=Errors)
