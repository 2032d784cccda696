"""From a set of image products, and kernels if need be, to a sequence folder."""

from __future__ import annotations

import itertools
import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.measurements import Attitude, Frame
from astroslam_ros.core.result import Trajectory
from astroslam_ros.core.thinning import stride
from astroslam_ros.io.archives import (
    bodies,
    cameras,
    clock,
    dawn,
    kernels,
    label_geometry,
    products,
)
from astroslam_ros.io.archives.bodies import Target
from astroslam_ros.io.archives.first_guess import make_mission
from astroslam_ros.io.archives.geometry import Geometry, from_kernels
from astroslam_ros.io.archives.instrument import (
    FILTER_KEYS,
    NAME_KEYS,
    Instrument,
    find_instrument,
    stored_camera,
)
from astroslam_ros.io.archives.label import Label
from astroslam_ros.io.archives.one_camera import common_instrument
from astroslam_ros.io.archives.orientation import Orientation, better_axes, find_orientation
from astroslam_ros.io.calibration import load_camera
from astroslam_ros.io.sequence import SequenceWriter

logger = logging.getLogger(__name__)
Item = TypeVar("Item")
Read = TypeVar("Read")

BRIGHT_PERCENTILE = 99.99
BRIGHT_LEVEL = 60_000
CHECKED_VIEWS = 5


@dataclass(frozen=True)
class Options:
    """The options of ``astroslam import``."""

    kernels: Sequence[Path] = ()
    target: str | None = None
    instrument: str | None = None
    filter: str | None = None
    axes: str | None = None
    camera: Path | None = None
    shape: Path | None = None
    overrides: Sequence[str] = ()
    skip_bad: bool = False
    overwrite: bool = False


class Exposure(NamedTuple):
    """One image, surveyed but not kept in memory."""

    label: Label
    et: float
    geometry: Geometry
    size: tuple[int, int]
    bright: float | None
    """The level that only stray pixels exceed. None for 8-bit images, which stay as they are."""


def import_archive(paths: Iterable[Path], output: Path, options: Options) -> int:
    """Write the sequence, with truth, and return the number of its images."""
    labels = _select(products.find_products(paths), options)
    with kernels.loaded(options.kernels):
        if not options.kernels:
            if dawn.camera_number(labels[0]) is None:
                cause = "only Dawn's labels carry their geometry: pass SPICE kernels with --kernels"
                raise InputError(cause, labels[0].path)
            dawn.load_constants()
        taken = _identify(labels, options)
        instrument = common_instrument(taken, is_calibrated=options.camera is not None)
        labels = [label for label, _ in taken]
        target = bodies.find_target(options.target, labels[0])
        exposures = _survey(labels, instrument, target, options)
        _warn_of_coarse_times(exposures, instrument)
        flight = [exposure.geometry for exposure in exposures]
        if not options.kernels:
            flight = label_geometry.carried_to([e.et for e in exposures], flight, target.gm or 1e-9)
        target.warn_of_stale_pole(flight[0].et)
        _write(output, exposures, flight, instrument, target, options)
    return len(exposures)


def _select(paths: Sequence[Path], options: Options) -> list[Label]:
    """The labels of the images to import, which must all be of one kind."""
    labels = _each(products.read_label, paths, options.skip_bad)
    labels = [label for label in labels if products.describes_image(label)]
    if not labels:
        raise InputError("not the PDS3, PDS4 or FITS label of an image", paths[0])
    filters = _values(labels, lambda label: label.text(*FILTER_KEYS))
    if options.filter is not None:
        wanted = options.filter.upper()
        labels = [label for label in labels if (label.text(*FILTER_KEYS) or "").upper() == wanted]
        if not labels:
            raise InputError(f"the images' filters are {', '.join(filters)}", place="--filter")
    elif len(filters) > 1:
        raise InputError(f"the images have filters {', '.join(filters)}: pick one with --filter")
    if len(names := _values(labels, lambda label: label.text(*NAME_KEYS))) > 1:
        raise InputError(f"the images are from {', '.join(names)}: import one camera at a time")
    if len(targets := _values(labels, bodies.target_name)) > 1 and options.target is None:
        raise InputError(f"the images are of {', '.join(targets)}: name the body with --target")
    return labels


def _identify(labels: Sequence[Label], options: Options) -> list[tuple[Label, Instrument]]:
    """Each label with the camera, filter and focus position that took its image."""

    def identify(label: Label) -> tuple[Label, Instrument]:
        return label, find_instrument(options.instrument, label, bool(options.kernels))

    return _each(identify, labels, options.skip_bad)


def _warn_of_coarse_times(exposures: Sequence[Exposure], instrument: Instrument) -> None:
    if not cameras.timing(instrument.spacecraft).needs_count:
        return
    labels = [exposure.label for exposure in exposures]
    coarse = [one for one in labels if clock.clock_correction_s(one, instrument.spacecraft) is None]
    if coarse:
        logger.warning(
            "%d of the images, such as %s, have no clock count that fits their UTC: "
            "their times may be a second off",
            *(len(coarse), coarse[0].path),
        )


