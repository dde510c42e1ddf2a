"""What the methods share that put a series in the place of an orbit's levels."""

import math
from collections.abc import Callable

import numpy as np

from retrialkit.core import limits
from retrialkit.core.arrays import Array

LOOSEST = 1e-4
"""A series meets this tolerance at least: a rougher answer is no evidence of its own error."""

_ROUGH = 1e-7  # after a change above this, a series may stall however small the next one is
_NOISE = 1e-11  # changes below this may be those of rounding, which need not fall


def change(before: Array, after: Array) -> float:
    """The largest relative difference. It is infinite if a value is negative or not a number."""
    if not ((before >= 0) & (after >= 0) & np.isfinite(before + after)).all():
        return math.inf
    sizes = np.minimum(before, after).clip(min=1e-300)
    return float((abs(after - before) / sizes).max())


def settled_error(answers: list[Array]) -> float:
    """The relative error of the last answer, judged by the last three.

    Two answers can agree by chance, or because the series creeps. So the change before the last
    counts too, and the margin is wide unless the changes fall fast.
    """
    if len(answers) < 3:
        return math.inf
    earlier, last = change(*answers[-3:-1]), change(*answers[-2:])
    if last <= earlier / 10:
        margin = 10
    elif last <= earlier / 2 or last < _NOISE:
        margin = 30
    else:
        margin = 1000
    return max(margin * last, earlier if earlier > _ROUGH else earlier / 10)


def in_shape(solve: Callable[[], Array], corner: tuple[int, ...], tolerance: float) -> Array:
    """The distribution that `solve` gives, with its last axes ending at the `corner`.

    It is left as it is if more than the tolerance lies beyond that corner.
    """
    pi = solve()
    shape = (*pi.shape[: -len(corner)], *(level + 1 for level in corner))
    kept = pi[tuple(map(slice, shape))]
    if pi.sum() - kept.sum() > tolerance or math.prod(shape) > limits.MAX_STORED_STATES:
        return pi
    return np.pad(kept, [(0, size - held) for size, held in zip(shape, kept.shape, strict=True)])
