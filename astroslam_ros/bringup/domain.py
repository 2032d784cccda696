"""A DDS domain on this machine alone, for tests, benchmarks and the demo."""

from __future__ import annotations

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager

from astroslam_ros.core.errors import AstroSlamError

# Above the ids that people pick by hand, and below those whose ports Linux gives out at random.
DOMAIN_IDS = range(50, 101)


@contextmanager
def private_domain() -> Iterator[dict[str, str]]:
    """The environment variables of a domain that no other user of this function holds."""
    with socket.socket(socket.AF_UNIX) as claim:
        for offset in range(len(DOMAIN_IDS)):
            domain = DOMAIN_IDS[(os.getpid() + offset) % len(DOMAIN_IDS)]
            try:
                # An abstract socket is a lock that leaves no file and ends with its process.
                claim.bind(f"\0astroslam-domain-{domain}")
            except OSError:
                continue
            yield {"ROS_DOMAIN_ID": str(domain), "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
            return
    raise AstroSlamError("every private DDS domain on this machine is in use")
