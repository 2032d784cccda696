"""Runs its arguments as a command, and prints the seconds and the peak bytes that took.

A child's peak memory starts at its parent's, so the parent has to be a process as small as this.
"""

import resource
import subprocess
import sys
import time

if __name__ == "__main__":
    started_s = time.perf_counter()
    status = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
    wall_s = time.perf_counter() - started_s
    unit_bytes = 1 if sys.platform == "darwin" else 1024
    print(wall_s, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * unit_bytes)
    sys.exit(status)
