"""Factors that are linear about a point of their own."""

from __future__ import annotations

from collections.abc import Sequence

import gtsam
import numpy as np
from scipy.linalg import lapack

from astroslam_ros.backend.factors import custom_factor
from astroslam_ros.core.arrays import Array


class LinearFactor:
    """|A d - b|^2, where d is the departure of some variables from given values."""

    def __init__(self, keys: Sequence[int], at: gtsam.Values, A: Array, b: Array) -> None:
        origin = at.zeroVectors()
        ends = np.cumsum([origin.dim(key) for key in keys])
        blocks = np.split(np.asfortranarray(A), ends[:-1], axis=1)
        # Python has no constructor for a linear factor on many keys, but can linearise into one.
        self._jacobian = custom_factor(keys, len(b), lambda _: (-b, blocks)).linearize(at)
        self._at = gtsam.Values(at)

    @staticmethod
    def from_information(keys: Sequence[int], at: gtsam.Values, H: Array, g: Array) -> LinearFactor:
        """The factor with A^T A = H and A^T b = g. H may be singular, as images make it."""
        scales = np.sqrt(np.maximum(H.diagonal(), 1e-12 * H.diagonal().max()))
        factor, pivots, rank, _ = lapack.dpstrf(H / np.outer(scales, scales), tol=1e-12)
        order = pivots - 1
        R = np.triu(factor[: max(rank, 1)])
        A = np.empty_like(R)
        A[:, order] = R
        b = lapack.dtrtrs(R[:, : len(R)], (g / scales)[order[: len(R)]], trans=1)[0]
        return LinearFactor(keys, at, A * scales, b)

    def keys(self) -> list[int]:
        """The variables it joins."""
        return list(self._jacobian.keys())

    def for_gtsam(self, squared: bool) -> gtsam.NonlinearFactor:
        """Cholesky would square it at every elimination; QR cannot take a singular square."""
        factor = gtsam.HessianFactor(self._jacobian) if squared else self._jacobian
        return gtsam.LinearContainerFactor(factor, self._at)
