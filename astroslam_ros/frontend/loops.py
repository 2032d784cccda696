"""Loop closure: pick a remembered view, find its landmarks, and check the geometry."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.estimates import Landmarks
from astroslam_ros.core.pose import CameraPose, solve_pnp
from astroslam_ros.core.saved_map import FIRST_SAVED_TIME_S, KEPT_TIMES
from astroslam_ros.core.settings import FrontendSettings
from astroslam_ros.frontend.atlas import Place
from astroslam_ros.frontend.optics import Optics
from astroslam_ros.frontend.orb_matcher import match_descriptors
from astroslam_ros.frontend.picture import Picture
from astroslam_ros.frontend.placing import place_by_looks, rolled
from astroslam_ros.frontend.portrait import Portrait
from astroslam_ros.frontend.rectify import Rectifier, needs_rectifying, zoom
from astroslam_ros.frontend.view import Features, FineMatcher, View
from astroslam_ros.frontend.words import Signature

AWAY_RAD = 1.5
"""The viewpoint must travel this far before seeing a place again counts as a loop."""
NEAR_RAD = 0.1
"""A place found from this near is not sought again on the same pass."""
VIEW_SHARE = 0.55
"""A change of viewpoint can be undone by redrawing the picture, and one of the light cannot."""
RAD_PER_ZOOM = 0.5
"""For each factor of e. A view is then remembered anew from twice as near, or as far."""
RIPE_KEYFRAMES = 4
"""By then a keyframe's features are landmarks, with depths."""
INLIER_PX = 2.0
"""The landmarks' depths are good to about this, in the farther view's pixels."""
MIN_FOUND_SHARE = 0.25
"""Of the place's landmarks that may be in sight. A patch of look-alike ground gives fewer."""
ATTITUDE_GATE_RAD = math.radians(3)
ATTITUDE_GATE_SIGMAS = 5.0
"""Their sum is allowed between the recognised attitude and the predicted one."""
BY_APPEARANCE = 2
"""The places tried for their bag-of-words score. Each costs about as much as an image."""
ORB_RATIO, ORB_MATCHES, ORB_INLIER_PX = 0.85, 8, 10.0
"""Loose, since ORB gives only a first guess: the tracker's own matches decide."""


@dataclass(frozen=True)
class Sighting:
    """A picture, and what the estimator believes about where it was taken."""

    picture: Picture
    pose: CameraPose
    attitude_sigma_rad: float
    sun_G: Array
    frame: int
    travelled_rad: float

    @cached_property
    def signature(self) -> Signature:
        """Found only if it is needed."""
        return Signature.of(self.picture)


