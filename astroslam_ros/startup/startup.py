"""Holds the first measurements back, until they tell what the mission leaves unknown.

``StartUp._look`` and ``StartUp._solve`` are the algorithm.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.measurements import Attitude, Event, Frame, Gyro, Measurement
from astroslam_ros.core.mission import Mission, is_known
from astroslam_ros.core.settings import Settings
from astroslam_ros.dynamics.model import MAX_COAST_RAD
from astroslam_ros.dynamics.sensors import Sensors
from astroslam_ros.frontend.screen import Screen
from astroslam_ros.startup.chain import LINK_RAD, Chain
from astroslam_ros.startup.completion import complete, with_typical_gm
from astroslam_ros.startup.found import Found
from astroslam_ros.startup.hold import Hold
from astroslam_ros.startup.orbit import Orbit, fit_orbit
from astroslam_ros.startup.spin import Attitudes, Spin, fit_spin

MIN_LINKS = 3
"""Two distant views cannot tell a large turn of flat ground from a small turn of rough ground."""
GOOD_LINKS, GOOD_TURN_RAD, GOOD_DOUBT = 5, math.radians(60), 0.02
"""An answer from so much is taken at once. Its doubt is the spin's sigma over the view's rate."""
MAX_DOUBT = 0.1
"""A poorer answer is kept up to this doubt, for when the images end before a good one comes."""
MIN_FITTING_SHARE = 0.7
"""Of the sightings. With less, the fit has ended in a false minimum."""
MAX_STRAY_RAD = math.radians(2)
"""Views that stray farther from a steady spin show that there is none."""
MAX_RANGE_RATIO = 2.0
"""From one link to the next. More comes of chance matches, and no orbit would fit it."""
MAX_MISSES = 3
"""After so many pictures in a row that match nothing, a new chain begins."""
MAX_SKIPPED = 30
"""Of a video's frames, between two that are looked at."""
MISPLACED_RADII = 3.0
"""A given position this far from the line of sight, beyond its sigmas, is in other axes."""
UNMATCHED_SHARE = 1 / 3
"""If so many of the images have matched nothing, that is why a chain is short."""
NO_MATCH = (
    "the images do not match one another: the body may be too small, too bland or darker than its "
    "backdrop, or turn by over 30 degrees between them, or their times may not increase"
)
NO_FIT = (
    "no steady spin of a rigid body explains the images: check their times and their order, the "
    "focal length, and any attitudes"
)


class _UnsolvedError(Exception):
    """Says why a chain gives no answer."""


