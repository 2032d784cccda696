"""The front end: follows features from the last keyframe, and decides on the next."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import cv2
import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.estimates import ATTITUDE, BODY_ATTITUDE, POSITION, Estimate, Guide
from astroslam_ros.core.events import EventQueue
from astroslam_ros.core.measurements import Frame, Sample, Tracks
from astroslam_ros.core.mission import Mission
from astroslam_ros.core.pose import CameraPose
from astroslam_ros.core.saved_map import SavedMap, describe_front_end
from astroslam_ros.core.settings import Settings
from astroslam_ros.dynamics.predictor import Predictor
from astroslam_ros.dynamics.stamps import StampGate
from astroslam_ros.frontend.atlas import Place
from astroslam_ros.frontend.loops import LoopFinder, Sighting
from astroslam_ros.frontend.orb_matcher import OrbMatcher
from astroslam_ros.frontend.patch_matcher import PatchMatcher
from astroslam_ros.frontend.picture import Picture, to_coarse
from astroslam_ros.frontend.screen import Screen
from astroslam_ros.frontend.view import Features, Matcher, View

MIN_TRACKS = 10
BRIDGE_RAD = math.radians(20)
"""Across unusable frames, the last keyframe is tried until the view has turned this far."""
SEARCH_RADII = 3.0
"""No part of an elongated body, whose radius was given 30 % low, lies farther out."""
SURPRISE_PX = 5.0


class Frontend:
    """Turns each image into tracks, guided by the back end's answer to the one before."""

    def __init__(
        self,
        mission: Mission,
        camera: Camera,
        settings: Settings,
        saved_map: Mapping[str, Array] | None = None,
        first_id: int = 0,
    ) -> None:
        self.screen = Screen(camera, settings.frontend)
        self._mission = mission
        self._camera = camera
        self._settings = settings.frontend
        self._predictor = Predictor(mission)
        self._matcher: Matcher = PatchMatcher(camera, self._settings.patch)
        if self._settings.tracker == "orb":
            self._matcher = OrbMatcher(camera, self._settings.orb)
        self._loops = LoopFinder(camera, self._matcher, self._settings.loops)
        self._events = EventQueue()
        self._next_id = first_id
        self._estimate: Estimate | None = None
        self._keyframe: View | None = None
        self._fallback: View | None = None
        self._proven = False
        self._frames = 0
        self._travelled_rad = 0.0
        self._stamps = StampGate(self._predictor.dynamics, self._predictor.sensors)
        if saved_map:
            self._load(SavedMap.from_arrays(saved_map, describe_front_end(camera, self._settings)))

    def add(self, sample: Sample) -> None:
        """Take an attitude, gyro or thrust sample."""
        self._predictor.add(sample)

    def track(self, frame: Frame, guide: Guide | None) -> Tracks:
        """The tracks of an image. One that cannot be used gives none, and an event."""
        return self.track_picture(frame.time_s, self.screen.prepare(frame), guide)

    def track_picture(self, time_s: float, picture: Picture | str, guide: Guide | None) -> Tracks:
        """As ``track``, for a frame that has been through ``screen`` already."""
        if self._stamps.refusal(time_s):
            return Tracks(time_s)  # the back end refuses it, and says so
        self._frames += 1
        place = self._heed(guide) if guide else None
        self._estimate = self._estimate or self._predictor.dynamics.prior(time_s)
        predicted = self._predictor.predict(self._estimate, time_s)

        tracks = Tracks(time_s)
        if isinstance(picture, str):
            if picture:
                self._events.fault(time_s, "frame_rejected", picture)
        elif self._predictor.sensors.star_tracker:
            tracks = self._follow(time_s, picture, predicted)
        return replace(tracks, view=place.to_bytes() if place else b"", events=self._events.take())

    def _heed(self, guide: Guide) -> Place | None:
        """Take the back end's word on the keyframe. Returns a place if that completes one."""
        is_news, view = guide.estimate is not self._estimate, self._keyframe
        self._estimate = guide.estimate
        if not is_news or view is None or guide.estimate.state.time_s != view.time_s:
            return None
        if self._fallback and self._fallback.mapped.any() and not len(guide.landmarks.ids):
            self._keyframe = self._fallback  # the back end refused this one
            return None
        pose = CameraPose.of(guide.estimate.state, self._mission.spacecraft.camera_mount)
        view.depths_m += pose.r_GC_C[2] - view.pose.r_GC_C[2]
        view.pose = pose
        view.learn_depths(guide.landmarks)
        self._keyframe = view.select(~np.isin(view.features.ids, guide.rejected_ids))
        return self._loops.ripen(guide.landmarks)

    def _follow(self, time_s: float, picture: Picture, predicted: Estimate) -> Tracks:
        pose = CameraPose.of(predicted.state, self._mission.spacecraft.camera_mount)
        view, found, parallax_rad = self._keyframe, None, 0.0
        if view is not None:
            parallax_rad = view.pose.parallax_rad(pose)
            found = self._match(view, picture, pose)
            if found is None and self._proven and parallax_rad < BRIDGE_RAD:
                self._events.fault(time_s, "frame_rejected", "it does not match the last keyframe")
                return Tracks(time_s)
            self._proven = found is not None
        self._events.clear(time_s, "frame_rejected")
        if view and found and not self._needs_keyframe(view, found, pose):
            return Tracks(time_s, found.ids, found.pixels)

        # A break in the tracks counts as a long way round, so that any place may mend it.
        self._travelled_rad += parallax_rad if found else math.pi
        sun_I = self._mission.body.sun_I
        now = Sighting(
            picture,
            pose,
            _sigma(predicted, BODY_ATTITUDE) + _sigma(predicted, ATTITUDE),
            np.zeros(3) if sun_I is None else predicted.state.R_IG.T @ sun_I,
            self._frames,
            self._travelled_rad,
        )
        self._fallback = view if found else None
        allowed = self._allowed(picture, pose, predicted)
        if allowed.any():
            self._events.clear(time_s, "body_misplaced")
        else:
            message = "nothing is lit where the attitude and the position put the body"
            self._events.fault(time_s, "body_misplaced", message)
        return self._start_keyframe(time_s, now, found, allowed)

    def _match(self, view: View, picture: Picture, pose: CameraPose) -> Features | None:
        """The keyframe's features in a picture, or None if too few are there."""
        found = self._matcher.match(view, picture, pose, True)
        if len(found) < len(view.features) / 3:
            # The pointing may be off: aim so that the lit ground is where the picture has it.
            rays_C = self._camera.rays(np.array([view.centre_px, picture.centre_px]))
            moved_C = (rays_C[1] - rays_C[0]) * pose.r_GC_C[2]
            aimed_C = view.pose.r_GC_C * pose.r_GC_C[2] / view.pose.r_GC_C[2] + moved_C
            again = self._matcher.match(view, picture, replace(pose, r_GC_C=aimed_C), True)
            found = max(found, again, key=len)
        return found if len(found) >= max(MIN_TRACKS, len(view.features) / 10) else None

    def _needs_keyframe(self, view: View, found: Features, pose: CameraPose) -> bool:
        """After enough parallax, or when tracks fade or stray from the prediction."""
        parallax_rad = view.pose.parallax_rad(pose)
        if parallax_rad >= math.radians(self._settings.keyframe_parallax_deg):
            return True
        points_C = pose.to_camera(view.points_G(self._camera)[view.rows_of(found.ids)])
        stray_px = math.hypot(*np.median(found.pixels - self._camera.project(points_C), axis=0))
        pointing_px = 6 * self._mission.noise.attitude * self._camera.focal_px
        return len(found) < len(view.features) / 3 or stray_px > SURPRISE_PX + pointing_px

    def _start_keyframe(
        self, time_s: float, now: Sighting, found: Features | None, allowed: Array
    ) -> Tracks:
        """Add old landmarks, then new features, to those that were followed."""
        tracks, picture = Tracks(time_s), now.picture
        if loop := self._loops.find(now, found.ids if found else tracks.ids):
            old, again = loop
            old_pixels = old.features.pixels[old.rows_of(again.ids)]
            tracks = replace(
                tracks, revisit_time_s=old.time_s, revisit_ids=again.ids, revisit_pixels=old_pixels
            )
            found = found[~np.isin(found.ids, again.ids)] + again if found else again
        new = self._matcher.detect(picture, allowed, found)
        new = replace(new, ids=self._next_id + np.arange(len(new), dtype=np.int64))
        self._next_id += len(new)
        features = found + new if found else new

        self._keyframe = None
        if len(features) >= MIN_TRACKS:
            depths_m = self._sphere_depths_m(features.pixels, now.pose)
            self._keyframe = View.of(time_s, features, picture, now.pose, depths_m)
            if self._settings.loops.enabled:
                self._loops.consider(self._keyframe, now)
        return replace(tracks, ids=features.ids, pixels=features.pixels, keyframe=True)

    def _sphere_depths_m(self, pixels: Array, pose: CameraPose) -> Array:
        """A first guess, for features with no landmark near them."""
        radius_m, range_m = self._mission.body.radius, pose.r_GC_C[2]
        off_centre_m = np.linalg.norm(self._camera.rays(pixels) * range_m - pose.r_GC_C, axis=1)
        heights_m = np.sqrt(np.maximum(radius_m**2 - off_centre_m**2, (0.5 * radius_m) ** 2))
        depths_m: Array = np.maximum(range_m - heights_m, 0.01 * radius_m)
        return depths_m

    def _allowed(self, picture: Picture, pose: CameraPose, predicted: Estimate) -> Array:
        """The usable ground that can be part of the body."""
        range_m = math.hypot(*pose.r_GC_C)
        reach_m = SEARCH_RADII * self._mission.body.radius + 4 * _sigma(predicted, POSITION)
        reach_rad = reach_m / range_m + 4 * _sigma(predicted, ATTITUDE)
        if reach_rad > 0.5:
            return picture.usable
        disc = np.zeros_like(picture.usable)
        if pose.r_GC_C[2] > 0.5 * range_m:
            centre_px = (self._camera.K @ pose.r_GC_C)[:2] / pose.r_GC_C[2]
            x, y = to_coarse(centre_px, picture.corner_px)
            cv2.circle(disc, (int(x), int(y)), int(reach_rad * self._camera.focal_px / 2), (1,), -1)
        allowed: Array = disc & picture.usable
        return allowed

    def _load(self, saved: SavedMap) -> None:
        for time_s, pose, record in saved.views():
            with SavedMap.checked():
                place = Place.from_bytes(record)
            place.view.time_s, place.view.pose = time_s, pose
            self._loops.places.append(place)
        self._next_id = max(self._next_id, int(saved.landmark_ids.max(initial=0)) + 1_000_000)


def _sigma(estimate: Estimate, part: slice) -> float:
    return math.sqrt(np.trace(estimate.covariance[part, part]))
