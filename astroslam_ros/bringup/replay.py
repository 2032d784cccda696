"""Navigate a sequence folder or a bag through the nodes."""

from __future__ import annotations

from pathlib import Path

from astroslam_ros.bringup import navigation
from astroslam_ros.bringup.description import Argument, Arguments, NodeSpec
from astroslam_ros.io.bags.topics import STANDARD, TopicChoice
from astroslam_ros.io.inputs import open_input
from astroslam_ros.io.truth import write_truth

ARGUMENTS = (
    Argument("input", None, "The sequence folder or the bag."),
    Argument("camera", "", "A calibration file, in place of the input's."),
    *(
        Argument(f"{kind}_topic", "", f"The bag's {kind} topic, where several fit; or none.")
        for kind in STANDARD
    ),
    Argument("rate", "0", "At most this many times real time; 0 is as fast as the nodes go."),
    *navigation.ARGUMENTS,
)


def nodes(arguments: Arguments) -> list[NodeSpec]:
    """The player sends an image only once its samples are in, so the nodes wait for none."""
    files = {name: arguments[name] for name in ("input", "mission", "camera")}
    chosen = {f"{kind}_topic": arguments[f"{kind}_topic"] for kind in STANDARD}
    choice = TopicChoice(**{kind: arguments[f"{kind}_topic"] or None for kind in STANDARD})
    recording = open_input(files["input"], files["mission"], files["camera"], choice)
    mission_text = recording.mission.model_dump_json(exclude_none=True)
    player = NodeSpec("player", {**files, **chosen, "rate": arguments.number("rate")})
    # As with `astroslam run`, a bag's truth is copied out for `evaluate` to find.
    truth = recording.truth() if recording.image_topic else None
    navigators = navigation.nodes(
        arguments,
        both={"sample_wait_s": 0.0, "mission_text": mission_text},
        frontend={**navigation.PACED},
        backend={"input": arguments["input"], "image_topic": recording.image_topic or ""},
        with_truth=truth is not None,
    )
    if truth is not None:
        write_truth(Path(arguments["output"], "truth"), truth, recording.shape())
    return [player, *navigators]
