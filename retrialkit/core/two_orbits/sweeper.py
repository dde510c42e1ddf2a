"""One step of the two-orbit iteration.

The unknowns are the weights of the *guarded* states alone, those in which a call may be refused. A
sweep down the chain from them, and one back up, give each column its shape: a column is all k at
one pair of orbit sizes. With those shapes the orbits form a chain of their own, whose steady state
gives each column its weight.

Given what flows into it, a column is one tridiagonal system. Every move between columns changes the
sum of the orbits, a + b, by one. So the columns on a diagonal need only its two neighbours, and are
solved side by side in vector lanes. Nothing is subtracted.

The chapter ``two_orbits`` derives it.
"""

import math
from typing import NamedTuple

import numpy as np

from retrialkit.core import vectors as v
from retrialkit.core.arrays import Array, Ints
from retrialkit.core.compiling import inline_kernel, lean_kernel
from retrialkit.core.two_orbits.elimination import Sums
from retrialkit.core.two_orbits.levels import TwoOrbitRates
from retrialkit.core.vectors import LANES, aligned

MASS, MOMENT, OPEN, EDGE, SUMS = range(5)
"""A column's sums: of y, of k y, of y below the guarded states, and y at its window's edge."""


class Orbit(NamedTuple):
    """One stream. `admitted` is by k, with a last entry of 0 that also serves for k = -1."""

    top: int
    arrival: float
    joining: float
    retry: float
    abandon: float
    admitted: Array


@inline_kernel
def _lane_rates(a: Orbit, b: Orbit, diagonal: int, lane: int, rates: Array) -> None:
    """By orbit: the rate of retries here, that in the column above, and the rate of joining."""
    for i in range(LANES):
        j = lane + i
        rest = diagonal - j
        exists = j <= a.top and 0 <= rest <= b.top
        rates[i] = j * a.retry if exists else 1.0
        rates[LANES + i] = rest * b.retry if exists else 1.0
        rates[2 * LANES + i] = (j + 1) * a.retry * exists
        rates[3 * LANES + i] = (rest + 1) * b.retry * exists
        rates[4 * LANES + i] = a.joining * (j < a.top)
        rates[5 * LANES + i] = b.joining * (rest < b.top)
        rates[6 * LANES + i] = a.joining * exists
        rates[7 * LANES + i] = b.joining * exists


