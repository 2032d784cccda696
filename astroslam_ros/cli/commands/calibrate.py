"""``astroslam calibrate``."""

from pathlib import Path
from typing import Annotated

import typer

from astroslam_ros.core.errors import InputError


def command(
    bag: Annotated[Path, typer.Argument(help="Images of a moving lamp, with VICON's poses.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE")] = Path("camera.yaml"),
    platform: Annotated[str, typer.Option(help="The platform's name in VICON.")] = "platform",
    lamp: Annotated[str, typer.Option(help="The lamp's name in VICON.")] = "lamp",
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file.")] = False,
) -> None:
    """Calibrate the testbed's camera: its lens, its mount and its latency on VICON."""
    import numpy as np

    from astroslam_ros.core import rotations
    from astroslam_ros.io.calibration import save_camera
    from astroslam_ros.testbed.calibration import fit
    from astroslam_ros.testbed.calibration.sightings import read_sightings

    if output.exists() and not overwrite:
        raise InputError("exists already: give --overwrite to replace it", output)
    try:
        found = fit.calibrate(read_sightings(bag, platform, lamp))
    except InputError as error:
        raise InputError(error.cause, error.source or bag, error.place) from None
    save_camera(output, found.camera)
    camera, sigmas, errors_px = found.camera, found.sigmas, found.errors_px
    typer.echo(
        f"{len(errors_px)} sightings, with a median error of {np.median(errors_px):.2f} px.\n"
        f"Wrote {output}: focal length {camera.fx:.1f} +- {sigmas[fit.FOCAL]:.1f} px, "
        f"k1 {camera.distortion[0]:.3f} +- {sigmas[fit.K1]:.3f}.\n"
        f"Add {found.latency_s:.4f} (+- {sigmas[fit.LATENCY]:.4f}) to flir_camera's latency_s.\n"
        "In the testbed file:\n"
        "platform:\n"
        f"  camera_position_m: {found.r_CP_P.round(5).tolist()}"
        f"  # +- {1e3 * sigmas[fit.POSITION].max():.2f} mm\n"
        f"  camera_rotation: {rotations.to_quaternion(found.R_PC).round(7).tolist()}"
        f"  # +- {1e6 * sigmas[fit.ROTATION].max():.0f} urad"
    )
