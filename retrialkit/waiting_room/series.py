"""A waiting room with a few terms of a series in place of the orbit's levels.

With n callers present and m in orbit, Σₘ p(n, m) (1 + u)ᵐ = exp(au) Σₖ cₖ(n) uᵏ, where the *centre*
a is near the mean orbit. The chapter on staffing derives the equations of the cₖ.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from retrialkit.core import limits
from retrialkit.core.arrays import Array
from retrialkit.waiting_room.model import WaitingRoomQueue


def rates_down(queue: WaitingRoomQueue, servers: int, present: Array) -> tuple[Array, Array]:
    """The rates at which callers leave, and at which they hang up."""
    busy = np.minimum(present, servers)
    hang_ups = (present - busy) * queue.patience_rate
    return busy * queue.service_rate + hang_ups, hang_ups


def require_room(numbers: float) -> None:
    """Refuse a series that takes so many numbers."""
    remedy = "Check the volume, the agents, and the units of the times."
    limits.require_within(numbers, limits.MAX_SERIES_NUMBERS, "numbers for one interval", remedy)


class Series(NamedTuple):
    """The first `terms` about a `centre`, for `low` to `high` callers present, with `servers`."""

    queue: WaitingRoomQueue
    servers: int
    low: int
    high: int
    centre: float
    terms: int

    @property
    def numbers(self) -> int:
        """How many it takes to solve the equations."""
        return (self.high - self.low + 1) * self.terms * (3 * self.terms + 1)

    def equations(self) -> tuple[Array, Array]:
        """The bands of the equations for cₖ(n) / scaleₖ, ordered by n and then k; and the scales.

        Without the scales, pivoting loses every digit from about twelve terms on. Moves out of the
        window are dropped.
        """
        require_room(self.numbers)
        queue, servers, low, high, centre, terms = self
        retry, again = queue.retrial_rate or 0.0, queue.retry_probability
        present = np.arange(low + 1, high + 1.0)[:, None]
        leaving, hang_ups = rates_down(queue, servers, present)
        k, rate = np.arange(terms), queue.attempts(centre)
        spread = 3 * math.sqrt(1 + centre + math.sqrt(servers))
        ratios = spread / np.sqrt(k[1:])  # of each scale to the one before
        bands = np.zeros((high - low + 1, terms, 2 * terms + 1))  # by column: n, k, the diagonal
        bands[:, :, terms] = -retry * k
        bands[:-1, :, terms] -= rate
        bands[:-1, :, 2 * terms] = rate
        bands[1:, :, terms] -= leaving
        bands[1:, :, 0] = leaving
        if terms > 1:
            bands[:-1, 1:, terms - 1] -= retry * k[1:] * ratios
            bands[:-1, 1:, 2 * terms - 1] += retry * k[1:] * ratios
            bands[:, :-1, terms + 1] -= retry * centre / ratios
            bands[1:, :-1, 1] += again * hang_ups / ratios
            if high == queue.capacity:  # those who find the room full may try again too
                bands[-1, :, terms] += again * retry * k
                bands[-1, :-1, terms + 1] += again * rate / ratios
        return bands.reshape(-1, 2 * terms + 1), np.append(1.0, np.cumprod(ratios))

    def steady(self, likely: int) -> Array:
        """The steady state's cₖ(n), by [n - low, k]. `likely` must be a likely number present."""
        (bands, scales), terms = self.equations(), self.terms
        # The equations for k = 0 sum to zero. So a leak in one state, and a source to match it,
        # fix the scale and change nothing else.
        anchor, source = (likely - self.low) * terms, np.zeros(len(bands))
        source[anchor] = self.queue.attempts(self.centre)
        bands[anchor, terms] -= source[anchor]
        matrix = np.zeros((len(bands), 3 * terms + 1))  # with room for what pivoting fills in
        np.negative(bands, out=matrix[:, terms:])
        factors, pivots, series, _ = lapack.dgbsv(terms, terms, matrix.T, source, True)
        for _ in range(2 if source.size > 2 * terms else 0):  # to win back what pivoting loses
            rest = source + blas.dgbmv(source.size, source.size, terms, terms, 1, bands.T, series)
            series += lapack.dgbtrs(factors, terms, terms, rest, pivots)[0]
        series = series.reshape(-1, terms)
        return np.asarray(series * scales / series[:, 0].sum())
