"""A small bundle adjustment: V views, N points and M sightings, in any one unit of length.

A point p_G is seen from view k at (x / z, y / z), with (x, y, z) = R_CG[k] p_G + r_GC_C[k]. The
cost is

    sum of log(1 + |miss|^2 / s^2) + sum of |p_G - anchor|^2 / a^2 + |prior|^2

with s the tracks' sigma and a that of the anchors, which are rough places for the points. The prior
ties the views' rotations to an angular velocity w. A step is (turn, shift) for each view, then w,
and a turn d acts as R_CG <- Exp(d) R_CG.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array

VIEW_SIZE, TURN, SHIFT = 6, slice(0, 3), slice(3, 6)
SPIN = slice(-3, None)
"""The part of a step that changes w."""
FIRST_DAMPING, LEAST_DAMPING, DAMPING_FACTOR = 1e-6, 1e-12, 10.0
"""Levenberg-Marquardt's, as a share of the diagonal. A narrow lens has long, flat valleys."""
CONVERGED_SHARE = 1e-3
"""Of the cost: a step that gains less is the last."""
_ACROSS, _DEPTH = slice(0, 2), slice(2, 3)


@dataclass(frozen=True)
class Bundle:
    """The unknowns, and what was seen."""

    R_CG: Array
    """(V, 3, 3)"""
    r_GC_C: Array
    """(V, 3)"""
    points_G: Array
    """(N, 3)"""
    anchors_G: Array
    """(N, 3)"""
    views: Array
    """(M,): the view of each sighting."""
    points: Array
    """(M,): its point."""
    rays_C: Array
    """(M, 3), with z = 1."""
    w: Array

    @property
    def toward_camera_G(self) -> Array:
        """(V, 3): unit vectors from the origin."""
        return rotations.unit(-np.einsum("vji,vj->vi", self.R_CG, self.r_GC_C))

    @property
    def sighted_C(self) -> Array:
        """(M, 3): each sighting's point, in its view's frame."""
        turned = np.einsum("mij,mj->mi", self.R_CG[self.views], self.points_G[self.points])
        sighted: Array = turned + self.r_GC_C[self.views]
        return sighted

    @property
    def misses_rad(self) -> Array:
        """(M,): how far each point lies from its ray."""
        sighted = self.sighted_C
        offsets = (sighted / sighted[:, _DEPTH] - self.rays_C)[:, _ACROSS]
        misses: Array = np.linalg.norm(offsets, axis=1)
        return misses


Prior = Callable[[Bundle], tuple[Array, Array]]
"""Gives residuals (K,), in their sigmas, and their derivative (K, 6 V + 3) by a step."""


class Adjusted(NamedTuple):
    """The best bundle that was reached."""

    bundle: Bundle
    cost: float
    information: Array
    """Of a step, with the points marginalised."""


def adjust(
    bundle: Bundle, sigma_rad: float, anchor_sigma: float, steps: int, prior: Prior
) -> Adjusted:
    """Lower the cost by at most so many steps of Levenberg-Marquardt."""

    def cost_of(trial: Bundle) -> float:
        tracks = np.log1p((trial.misses_rad / sigma_rad) ** 2).sum()
        anchors = np.sum((trial.points_G - trial.anchors_G) ** 2) / anchor_sigma**2
        errors, _ = prior(trial)
        return float(tracks + anchors + errors @ errors)

    cost, damping = cost_of(bundle), FIRST_DAMPING
    system = _System(bundle, (sigma_rad, anchor_sigma), prior)
    for _ in range(steps):
        trial = system.stepped(damping)
        gain = cost - cost_of(trial)
        if not gain > 0:
            damping *= DAMPING_FACTOR**2
            continue
        bundle, cost, damping = trial, cost - gain, max(damping / DAMPING_FACTOR, LEAST_DAMPING)
        if gain < CONVERGED_SHARE * cost:
            break
        system = _System(bundle, (sigma_rad, anchor_sigma), prior)
    return Adjusted(bundle, cost, system.information)


