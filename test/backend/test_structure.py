"""The compiled kernels, against the same mathematics in dense matrices and finite differences."""

import numpy as np
import pytest
from motions import differences
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from astroslam_ros.backend.structure import (
    DRIFT_SHIFT,
    DRIFT_SIZE,
    DRIFT_SWELL,
    DRIFT_TURN,
    POSE_SIZE,
    TrackVariances,
    normal_equations,
    triangulate,
)
from astroslam_ros.backend.tracks import Bundle, Track
from astroslam_ros.core import rotations

VARIANCES = TrackVariances(white=1e-8, walk=2e-7, slide=5e-7)
SEEN_FROM = ([0, 1, 2, 3, 4], [1, 2, 4], [0, 3, 4], [2, 3], [0, 2, 3, 4])
LOOPS = (False, False, True, False, True)
POSES = 5
STEP_RAD = 0.15


def through_lens(ray, constants):
    """A made-up camera, with up to three constants: a zoom, a radial term and a shear."""
    zoom, radial, shear = np.pad(constants, (0, 3 - len(constants)))
    return ray * (1 + zoom + radial * ray @ ray) + [shear * ray[1], 0]


class Scene:
    """Tracks that skip poses and start late, and the model that the kernels should linearise."""

    def __init__(self, constants=0):
        rng = np.random.default_rng(0)
        self.T_CG = np.tile(np.eye(4), (POSES, 1, 1))
        for row, T in enumerate(self.T_CG):
            T[:3, :3] = rotations.exp([0.3, STEP_RAD * row, 0.1 * row])
            T[:3, 3] = rng.normal([0, 0, 5], 0.2)
        self.points = rng.uniform(-0.7, 0.7, (len(SEEN_FROM), 3))
        self.weights = rng.uniform(0.3, 1, len(SEEN_FROM))
        tracks = [Track(n, is_loop) for n, is_loop in enumerate(LOOPS)]
        for track, rows, point in zip(tracks, SEEN_FROM, self.points, strict=True):
            for row in rows:
                point_C = self.T_CG[row, :3] @ [*point, 1]
                track.add(row, rng.normal(point_C / point_C[2], 2e-4), rng.uniform(0.1, 0.3))
        self.tracks, self.bundle, self.constants = tracks, Bundle.of(tracks), constants
        self.sizes = [POSE_SIZE * POSES, DRIFT_SIZE, DRIFT_SIZE, constants]
        self.kept = sum(self.sizes)

    def arguments(self):
        bundle = self.bundle
        return (
            self.T_CG,
            bundle.starts,
            bundle.rows,
            bundle.rays,
            bundle.ages_rad,
            bundle.loops,
            VARIANCES,
        )

    def predict(self, change):
        """All rays, flat, after a change of the poses, drifts, constants and points."""
        poses, along, loop, constants, moves = np.split(change, np.cumsum(self.sizes))
        rays = []
        for track, point in zip(self.tracks, self.points + moves.reshape(-1, 3), strict=True):
            steps_rad = np.diff(track.ages_rad, prepend=0)
            for i, (row, step_rad) in enumerate(zip(track.keyframes, steps_rad, strict=True)):
                R_CG, r_GC_C = self.T_CG[row, :3, :3], self.T_CG[row, :3, 3]
                drift = step_rad * (loop if track.is_loop and i == 1 else along)
                turned = rotations.exp(R_CG.T @ drift[DRIFT_TURN]) @ point
                point = (1 + drift[DRIFT_SWELL]) * turned + R_CG.T @ drift[DRIFT_SHIFT]
                turn, shift = poses.reshape(POSES, 2, 3)[row]
                point_C = R_CG @ (rotations.exp(turn) @ point + shift) + r_GC_C
                rays.append(through_lens(point_C[:2] / point_C[2], constants))
        return np.concatenate(rays)

    def linearise(self):
        """The Jacobian by every unknown, points last, and the residual."""
        size = self.kept + self.points.size
        J = differences(self.predict, np.full(size, 1e-5))
        return J, self.bundle.rays.ravel() - self.predict(np.zeros(size))

    def covariances(self):
        """For each track, on one axis."""
        for track in self.tracks:
            ages = np.array(track.ages_rad)
            bridged = np.minimum(ages, ages[1]) * track.is_loop
            walk = np.minimum.outer(ages, ages)
            slide = np.outer(bridged, bridged) + np.outer(ages - bridged, ages - bridged)
            yield (
                VARIANCES.white * np.eye(len(ages))
                + VARIANCES.walk * walk
                + VARIANCES.slide * slide
            )

    def information(self, by_constants):
        H, E = normal_equations(*self.arguments(), self.points, self.weights, by_constants)
        return np.triu(H) + np.triu(H, 1).T - E.T @ E


@pytest.mark.parametrize("constants", [0, 1, 3])
@pytest.mark.parametrize("weightless", [[], [1]])
def test_the_information_is_the_schur_complement_of_the_differenced_model(constants, weightless):
    scene = Scene(constants)
    scene.weights[weightless] = 0
    J, residual = scene.linearise()
    by_constants = J[:, scene.kept - constants : scene.kept].reshape(len(J) // 2, 2, constants)
    weighted = zip(scene.weights, scene.covariances(), strict=True)
    weight = np.kron(block_diag(*(w * np.linalg.inv(C) for w, C in weighted)), np.eye(2))
    A, L = np.column_stack([J[:, : scene.kept], residual]), J[:, scene.kept :]
    coupling = L.T @ weight @ A
    expected = A.T @ weight @ A - coupling.T @ np.linalg.pinv(L.T @ weight @ L) @ coupling

    found = scene.information(np.ascontiguousarray(by_constants))

    # Each column is judged on its own scale, or the poses' would hide the residual's.
    scales = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    assert_allclose(found / scales, expected / scales, atol=1e-6)


def test_derivatives_for_the_wrong_number_of_sightings_are_refused():
    scene = Scene()
    with pytest.raises(ValueError, match="by_constants"):
        scene.information(np.zeros((len(scene.bundle.rays) - 1, 2, 1)))


def test_triangulation_finds_the_least_cost_and_reports_it():
    scene = Scene()
    scene.points, misfits, last_misfits = triangulate(*scene.arguments())
    J, residual = scene.linearise()
    W = np.kron(np.linalg.inv(np.linalg.cholesky(block_diag(*scene.covariances()))), np.eye(2))
    L, whitened = W @ J[:, scene.kept :], W @ residual

    step, *_ = np.linalg.lstsq(L, whitened, rcond=None)
    assert np.linalg.norm(L @ step) < 0.01
    errors = np.split(whitened, 2 * scene.bundle.starts[1:-1])
    assert_allclose(misfits, [e @ e / (len(e) - 3) for e in errors], atol=1e-3)
    assert_allclose(last_misfits, [e[-2:] @ e[-2:] / 2 for e in errors], atol=1e-2)


def test_a_track_ages_from_its_first_sighting_and_its_sequel_starts_again():
    track = Track(7)
    for keyframe in range(3):
        track.add(keyframe, [0.1 * keyframe, 0.3, 1.0], 0.25)
    assert list(track.ages_rad) == [0, 0.25, 0.5]
    sequel = track.sequel()
    assert (list(sequel.rays), list(sequel.ages_rad)) == ([0.2, 0.3], [0.0])
