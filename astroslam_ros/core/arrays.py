"""Names for the array types in signatures."""

from typing import Any

from numpy.typing import NDArray

# The dtypes are left open: the stubs of NumPy 1.26, NumPy 2 and OpenCV disagree on them.
Array = NDArray[Any]
"""Numbers: float64 unless the name or the docstring says otherwise."""

Image = NDArray[Any]
"""One grey channel, indexed [row, column], uint8 or uint16."""