class _Sightings:
    """Each sighting's miss (M, 2) and its derivatives, weighted as the robust cost asks."""

    def __init__(self, bundle: Bundle, sigma_rad: float, anchor_sigma: float) -> None:
        sighted = bundle.sighted_C
        seen = (sighted / sighted[:, _DEPTH])[:, _ACROSS]
        misses = seen - bundle.rays_C[:, _ACROSS]
        weights = 1 / np.sqrt(sigma_rad**2 + np.sum(misses**2, axis=1, keepdims=True))
        by_shift = np.dstack([np.broadcast_to(np.eye(2), (len(seen), 2, 2)), -seen])
        by_shift *= (weights / sighted[:, _DEPTH])[:, None]
        by_turn = np.cross((sighted - bundle.r_GC_C[bundle.views])[:, None], by_shift)
        self.misses = misses * weights
        self.by_view = np.dstack([by_turn, by_shift])
        self.by_point = by_shift @ bundle.R_CG[bundle.views]

        # With the views held still, each point has normal equations P dp = -p of its own.
        P = np.tile(np.eye(3) / anchor_sigma**2, (len(bundle.points_G), 1, 1))
        p = (bundle.points_G - bundle.anchors_G) / anchor_sigma**2
        np.add.at(P, bundle.points, self.by_point.transpose(0, 2, 1) @ self.by_point)
        np.add.at(p, bundle.points, np.einsum("mij,mi->mj", self.by_point, self.misses))
        self.P_inverse = np.linalg.inv(P)
        self.point_steps = -np.einsum("nij,nj->ni", self.P_inverse, p)


class _System:
    """The normal equations [[U, W], [W^T, P]] (step, dp) = -(u, p), with the points eliminated.

    P is block diagonal, so (U - W P^-1 W^T) step = -(u - W P^-1 p) is small and quick to form.
    """

    def __init__(self, bundle: Bundle, sigmas: tuple[float, float], prior: Prior) -> None:
        self._bundle, self._sigmas = bundle, sigmas
        views, sightings = bundle.views, _Sightings(bundle, *sigmas)
        errors, J = prior(bundle)
        U, u = J.T @ J, J.T @ errors
        for view in range(len(bundle.R_CG)):
            rows = sightings.by_view[views == view].reshape(-1, VIEW_SIZE)
            at = slice(VIEW_SIZE * view, VIEW_SIZE * (view + 1))
            U[at, at] += rows.T @ rows
            u[at] += rows.T @ sightings.misses[views == view].ravel()

        W = np.zeros((len(bundle.points_G), len(u), 3))
        at_view = bundle.points[:, None], VIEW_SIZE * views[:, None] + np.arange(VIEW_SIZE)
        W[at_view] = sightings.by_view.transpose(0, 2, 1) @ sightings.by_point
        self._gain, self._point_steps = W @ sightings.P_inverse, sightings.point_steps
        self.information: Array = U - np.tensordot(self._gain, W, axes=((0, 2), (0, 2)))
        self._gradient = u + np.einsum("nki,ni->k", W, self._point_steps)

    def stepped(self, damping: float) -> Bundle:
        """The bundle after a damped step."""
        bundle, damped = self._bundle, damping * np.diag(self.information.diagonal())
        step = -np.linalg.solve(self.information + damped, self._gradient)
        of_views = step[: SPIN.start].reshape(-1, VIEW_SIZE)
        turns, _ = rotations.exp_and_right_jacobians(of_views[:, TURN])
        bundle = replace(
            bundle,
            R_CG=turns @ bundle.R_CG,
            r_GC_C=bundle.r_GC_C + of_views[:, SHIFT],
            points_G=bundle.points_G + self._point_steps - step @ self._gain,
            w=bundle.w + step[SPIN],
        )
        # A faster turn of flatter ground looks much the same, so the cost has a long, bent valley.
        # A straight step leaves its floor, and placing the points anew brings it back.
        point_steps = _Sightings(bundle, *self._sigmas).point_steps
        return replace(bundle, points_G=bundle.points_G + point_steps)
