"""Making GTSAM factors from NumPy arrays: by a function, or linear about a point of their own."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence

import gtsam
import numpy as np
from scipy.linalg import lapack

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.sharing import Shared

RANK_TOLERANCE = 1e-12
"""A pivot below this share of its diagonal is rounding, and no information."""

Linearised = tuple[Array, Sequence[Array]]
"""A whitened residual (m,), and its Jacobian (m x size) by each key."""


def custom_factor(
    keys: Sequence[int], rows: int, linearise: Callable[[gtsam.Values], Linearised]
) -> gtsam.CustomFactor:
    """A GTSAM factor from a function that whitens its own residual."""

    def error(_: gtsam.CustomFactor, values: gtsam.Values, H: list[Array] | None) -> Array:
        residual, jacobians = linearise(values)
        if H is not None:
            for n, jacobian in enumerate(jacobians):
                H[n] = jacobian
        return residual

    return gtsam.CustomFactor(gtsam.noiseModel.Unit.Create(rows), list(keys), error)


def whitener(covariance: Array) -> Array:
    """W, the inverse of the Cholesky factor, so that |W e|^2 = e^T covariance^-1 e."""
    factor, failed = lapack.dpotrf(covariance, lower=1)
    if failed or not np.isfinite(factor).all():
        raise np.linalg.LinAlgError("a covariance is not positive definite")
    inverse: Array = lapack.dtrtri(factor, lower=1)[0]
    return inverse


class Rows:
    """Where each variable's numbers are, when the variables are laid end to end."""

    def __init__(self, sizes: Mapping[int, int]) -> None:
        spans = itertools.pairwise(itertools.accumulate(sizes.values(), initial=0))
        self._ranges = {key: range(*span) for key, span in zip(sizes, spans, strict=True)}

    def of(self, keys: Iterable[int]) -> Array:
        """The indices of some variables' numbers, in the order of the keys."""
        return np.array([row for key in keys for row in self._ranges[key]], int)


class LinearFactor(Shared):
    """|A d - b|^2, where d is the departure of some variables from given values."""

    def __init__(self, sizes: Mapping[int, int], at: gtsam.Values, A: Array, b: Array) -> None:
        """``sizes`` gives each variable's key and number of columns, in the order of A."""
        blocks = np.split(np.asfortranarray(A), np.cumsum(list(sizes.values()))[:-1], axis=1)
        # Python has no constructor for a linear factor on many keys, but can linearise into one.
        self._jacobian = custom_factor(list(sizes), len(b), lambda _: (-b, blocks)).linearize(at)
        self._at = gtsam.Values(at)

    @staticmethod
    def from_information(
        sizes: Mapping[int, int], at: gtsam.Values, H: Array, g: Array
    ) -> LinearFactor:
        """The factor with A^T A = H and A^T b = g, by a Cholesky with pivoting.

        H may be singular, as images make it. A then has fewer rows than columns.
        """
        scales = np.sqrt(np.maximum(H.diagonal(), RANK_TOLERANCE * H.diagonal().max()))
        factor, pivots, rank, _ = lapack.dpstrf(H / np.outer(scales, scales), tol=RANK_TOLERANCE)
        order = pivots - 1
        R = np.triu(factor[: max(rank, 1)])
        A = np.empty_like(R)
        A[:, order] = R
        b = lapack.dtrtrs(R[:, : len(R)], (g / scales)[order[: len(R)]], trans=1)[0]
        return LinearFactor(sizes, at, A * scales, b)

    def keys(self) -> list[int]:
        """The variables it joins."""
        return list(self._jacobian.keys())

    def for_gtsam(self, squared: bool) -> gtsam.NonlinearFactor:
        """Cholesky would square it at every elimination; QR cannot take a singular square."""
        factor = gtsam.HessianFactor(self._jacobian) if squared else self._jacobian
        return gtsam.LinearContainerFactor(factor, self._at)
