"""The truncated two-orbit chain by iteration, at a cost that is about linear in its states.

It finds the fixed point y = step(y) of :mod:`.sweeper`, where y holds the logarithms of the guarded
states' weights. The chapter ``two_orbits`` describes it, under "Every state".
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from retrialkit.core import limits
from retrialkit.core.arrays import Array
from retrialkit.core.two_orbits.elimination import ClosedChain, Sums, require_stored
from retrialkit.core.two_orbits.levels import TwoOrbitRates
from retrialkit.core.two_orbits.sweeper import FLOOR, Sweeper
from retrialkit.core.vectors import LANES

_DAMPING = 0.7  # undamped, the steps can oscillate for ever
_MEMORY, _MOST_STEPS, _PATIENCE = 10, 2000, 80
_SAFETY = 5.0


def size_of(rates: TwoOrbitRates, truncation: tuple[int, int]) -> tuple[float, float]:
    """About how many multiplications ten steps take, and how many numbers it holds."""
    short, long = sorted(level + 1.0 for level in truncation)
    guarded, lanes = rates.servers + 1 - int(rates.threshold), -(-short // LANES) * LANES
    bulk = min(rates.threshold, rates.new + rates.handover)
    window = rates.threshold - max(bulk - 10 * bulk**0.5, 0)
    step = (short + long) * lanes * (24 * window + 80 * guarded) + 2e6
    step += short * long * (3 * short * lanes + 700 * guarded + 1000)
    unknowns = short * long * guarded
    numbers = (2 * _MEMORY + 12) * unknowns + short * short * long + 40 * short * long
    numbers += (lanes + 2 * LANES) * (3 * guarded + window) * (short + long) + 16 * rates.servers
    return 10 * step, numbers


@dataclass(frozen=True)
class Iterated(ClosedChain):
    """A chain with its solution: the `logs` of the guarded states' weights, by ``[o, k, m]``."""

    logs: Array = field(kw_only=True)
    sums: Sums = field(kw_only=True)
    depth: float = field(kw_only=True)
    error: float = field(kw_only=True)

    def solve(self) -> Sums:
        """What the iteration ended with."""
        return self.sums

    def distribution(self) -> Array:
        """The probabilities π[k, m, o], from one more step with every state taken as guarded."""
        rates, (m, o) = self.rates, self.truncation
        require_stored((rates.servers + 1.0) * (m + 1) * (o + 1))
        sweeper = Sweeper(rates, self.truncation, self.depth, first=0)
        below = (0, 0), (int(rates.threshold), 0), (0, 0)
        logs = sweeper.turned(np.pad(self.logs, below, constant_values=-np.inf))
        return sweeper.turned(sweeper.step(logs)[0]).transpose(1, 2, 0)


