"""The front end: images in, tracks out. ``Frontend.step`` is the algorithm."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.estimates import ATTITUDE, BODY_ATTITUDE, Estimate, Guide, State
from astroslam_ros.core.events import EventQueue
from astroslam_ros.core.measurements import Event, Frame, Sample, Swirl, Tracks
from astroslam_ros.core.mission import Mission
from astroslam_ros.core.pose import CameraPose
from astroslam_ros.core.saved_map import SavedMap, describe_front_end
from astroslam_ros.core.settings import Settings
from astroslam_ros.dynamics.timeline import Timeline
from astroslam_ros.frontend.atlas import Place
from astroslam_ros.frontend.clutter import ClutterFinder
from astroslam_ros.frontend.expectation import (
    doubt_rad,
    possible_ground,
    reaches_every_edge,
    sideways_sigma_m,
    sigma,
    sphere_depths_m,
)
from astroslam_ros.frontend.levels import Disc
from astroslam_ros.frontend.loops import LoopFinder, Sighting
from astroslam_ros.frontend.optics import Optics
from astroslam_ros.frontend.picture import Picture, prepare
from astroslam_ros.frontend.rectify import zoom
from astroslam_ros.frontend.screen import Screen
from astroslam_ros.frontend.search import (
    FEW_SHARE,
    MIN_TRACKS,
    find,
    follow,
    is_foreseen,
    misses_px,
)
from astroslam_ros.frontend.view import Features, FineMatcher, View

BRIDGE_RAD = math.radians(20)
"""Across unusable frames, the last keyframe is tried until the view has turned this far."""
KEYFRAME_ZOOM = 0.1
"""A share of the range. A straight descent has no parallax, yet its texture changes."""
SURPRISE_PX, SURPRISE_SIGMAS = 5.0, 6.0
"""Tracks this far from the prediction, beyond the star tracker's noise, call for a keyframe."""
START_KEYFRAMES = 3
"""The first keyframes have no landmarks yet, which is no sign of trouble."""
LOOSE_RADII = 0.7
"""Tracks cannot place the body along its own axis. Beyond this sigma, its outline does better."""
RIM_POINTS = 32
"""Round an outline: where it is checked for something in front of the body."""
ID_GAP = 1_000_000
"""A saved map's views hold features that never became landmarks, with ids above the last one's."""
UNGUIDED_IMAGES = 5
"""Of images that are followed in a row, only one in so many takes the newest guide."""

Guidance = Guide | Callable[[], Guide | None] | None
"""The guide for the image before, or a function that waits for it and is called only if need be."""


