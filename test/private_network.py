"""Network namespaces with no link to the outside, for tests with a camera or two hosts."""

import inspect
import os
import shutil
import subprocess
import sys

from conftest import require

_INSIDE = "ASTROSLAM_TEST_IN_PRIVATE_NETWORK"
UNSHARE = ["unshare", "--map-root-user", "--net"]
IP = shutil.which("ip", path=f"{os.environ.get('PATH', '')}:/usr/sbin:/sbin")


def ip(arguments, host=()):
    """Run ``ip`` here, or behind the command prefix of another host, and return its output."""
    return subprocess.check_output([*host, IP, *arguments.split()], text=True)


def in_private_network(test):
    """Run a test again in a namespace that has only loopback, and set up its fixtures there."""

    def outer(request):
        if os.environ.get(_INSIDE):
            ip("link set lo up")
            names = inspect.signature(test).parameters
            return test(*map(request.getfixturevalue, names))
        require(IP and shutil.which("unshare"), "needs iproute2 and unshare")
        allowed = subprocess.run([*UNSHARE, "true"], capture_output=True).returncode == 0
        require(allowed, "this user may not make network namespaces")
        this = f"{request.path}::{request.node.name}"
        inner = subprocess.run(
            [*UNSHARE, sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", this],
            env={**os.environ, _INSIDE: "1", "PYTEST_ADDOPTS": ""},
            capture_output=True,
            text=True,
        )
        print(inner.stdout, inner.stderr)
        require("1 skipped" not in inner.stdout, inner.stdout)
        assert inner.returncode == 0, "failed inside the namespace: see the captured output"

    outer.__doc__ = test.__doc__
    return outer