def _extended(logs: Array, truncation: tuple[int, int]) -> Array:
    """A smaller chain's answer, continued as it falls a little way inside each edge."""
    for axis, top in ((2, truncation[0]), (0, truncation[1])):
        if more := top + 1 - logs.shape[axis]:
            inner = np.moveaxis(logs, axis, 0)[: max(logs.shape[axis] * 7 // 8, 1)]
            slope = np.minimum(inner[-1] - inner[max(len(inner) - 3, 0)], 0) / 2
            beyond = inner[-1] + np.multiply.outer(
                1 + np.arange(more + logs.shape[axis] - len(inner)), slope
            )
            logs = np.moveaxis(np.concatenate([inner, beyond]), 0, axis)
    return np.asarray(logs.clip(min=math.log(FLOOR)))


class _Mixer:
    """Anderson's method: the blend of the last few steps whose residuals best cancel."""

    def __init__(self, size: int) -> None:
        self._moves, self._changes = np.empty((2, _MEMORY, size))
        self._products, self._count = np.zeros((_MEMORY, _MEMORY)), 0
        self._last: tuple[Array, Array] | None = None

    def mix(self, point: Array, residual: Array) -> Array:
        """The next point, from one step's result and its weighted residual."""
        last, self._last = self._last, (point, residual)
        if last is None:
            return point
        at, self._count = self._count % _MEMORY, self._count + 1
        kept = min(self._count, _MEMORY)
        self._moves[at], self._changes[at] = point - last[0], residual - last[1]
        # Not by BLAS, whose threads would wait for a busy core at every call.
        changes, products = self._changes[:kept], self._products[:kept, :kept]
        products[at] = products[:, at] = np.einsum("ij,j", changes, changes[at])
        scale = 1 / np.sqrt(products.diagonal() + 1e-300)
        matrix = products * scale * scale[:, None] + 1e-12 * np.eye(kept)
        blend = scale * np.linalg.solve(matrix, scale * np.einsum("ij,j", changes, residual))
        return np.asarray(point - np.einsum("i,ij", blend, self._moves[:kept]).clip(-1, 1))


class _Steps:
    """Damped steps, which are mixed once they are near the answer. Arrays are the sweeper's."""

    def __init__(
        self, sweeper: Sweeper, logs: Array, shares_of: Callable[[Sums], Array], damping: float
    ) -> None:
        self.sweeper, self.logs, self._shares_of = sweeper, np.ascontiguousarray(logs), shares_of
        self.size = self._weighed_at = math.inf
        self._damping = self._boldest = damping
        self._residual = np.zeros((1, 1, 1))
        self._mixer: _Mixer | None = None
        self._trail: list[tuple[Array, float]] = []

    def mean(self, values: NDArray[Any]) -> float:
        """The mean over the states, each with its share in the measures."""
        return float(np.einsum("bka,bka", self._weights, values))

    def _norm(self, logs: Array) -> float:
        return self.mean(abs(logs - self.mean(logs)))  # the scale is free

    def measure_residual(self) -> None:
        """Find where a whole step would lead, and the `size` of that residual."""
        self.found, self.sums = self.sweeper.step(self.logs)
        self.after, before = self.sweeper.balance_guarded_flows(self.found), self.size
        if self._mixer is None or before > 2 or before < 1e-2 < self._weighed_at:
            shares = self.sweeper.turned(self._shares_of(self.sums))[:, None]
            self._weights: Array = shares / shares.sum() / self.logs.shape[1] + 0 * self.logs
            self._roots, self._weighed_at = np.sqrt(self._weights), before
            self._mixer = _Mixer(self.logs.size) if before < 0.5 else None
        residual = self.after - self.logs
        residual -= self.mean(residual)
        self.size = self.mean(abs(residual))
        if self._mixer is None:  # with slow retries the steps overshoot, far from the answer
            agrees = self.mean(residual * self._residual) > 0
            factor = 1.1 if agrees else 0.5 if self.size > 0.7 * before else 1
            self._damping = min(self._damping * factor, self._boldest)
        self._residual = residual
        if not self._trail or self.size < self._trail[-1][1] / 10:
            self._trail = [*self._trail[-2:], (self.logs, self.size)]

    def move(self) -> None:
        """Take the step."""
        self.logs = self.after - (1 - self._damping) * self._residual
        if self._mixer is not None:
            weighted = (self._roots * self._residual).ravel()
            self.logs = self._mixer.mix(self.logs.ravel(), weighted).reshape(self.logs.shape)

    def error(self) -> float:
        """The residual, times the most by which earlier errors are seen to have exceeded theirs.

        It is no less than the sweep's own residual, which is that of the balance equations.
        """
        earlier = (each for each in self._trail if each[1] > 10 * self.size)
        gain = max([1.0] + [self._norm(logs - self.logs) / size for logs, size in earlier])
        imbalance = self._norm(np.log(np.maximum(self.sweeper.new, FLOOR) / self.sweeper.old))
        return _SAFETY * max(gain * self.size, imbalance) + self.mean(self.found < 1e20 * FLOOR)


def iterate(
    chain: ClosedChain,
    start: Iterated | None,
    tolerance: float,
    shares_of: Callable[[Sums], Array],
    depth: float = 0.0,
    damping: float = _DAMPING,
) -> Iterated:
    """Iterate until the `error` meets the tolerance, or stops falling. It is infinite on failure.

    `shares_of` gives each ``[o, m]`` its share in the measures. Errors are weighted by that, so the
    rarest measure counts as much as any. The windows leave out about exp(-`depth`) of a column.
    """
    rates, truncation, levels = chain.rates, chain.truncation, sum(chain.truncation) + 1
    depth = depth or math.log(1000 * levels / tolerance)
    sweeper = Sweeper(rates, truncation, depth, int(rates.threshold))
    affordable = 100 * limits.MAX_TWO_ORBIT_OPERATIONS / size_of(rates, truncation)[0]
    best, since, error, is_stuck = math.inf, 0, math.inf, False
    with np.errstate(all="ignore"):
        logs = sweeper.turned(_extended(start.logs, truncation)) if start else sweeper.guess()
        steps = _Steps(sweeper, logs, shares_of, damping)
        for step in range(int(min(_MOST_STEPS, affordable))):
            steps.measure_residual()
            best, since = (steps.size, 0) if steps.size < 0.8 * best else (best, since + 1)
            is_stuck = since >= (8 if best < 1e-13 else _PATIENCE + step // 4)
            is_stuck |= not steps.size < math.inf
            error = steps.error() if _SAFETY * steps.size <= tolerance or is_stuck else math.inf
            if error <= tolerance or is_stuck:
                break
            steps.move()
        # What a window leaves out tilts every level above against those below.
        cut = levels * steps.mean(sweeper.edges()[:, None] + 0 * logs)
    error = error + cut if error + cut < 1 else math.inf
    logs = sweeper.turned(steps.after)
    found = Iterated(rates, truncation, logs=logs, sums=steps.sums, depth=depth, error=error)
    if tolerance < cut and error < math.inf and depth < 300:
        return iterate(chain, found, tolerance, shares_of, 2 * depth, damping)
    if not error < max(tolerance, 1e-9) and is_stuck and damping == _DAMPING:
        return iterate(chain, None, tolerance, shares_of, depth, damping / 3)  # afresh, with care
    return found
