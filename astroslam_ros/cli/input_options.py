"""Options of the commands that read a folder, a film or a bag."""

import inspect
from collections.abc import Callable, Mapping
from functools import update_wrapper
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from astroslam_ros.io.bags.topics import TopicChoice

Input = Annotated[
    Path,
    typer.Argument(
        metavar="INPUT", help="A sequence, a folder of images, a GIF, a video or a bag."
    ),
]
MissionFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A mission file, in place of the input's.")
]
CameraFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A calibration file, in place of the input's.")
]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Replace earlier output, and do not move it aside.")
]


def _stand_in(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="With only pictures")


FocalLength = Annotated[
    float | None, _stand_in("--focal-px", "PIXELS", "The focal length, in place of a calibration.")
]
Interval = Annotated[
    float | None, _stand_in("--interval", "SECONDS", "Between images, if there is no images.csv.")
]
Range = Annotated[
    float | None,
    _stand_in("--range", "METRES", "To the body's centre at first. Else lengths are body radii."),
]

_TOPIC_SUFFIX = "_topic"


def with_topic_options(command: Callable[..., None]) -> Callable[..., None]:
    """A command that takes ``**topics`` gets an option --ROLE-topic for each role in a bag."""
    return _CommandWithTopics(command) if inspect.getfullargspec(command).varkw else command


class _CommandWithTopics:
    """Typer reads a command's options from its signature, so they are written into that."""

    def __init__(self, command: Callable[..., None]) -> None:
        update_wrapper(self, command)
        self._command = command

    def __call__(self, **arguments: Any) -> None:
        self._command(**arguments)

    @property
    def __signature__(self) -> inspect.Signature:
        """Made when Typer asks for it, since the table of sensors loads NumPy.

        By then ``main`` has limited the threads, which NumPy heeds only as it loads.
        """
        signature = inspect.signature(self._command, eval_str=True)
        *named, _ = signature.parameters.values()
        topics = [_topic_option(role, text) for role, text in _topic_help().items()]
        return signature.replace(parameters=[*named, *topics])


def topic_choice(topics: Mapping[str, str | None]) -> "TopicChoice":
    """What the user has picked with those options."""
    from astroslam_ros.io.bags.topics import TopicChoice

    return TopicChoice(**{key.removesuffix(_TOPIC_SUFFIX): name for key, name in topics.items()})


def _topic_help() -> dict[str, str]:
    from astroslam_ros.sensors import attitude, table

    sensors = {}
    for sensor in table.SENSORS.values():
        types = " or ".join(message.kind.rpartition("/")[-1] for message in sensor.messages)
        sensors[sensor.name] = f"{types}." if sensor is attitude.SENSOR else f"{types}, or none."
    return {
        "image": "Image or CompressedImage.",
        "camera_info": "CameraInfo.",
        **sensors,
        "truth": "The spacecraft's pose in the body's frame, or none.",
    }


def _topic_option(role: str, text: str) -> inspect.Parameter:
    option = typer.Option(metavar="TOPIC", help=text, rich_help_panel="Topics of a bag")
    return inspect.Parameter(
        role + _TOPIC_SUFFIX,
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[str | None, option],
    )
