"""The backend and its result folder, in a process of their own.

GTSAM holds the interpreter's lock while it solves, so no thread beside it could publish poses.
"""

from __future__ import annotations

import logging
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import TYPE_CHECKING, Any, cast

from astroslam_ros.core.camera import Camera
from astroslam_ros.core.errors import AstroSlamError
from astroslam_ros.core.estimates import Guide, Landmarks
from astroslam_ros.core.measurements import Event, Sample, Tracks
from astroslam_ros.core.mission import Mission
from astroslam_ros.core.settings import Settings
from astroslam_ros.core.verdict import Verdict
from astroslam_ros.io.formats.summary import Provenance
from astroslam_ros.io.results import OnlineLog, prepare_output, write_result
from astroslam_ros.nodes.runtime.startup import freeze_heap
from astroslam_ros.startup.found import Found

if TYPE_CHECKING:
    from astroslam_ros.backend.backend import Backend


@dataclass
class _Run:
    backend: Backend
    provenance: Provenance
    found: Found | None = None
    log: OnlineLog | None = None
    """None until the first estimate: only then does the run before give up the folder."""
    saved: bool = True
    saved_verdict: Verdict | None = None


class Solver:
    """One run after another. An empty ``output`` writes nothing."""

    def __init__(self, settings: Settings, saved_map: Any, output: str) -> None:
        self._settings, self._saved_map, self._output = settings, saved_map, output
        self._run: _Run | None = None

    def warm_up(self) -> None:
        """Load GTSAM and the compiled dynamics."""
        from astroslam_ros.warm_up import warm_up_backend

        warm_up_backend(self._settings)
        freeze_heap()

    def begin(
        self,
        mission: Mission,
        camera: Camera,
        source: tuple[str, str],
        told: Mission | None = None,
        found: Found | None = None,
        interval_s: float = 0.0,
    ) -> None:
        """Save the run so far, and start another.

        ``source`` is the input being played and its image topic, each empty if unknown. ``told``
        is the mission as the user gave it, and ``found`` the start-up's answer if there was one.
        ``interval_s`` is the spacing that the player gave to images with no times, if any.
        """
        from astroslam_ros.backend.backend import Backend

        self.save()
        played, topic = source
        backend = Backend(mission, camera, self._settings, self._saved_map)
        provenance = Provenance(
            mission, camera, played or None, topic or None, told, interval_s or None
        )
        self._run = _Run(backend, provenance, found)

    def update(self, samples: list[Sample], tracks: Tracks, frontend_s: float) -> Guide | None:
        """Solve for one image, and log the estimate."""
        run = self._run
        assert run is not None
        for sample in samples:
            run.backend.add(sample)
        guide = run.backend.update(tracks, frontend_s)
        if guide is not None and self._output:
            if run.log is None:
                prepare_output(self._output)
                run.log = OnlineLog(self._output)
            run.saved = False
            run.log.append(guide.estimate)
        return guide

    def note(self, event: Event) -> None:
        """Add an event to the run."""
        assert self._run is not None
        self._run.backend.note(event)
        self._run.saved = False

    def landmarks(self) -> Landmarks:
        """The whole map."""
        return self._run.backend.landmarks() if self._run else Landmarks()

    def verdict(self) -> Verdict:
        """That of the result folder while it is up to date, and else that of the run so far."""
        if (run := self._run) is None:
            return Verdict()
        return run.saved_verdict if run.saved and run.saved_verdict else run.backend.verdict()

    def save(self) -> bool:
        """Bring the result folder up to date. False if there is nothing to write."""
        run = self._run
        if run is None or run.log is None:
            return False
        if not run.saved:
            result = run.backend.result()
            result = run.found.completed(result) if run.found else result
            write_result(self._output, result, run.provenance)
            run.saved, run.saved_verdict = True, Verdict(result.verdict, result.reasons)
        return True


class SolverProcess:
    """``solver`` has a Solver's methods, each of which waits for the child. One thread may call."""

    def __init__(self, solver: Solver) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            # In a session of its own, Ctrl-C passes it by: the node says when to stop.
            self._child = subprocess.Popen(
                [sys.executable, "-m", __name__, str(theirs.fileno())],
                pass_fds=[theirs.fileno()],
                start_new_session=True,
            )
        self.pid = self._child.pid
        self._connection = Connection(ours.detach())
        self._connection.send(solver)
        self.solver = cast(Solver, self)

    def __getattr__(self, method: str) -> Any:
        return lambda *arguments: self._call(method, arguments)

    def check(self) -> None:
        """Raise if the child has died."""
        if self._child.poll() is not None:
            raise AstroSlamError(
                f"the solver's process ended with status {self._child.returncode}; "
                "online.tum and online.csv hold the run so far"
            )

    def close(self) -> None:
        """Let the child end."""
        self._connection.close()
        self._child.wait()

    def _call(self, method: str, arguments: tuple[Any, ...]) -> Any:
        try:
            self._connection.send((method, arguments))
            answer = self._connection.recv()
        except (EOFError, ConnectionError):
            self._child.wait()
            self.check()
        if isinstance(answer, Exception):
            raise answer
        return answer


def _serve(connection: Connection) -> None:
    solver = connection.recv()
    try:
        while True:
            method, arguments = connection.recv()
            try:
                answer = getattr(solver, method)(*arguments)
            except (AstroSlamError, OSError) as error:
                answer = error
            connection.send(answer)
    except (EOFError, ConnectionError):
        pass
    finally:
        # Also when the node was killed, and could not ask for it.
        with suppress(OSError):
            solver.save()


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    logging.basicConfig(format="%(message)s")
    _serve(Connection(int(sys.argv[1])))