class Frontend:
    """Turns each image into tracks, guided by the back end's answer to the one before."""

    def __init__(
        self,
        mission: Mission,
        camera: Camera,
        settings: Settings,
        saved_map: Mapping[str, Array] | None = None,
        first_id: int = 0,
        timeline: Timeline | None = None,
    ) -> None:
        """Give a ``timeline`` to share it with a back end, and then call ``step`` directly."""
        self.screen = Screen(camera, settings.frontend)
        self._mission = mission
        self._settings = settings.frontend
        self._told = self._optics = Optics.of(camera, mission.spacecraft, self._settings)
        self._timeline = timeline or Timeline(mission, settings.backend.gravity_degree)
        self._timeline.watch(self, uncopied=[self.screen])
        self._predictor = self._timeline.predictor
        self._loops = LoopFinder(self._optics, self._settings)
        self._clutter = ClutterFinder(mission.body.radius, self._settings.lit_fraction)
        self._told_of_clutter = False
        self._events = EventQueue()
        self._next_id = first_id
        self._given: Guide | None = None
        self._estimate: Estimate | None = None
        self._coasted: Estimate | None = None
        """The last guide's estimate, carried through the images that were followed since."""
        self._heeded_s = -math.inf
        self._keyframe: View | None = None
        self._fallback: View | None = None
        self._proven = self._foreseen = False
        self._frames = self._followed = 0
        self._travelled_rad = 0.0
        self._keyframes = 0
        if saved_map:
            self._load(SavedMap.from_arrays(saved_map, describe_front_end(camera, self._settings)))

    def add(self, sample: Sample) -> None:
        """Take a sample of any sensor."""
        self._timeline.add(sample)

    def track(self, frame: Frame, guide: Guide | None) -> Tracks:
        """The tracks of an image. One that cannot be used gives none, and an event."""
        return self.track_picture(frame.time_s, self.screen.prepare(frame), guide)

    def track_picture(self, time_s: float, picture: Picture | str, guide: Guidance) -> Tracks:
        """As ``track``, for a frame that has been through ``screen`` already."""
        time_s = float(time_s)
        if not self._timeline.is_routine(time_s):
            # If the timeline takes an image back, the guide that came with that image returns too.
            self._given, guide = _taken(guide), lambda: self._given
        if not self._timeline.admit(time_s):
            return Tracks(time_s)  # the back end refuses it too, and says so
        tracks = self.step(time_s, picture, guide)
        assert self._estimate is not None
        self._predictor.tidy(min(self._estimate.state.time_s, time_s))
        return tracks

    def step(self, time_s: float, picture: Picture | str, guide: Guidance) -> Tracks:
        """The tracks of an image that the timeline has admitted: followed, or else searched for."""
        self._frames += 1
        ready = self._ready(time_s, picture)
        # The guide for an image that was only followed has little news, so the next few images do
        # without it. Live, they are then tracked while the back end is still at work.
        is_guided = self._followed % UNGUIDED_IMAGES == 0
        record = self._heed(_taken(guide)) if is_guided else b""
        if ready and (tracks := self._follow(time_s, ready)):
            self._followed += 1
        else:
            record = record if is_guided else self._heed(_taken(guide))
            tracks, self._followed = self._search(time_s, ready), 0
        return replace(tracks, view=record, events=self._events.take())

    def _follow(self, time_s: float, picture: Picture) -> Tracks | None:
        """The tracks of an image that is as predicted, and that calls for no other work."""
        view, optics = self._keyframe, self._optics
        if not (view and self._estimate and self._foreseen and self._heeded_s >= view.time_s):
            return None
        # From the image before, since a back end on this timeline may have dropped older samples.
        predicted = self._predictor.coast(self._coasted or self._estimate, time_s)
        if self._clutter.is_due(predicted.state, optics.camera, optics.mount):
            return None
        pose = optics.pose(predicted.state)
        cleared = self._clutter.remove(self._whole_ground(picture, pose))
        if not (cleared and (found := self._as_foreseen(view, cleared, pose))):
            return None
        self._events.clear(time_s, "frame_rejected")
        self._proven, self._coasted = True, predicted
        return Tracks(time_s, found.ids, found.pixels)

    def _search(self, time_s: float, ready: Picture | None) -> Tracks:
        """The tracks of any image, once the guide is heeded. It may become a keyframe."""
        tracks = Tracks(time_s)
        self._estimate = self._estimate or self._predictor.dynamics.prior(time_s)

        # 1. Predict the camera's pose, and paint out whatever does not move with the body.
        if ready:
            predicted = self._predictor.coast(self._estimate, time_s)
            pose = self._optics.pose(predicted.state)
            ready = self._without_clutter(self._whole_ground(ready, pose), predicted.state)

        if ready:
            # 2. Find the keyframe's features from that pose, or failing that, by their looks.
            found = self._match(ready, pose, predicted)
            if found:
                tracks = Tracks(time_s, found.ids, found.pixels)

            # 3. Once the view has changed enough, this image becomes the next keyframe.
            if self._needs_keyframe(time_s, found, pose):
                needs_outline = self._needs_outline(found, predicted)
                swirl = self._swirl(ready, pose, found)
                now = self._sighting(ready, pose, predicted, found)

                # 4. Look for a remembered view, and take up its landmarks again.
                tracks, found = self._close_loop(time_s, now, found)

                # 5. Fill the free ground with new features.
                features = self._replenish(time_s, now, predicted, found)
                self._start_keyframe(time_s, now, features)
                tracks = replace(tracks, ids=features.ids, pixels=features.pixels)
                tracks = replace(tracks, keyframe=True, swirl=swirl)

                # 6. While no landmark is followed, the body's outline must hold the estimate.
                if needs_outline and ready.disc and self._is_unhidden(ready.disc):
                    tracks = replace(tracks, outline=self._optics.outline(time_s, ready.disc))

        return tracks

    def _heed(self, guide: Guide | None) -> bytes:
        """Take the back end's calibration, and its pose and landmarks for the last keyframe.

        Returns the record of a view to remember, if those landmarks complete one.
        """
        if guide is None:
            return b""
        self._recalibrate(guide.estimate.further)
        time_s, view = guide.estimate.state.time_s, self._keyframe
        is_news, self._heeded_s = time_s != self._heeded_s, time_s
        self._estimate, self._coasted = guide.estimate, None
        self._clutter.heed(guide.estimate.state)
        if not is_news or view is None or time_s != view.time_s:
            return b""
        if self._fallback and self._fallback.mapped.any() and not len(guide.landmarks.ids):
            self._keyframe = self._fallback  # the back end refused this one
            return b""
        pose = self._optics.pose(guide.estimate.state)
        view.depths_m += pose.depth_m - view.pose.depth_m
        view.pose = pose
        view.learn_depths(guide.landmarks)
        self._keyframe = view.select(~np.isin(view.features.ids, guide.rejected_ids))
        return self._loops.ripen(guide.landmarks)

    def _recalibrate(self, constants: Mapping[str, Array]) -> None:
        before, self._optics = self._optics, self._told.corrected(constants, self._settings)
        self._loops.optics = self._optics
        if self._optics.image_flip != before.image_flip:
            # The depths and the slopes so far are those of a body seen inside out.
            self._keyframe = self._fallback = None
            self._loops.forget_this_run()

    def _ready(self, time_s: float, picture: Picture | str) -> Picture | None:
        """The picture, unless the screen refused the frame or there is no attitude yet."""
        if isinstance(picture, Picture):
            return picture if self._predictor.sensors.star_tracker else None
        if picture:
            self._events.fault(time_s, "frame_rejected", picture)
        return None

    def _whole_ground(self, picture: Picture, pose: CameraPose) -> Picture:
        """From close by, what the screen took for sky or for a backdrop is the body too."""
        camera, radius_m = self._optics.camera, self._mission.body.radius
        if picture.has_sky or not reaches_every_edge(camera, pose, radius_m):
            return picture
        return prepare(picture.image, self._settings.lit_fraction, seek_backdrop=False) or picture

    def _without_clutter(self, picture: Picture, state: State) -> Picture | None:
        """The picture of the body alone, or None if there is nothing else in it than clutter."""
        if self._clutter.look(picture, state, self._optics.camera, self._optics.mount):
            if not self._told_of_clutter:
                self._events.add(Event(state.time_s, "clutter", self._clutter.describe()))
            self._told_of_clutter = True
            # The clutter has had its share of the keyframe's features, so losing them is no fault.
            self._proven = False
            if view := self._keyframe:
                self._keyframe = view.select(~self._clutter.covers(view.features.pixels))
        cleared = self._clutter.remove(picture)
        if cleared is None:
            self._events.fault(state.time_s, "frame_rejected", "it shows clutter, and no body")
        return cleared

    def _match(self, picture: Picture, pose: CameraPose, predicted: Estimate) -> Features | None:
        """The keyframe's features in a picture, or None if too few are there."""
        if (view := self._keyframe) is None:
            return None
        reach_px = doubt_rad(pose, predicted) * self._optics.camera.focal_px
        found = self._as_foreseen(view, picture, pose)
        return found or find(view, picture, pose, reach_px, self._optics)

    def _as_foreseen(self, view: View, picture: Picture, pose: CameraPose) -> Features | None:
        """The features, found with no search. It is tried only while it has been working."""
        # A keyframe's tracks go into the graph, so it is always worth the search.
        if not self._foreseen or self._has_moved_on(view, pose):
            return None
        found = follow(view, picture, pose, self._optics)
        self._foreseen = found is not None
        return found

    def _has_moved_on(self, view: View, pose: CameraPose) -> bool:
        """Whether the parallax or the zoom since a keyframe calls for the next."""
        return (
            math.degrees(view.pose.parallax_rad(pose)) >= self._settings.keyframe_parallax_deg
            or abs(math.log(zoom(view, pose, self._optics.camera))) > KEYFRAME_ZOOM
        )

    def _needs_keyframe(self, time_s: float, found: Features | None, pose: CameraPose) -> bool:
        """After enough parallax or zoom, or when tracks fade, stray or are gone."""
        view = self._keyframe
        parallax_rad = view.pose.parallax_rad(pose) if view else 0.0
        if view and not found and self._proven and parallax_rad < BRIDGE_RAD:
            # This keyframe has matched before, so the fault is more likely the image's.
            self._events.fault(time_s, "frame_rejected", "it does not match the last keyframe")
            return False
        self._events.clear(time_s, "frame_rejected")
        self._proven = bool(found) if view else self._proven
        if not (view and found) or self._has_moved_on(view, pose):
            return True
        misses = misses_px(view, found, pose, self._optics.camera)
        self._foreseen = is_foreseen(view, misses)
        stray_px = math.hypot(*np.median(misses, axis=0))
        pointing_px = SURPRISE_SIGMAS * self._mission.noise.attitude * self._optics.camera.focal_px
        return len(found) < FEW_SHARE * len(view.features) or stray_px > SURPRISE_PX + pointing_px

    def _needs_outline(self, found: Features | None, predicted: Estimate) -> bool:
        """While too few of the features found have depths, or the body could be anywhere."""
        view = self._keyframe
        mapped = view.mapped[view.rows_of(found.ids)].sum() if view and found else 0
        is_blind = mapped < MIN_TRACKS and self._keyframes >= START_KEYFRAMES
        return (
            bool(is_blind) or sideways_sigma_m(predicted) > LOOSE_RADII * self._mission.body.radius
        )

    def _swirl(self, picture: Picture, pose: CameraPose, found: Features | None) -> Swirl | None:
        """The false roll in the step from the last keyframe, for the back end to take out."""
        matcher = self._optics.matcher
        if self._keyframe and found and isinstance(matcher, FineMatcher):
            return matcher.swirl(self._keyframe, picture, pose, found)
        return None

    def _is_unhidden(self, disc: Disc) -> bool:
        """False if the mask or the clutter reaches an outline, so that there may be more of it."""
        angles_rad = np.linspace(0, math.tau, RIM_POINTS, endpoint=False)
        circle = np.column_stack([np.cos(angles_rad), np.sin(angles_rad)])
        rim_px = disc.centre_px + disc.radius_px * circle
        rim_px = rim_px[self._optics.camera.contains(rim_px)]
        mask, (columns, rows) = self._settings.loaded_mask(), rim_px.astype(int).T
        is_masked = mask is not None and mask.hidden[rows, columns].any()
        return not (is_masked or self._clutter.covers(rim_px).any())

    def _sighting(
        self, picture: Picture, pose: CameraPose, predicted: Estimate, found: Features | None
    ) -> Sighting:
        """Leave the last keyframe, and describe the next for the search for loops."""
        left = self._fallback = self._keyframe if found else None
        # A break in the tracks counts as a long way round, so that any place may mend it.
        self._travelled_rad += left.pose.parallax_rad(pose) if left else math.pi
        self._keyframes += 1
        sun_I = self._mission.body.sun_I
        return Sighting(
            picture,
            pose,
            sigma(predicted, BODY_ATTITUDE) + sigma(predicted, ATTITUDE),
            np.zeros(3) if sun_I is None else predicted.state.R_IG.T @ sun_I,
            self._frames,
            self._travelled_rad,
        )

    def _close_loop(
        self, time_s: float, now: Sighting, found: Features | None
    ) -> tuple[Tracks, Features | None]:
        """What to tell the back end of a loop, and the features with the loop's among them."""
        tracks = Tracks(time_s)
        if (loop := self._loops.find(now, found.ids if found else tracks.ids)) is None:
            return tracks, found
        old, again = loop
        old_pixels = old.features.pixels[old.rows_of(again.ids)]
        tracks = replace(
            tracks, revisit_time_s=old.time_s, revisit_ids=again.ids, revisit_pixels=old_pixels
        )
        return tracks, found[~np.isin(found.ids, again.ids)] + again if found else again

    def _replenish(
        self, time_s: float, now: Sighting, predicted: Estimate, found: Features | None
    ) -> Features:
        radius_m = self._mission.body.radius
        allowed = possible_ground(now.picture, self._optics.camera, now.pose, predicted, radius_m)
        if allowed.any():
            self._events.clear(time_s, "body_misplaced")
        else:
            message = "nothing is lit where the attitude and the position put the body"
            self._events.fault(time_s, "body_misplaced", message)
        new = self._optics.matcher.detect(now.picture, allowed, found)
        new = replace(new, ids=self._next_id + np.arange(len(new), dtype=np.int64))
        self._next_id += len(new)
        return found + new if found else new

    def _start_keyframe(self, time_s: float, now: Sighting, features: Features) -> None:
        self._keyframe = None
        if len(features) >= MIN_TRACKS:
            radius_m = self._mission.body.radius
            depths_m = sphere_depths_m(features.pixels, self._optics.camera, now.pose, radius_m)
            self._keyframe = View.of(time_s, features, now.picture, now.pose, depths_m)
            if self._settings.loops.enabled:
                self._loops.consider(self._keyframe, now)

    def _load(self, saved: SavedMap) -> None:
        for time_s, pose, record in saved.views():
            with SavedMap.checked():
                place = Place.from_bytes(record)
            place.view.time_s, place.view.pose = time_s, pose
            self._loops.places.append(place)
        self._next_id = max(self._next_id, int(saved.landmark_ids.max(initial=0)) + ID_GAP)


def _taken(guide: Guidance) -> Guide | None:
    return guide() if callable(guide) else guide
