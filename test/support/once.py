"""Dear results that pytest's workers share, so that only the first to ask computes them."""

import fcntl
import os
import pickle


def once(tmp_path_factory, name, compute):
    """What ``compute()`` gives. Each caller gets a copy of its own, and none outlives this run."""
    folder = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        folder = folder.parent
    path = folder / f"{name}.pickle"
    with (folder / f"{name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not path.exists():
            path.write_bytes(pickle.dumps(compute()))
        return pickle.loads(path.read_bytes())
