"""The view must not change a run, hold it up, or end it."""

import signal
from contextlib import closing

import numpy as np
import pytest

from astroslam_ros.cli.offline_run import navigate
from astroslam_ros.cli.run_view import RunView
from astroslam_ros.core.settings import Settings
from astroslam_ros.view import HOST


class Greedy(RunView):
    """As if a browser wanted every image, from a process that gets a signal at the third."""

    def __init__(self, recording, number):
        super().__init__(recording, HOST, 0)
        self.number = number

    def show(self, navigator, estimate):
        if self._path.count == 2:
            self._link.process.send_signal(self.number)
        self._link.is_wanted = True
        super().show(navigator, estimate)


@pytest.fixture(scope="module")
def plain(flight):
    return navigate(flight, Settings())


@pytest.mark.parametrize("number", [signal.SIGSTOP, signal.SIGKILL])
def test_a_frozen_or_a_dead_view_leaves_every_bit_of_the_result(flight, plain, number, capfd):
    with closing(Greedy(flight, number)) as view:
        view.open()
        result = navigate(flight, Settings(), view=view)
    assert view._link.process.poll() is not None
    for name in ("online", "final"):
        np.testing.assert_equal(vars(getattr(result, name)), vars(getattr(plain, name)))
    np.testing.assert_array_equal(result.landmarks_G, plain.landmarks_G)
    assert result.events == plain.events
    out, err = capfd.readouterr()
    assert out.startswith("View: http://127.0.0.1:")
    assert ("The run goes on without it" in err) == (number == signal.SIGKILL)
