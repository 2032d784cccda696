"""What is kept of marginalised variables, so that later data can still improve them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import gtsam
import numpy as np
from scipy import linalg

from astroslam_ros.backend.linear import Rows
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.sharing import Shared


class Recovered(NamedTuple):
    """Marginalised variables, as later data have them."""

    values: gtsam.Values
    covariances: dict[tuple[int, ...], Array]
    """The joint covariance of each group of keys."""


class Conditional(Shared):
    """The distribution of the variables that left the graph, given those they were joined to.

    Let x be the step of the gone variables from where they were left, and s that of the others,
    the separator. The factors used up have the information H and the linear term g, so

        x = offset + K s + noise,   with   K = -C H_xs,   offset = C g_x,   C = H_xx^-1,

    and the noise has the covariance C. No later factor can touch x, so this stays true. Once the
    run is over, s has a mean and a covariance P, and x has the covariance K P K^T + C. This is
    the backward pass of a Rauch-Tung-Striebel smoother.
    """

    def __init__(
        self,
        linear: gtsam.GaussianFactorGraph,
        at: gtsam.Values,
        gone: Mapping[int, int],
        separator: Mapping[int, int],
        groups: Iterable[Sequence[int]],
    ) -> None:
        """``gone`` and ``separator`` give sizes by key. A group may have keys of both."""
        self.separator = tuple(separator)
        self._gone = tuple(gone)
        sizes = {**gone, **separator}
        self._rows = Rows(sizes)
        self._at = {key: _value(at, key) for key in sizes}

        H, g = linear.hessian(gtsam.Ordering(list(sizes)))
        x, s = slice(0, sum(gone.values())), slice(sum(gone.values()), None)
        C = _inverse(H[x, x])
        self._offset = C @ np.ravel(g)[x]
        # These are kept for the whole run, so K has single precision and C only the blocks needed.
        self._gain = (-C @ H[x, s]).astype(np.float32)
        self._noises = {}
        for group in map(tuple, groups):
            rows = self._rows.of(key for key in group if key in gone)
            self._noises[group] = C[np.ix_(rows, rows)]

    def recover(self, later: gtsam.Values, covariance: Array) -> Recovered:
        """From later values of the separator, and their joint covariance in its order."""
        step = np.concatenate([_step(self._at[key], _value(later, key)) for key in self.separator])
        gain = self._gain.astype(float)
        moved, values = self._offset + gain @ step, gtsam.Values()
        for key in self._gone:
            values.insert(key, _retract(self._at[key], moved[self._rows.of([key])]))

        by_separator, covariances = np.vstack([gain, np.eye(len(step))]), {}
        for group, noise in self._noises.items():
            rows = self._rows.of(group)
            is_gone = rows < len(gain)
            covariances[group] = by_separator[rows] @ covariance @ by_separator[rows].T
            covariances[group][np.ix_(is_gone, is_gone)] += noise
        return Recovered(values, covariances)


def _inverse(H: Array) -> Array:
    """Scaled to a unit diagonal first, since the information spans many orders of magnitude."""
    scales = np.outer(H.diagonal(), H.diagonal()) ** -0.5
    try:
        inverse: Array = linalg.cho_solve(linalg.cho_factor(H * scales), np.eye(len(H)))
    except linalg.LinAlgError:
        inverse = linalg.pinvh(H * scales)
    inverse *= scales
    return inverse


def _value(values: gtsam.Values, key: int) -> Array | gtsam.Rot3:
    """Python cannot ask GTSAM for a value's type, and ours are all vectors or rotations."""
    try:
        return values.atVector(key)
    except RuntimeError:
        return values.atRot3(key)


def _step(start: Array | gtsam.Rot3, end: Any) -> Array:
    step: Array = end - start if isinstance(start, np.ndarray) else start.localCoordinates(end)
    return step


def _retract(start: Array | gtsam.Rot3, step: Array) -> Array | gtsam.Rot3:
    return start + step if isinstance(start, np.ndarray) else start.retract(step)
