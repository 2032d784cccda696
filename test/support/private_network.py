"""Network namespaces with no link to the outside, for tests with a camera or two hosts."""

import inspect
import json
import os
import shutil
import subprocess
import sys

from skipping import require

_INSIDE = "ASTROSLAM_TEST_IN_PRIVATE_NETWORK"
_PLAIN_PYTEST = {"PYTEST_ADDOPTS": ""}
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
            env={**os.environ, _INSIDE: "1", **_PLAIN_PYTEST},
            capture_output=True,
            text=True,
        )
        print(inner.stdout, inner.stderr)
        require("1 skipped" not in inner.stdout, inner.stdout)
        assert inner.returncode == 0, "failed inside the namespace: see the captured output"

    outer.__doc__ = test.__doc__
    return outer


def second_host(ros, here, there):
    """A further namespace, joined to this one by a veth pair whose end here is ``link0``.

    It has a /dev/shm of its own, so DDS must use the link. Returns the prefix of a command on it.
    """
    assert os.environ.get(_INSIDE), "only for a test in a private network"
    script = "mount -t tmpfs none /dev/shm && echo ready && exec sleep infinity"
    holder = ros.run(["unshare", "--net", "--mount", "sh", "-c", script])
    ros.wait(lambda: "ready" in holder.output)
    host = ["nsenter", f"--target={holder.pid}", "--net", "--mount", f"--wd={os.getcwd()}"]
    ip(f"link add link0 type veth peer name link1 netns {holder.pid}")
    for prefix, link, address in (((), "link0", here), (host, "link1", there)):
        ip(f"address add {address}/24 dev {link}", prefix)
        ip(f"link set {link} up", prefix)
        ip("link set lo up", prefix)
    # The kernel marks a link as running up to a second later, and Fast DDS looks only at its start.
    ros.wait(lambda: _runs("link0") and _runs("link1", host), "the link to come up")
    return host


def _runs(link, host=()):
    return json.loads(ip(f"-json link show {link}", host))[0]["operstate"] == "UP"
