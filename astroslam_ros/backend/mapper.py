"""Keeps the tracks, gates them, and keeps their factors in the solver up to date."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from astroslam_ros.backend.conditions import Conditions, white_rad2
from astroslam_ros.backend.exposures import Exposures
from astroslam_ros.backend.ground import MappedPoints
from astroslam_ros.backend.projection import Fit, Projection
from astroslam_ros.backend.solver import Solver
from astroslam_ros.backend.tracks import MAX_SIGHTINGS, Bundle, Track
from astroslam_ros.backend.variables import Chart
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.estimates import POSE_SHIFT, POSE_TURN, Landmarks
from astroslam_ros.core.settings import BackendSettings

LIVE = "live tracks"
BATCH_KEYFRAMES = 6
"""Tracks that have ended move into a factor of their own this often."""
MIN_PARALLAX_RAD = math.radians(2)
"""Through less, a track's depth is mostly the weak prior of the triangulation."""
MIN_STEP_RAD = 0.01
"""Each new patch adds some error, even if the view has hardly turned."""
STALE_RAD = 0.01
"""A batch is linearised again when its poses have moved by this angle, or share of the range."""
SOUND_MISFIT = 9.0
"""A point is shown if its track misfits by less than this many times the median: three sigmas."""
LEVEL_TRACKS = 20
"""Fewer give too noisy a median to learn the noise level from."""
LEVEL_GAIN, LEVEL_LEAP = 0.25, 4.0
"""The noise level moves this share of the way to the median misfit, taken as at most this many
times the level: one bad keyframe must not switch vision off."""
SPAN_SHARE = 0.9
"""A track through nearly as wide an angle as the one that placed a point may place it anew."""


class _Packed(NamedTuple):
    """The landmarks' tracks that are in no batch yet."""

    tracks: list[Track]
    bundle: Bundle