class LoopFinder:
    """Owns the remembered views: it keeps a bounded number, and forgets the one longest unused."""

    def __init__(self, optics: Optics, settings: FrontendSettings) -> None:
        self.places: list[Place] = []
        self.optics = optics
        self._settings = settings.loops
        self._lit_fraction = settings.lit_fraction
        self._drafts: dict[Place, int] = {}
        """The places to be, each with the guides that it has had."""

    def consider(self, view: View, now: Sighting) -> None:
        """Take a keyframe as a place to be, unless one much like it is kept already."""
        spacing_rad = math.radians(self._settings.view_spacing_deg)
        places = [*self.places, *self._drafts]
        if np.all(np.hypot(_distances_rad(places, now), _zooms_rad(places, now)) >= spacing_rad):
            signature = now.signature
            draft = Place(view, signature, signature.bag(), now.sun_G, now.attitude_sigma_rad)
            draft.frame, draft.travelled_rad = now.frame, now.travelled_rad
            self._drafts = dict([*self._drafts.items(), (draft, 0)][-RIPE_KEYFRAMES:])

    def forget_this_run(self) -> None:
        """Keep only a saved map's places, whose names are times that no image can have."""
        self._drafts = {}
        self.places = [place for place in self.places if place.view.time_s <= FIRST_SAVED_TIME_S]

    def ripen(self, landmarks: Landmarks) -> bytes:
        """Give the places to be the landmarks of a later keyframe. If one is kept, its record."""
        for draft in self._drafts:
            draft.view.learn_depths(landmarks)
            self._drafts[draft] += 1
        place = next(iter(self._drafts), None)
        if place is None or self._drafts[place] < RIPE_KEYFRAMES:
            return b""
        del self._drafts[place]
        place.view = place.view.select(place.view.mapped)
        if len(place.view.features) < self._settings.min_landmarks:
            return b""
        self.places = [*self.places, place][-self._settings.max_views :]
        kept_times_s = np.array([kept.view.time_s for kept in self.places])
        return place.to_bytes(**{KEPT_TIMES: kept_times_s})

    def find(self, now: Sighting, live_ids: Array) -> tuple[View, Features] | None:
        """A remembered view that this picture shows again, and landmarks to follow from it."""
        candidates = self._candidates(now)
        if not len(live_ids):
            candidates = itertools.chain(candidates, self._candidates_by_looks(now))
        for place, guess in candidates:
            if found := self._verify(place, guess, now):
                distance_rad = _distances_rad([place], now).item()
                is_retry = now.travelled_rad - place.travelled_rad <= AWAY_RAD
                if not is_retry:
                    found = found[~np.isin(found.ids, live_ids)]
                # A loop first closes from afar. Nearer looks are worth starting its tracks afresh.
                far_rad = NEAR_RAD if is_retry else math.radians(self._settings.view_spacing_deg)
                place.retry_within_rad = distance_rad / 2 if distance_rad > far_rad else 0.0
                place.travelled_rad = now.travelled_rad
                self.places = [*(other for other in self.places if other is not place), place]
                return (place.view, found) if found else None
        return None

    def _candidates(self, now: Sighting) -> Iterator[tuple[Place, CameraPose]]:
        """Places with a guess at the pose: first by the predicted pose, then by appearance."""
        reach_rad = math.radians(self._settings.reach_deg)
        bridged_rad = _distances_rad(self.places, now, VIEW_SHARE if now.sun_G.any() else 1.0)
        unlike_rad = np.hypot(bridged_rad, _zooms_rad(self.places, now))
        in_reach = {
            self.places[row]: row
            for row in unlike_rad.argsort(kind="stable")
            if now.frame - self.places[row].frame >= self._settings.min_frames_apart
            and bridged_rad[row] < reach_rad + _doubt_rad(self.places[row], now)
        }
        distances_rad = _distances_rad(self.places, now)
        due = [place for place, row in in_reach.items() if _is_due(place, now, distances_rad[row])]
        nearest = next(iter(in_reach), None)
        if nearest is None or nearest not in due:
            return
        if bridged_rad[in_reach[nearest]] < reach_rad:
            yield nearest, now.pose
        bag = now.signature.bag()
        scores = {place: place.bag.score(bag) for place in due}
        for place in sorted(due, key=lambda place: -scores[place])[:BY_APPEARANCE]:
            if scores[place] >= self._settings.min_score and (
                guess := self._place_by_orb(place, now)
            ):
                yield place, guess

    def _candidates_by_looks(self, now: Sighting) -> Iterator[tuple[Place, CameraPose]]:
        """With no track left: the nearest places and the most alike, however far or recent."""
        if not self.places:
            return
        bag, portrait = now.signature.bag(), Portrait.of(now.picture)
        nearest = _distances_rad(self.places, now).argsort()[:BY_APPEARANCE]
        alike = np.argsort([-place.bag.score(bag) for place in self.places])[:BY_APPEARANCE]
        for place in [self.places[row] for row in dict.fromkeys([*nearest, *alike])]:
            if placed := place_by_looks(place.view, portrait, self.optics.camera, now.pose):
                _, guess = placed
                yield place, guess

    def _place_by_orb(self, place: Place, now: Sighting) -> CameraPose | None:
        """The place's pose, rolled, scaled and shifted as its ORB features are in the picture."""
        then = place.signature
        old, new = match_descriptors(then.descriptors, now.signature.descriptors, ORB_RATIO)
        if len(old) < ORB_MATCHES:
            return None
        similarity, inliers = cv2.estimateAffinePartial2D(
            then.pixels[old], now.signature.pixels[new], ransacReprojThreshold=ORB_INLIER_PX
        )
        if similarity is None or inliers.sum() < ORB_MATCHES:
            return None
        view = place.view
        pixels = cv2.transform(view.features.pixels[None], similarity)[0]
        camera = self.optics.camera
        solved = solve_pnp(
            view.points_G(camera), camera.rays(pixels), rolled(view.pose, similarity)
        )
        pose, _ = solved or (None, None)
        return pose

    def _verify(self, place: Place, pose: CameraPose, now: Sighting) -> Features | None:
        """The landmarks found, if many fit one rigid pose that the estimator could believe."""
        view, camera, matcher = place.view, self.optics.camera, self.optics.matcher
        points_G, match = view.points_G(camera), matcher.match
        if isinstance(matcher, FineMatcher) and needs_rectifying(view, pose, camera):
            match = Rectifier(matcher, camera, self._lit_fraction).match
        inlier_px = INLIER_PX * max(zoom(view, pose, camera), 1.0)
        for search in (True, False):
            found = match(view, now.picture, pose, search)
            rays_C = camera.rays(found.pixels)
            solved = solve_pnp(points_G[view.rows_of(found.ids)], rays_C, pose)
            if solved is None:
                return None
            pose, misses_rad = solved
        found = found[misses_rad * camera.focal_px < inlier_px]
        in_sight = len(view.features) * math.cos(view.pose.parallax_rad(pose))
        enough = max(self._settings.min_landmarks, MIN_FOUND_SHARE * in_sight)
        surprise_rad = rotations.angle_between(pose.R_CG, now.pose.R_CG)
        believable = surprise_rad < ATTITUDE_GATE_RAD + _doubt_rad(place, now)
        return found if len(found) >= enough and believable else None


def _distances_rad(places: list[Place], now: Sighting, view_share: float = 1.0) -> Array:
    """How far the light and, times a share, the viewpoint have moved from each place's."""
    outlooks = np.array([place.outlook for place in places]).reshape(-1, 2, 3)
    cosines = np.sum(outlooks * [now.pose.toward_camera_G, now.sun_G], axis=2)
    cosines[cosines == 0] = 1.0  # the light's direction is not known
    distances_rad: Array = np.linalg.norm(
        np.arccos(np.clip(cosines, -1, 1)) * (view_share, 1), axis=1
    )
    return distances_rad


def _zooms_rad(places: list[Place], now: Sighting) -> Array:
    """The change of range from each place's, as the angle that would alter a view as much."""
    ranges_m = np.array([math.hypot(*place.view.pose.r_GC_C) for place in places])
    zooms_rad: Array = RAD_PER_ZOOM * np.abs(np.log(ranges_m / math.hypot(*now.pose.r_GC_C)))
    return zooms_rad


def _is_due(place: Place, now: Sighting, distance_rad: float) -> bool:
    been_away = now.travelled_rad - place.travelled_rad > AWAY_RAD
    return been_away or distance_rad < place.retry_within_rad


def _doubt_rad(place: Place, now: Sighting) -> float:
    return ATTITUDE_GATE_SIGMAS * math.hypot(place.attitude_sigma_rad, now.attitude_sigma_rad)
