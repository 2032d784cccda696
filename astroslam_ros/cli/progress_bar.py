"""Progress bars, which appear only on a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rich.progress import Progress


@contextmanager
def progress_bar(title: str, total: int) -> Iterator[Callable[[], None]]:
    """Gives the function to call after each step."""
    if not sys.stderr.isatty():
        yield lambda: None
        return
    with _bars() as progress:
        task = progress.add_task(title, total=total)
        yield lambda: progress.advance(task)


@contextmanager
def staged_progress() -> Iterator[Callable[[str, int, int], None]]:
    """Gives the function to tell a stage's name, its steps that are done, and all its steps.

    Each stage has a bar on a terminal, and elsewhere a line as it begins.
    """
    tasks: dict[str, Any] = {}
    with _bars() if sys.stderr.isatty() else nullcontext() as bars:

        def tell(stage: str, done: int, total: int) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage) if bars else None
                if not bars:
                    print(stage, file=sys.stderr)
            if bars:
                bars.update(tasks[stage], completed=done, total=total)

        yield tell


@contextmanager
def share_bar(first_stage: str) -> Iterator[Callable[[float, str], None]]:
    """Gives the function to tell the share that is done, from 0 to 1, and the stage's name.

    On a terminal there is one bar. Elsewhere each stage gets a line, and so does each tenth.
    """
    if sys.stderr.isatty():
        with _bars(counted=False) as bars:
            task = bars.add_task(first_stage, total=None)
            yield lambda share, stage: bars.update(
                task, completed=share, total=1, description=stage
            )
        return
    last = ""

    def tell(share_done: float, stage: str) -> None:
        nonlocal last
        percent = 10 * int(10 * share_done)
        if (line := f"{stage}: {percent} %" if percent else stage) != last:
            print(last := line, file=sys.stderr)

    tell(0.0, first_stage)
    yield tell


def _bars(counted: bool = True) -> "Progress":
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

    columns = (
        *Progress.get_default_columns(),
        MofNCompleteColumn() if counted else TimeElapsedColumn(),
    )
    return Progress(
        *columns,
        console=Console(stderr=True),
        transient=True,
        refresh_per_second=4,
        redirect_stdout=sys.stdout.isatty(),  # to print above the bar; a pipe must keep its lines
    )
