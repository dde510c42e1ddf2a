"""The default solver for `TwoOrbitQueue`: DT, which cuts both orbits off, or polynomials.

The chapter ``two_orbits`` describes it, under "What solve does".
"""

import math
from contextlib import suppress
from functools import partial

from retrialkit.core import settling
from retrialkit.core.arrays import Array
from retrialkit.core.errors import ConvergenceError, SizeLimitError
from retrialkit.core.methods import EPSILON, Answer
from retrialkit.core.models import TwoOrbitQueue
from retrialkit.core.two_orbits.degrees import by_polynomials
from retrialkit.core.two_orbits.truncating import by_truncation, rounding_error

_FINEST = 200 * EPSILON  # polynomials never meet a smaller tolerance
_NEAR_ROUNDING = 1e-10  # an error below this may be all that rounding allows


def _distribution(queue: TwoOrbitQueue, tolerance: float) -> Array:
    distribution = by_truncation(queue, tolerance).distribution
    assert distribution is not None
    return distribution()


def solve_two_orbits(queue: TwoOrbitQueue, tolerance: float) -> Answer:
    """By DT where that is quick, and otherwise by polynomials if they meet the tolerance."""
    with suppress(SizeLimitError, ConvergenceError):
        return by_truncation(queue, tolerance, only_if_quick=True)
    found = by_polynomials(queue, tolerance) if tolerance >= _FINEST else None
    if found is None:
        return by_truncation(queue, tolerance)
    error, corner = found.error_estimate, found.truncation
    assert error is not None
    assert isinstance(corner, tuple)
    is_out_of_reach = tolerance < rounding_error(queue.servers, corner) / 2
    if error <= tolerance or (is_out_of_reach and error < _NEAR_ROUNDING):
        states = partial(_distribution, queue, tolerance)
        return found._replace(distribution=partial(settling.in_shape, states, corner, tolerance))
    try:
        return by_truncation(queue, tolerance)
    except (SizeLimitError, ConvergenceError) as refusal:
        enough = 10.0 ** math.ceil(math.log10(error))
        raise type(refusal)(f"{refusal} Try tolerance={enough:g}.") from None