@lean_kernel
def sweep(
    a: Orbit, b: Orbit, first: int, lows: Ints, origins: Ints, order: Ints,
    old: Array, new: Array, sums: Array, work: Array, rates: Array,
) -> None:  # fmt: skip
    """Solve every column of the diagonals in `order`.

    The states from k = `first` up are *guarded*: there a call may be refused. `old` and `new` hold
    their weights by ``[1 + diagonal, k - first, LANES + a]``, and may be one array. `sums` is by
    ``[diagonal, sum, a]``. ``lows[diagonal, a // LANES]`` is the lowest k that is kept; it never
    falls as the diagonal or a grows. `work` holds every state's weight by ``[k, a]`` from its
    diagonal's origin, and zero where there is none.
    """
    servers, width = len(a.admitted) - 2, (lows.shape[1] + 2) * LANES
    guarded, lanes, factors = servers + 1 - first, width - 2 * LANES, rates[8 * LANES :]
    for diagonal in order:
        here, above, stride = origins[diagonal], origins[diagonal + 1], lanes + LANES
        for lane in range(0, lanes, LANES):
            _lane_rates(a, b, diagonal, lane, rates)
            a_own, b_own = v.load(rates, 0), v.load(rates, LANES)
            a_down, b_down = v.load(rates, 2 * LANES), v.load(rates, 3 * LANES)
            low, retries = lows[diagonal, lane // LANES], v.add(a_own, b_own)
            at = low * stride + lane
            carried = passed = v.zero()  # the flow up from k - 1, and the share that never returns
            for k in range(low, servers + 1):
                from_a = v.multiply(a_down, v.load(work, above + at - stride + 1))
                from_b = v.multiply(b_down, v.load(work, above + at - stride))
                if k < first:
                    up, leave, inflow = a.arrival + b.arrival, retries, v.add(from_a, from_b)
                else:
                    a_in, b_in = a.admitted[k], b.admitted[k]
                    up = a.arrival * a_in + b.arrival * b_in
                    below = (diagonal * guarded + k - first) * width + LANES + lane
                    leave = v.multiply(a_own, v.repeat(a_in + (1 - a_in) * a.abandon))
                    leave = v.multiply_add(b_own, v.repeat(b_in + (1 - b_in) * b.abandon), leave)
                    leave = v.multiply_add(v.load(rates, 4 * LANES), v.repeat(1 - a_in), leave)
                    leave = v.multiply_add(v.load(rates, 5 * LANES), v.repeat(1 - b_in), leave)
                    a_refused = v.multiply(v.load(rates, 6 * LANES), v.load(old, below - 1))
                    b_refused = v.multiply(v.load(rates, 7 * LANES), v.load(old, below))
                    a_left = v.multiply(a_down, v.load(work, above + at + 1))
                    b_left = v.multiply(b_down, v.load(work, above + at))
                    a_refused = v.multiply_add(a_left, v.repeat(a.abandon), a_refused)
                    b_refused = v.multiply_add(b_left, v.repeat(b.abandon), b_refused)
                    inflow = v.multiply(from_a, v.repeat(a.admitted[k - 1]))
                    inflow = v.multiply_add(from_b, v.repeat(b.admitted[k - 1]), inflow)
                    inflow = v.multiply_add(a_refused, v.repeat(1 - a_in), inflow)
                    inflow = v.multiply_add(b_refused, v.repeat(1 - b_in), inflow)
                excess = v.multiply_add(v.repeat(float(k)), passed, leave)
                inverse = v.divide(v.repeat(1.0), v.add(excess, v.repeat(up)))
                value = v.multiply(v.add(inflow, carried), inverse)
                v.store(work, here + at, value)
                v.store(factors, (k - low) * LANES, v.multiply(inverse, v.repeat(k + 1.0)))
                carried, passed = v.multiply(value, v.repeat(up)), v.multiply(excess, inverse)
                at += stride
            value = mass = moment = unguarded = v.zero()
            for k in range(servers, low - 1, -1):
                at -= stride
                value = v.multiply_add(
                    v.load(factors, (k - low) * LANES), value, v.load(work, here + at)
                )
                v.store(work, here + at, value)
                moment = v.multiply_add(value, v.repeat(float(k)), moment)
                if k < first:
                    unguarded = v.add(unguarded, value)
                else:
                    mass = v.add(mass, value)
                    v.store(
                        new, ((diagonal + 1) * guarded + k - first) * width + LANES + lane, value
                    )
            at = diagonal * SUMS * lanes + lane
            v.store(sums, at + MASS * lanes, v.add(mass, unguarded))
            v.store(sums, at + MOMENT * lanes, moment)
            v.store(sums, at + OPEN * lanes, unguarded)
            v.store(sums, at + EDGE * lanes, value if low else v.zero())


@lean_kernel
def balance(rates: Array, size: int, ring: Array, factors: Array, pi: Array) -> None:
    """The steady state of a walk on a grid whose rows have `size` points, by the GTH algorithm.

    `rates` holds each point's rates of the steps +1, -1, +`size` and -`size`. The `ring` has a row
    for each of the points that the last one left may be joined to.
    """
    count, padded = len(pi), -(-size // LANES) * LANES
    width, slots = 2 * padded + LANES, size + 1
    led = slots * width  # where the eliminated point's own row is copied
    for n in range(count + size - 1, 0, -1):
        if n >= size:
            row = (n - size) % slots * width
            for j in range(0, width, LANES):
                v.store(ring, row + j, v.zero())
            ring[row + padded + 1], ring[row + padded - 1] = rates[0, n - size], rates[1, n - size]
            ring[row + padded + size] += rates[2, n - size]
            ring[row + padded - size] += rates[3, n - size]
        if n >= count:
            continue
        total, row = v.zero(), n % slots * width
        for j in range(0, padded, LANES):
            v.store(ring, led + j, v.load(ring, row + j))
            total = v.add(total, v.load(ring, row + j))
        stay, slot = 1 / v.total(total), n % slots
        for back in range(1, min(size, n) + 1):
            slot = slot - 1 if slot else size
            at = slot * width + back
            share = factors[np.uint64(n * size + size - back)] = ring[np.uint64(at + padded)] * stay
            for j in range(0, padded, LANES):
                onward = v.multiply_add(
                    v.repeat(share), v.load(ring, led + j), v.load(ring, at + j)
                )
                v.store(ring, at + j, onward)
    pi[0] = 1.0
    for n in range(1, count):
        value = 0.0
        for i in range(max(n - size, 0), n):
            value += pi[np.uint64(i)] * factors[np.uint64(n * size + size - n + i)]
        pi[n] = value
        if value > 1e100:
            for i in range(n + 1):
                pi[i] *= 1e-100


FLOOR = 1e-250
"""Weights are held above this, clear of underflow."""


def _lows(a: Orbit, b: Orbit, first: int, depth: float) -> Ints:
    """The lowest k to keep for each diagonal and vector, as `levels.window_start` finds it."""
    diagonal, lane = np.ogrid[: a.top + b.top + 1, : a.top + 1 : LANES]
    retries = lane * a.retry + np.maximum(diagonal - lane - LANES + 1, 0) * b.retry
    up = a.arrival + b.arrival + retries
    bulk = np.maximum(np.minimum(first, up), 1.0)
    tilt = np.log(np.maximum(up / bulk, 1.0))
    reach = 2 * depth / (tilt + np.sqrt(tilt**2 + 2 * depth / bulk))
    lows = np.maximum((bulk - reach).astype(np.int64) - 2, 0)
    backwards = np.minimum.accumulate(np.minimum.accumulate(lows[::-1, ::-1], axis=1))
    return np.ascontiguousarray(backwards[::-1, ::-1])


class Sweeper:
    """The chain up to (Qn, Qh). Arrays are by ``[b, ..., a]``, where a is the shorter orbit."""

    def __init__(
        self, rates: TwoOrbitRates, truncation: tuple[int, int], depth: float, first: int
    ) -> None:
        busy, self.first = np.arange(rates.servers + 2), first
        new = rates.new, rates.new_joining, rates.redial, rates.new_abandon
        handover = rates.handover, rates.handover_joining, rates.retrial, rates.handover_abandon
        orbits = (
            Orbit(truncation[0], *new, np.clip(rates.threshold - busy, 0.0, 1.0)),
            Orbit(truncation[1], *handover, (busy < rates.servers).astype(float)),
        )
        self.is_flipped = truncation[0] < truncation[1]
        self.a, self.b = a, b = orbits if self.is_flipped else orbits[::-1]
        self.lows = _lows(a, b, int(rates.threshold), depth)
        count, lanes = len(self.lows), self.lows.shape[1] * LANES
        shape = count + 1, rates.servers + 1 - first, lanes + 2 * LANES
        self._old, self._new = (aligned(math.prod(shape)).reshape(shape) for _ in range(2))
        self._sums = aligned(count * SUMS * lanes).reshape(count, SUMS, lanes)
        # A diagonal is read by the one below, from one k under that one's window.
        floors = np.append(self.lows[0, 0], self.lows[:, 0]) - 1
        ends = np.cumsum(rates.servers + 1 - floors)
        self._origins = (ends - rates.servers - 1) * (lanes + LANES)
        self._work = aligned(int(ends[-1]) * (lanes + LANES)), aligned((rates.servers + 9) * LANES)
        self.old, self.new = (
            self._by_column(each[1:, :, LANES:]) for each in (self._old, self._new)
        )
        self.sums = self._by_column(self._sums)
        points = (a.top + 1) * (b.top + 1)
        self._spaces = aligned((a.top + 3) * (2 * lanes + LANES)), np.empty(points * (a.top + 1))

    def _by_column(self, array: Array) -> Array:
        """A view by ``[b, ..., a]`` of an array by ``[a + b, ..., a]``."""
        along, within, across = array.strides
        shape = self.b.top + 1, array.shape[1], self.a.top + 1
        return np.lib.stride_tricks.as_strided(array, shape, (along, within, along + across))

    def turned(self, array: Array) -> Array:
        """From ``[b, ..., a]`` to ``[o, ..., m]``, or back."""
        return array if self.is_flipped else array.T

    def guess(self) -> Array:
        """Logarithms to start from: as if each column's retries were a Poisson stream."""
        from scipy.special import gammaincc, gammaln  # slow to import

        a, b, first = self.a, self.b, self.first
        b_size, _, a_size = np.indices((b.top + 1, 1, a.top + 1), sparse=True)
        streams = (a, a.arrival + a_size * a.retry), (b, b.arrival + b_size * b.retry)
        busy, up = np.arange(first, len(a.admitted) - 1)[:, None], streams[0][1] + streams[1][1]
        ratios = np.log(sum(each.admitted[busy[:-1]] * rate for each, rate in streams) / busy[1:])
        logs = np.concatenate([0 * up, np.cumsum(ratios, axis=1)], axis=1)
        below = np.log(gammaincc(first, up)) - first * np.log(up) + up + gammaln(first + 1)
        below = np.where(np.isfinite(below), below, np.log(first / abs(up - first + 1e-9)))
        total = np.logaddexp(below, np.logaddexp.reduce(logs, axis=1, keepdims=True))
        shapes = np.exp(logs - total).clip(min=FLOOR)
        pi = self._weighed(shapes, np.exp(below - total)[:, 0])[0]
        return np.asarray(np.log(np.maximum(shapes * pi[:, None], FLOOR)))

    def step(self, logs: Array) -> tuple[Array, Sums]:
        """From the logarithms of the guarded states' weights: their probabilities, and the sums."""
        self.old[:] = np.maximum(np.exp(logs - logs.max()), FLOOR)
        old, new, sums = (each.ravel() for each in (self._old, self._new, self._sums))
        upwards = np.arange(len(self.lows))
        fixed = (self.a, self.b, self.first, self.lows, self._origins)
        sweep(*fixed, upwards[::-1].copy(), old, new, sums, *self._work)
        sweep(*fixed, upwards, new, new, sums, *self._work)
        mass = self.sums[:, MASS]
        shapes = self.new / mass[:, None]
        pi, refused = self._weighed(shapes, self.sums[:, OPEN] / mass)
        parts = np.ones_like(pi), self.sums[:, MOMENT] / mass, *refused
        return shapes * pi[:, None], Sums(self.turned(np.stack(parts, axis=1) * pi[:, None]))

    def _weighed(self, shapes: Array, unguarded: Array) -> tuple[Array, list[Array]]:
        """Each column's probability, and its chances of refusing a new call and a handover."""
        a, b, steps, refused = self.a, self.b, [], []
        for orbit, size in (a, np.arange(a.top + 1)), (b, np.arange(b.top + 1)[:, None]):
            admitted = orbit.admitted[self.first : -1]
            refused.append(share := np.einsum("k,bka->ba", 1 - admitted, shapes))
            leaving = unguarded + np.einsum("k,bka->ba", admitted, shapes) + orbit.abandon * share
            steps += [orbit.joining * (size < orbit.top) * share, orbit.retry * size * leaving]
        pi = np.empty(unguarded.shape)
        balance(np.reshape(steps, (4, -1)), a.top + 1, *self._spaces, pi.ravel())
        return pi / pi.sum(), refused if self.is_flipped else refused[::-1]

    def edges(self) -> Array:
        """The share of each column that the last sweep found at the edge of its window."""
        return np.asarray(self.sums[:, EDGE] / self.sums[:, MASS])

    def balance_guarded_flows(self, found: Array) -> Array:
        """The logarithms of `found`, shifted so that the flows between the guarded k balance.

        Across many guard channels the sweeps alone would take long to bring that about.
        """
        a, b, found = self.a, self.b, np.maximum(found, FLOOR)
        if found.shape[1] <= 3:
            return np.asarray(np.log(found))
        by_a, by_b = found.sum(axis=0), found.sum(axis=2).T
        mass = by_a.sum(axis=1)
        rising = sum(
            each.admitted[self.first : -1]
            * (each.arrival + each.retry * (part * np.arange(each.top + 1)).sum(axis=1) / mass)
            for each, part in ((a, by_a), (b, by_b))
        )
        ratios = np.log(np.asarray(rising)[:-1] / (self.first + np.arange(1, mass.size)))
        wanted = np.append(0.0, np.cumsum(ratios))
        shift = wanted - np.logaddexp.reduce(wanted) - np.log(mass / mass.sum())
        return np.asarray(np.maximum(np.log(found) + shift[:, None], math.log(FLOOR)))
