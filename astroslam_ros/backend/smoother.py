"""Adds a keyframe's tracks to the graph, and solves."""

from __future__ import annotations

import math

import numpy as np

from astroslam_ros.backend.anchors import Anchor, Anchors
from astroslam_ros.backend.conditions import UNKNOWN_PHASE_RAD
from astroslam_ros.backend.diagnosis import Diagnosis
from astroslam_ros.backend.graph import KeyframeGraph
from astroslam_ros.backend.mapper import MIN_STEP_RAD, Mapper
from astroslam_ros.backend.observations import Observations
from astroslam_ros.backend.orientation import Orientation
from astroslam_ros.backend.poles import Spin
from astroslam_ros.backend.refinement import Refinement
from astroslam_ros.backend.solver import SolverError
from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.estimates import Estimate
from astroslam_ros.core.events import EventQueue
from astroslam_ros.core.measurements import Event, Tracks
from astroslam_ros.core.pose import CameraPose, solve_pnp
from astroslam_ros.core.saved_map import SavedMap, kept_times_s, view_time_s
from astroslam_ros.core.settings import Settings
from astroslam_ros.dynamics.predictor import Predictor

RECENT_KEYFRAMES = 8
"""The front end takes four keyframes to complete a view, so twice that many are kept at hand."""
LOOP_STEP_RAD = 0.05
"""Finding a landmark again is as noisy as following it this far, beside the change of view."""
LOOP_VIEW_WEIGHT = 2.0
"""A change of view counts double when it is bridged at once, and not followed in small steps.

Beyond the plain reach of a loop, where relief hides and distorts the ground, it counts more."""
ZOOM_STEP_RAD = 1.0
"""Redrawing an image at another scale errs as much, in the farther pixels, as a track this old."""
WIDEST_REACHES = 2.0
"""No match spans more. If the poses differ by more, it is they that are wrong."""
THINNING_PARTS = 3
"""The oldest third go together, since iSAM2 must be built afresh each time."""
JOIN_RAD = 0.05
"""A first sight of a saved map that needs a larger turn of G is applied, not solved for."""


