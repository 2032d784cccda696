"""How many threads the numerical libraries take, in the nodes and in the commands alike."""

from __future__ import annotations

import os


def limit_blas_threads() -> None:
    """Call before NumPy is imported. Our matrices are small: a second thread only takes a core."""
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
