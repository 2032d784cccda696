"""Options of the commands that read a sequence folder or a bag."""

from pathlib import Path
from typing import Annotated, Any

import typer


def _topic(text: str) -> Any:
    return typer.Option(metavar="TOPIC", help=text, rich_help_panel="Topics of a bag")


Input = Annotated[Path, typer.Argument(metavar="INPUT", help="A sequence folder or a bag.")]
MissionFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A mission file, in place of the input's.")
]
CameraFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A calibration file, in place of the input's.")
]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Replace earlier output, and do not move it aside.")
]

ImageTopic = Annotated[str | None, _topic("Image or CompressedImage.")]
CameraInfoTopic = Annotated[str | None, _topic("CameraInfo.")]
AttitudeTopic = Annotated[str | None, _topic("QuaternionStamped or Imu.")]
GyroTopic = Annotated[str | None, _topic("Imu, or none.")]
ThrustTopic = Annotated[str | None, _topic("Vector3Stamped, or none.")]
FixesTopic = Annotated[str | None, _topic("PoseWithCovarianceStamped, or none.")]
TruthTopic = Annotated[str | None, _topic("The spacecraft's pose in the body's frame, or none.")]
