"""A process that takes image after image uses the same memory for each."""

import platform
import subprocess
import sys

import pytest

# Several copies at a time: glibc's own rule keeps enough for one.
COUNT_FAULTS = """
import resource, sys
from astroslam_ros.bringup.memory import keep_freed_memory
if sys.argv[1] == "keep":
    keep_freed_memory()
for image in range(21):
    if image == 1:
        before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    copies = [b"x" * (1_300_000 + size) for size in range(4)]
    del copies
print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)
"""


def page_faults(choice):
    return int(subprocess.check_output([sys.executable, "-c", COUNT_FAULTS, choice]))


def test_later_images_need_no_new_pages():
    if platform.libc_ver()[0] != "glibc":
        pytest.skip("only glibc has these options")
    assert page_faults("keep") < page_faults("usual") / 10
