"""Compiled loops. They check nothing, and a model's own work in mean service times (μ = 1)."""

import numpy as np
from numpy.typing import NDArray

from retrialkit.compiling import kernel, lean_kernel

Array = NDArray[np.float64]
Ints = NDArray[np.int64]

__all__ = ["Array", "Ints", "kernel", "lean_kernel"]
