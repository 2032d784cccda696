"""Tells a measured pose from one that a tracking system makes up for an object it has lost."""

from __future__ import annotations

from collections import deque

import numpy as np

from astroslam_ros.core.arrays import Array

REMEMBERED_POSES = 100
NOISELESS_M = 1e-12
"""Far under any tracking system's noise, and far over the rounding of a double."""
POSES_ON_A_LINE = 5
PROOF_OF_NOISE = 10
"""So many noisy poses show that a stream has noise. A lost frame alone makes four look noisy."""


class Liveness:
    """A measurement has noise, so it never repeats and never lies on a straight line.

    No tracking error would reveal a made-up pose while the platform keeps station, and the
    controller's integral would drive the platform away unseen.
    """

    def __init__(self) -> None:
        self._accepted: deque[tuple[bytes, bytes]] = deque(maxlen=REMEMBERED_POSES)
        self._positions_I: deque[Array] = deque(maxlen=POSES_ON_A_LINE)
        self._noisy = 0

    @property
    def has_noise(self) -> bool:
        """Whether the stream has ever looked like a measurement."""
        return self._noisy >= PROOF_OF_NOISE

    def is_made_up(self, r_I: Array, R_IB: Array) -> bool:
        """Whether the stream's next pose is held, played again, or extrapolated."""
        extrapolated = self._is_extrapolated(r_I)
        position = r_I.tobytes()
        held = bool(self._accepted) and position == self._accepted[-1][0]
        return extrapolated or held or (position, R_IB.tobytes()) in self._accepted

    def accept(self, r_I: Array, R_IB: Array) -> None:
        """Remember a pose that was used."""
        self._accepted.append((r_I.tobytes(), R_IB.tobytes()))

    def _is_extrapolated(self, r_I: Array) -> bool:
        """Whether r_k - 2 r_(k-1) + r_(k-2) vanishes, in a stream that used to have noise."""
        self._positions_I.append(r_I)
        if len(self._positions_I) < POSES_ON_A_LINE:
            return False
        on_a_line = bool(
            np.abs(np.diff(np.array(self._positions_I), 2, axis=0)).max() < NOISELESS_M
        )
        self._noisy += not on_a_line
        return on_a_line and self.has_noise