class Smoother:
    """The graph, the map, the samples, the remembered views and the diagnosis, in step."""

    def __init__(self, predictor: Predictor, camera: Camera, settings: Settings) -> None:
        self.graph = KeyframeGraph(predictor.dynamics)
        self.mapper = Mapper(
            self.graph.chart, self.graph.exposures, settings.backend, camera.focal_px
        )
        self.graph.hold([*self.mapper.blocks, *self.graph.exposures.blocks])
        self.observations = Observations(self.graph, predictor)
        self.anchors = Anchors()
        self.loop_closures = 0
        self.rejected_ids = np.empty(0, np.int64)
        self._diagnosis = Diagnosis(settings.backend, camera.focal_px)
        self._refinement = Refinement(self.graph, self.mapper, self.observations, camera)
        self._camera = camera
        self._settings = settings.backend
        self._events = predictor.sensors.events
        self._sighted: dict[float, int] = {}
        self._moved: dict[int, Array] = {}
        self._first_sighted = math.inf
        self._joined = False
        self._reach_rad = math.radians(settings.frontend.loops.reach_deg)

    def load(self, saved: SavedMap) -> None:
        """Start in an earlier run's map."""
        self.anchors.load(saved, self.graph)
        self.mapper.points_G |= zip(saved.landmark_ids.tolist(), saved.landmarks_G, strict=True)

    def has_sighted(self, time_s: float) -> bool:
        """Whether a recent image's sightings were taken."""
        return time_s in self._sighted

    def rays(self, pixels: Array) -> Array:
        """The lines of sight (N x 3) of pixels (N x 2), through the lens as it is estimated."""
        return self.mapper.straighten(self.graph.solver, self._camera.rays(pixels))

    def observe(self, tracks: Tracks, pose: CameraPose) -> None:
        """Add the newest keyframe's sightings, as seen from about this pose."""
        graph, keyframe = self.graph, self.graph.newest
        last = max(self._sighted.values(), default=keyframe)
        step_rad = self._change_rad(last, pose)
        self._sighted = dict(list(self._sighted.items())[-RECENT_KEYFRAMES:])
        self._sighted[tracks.time_s] = keyframe
        self._first_sighted = min(self._first_sighted, keyframe)
        anchor = self.anchors.keyframe(tracks.revisit_time_s)
        self._note_conditions(tracks, pose, step_rad)
        self.mapper.end(tracks.revisit_ids)
        self.mapper.extend(keyframe, tracks.ids, self._camera.rays(tracks.pixels), step_rad)
        if anchor is not None:
            self._close_loop(tracks, anchor)
        if anchor is not None and anchor < 0 and not self._joined:
            pose = self._join_saved_map(tracks, anchor, pose)
        graph.exposures.sighted.append(keyframe)
        self._moved = {keyframe: graph.exposures[keyframe].vector_of(pose)}
        self.rejected_ids = self.mapper.gate(graph.solver, self._moved)
        self.mapper.retire(graph.solver)

    def remember(self, record: bytes) -> None:
        """Keep a recent keyframe for loops, if its sightings were taken. Drop forgotten ones."""
        time_s = view_time_s(record)
        if time_s in self._sighted:
            self.anchors.add(time_s, Anchor(self._sighted[time_s], record))
        if (kept_s := kept_times_s(record)) is not None:
            self.anchors.keep(kept_s)

    def solve(
        self, orientation: Orientation | None = None, spin: Spin | None = None
    ) -> Estimate | None:
        """The estimate at the newest keyframe, or None if the solver failed.

        ``orientation`` is given when the images have been found to lie another way, and ``spin``
        when the pole has.
        """
        time_s, moved, self._moved = self.graph.times_s[-1], self._moved, {}
        try:
            estimate = self._solve(moved, orientation, spin)
        except SolverError as error:
            self._events.fault(
                time_s, "solver", f"the update failed, so its tracks are dropped: {error}"
            )
            self.mapper.abandon(self.graph.solver)
            return None
        finally:
            self._events.add(*self._diagnosis.take_events())
        self._events.clear(time_s, "solver")
        return estimate

    def finish(self, events: EventQueue, latest: Estimate) -> Estimate:
        """Solve to convergence, and return the newest keyframe. Call it on a copy, to go on."""
        self.graph.solver.restart()
        try:
            self._diagnosis.conclude(self.graph)
            self._refinement.polish(may_retime=False)
            latest = self.graph.estimate()
            self._diagnosis.sum_up(self.graph, latest)
        except SolverError as error:
            events.fault(latest.state.time_s, "solver", f"the last refinement failed: {error}")
        events.add(*self._diagnosis.take_events())
        self.mapper.place_all(self.graph.solver)
        return latest

    def _solve(
        self, moved: dict[int, Array], orientation: Orientation | None, spin: Spin | None
    ) -> Estimate:
        graph, refinement, diagnosis = self.graph, self._refinement, self._diagnosis
        sighted = bool(moved)

        # 1. Mend the past, if the images or the pole lay otherwise, or samples overruled the prior.
        if orientation or spin:
            diagnosis.start_over(graph, orientation, spin)
            if self._first_sighted >= graph.oldest:  # else it is past mending
                refinement.start_over(orientation, spin)
                moved = {}
        if (slack := self.observations.take_revision()) is not None:
            graph.loosen_first_state(slack)

        # 2. Solve.
        self._thin()
        self.mapper.refresh(graph.solver, most=1)
        estimate = refinement.converge(sighted, moved)
        if sighted:
            has_leapt = refinement.has_leapt
            estimate = refinement.follow_calibration(estimate)
            if has_leapt:
                diagnosis.rebase(estimate)

        # 3. If the data misfit, free what explains them best, and solve again.
        samples_chi2, cut = self.observations.misfit_chi2, self._cut(graph.newest + 1)
        if slack is not None or diagnosis.revise(
            graph, estimate, samples_chi2, cut, self.observations.stray_m
        ):
            refinement.polish()
            estimate = refinement.converge(sighted)
            diagnosis.rebase(estimate)
        return estimate

    def _cut(self, newest: int) -> int:
        """The oldest keyframe that is to stay in the graph, once this one is in it."""
        oldest, most = self.graph.oldest, self._settings.max_keyframes
        return oldest + most // THINNING_PARTS if newest - oldest >= most else oldest

    def _thin(self) -> None:
        graph = self.graph
        if (before := self._cut(graph.newest)) > graph.oldest:
            self.mapper.place_all(graph.solver)
            needed = self.mapper.keyframes_in_use().union(
                self.anchors.keyframes, self._sighted.values()
            )
            used = graph.thin(before, needed)
            self.mapper.forget(used)
            self.observations.forget(used)

    def _change_rad(self, keyframe: int, pose: CameraPose) -> float:
        """How far the view has turned since a keyframe, or the light if that is more.

        Seen from over the pole the view hardly turns, but the shadows move, and tracks with them.
        """
        graph, sun_I = self.graph, self.graph.dynamics.mission.body.sun_I
        view_rad = graph.camera_pose(keyframe).parallax_rad(pose)
        if sun_I is None or keyframe < graph.oldest:
            return view_rad
        then_G, now_G = (graph.state(k).R_IG.T @ sun_I for k in (keyframe, graph.newest))
        return max(view_rad, math.acos(np.clip(then_G @ now_G, -1, 1)))

    def _note_conditions(self, tracks: Tracks, pose: CameraPose, step_rad: float) -> None:
        graph, body = self.graph, self.graph.dynamics.mission.body
        phase_rad = UNKNOWN_PHASE_RAD
        if (sun_I := body.sun_I) is not None:
            phase_rad = math.radians(rotations.apart_deg(graph.state(graph.newest).r_I, sun_I))
        size_rad, step_rad = body.radius / math.hypot(*pose.r_GC_C), max(step_rad, MIN_STEP_RAD)
        self.mapper.conditions = self.mapper.conditions.with_step(
            graph.newest, step_rad, phase_rad, tracks.swirl, size_rad
        )

    def _close_loop(self, tracks: Tracks, anchor: int) -> None:
        then, now = (self.graph.camera_pose(k) for k in (anchor, self.graph.newest))
        change_rad = min(self._change_rad(anchor, now), WIDEST_REACHES * self._reach_rad)
        weight = LOOP_VIEW_WEIGHT * max(change_rad / self._reach_rad, 1.0) ** 2
        step_rad = LOOP_STEP_RAD + weight * change_rad
        # A match is only as good as the farther view, whose pixels may be many of the new one's.
        areas = max(math.hypot(*then.r_GC_C) / math.hypot(*now.r_GC_C), 1.0) ** 2
        step_rad = areas * step_rad + (areas - 1) * ZOOM_STEP_RAD
        rays_C = self._camera.rays(tracks.revisit_pixels)
        self.mapper.revisit(anchor, tracks.revisit_ids, rays_C, step_rad)
        self.loop_closures += 1
        source = (
            "the saved map"
            if anchor < 0
            else f"{tracks.time_s - self.graph.times_s[max(anchor, 0)]:.0f} s before"
        )
        message = f"{len(tracks.revisit_ids)} landmarks found again from {source}"
        self._events.add(Event(tracks.time_s, "loop_closure", message))

    def _join_saved_map(self, tracks: Tracks, anchor: int, pose: CameraPose) -> CameraPose:
        """Turn this run's G onto the saved map's, and return the pose in that frame."""
        self._joined = True
        graph, known = self.graph, self.mapper.landmarks()
        ids, known_rows, _ = np.intersect1d(known.ids, tracks.revisit_ids, return_indices=True)
        _, seen_rows, _ = np.intersect1d(tracks.ids, ids, return_indices=True)
        points_G, pixels = known.points_G[known_rows], tracks.pixels[seen_rows]
        view = graph.camera_pose(anchor)
        in_map, _ = solve_pnp(points_G, self.rays(pixels), view) or (view, None)
        R_new_old = in_map.R_CG.T @ pose.R_CG
        if math.hypot(*rotations.log(R_new_old)) < JOIN_RAD or graph.oldest:
            return pose
        graph.redefine_body_frame(R_new_old)
        self.mapper.refresh(graph.solver, most=None, stale_rad=0.0)
        return CameraPose(pose.R_CG @ R_new_old.T, pose.r_GC_C)