class StartUp:
    """Give it every sample stamped up to an image, then the image, until it has an answer."""

    def __init__(self, mission: Mission, camera: Camera, settings: Settings | None = None) -> None:
        self.found = with_typical_gm(mission) if mission.unknown == ("body.gm",) else None
        self.problem = "no image has come"
        """Why there is no answer yet."""
        self._mission, self._camera = mission, camera
        # The start-up needs pictures even if the run is to use none.
        front_end = (settings or Settings()).frontend.model_copy(update={"tracker": "patch"})
        self._screen = Screen(camera, front_end)
        self._hold, self._chain = Hold(), Chain(camera)
        self._start_s = mission.initial_state.time
        self._best: tuple[float, Found] | None = None
        """The answer of least doubt so far, with that doubt."""
        self._is_tried = False
        self._images = self._linked_image = self._due_image = self._misses = self._unmatched = 0

    def add(self, item: Measurement | Event) -> Found | None:
        """Take a sample, a frame or an event. Returns the answer, once there is one."""
        self._hold.add(item, spared_s=[link.time_s for link in self._chain.links])
        if isinstance(item, Frame) and self.found is None and math.isfinite(item.time_s):
            self._start_s = item.time_s if self._start_s is None else self._start_s
            self._images += 1
            if self._images >= self._due_image:
                self._look(item)
        return self.found

    def finish(self) -> Found:
        """The answer, or the best there is when no more images come. Else an InputError.

        After an error, more may still be added.
        """
        if self.found is None:
            self._try()
        if self.found is None and self._best:
            _, self.found = self._best
        if self.found is None:
            unknown = ", ".join(self._mission.unknown)
            raise InputError(f"the start-up failed: {self.problem} (it was to find {unknown})")
        return self.found

    def release(self) -> Iterator[Measurement | Event]:
        """Hand over all that was given, in its order."""
        return self._hold.release()

    def _look(self, frame: Frame) -> None:
        # 1. Match the picture with the last link. If several fail, make what can be made of the
        # chain, and begin another.
        picture = self._screen.prepare(frame)
        if isinstance(picture, str):
            if len(self._chain.links) <= 1:
                self.problem = f"image {self._images}, the last, cannot be used: {picture}"
            return
        if self._chain.add(frame.time_s, picture):
            self._misses = 0
        else:
            self._misses += 1
            self._unmatched += 1
            if self._misses >= min(MAX_MISSES, len(self._chain.links)):
                self._try()
                self._chain, self._misses = Chain(self._camera), 0
                self._chain.add(frame.time_s, picture)
            if len(self._chain.links) < MIN_LINKS:
                self.problem = NO_MATCH
            return

        # 2. While the body has hardly turned, look again only when it should have.
        links = self._chain.links
        if len(links) < MIN_LINKS:
            self.problem = self._too_little()
        if links[-1].time_s != frame.time_s:
            waited = self._images - self._linked_image
            more = (LINK_RAD / max(self._chain.unlinked_rad, LINK_RAD / 2) - 1) * waited
            self._due_image = self._images + min(math.ceil(more), MAX_SKIPPED)
            return

        # 3. Once it has turned far enough, solve at each new link.
        self._linked_image, self._is_tried = self._images, False
        if len(links) >= GOOD_LINKS and self._chain.turn_rad >= GOOD_TURN_RAD:
            self._try()
        elif len(links) >= MIN_LINKS:
            self.problem = self._too_little()

    def _too_little(self) -> str:
        if self._images < MIN_LINKS:
            return f"it takes at least {MIN_LINKS} images, and there are {self._images}"
        if self._unmatched >= UNMATCHED_SHARE * self._images:
            return NO_MATCH
        turn_deg = math.degrees(self._chain.turn_rad + self._chain.unlinked_rad)
        return (
            f"the body hardly turns before the camera: by about {turn_deg:.0f} of the 20 to 60 "
            "degrees that are needed"
        )

    def _try(self) -> None:
        """Solve the chain as it stands, once. Keep the answer, or the reason for none."""
        if self._is_tried or len(self._chain.links) < MIN_LINKS:
            return
        self._is_tried = True
        try:
            found, doubt, turn_rad = self._solve()
        except (_UnsolvedError, np.linalg.LinAlgError) as error:
            self.problem = str(error) if isinstance(error, _UnsolvedError) else NO_FIT
            return
        self.problem = f"the spin is known only to {doubt:.0%} so far"
        if doubt <= GOOD_DOUBT and turn_rad >= GOOD_TURN_RAD:
            self.found = found
        elif self._best is None or doubt < self._best[0]:
            self._best = doubt, found

    def _solve(self) -> tuple[Found, float, float]:
        """The complete mission, its doubt, and how far the view turned."""
        links, mission = self._chain.links, self._mission
        span_s = links[-1].time_s - links[0].time_s
        assert self._start_s is not None

        # 1. Take the camera's attitude at each link from the sensors, or else as steady.
        sensors, is_steady = self._sensors(span_s / self._chain.turn_rad)
        pointings = [sensors.best_pointing(link.time_s) for link in links]
        R_CS = mission.spacecraft.camera_mount.image_axes_S.T
        attitudes = Attitudes(
            np.array([R_CS @ pointing.R_IS.T for pointing in pointings]),
            np.sqrt([pointing.variance_rad2 for pointing in pointings]),
            is_steady,
        )

        # 2. Fit the spin and the ground to the tracks.
        scale = float(np.mean([link.keypoints.scale for link in links]))
        # A small picture is enlarged for SIFT, which gains only part of that in accuracy.
        spin = fit_spin(links, attitudes, 1 / min(scale, math.sqrt(scale)) / self._camera.focal_px)
        radian_s = span_s / spin.turn_rad
        doubt = math.sqrt(abs(spin.covariance_I.trace())) * radian_s
        self._check_spin(spin, doubt)
        if abs(links[0].time_s - self._start_s) > MAX_COAST_RAD * radian_s:
            raise _UnsolvedError(
                f"the images' stamps are far from the start, {self._start_s:.0f} s"
            )

        # 3. Fit an orbit to the places from which the ground was seen.
        orbit = fit_orbit(links, spin, attitudes, sensors, mission, self._start_s)
        if is_steady:
            self._check_axes(orbit)

        # 4. Fill the mission's gaps.
        found = complete(mission, self._camera, spin, orbit, self._start_s, radian_s, is_steady)
        return found, doubt, spin.turn_rad

    def _sensors(self, radian_s: float) -> tuple[Sensors, bool]:
        """The held samples, screened up to the last link, and whether the camera is steady."""
        spacecraft, last_s = self._mission.spacecraft, self._chain.links[-1].time_s
        samples = [sample for sample in self._hold.samples() if sample.time_s <= last_s]
        has_attitude = any(isinstance(sample, Attitude) for sample in samples)
        is_steady = spacecraft.steady_camera or not has_attitude
        in_metres = [sample for sample in samples if not isinstance(sample, Attitude | Gyro)]
        if in_metres and self._mission.length_unit != "metre":
            raise _UnsolvedError("there are samples in metres, so it needs a range as well")
        if is_steady:
            assumed = (Attitude(link.time_s, spacecraft.steady_q_IS) for link in self._chain.links)
            samples = [*in_metres, *assumed]
        sensors = Sensors(self._mission.noise, radian_s)
        for sample in samples:
            sensors.add(sample)
        sensors.advance(last_s)
        return sensors, is_steady

    def _check_spin(self, spin: Spin, doubt: float) -> None:
        ranges = np.linalg.norm(spin.bundle.r_GC_C, axis=1)
        if np.abs(np.diff(np.log(ranges))).max() > math.log(MAX_RANGE_RATIO):
            raise _UnsolvedError(NO_MATCH)
        if spin.is_fitting.mean() < MIN_FITTING_SHARE or spin.stray_rad > MAX_STRAY_RAD:
            raise _UnsolvedError(NO_FIT)
        if not (doubt <= MAX_DOUBT and spin.facing > 0):
            raise _UnsolvedError(
                f"{len(spin.times_s)} images match, over {math.degrees(spin.turn_rad):.0f} "
                "degrees, but too little ground shows in three of them to tell spin from shape"
            )

    def _check_axes(self, orbit: Orbit) -> None:
        """A position in the axes of some star tracker means nothing to a steady camera."""
        start = self._mission.initial_state
        if is_known(start.position):
            off = math.hypot(*(np.array(start.position) - orbit.r_I))
            if off > MISPLACED_RADII * (orbit.radius + np.max(start.position_sigma)):
                angle = math.acos(rotations.unit(start.position) @ rotations.unit(orbit.r_I))
                raise _UnsolvedError(
                    "with no attitude, I is the camera's first frame, and there "
                    f"initial_state.position is {math.degrees(angle):.0f} degrees from where the "
                    "images put the camera: give attitudes, or initial_state.range in its place"
                )
