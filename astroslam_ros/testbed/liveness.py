"""Tells a measured pose from one that a tracking system makes up for an object it has lost."""

from __future__ import annotations

from collections import deque

import numpy as np

from astroslam_ros.core.arrays import Array

REMEMBERED_POSES = 100
NOISELESS_M = 1e-11
"""Far under any tracking system's noise, and far over the rounding of a double."""
POSES_ON_A_LINE = 5
PROOF_OF_NOISE = 10
"""So many noisy poses in a row show that a stream has noise."""


class Liveness:
    """A measurement has noise, so it never repeats and never lies on a straight line.

    No tracking error would reveal a made-up pose while the platform keeps station, and the
    controller's integral would drive the platform away unseen.
    """

    def __init__(self) -> None:
        self._accepted: deque[tuple[bytes, bytes]] = deque(maxlen=REMEMBERED_POSES)
        self._positions_I: deque[Array] = deque(maxlen=POSES_ON_A_LINE)
        self._noisy_in_a_row = 0
        self.has_noise = False
        """Whether the stream has ever looked like a measurement."""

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
        """Whether the latest poses march along a line, in a stream that used to have noise."""
        self._positions_I.append(r_I)
        if len(self._positions_I) < POSES_ON_A_LINE:
            return False
        steps_I = np.diff(np.array(self._positions_I), axis=0)
        all_move = steps_I.any(axis=1).all()
        on_a_line = bool(all_move and _are_multiples(steps_I))
        self._noisy_in_a_row = self._noisy_in_a_row + 1 if all_move and not on_a_line else 0
        self.has_noise |= self._noisy_in_a_row >= PROOF_OF_NOISE
        return on_a_line and self.has_noise


def _are_multiples(steps_I: Array) -> bool:
    """Whether N steps (N x 3, none zero) are one step repeated, whichever frames were lost.

    The shortest may itself span up to four frames, so each is a whole number of twelfths of it.
    """
    lengths_m = np.linalg.norm(steps_I, axis=1)
    shortest = lengths_m.argmin()
    multiples = np.round(12 * lengths_m / lengths_m[shortest]) / 12
    return bool(np.abs(steps_I - np.outer(multiples, steps_I[shortest])).max() < NOISELESS_M)
