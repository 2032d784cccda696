"""What is wrong with a set-up, in words: how much, and what to check."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.constants import CONSTANTS, DISTORTION_AT_PX, Priors, table_name
from astroslam_ros.core.estimates import Estimate
from astroslam_ros.core.gravity_field import GRAVITY_BLOCKS
from astroslam_ros.core.measurements import Event

STRAY_SIGMAS = 5.0
"""A constant this far from its prior is named."""
LEAST_LEARNED = 0.25
RETOLD_SIGMAS = 3.0
"""A finding is told again when its size has moved by this much."""


class Finding(NamedTuple):
    """One fault. Its event has the kind TOPIC_suspect."""

    topic: str
    name: str
    text: str
    size: float = 0.0
    sigma: float = math.inf
    """Of the size."""
    rivals: Sequence[str] = ()


class _Wording(NamedTuple):
    topic: str
    noun: str
    scale: float
    """From the block's unit to that of the text."""
    text: str
    """May hold {size}, {sigma} and {parts}."""


def _slip(noun: str, unit: str, keys: str) -> _Wording:
    text = f"the data put {noun} {{size}} +- {{sigma}} {unit} from the mission's value"
    return _Wording("prior", noun, 1.0, f"{text}, far outside its sigma: check {keys}")


_CHECK_MOUNT = "check spacecraft.camera_mount against the hardware, or give it a rotation_sigma"
_WORDINGS = {
    "mount_tilt": _Wording(
        "mount",
        "the mount's tilt",
        math.degrees(1),
        "the camera is tilted {size} +- {sigma} degrees from its mount, {parts} about its x and y: "
        + _CHECK_MOUNT,
    ),
    "mount_roll": _Wording(
        "mount",
        "the mount's roll",
        math.degrees(1),
        "the camera is rolled {parts} +- {sigma} degrees about its boresight: " + _CHECK_MOUNT,
    ),
    "focal_error": _Wording(
        "calibration",
        "the focal length",
        -100.0,
        "the calibration's focal length is off by {parts} +- {sigma} % of the true one: check that "
        "it is for this lens, zoom and image size, or give spacecraft.camera.focal_length_sigma",
    ),
    "principal_point_error": _Wording(
        "calibration",
        "the principal point",
        1.0,
        "the principal point lies {parts} +- {sigma} pixels from the calibration's: check for a "
        "cropped image, or give spacecraft.camera.principal_point_sigma",
    ),
    "distortion_error": _Wording(
        "calibration",
        "the lens's distortion",
        100.0,
        "the lens stretches the image by {parts} +- {sigma} % more than the calibration says, "
        f"{DISTORTION_AT_PX:.0f} pixels from its middle: give the lens's distortion, or "
        "spacecraft.camera.distortion_sigma",
    ),
    "clock_offset": _Wording(
        "clock",
        "the images' stamps",
        1.0,
        "the images' stamps are {parts} +- {sigma} s later than the mission says: check that they "
        "mark the exposure, on the star tracker's clock, or set spacecraft.camera.clock_offset",
    ),
    "gm": _slip("GM", "m^3/s^2", "body.gm"),
    "srp_acceleration": _slip("radiation pressure", "m/s^2", "spacecraft.srp_acceleration"),
    "inertia_ratios": _slip("the inertia's ratios", "of Izz", "body.inertia"),
    "spin_slip": _slip("the spin", "rad/s", "body.spin, or body.pole and body.period"),
    "velocity_slip": _slip("the first velocity", "m/s", "initial_state.velocity"),
    "position_slip": _slip("the first position", "m", "initial_state.position"),
    "range_slip": _slip("the first range", "m", "initial_state.position"),
}


def describe(name: str, error: Array, sigma: float, rivals: Sequence[str]) -> Finding:
    """The finding that a doubted block is off by an error (size,), or else one of its rivals."""
    wording, size = _wording(name), math.hypot(*error)
    parts = ", ".join(f"{wording.scale * part:+.3g}" for part in error)
    text = wording.text.format(
        size=f"{abs(wording.scale) * size:.3g}",
        sigma=f"{abs(wording.scale) * sigma:.2g}",
        parts=f"({parts})" if len(error) > 1 else parts,
    )
    if rivals:
        nouns = " or ".join(_wording(rival).noun for rival in rivals)
        text += f". The data cannot tell this from an error in {nouns}"
    return Finding(wording.topic, name, text, size, sigma, rivals)


def strays(estimate: Estimate, priors: Priors) -> Iterator[Finding]:
    """The constants with no doubt, such as a bias, that lie far from their priors.

    With honest priors the pull has the prior's variance less the estimate's. Where the data say
    little that is nearly zero, so it is taken as at least a share of the prior's.
    """
    for name, values in estimate.constants.items():
        told, variances = priors.mean(name), priors.sigma(name) ** 2
        constant = CONSTANTS[table_name(name)]
        is_reported = constant.reported or name in GRAVITY_BLOCKS
        if is_reported and not constant.doubt and (free := variances > 0).any():
            _, covariance = estimate.constant(name)
            learned = np.maximum(variances - covariance.diagonal(), LEAST_LEARNED * variances)
            squares = (values - told)[free] ** 2
            if np.max(squares / learned[free]) > STRAY_SIGMAS**2:
                pull = math.sqrt(np.max(squares / variances[free]))
                found = ", ".join(f"{value:.5g}" for value in values)
                text = f"{name} comes out as {found}, {pull:.1f} sigmas from the mission's value"
                yield Finding("prior", name, f"{text}: check that and its sigma", pull, 1.0)


class Bulletin:
    """Turns the findings at each keyframe into events, when there is something new to say."""

    def __init__(self) -> None:
        self._told: dict[str, dict[str, Finding]] = {}

    def news(self, time_s: float, findings: Iterable[Finding], is_last: bool) -> Iterator[Event]:
        """TOPIC_suspect with all that is found under a topic, or TOPIC_cleared if nothing is.

        The last call of a run gives every finding its final figures.
        """
        present: dict[str, dict[str, Finding]] = {}
        for finding in findings:
            present.setdefault(finding.topic, {})[finding.name] = finding
        for topic in sorted(self._told.keys() - present.keys()):
            del self._told[topic]
            yield Event(time_s, f"{topic}_cleared", "later data do not bear the suspicion out")
        for topic, found in present.items():
            told = self._told.get(topic, {})
            if told.keys() != found.keys() or any(
                abs(each.size - told[name].size) > RETOLD_SIGMAS * each.sigma
                or (is_last and each != told[name])
                for name, each in found.items()
            ):
                self._told[topic] = found
                message = ". Also, ".join(each.text for each in found.values())
                yield Event(time_s, f"{topic}_suspect", message)


def _wording(name: str) -> _Wording:
    """A block that a user has added to the table is described by its name."""
    plain = _Wording("calibration", name, 1.0, f"{name} is off by {{parts}} +- {{sigma}}")
    return _WORDINGS.get(name, plain)