class Mapper:
    """One factor holds the tracks that still grow; batches hold those that have ended."""

    def __init__(
        self, chart: Chart, exposures: Exposures, settings: BackendSettings, focal_px: float
    ) -> None:
        self.noise_level = 1.0
        """The tracks' variance, as a multiple of the settings'."""
        self.in_view = Landmarks()
        self.tracked = 0
        """The landmarks that the newest sightings added to."""
        self.points_G: dict[int, Array] = {}
        self.frozen_until = -1
        """The last keyframe that a marginalised track was seen from."""
        self.conditions = Conditions(settings.track_noise.shadow_px / focal_px)
        self._chart = chart
        self._exposures = exposures
        self._settings = settings
        self._projection = Projection(chart, settings.track_noise, focal_px)
        self._live: dict[int, Track] = {}
        self._ended: list[Track] = []
        self._batches: dict[Hashable, Fit] = {}
        self._spans_rad: dict[int, float] = {}
        self._keyframes = 0
        self._packed = _Packed([], Bundle.of([]))

    @property
    def blocks(self) -> list[str]:
        """The constants that the tracks' factors use."""
        return self._projection.blocks

    def straighten(self, solver: Solver, rays_C: Array) -> Array:
        """Measured rays (N x 3), corrected for the camera's estimated constants."""
        camera = self._projection.camera(solver.values)
        return np.column_stack([self._projection.straighten(rays_C[:, :2], camera), rays_C[:, 2]])

    def end(self, ids: Array) -> None:
        """End some tracks, so that the next sightings of their landmarks begin new ones."""
        tracks = [self._live.pop(track_id) for track_id in ids.tolist() if track_id in self._live]
        self._ended += filter(self._is_landmark, tracks)

    def extend(self, keyframe: int, ids: Array, rays_C: Array, step_rad: float) -> None:
        """Add a keyframe's sightings. Tracks that it lacks, or has as NaN, end."""
        before, self._live = self._live, {}
        sound = np.isfinite(rays_C).all(axis=1)
        for track_id, ray_C in zip(ids[sound].tolist(), rays_C[sound].tolist(), strict=True):
            track = before.pop(track_id, None) or Track(track_id)
            if len(track.keyframes) >= MAX_SIGHTINGS:
                self._ended.append(track)
                track = track.sequel()
            track.add(keyframe, ray_C, max(step_rad, MIN_STEP_RAD))
            self._live[track_id] = track
        self._ended += filter(self._is_landmark, before.values())
        self._keyframes += 1
        self._pack()

    def revisit(self, anchor: int, ids: Array, rays_C: Array, step_rad: float) -> None:
        """Give tracks that began at the last keyframe their sighting from a remembered view."""
        for track_id, ray_C in zip(ids.tolist(), rays_C.tolist(), strict=True):
            new = self._live.get(track_id)
            if new is not None:
                track = self._live[track_id] = Track(track_id, is_loop=True)
                track.add(anchor, ray_C, 0.0)
                track.add(new.keyframes[-1], new.last_ray, step_rad)

    def gate(self, solver: Solver, moved: Mapping[int, Array]) -> Array:
        """End the tracks whose newest sighting misfits, and return their ids."""
        tracks, bundle = self._packed
        fit = self._fit(bundle, solver, moved)
        gate = self._settings.gate_sigmas**2 / 2  # a misfit is the chi-square of one of two axes
        limits = gate * np.maximum(fit.typical, self.noise_level)
        # The newest sightings share the drift, which triangulation leaves out.
        live = np.array([self._live.get(track.id) is track for track in tracks], bool)
        shared = np.median(fit.last_misfits[live]) if live.any() else 0.0
        last_limits = np.maximum(limits, gate * shared)
        rejected = []
        for row in np.flatnonzero(
            live & ~((fit.last_misfits < last_limits) & (fit.misfits < limits))
        ):
            track = tracks[row]
            rejected.append(self._live.pop(track.id).id)
            track.drop_last()
            if self._is_landmark(track):
                self._ended.append(track)
            elif not track.is_loop:
                self.points_G.pop(track.id, None)
        if rejected:
            self._pack()
        return np.array(rejected, np.int64)

    def stage(self, solver: Solver, moved: Mapping[int, Array]) -> float:
        """Linearise the live tracks. Returns their typical misfit, about 1 at the solution."""
        fit = self._fit(self._packed.bundle, solver, moved)
        self._put(solver, LIVE, fit)
        return float(fit.typical.max(initial=0.0)) / self.noise_level

    def absorb(self, solver: Solver) -> None:
        """After a solve: place the landmarks, and learn how noisy the tracks are."""
        young = [
            t for t in self._live.values() if len(t.keyframes) > 1 and not self._is_landmark(t)
        ]
        fit = self._fit(self._packed.bundle, solver)
        self._place(fit)
        sound = np.isfinite(fit.misfits)
        if sound.sum() >= LEVEL_TRACKS:
            level = max(float(np.median(fit.misfits[sound])), 1.0)
            self.noise_level += LEVEL_GAIN * (
                min(level, LEVEL_LEAP * self.noise_level) - self.noise_level
            )
        white = white_rad2(fit.bundle, self._projection.residuals(fit))
        self.conditions = self.conditions.with_white(white / self.noise_level)
        seen = sound & np.isin(fit.bundle.ids, list(self._live))
        ids, points = fit.bundle.ids[seen], fit.points[seen]
        self.tracked = len(set(ids.tolist()))
        # Two sightings make no landmark, but their depth helps the front end find the third.
        fit = self._fit(Bundle.of([t for t in young if _has_parallax(t)]), solver)
        seen = np.isfinite(fit.misfits) & (fit.misfits < SOUND_MISFIT * fit.typical)
        ids, first = np.unique(np.append(ids, fit.bundle.ids[seen]), return_index=True)
        points = np.concatenate([points, fit.points[seen]])[first]
        self.in_view = Landmarks(ids, points * self._chart.length_m)

    def retire(self, solver: Solver) -> None:
        """Now and then, move ended tracks into a batch. ``stage`` must follow."""
        if self._keyframes % BATCH_KEYFRAMES:
            return
        unsettled = self._exposures.unsettled
        if due := [track for track in self._ended if track.keyframes[-1] not in unsettled]:
            self._stage_batch(solver, ("tracks", self._keyframes), Bundle.of(due))
            self._ended = [track for track in self._ended if track.keyframes[-1] in unsettled]
            self._pack()

    def refresh(
        self,
        solver: Solver,
        most: int | None,
        stale_rad: float = STALE_RAD,
        moved: Mapping[int, Array] = {},
    ) -> None:
        """Linearise again the batches whose poses have moved the farthest."""
        moves = [(self._move_rad(fit, solver), name) for name, fit in self._batches.items()]
        for move_rad, name in sorted(moves, key=lambda move: -move[0])[:most]:
            if move_rad >= stale_rad:
                self._stage_batch(solver, name, self._batches[name].bundle, moved)

    def withdraw(self, solver: Solver) -> None:
        """Forget all that was made of the tracks, until ``refresh`` and ``stage`` make it anew."""
        for track_id in self._spans_rad:
            self.points_G.pop(track_id, None)
        self._spans_rad, self.in_view, self.noise_level = {}, Landmarks(), 1.0
        for name in (LIVE, *self._batches):
            solver.put(name, None)

    def place_all(self, solver: Solver) -> None:
        """Triangulate every landmark whose poses are still in the graph."""
        for bundle in (*(fit.bundle for fit in self._batches.values()), self._packed.bundle):
            self._place(self._fit(bundle, solver))

    def landmarks(self) -> Landmarks:
        """The map, each point as it was last triangulated."""
        points_G = np.array(list(self.points_G.values())).reshape(-1, 3)
        return Landmarks(np.array(list(self.points_G), np.int64), points_G)

    def mapped(self) -> MappedPoints:
        """The landmarks in view as of the last solve, for a beam to be aimed at."""
        rows, since, until = [], [], 0
        for row, track_id in enumerate(self.in_view.ids.tolist()):
            track = self._live[track_id]
            if track_id in self.points_G and self._is_landmark(track):
                # A loop's first sighting is from an old view, in other light.
                first, until = track.keyframes[int(track.is_loop)], track.keyframes[-1]
                rows.append(row)
                since.append(first)
        return MappedPoints(self.in_view.points_G[rows], np.array(since, int), until)

    def keyframes_in_use(self) -> set[int]:
        """The keyframes that tracks outside the batches were seen from."""
        return {k for track in (*self._live.values(), *self._ended) for k in track.keyframes}

    def forget(self, names: Iterable[Hashable]) -> None:
        """Drop the batches that the solver has marginalised."""
        for name in names:
            if fit := self._batches.pop(name, None):
                self.frozen_until = max(self.frozen_until, int(fit.bundle.keyframes[-1]))

    def abandon(self, solver: Solver) -> None:
        """Throw away every track that is not in a batch."""
        self._live, self._ended, self.in_view = {}, [], Landmarks()
        self._pack()
        solver.put(LIVE, None)

    def _is_landmark(self, track: Track) -> bool:
        return len(track.keyframes) >= self._settings.min_sightings and _has_parallax(track)

    def _pack(self) -> None:
        tracks = self._ended + list(filter(self._is_landmark, self._live.values()))
        self._packed = _Packed(tracks, Bundle.of(tracks))

    def _fit(self, bundle: Bundle, solver: Solver, moved: Mapping[int, Array] = {}) -> Fit:
        exposures = [self._exposures[keyframe] for keyframe in bundle.keyframes.tolist()]
        vectors = self._exposures.vectors(solver.values, exposures)
        for row, exposure in enumerate(exposures):
            vectors[row] = moved.get(exposure.keyframe, vectors[row])
        camera = self._projection.camera(solver.values)
        return self._projection.fit(
            bundle, exposures, vectors, camera, self.conditions.about(bundle)
        )

    def _put(self, solver: Solver, name: Hashable, fit: Fit) -> None:
        mounting = self._chart.variables(solver.values, self._exposures.blocks)
        solver.put(name, self._projection.factor(fit, self.noise_level, mounting))

    def _stage_batch(
        self, solver: Solver, name: Hashable, bundle: Bundle, moved: Mapping[int, Array] = {}
    ) -> None:
        fit = self._batches[name] = self._fit(bundle, solver, moved)
        self._put(solver, name, fit)

    def _place(self, fit: Fit) -> None:
        """Put landmarks on the map, unless a track through a wider angle has placed them."""
        good = fit.misfits < SOUND_MISFIT * fit.typical
        ids, points_G = fit.bundle.ids[good].tolist(), fit.points[good] * self._chart.length_m
        spans_rad = fit.bundle.ages_rad[fit.bundle.starts[1:] - 1][good].tolist()
        for track_id, point_G, span_rad in zip(ids, points_G, spans_rad, strict=True):
            if span_rad >= self._spans_rad.get(track_id, 0.0):
                self.points_G[track_id], self._spans_rad[track_id] = point_G, SPAN_SHARE * span_rad

    @staticmethod
    def _move_rad(fit: Fit, solver: Solver) -> float:
        """How far the first and the last of a fit's poses have moved since."""
        moves = []
        for row in (0, -1):
            now = fit.exposures[row].vector(solver.values)
            move = np.abs(now - fit.vectors[row])
            moves += [move[POSE_TURN].max(), move[POSE_SHIFT].max() / abs(fit.ranges[row])]
        return float(max(moves))


def _has_parallax(track: Track) -> bool:
    return track.ages_rad[-1] >= MIN_PARALLAX_RAD
