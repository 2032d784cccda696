"""What must happen before a node imports anything that may be slow or missing, and after."""

from __future__ import annotations

import gc
import sys
from types import TracebackType

from astroslam_ros.bringup.lifetime import end_with_ros2
from astroslam_ros.bringup.memory import keep_freed_memory
from astroslam_ros.bringup.threads import limit_blas_threads

_IN_A_WORKSPACE = "run `make workspace` in the checkout, then `colcon build`, and source it again"
_USUAL_THRESHOLDS = gc.get_threshold()


def prepare() -> None:
    """Tie the node to its launcher, and have a broken install explain itself."""
    end_with_ros2()
    limit_blas_threads()
    keep_freed_memory()
    # Imports make a great many objects and next to no garbage. ``freeze_heap`` undoes this.
    gc.set_threshold(100_000)
    usual = sys.excepthook

    def report(
        kind: type[BaseException], error: BaseException, trace: TracebackType | None
    ) -> None:
        if isinstance(error, ModuleNotFoundError) and error.name:
            print(f"astroslam: {advice_on_missing(error.name)}", file=sys.stderr)
        # A launch that is stopped early interrupts its nodes' imports, which is no news.
        elif kind is not KeyboardInterrupt:
            usual(kind, error, trace)

    sys.excepthook = report


def freeze_heap() -> None:
    """Keep all that is loaded so far out of the garbage collector's sight.

    A full collection over it takes a tenth of a second: several images, or ten control periods.
    """
    gc.freeze()
    gc.set_threshold(*_USUAL_THRESHOLDS)


def advice_on_missing(module: str) -> str:
    """What to do about a module that this Python cannot find."""
    return (
        f"the nodes need {module}, which {sys.executable} cannot find. In a ROS workspace, "
        f"{_IN_A_WORKSPACE}. With no ROS install, run `make setup` and use .venv/bin/python"
    )
