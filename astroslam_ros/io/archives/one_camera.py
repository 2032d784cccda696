"""A sequence has one calibration, so its images must share a camera and, nearly, a focus."""

from __future__ import annotations

import logging
from collections.abc import Sequence

from astroslam_ros.core.errors import InputError
from astroslam_ros.io.archives.instrument import Instrument
from astroslam_ros.io.archives.label import Label

logger = logging.getLogger(__name__)

MAX_FOCAL_SPREAD = 0.003
"""The middle of so wide a range of focal lengths is a pixel off in the corners of 1024 x 1024."""


def common_instrument(taken: Sequence[tuple[Label, Instrument]], is_calibrated: bool) -> Instrument:
    """The instrument that stands for every image's own. A user's calibration overrules focus."""
    if len(frames := sorted({instrument.frame for _, instrument in taken})) > 1:
        raise InputError(f"the images are from {', '.join(frames)}: import one camera at a time")
    _, first = taken[0]
    if is_calibrated:
        return first
    if lacking := [label for label, instrument in taken if instrument.lacks_focus]:
        logger.warning(
            "%d of the images, such as %s, state no focus position that the kernels know: "
            "their focal length may be a few percent off",
            *(len(lacking), lacking[0].path),
        )
    examples = {instrument: label for label, instrument in taken if not instrument.lacks_focus}
    focal_mm = {
        instrument: float(focal[0])
        for instrument in examples
        if (focal := instrument.numbers("FOCAL_LENGTH")) is not None
    }
    if not focal_mm:
        return first
    shortest, longest = (pick(focal_mm, key=focal_mm.__getitem__) for pick in (min, max))
    if focal_mm[longest] > focal_mm[shortest] * (1 + MAX_FOCAL_SPREAD):
        ends = (f"{focal_mm[end]:g} mm in {examples[end].path.name}" for end in (shortest, longest))
        raise InputError(
            f"the focal length is {' and '.join(ends)}: "
            "import one focus position at a time, or pass --camera"
        )
    middle_mm = (focal_mm[shortest] + focal_mm[longest]) / 2
    return min(focal_mm, key=lambda instrument: abs(focal_mm[instrument] - middle_mm))