def _survey(
    labels: Sequence[Label], instrument: Instrument, target: Target, options: Options
) -> list[Exposure]:
    """Each image's time, geometry and brightness, in time order."""

    def survey(label: Label) -> Exposure:
        et = clock.mid_exposure_et(label, instrument.spacecraft, instrument.shutter_delay_s)
        with_kernels = bool(options.kernels)
        geometry = (
            from_kernels(et, instrument, target)
            if with_kernels
            else label_geometry.from_label(label)
        )
        pixels = products.read_pixels(label.path)
        bright = (
            None if pixels.dtype == np.uint8 else float(np.percentile(pixels, BRIGHT_PERCENTILE))
        )
        return Exposure(label, et, geometry, (pixels.shape[1], pixels.shape[0]), bright)

    exposures = sorted(_each(survey, labels, options.skip_bad), key=lambda exposure: exposure.et)
    for earlier, later in itertools.pairwise(exposures):
        if min(later.et - earlier.et, abs(later.geometry.et - earlier.geometry.et)) < 1e-3:
            cause = f"is the same exposure as {earlier.label.path}: import one version of each"
            raise InputError(cause, later.label.path)
        if later.size != earlier.size:
            raise InputError(f"is not the size of {earlier.label.path}", later.label.path)
    return exposures


def _write(
    output: Path,
    exposures: Sequence[Exposure],
    flight: Sequence[Geometry],
    instrument: Instrument,
    target: Target,
    options: Options,
) -> None:
    orientation = find_orientation(options.axes, instrument, exposures[0].label)
    camera = _camera(exposures[0], instrument, orientation, options.camera)
    stamps_s = clock.stamps_s(np.array([geometry.et for geometry in flight])).tolist()
    mission = make_mission(target, flight, stamps_s[0], camera.focal_px, options.overrides)
    shape = options.shape and bodies.load_shape(options.shape, mission.body.radius)
    _warn_of_wrong_axes(exposures, orientation, camera, mission.body.radius)

    # One scale for the whole sequence keeps the archive's radiometry, and dark frames dark.
    bright = max(exposure.bright or 0.0 for exposure in exposures)
    R_IS = [geometry.R_IF @ orientation.R_FC for geometry in flight]
    with SequenceWriter(output, mission, camera, options.overwrite) as writer:
        writer.add_truth(_truth(stamps_s, flight, R_IS, target), shape)
        for time_s, exposure, attitude in zip(stamps_s, exposures, R_IS, strict=True):
            pixels = orientation.upright(products.read_pixels(exposure.label.path))
            if exposure.bright is not None:
                scaled = pixels.astype(float) * (BRIGHT_LEVEL / bright if bright > 0 else 0.0)
                pixels = np.rint(scaled).clip(0, 2**16 - 1).astype(np.uint16)
            writer.add(Attitude(time_s, rotations.to_quaternion(attitude)))
            writer.add(Frame(time_s, np.ascontiguousarray(pixels)))


def _camera(
    first: Exposure, instrument: Instrument, orientation: Orientation, given: Path | None
) -> Camera:
    if given is None:
        return orientation.upright_camera(stored_camera(instrument, first.label, first.size))
    camera = load_camera(given)
    if (camera.width, camera.height) != first.size:
        raise InputError("is not for images of {} x {} pixels".format(*first.size), given)
    return camera


def _warn_of_wrong_axes(
    exposures: Sequence[Exposure], orientation: Orientation, camera: Camera, radius_m: float
) -> None:
    some = exposures[:: stride(len(exposures), CHECKED_VIEWS)]
    views = [(products.read_pixels(exposure.label.path), exposure.geometry) for exposure in some]
    if axes := better_axes(orientation, camera, radius_m, views):
        logger.warning("The body is not lit where the geometry says: --axes=%s fits better", axes)


def _truth(
    stamps_s: list[float], flight: Sequence[Geometry], R_IS: Sequence[Array], target: Target
) -> Trajectory:
    rows = []
    for geometry, attitude in zip(flight, R_IS, strict=True):
        R_IG, w_G = target.rotation(geometry.et)
        q_GS = rotations.to_quaternion(R_IG.T @ attitude)
        rows.append((geometry.r_I @ R_IG, q_GS, geometry.v_I @ R_IG, w_G))
    return Trajectory(np.array(stamps_s), *map(np.array, zip(*rows, strict=True)))


def _each(read: Callable[[Item], Read], items: Sequence[Item], skip_bad: bool) -> list[Read]:
    """What can be read of each item. One that cannot stops the import, unless told to skip."""
    good, errors = [], []
    for item in items:
        try:
            good.append(read(item))
        except InputError as error:
            errors.append(error)
    if errors and not good:
        raise errors[0]
    if errors and not skip_bad:
        advice = f" (--skip-bad leaves out {len(errors)} of {len(items)} products)"
        raise InputError(errors[0].cause + advice, errors[0].source, errors[0].place)
    for skipped in errors:
        logger.warning("Left out: %s", skipped)
    return good


def _values(labels: Iterable[Label], read: Callable[[Label], str | None]) -> list[str]:
    return sorted({(read(label) or "none").upper() for label in labels})
