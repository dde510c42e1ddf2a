"""Guesses at the distribution of one orbit's size, which weight its `polynomials`.

A poor guess does not make the answer wrong, but it takes a higher degree to make up for it.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from retrialkit.core.arrays import Array
from retrialkit.core.two_orbits.levels import TwoOrbitRates
from retrialkit.core.two_orbits.measures import SMALLEST

_NOTHING = 1e-300  # an orbit that is joined at a lower rate moves no measure that has its digits
_MOST_LEVELS = 10**6
_OFTEN = 0.01  # an orbit that is empty with this chance has that chance fitted on its own


class UnfitError(ArithmeticError):
    """The polynomials cannot describe this cell, or would cost too much."""


class OrbitRates(NamedTuple):
    """One stream's rates, and the chance that it gives up after a refused retry."""

    arrival: float
    joining: float
    retry: float
    abandon: float

    def in_orbit(self, refused: Any, refused_in_orbit: Any) -> Any:
        """The mean orbit, from the chance of refusal and the mean of the orbit times that chance.

        As many calls leave the orbit as join it, and only a refused retry can fail to leave.
        """
        return self.joining * refused / self.retry + (1 - self.abandon) * refused_in_orbit


def orbit_rates(rates: TwoOrbitRates) -> tuple[OrbitRates, OrbitRates]:
    """Those of the new calls, and those of the handovers."""
    return (
        OrbitRates(rates.new, rates.new_joining, rates.redial, rates.new_abandon),
        OrbitRates(rates.handover, rates.handover_joining, rates.retrial, rates.handover_abandon),
    )


class Law(NamedTuple):
    """The `weights` of consecutive `levels` of an orbit. In a solution, some may be negative."""

    levels: Array
    weights: Array

    @property
    def mean(self) -> float:
        """The mean level."""
        return float(np.einsum("i,i", self.weights, self.levels))

    @property
    def variance(self) -> float:
        """The variance of the level."""
        return float(np.einsum("i,i", self.weights, (self.levels - self.mean) ** 2))

    @property
    def spread(self) -> float:
        """The variance over the mean."""
        return self.variance / self.mean

    def trimmed(self, share: float) -> "Law":
        """Without the ends that weigh less than this share of the heaviest level but the first."""
        if self.levels.size == 1:
            return self
        is_heavy = self.weights > share * self.weights[1:].max()
        first, last = np.flatnonzero(is_heavy)[[0, -1]]
        weights = self.weights[first : last + 1]
        return Law(self.levels[first : last + 1], weights / weights.sum())


EMPTY = Law(np.zeros(1), np.ones(1))
"""The law of an orbit that nobody joins."""


def simple_law(mean: float, spread: float) -> Law:
    """A law whose variance is `spread` times its `mean`: in the main, the negative binomial one.

    A long orbit empties far more often than that law allows, so a bell curve is mixed in.
    """
    mean = max(mean, SMALLEST)  # or its tail would underflow
    deviation = math.sqrt(mean * spread)
    low, high = max(int(mean - 14 * deviation), 0), int(mean + 14 * deviation + 60 * spread)
    if high - low > _MOST_LEVELS:
        raise UnfitError
    levels = np.arange(low, high, dtype=float)
    tail = max(1 - 1 / spread, 0.01)  # the ratio of neighbours, far out
    ratios = (levels[:-1] * tail + mean * (1 - tail)) / levels[1:]
    logs = np.append(0.0, np.cumsum(np.log(ratios)))
    weights = np.exp(logs - logs.max())
    is_seldom_empty = mean > 4 * deviation
    if is_seldom_empty:
        weights += np.exp(-(((levels - mean) / deviation) ** 2) / 2)
    return Law(levels, weights / weights.sum())


def moved_towards(law: Law, found: Law) -> Law:
    """The `simple_law` with the mean and variance that were `found` with `law` as the guess.

    A poor guess can give wild values, so each may move by a factor of about 2 at most.
    """
    mean, variance = found.mean, found.variance
    if not math.isfinite(mean + variance):
        raise UnfitError
    if abs(mean) < SMALLEST:  # nobody joins the orbit, or too few to tell its shape
        return law
    spread = min(max(variance / mean, law.spread / 2, 1), 2 * law.spread)
    lowest = law.mean / 2 if mean < 0 or law.mean > 1 else 0
    return simple_law(min(max(mean, lowest), 2 * law.mean + 1), spread)


def _tilted(weights: Array, features: Array, targets: Array) -> Array | None:
    """The `weights` times exp(a · features), for the a with which the sums meet the `targets`.

    This is Newton's method on a convex function of a. None if it finds no such a.
    """
    for _ in range(30):
        lacking = targets - features @ weights
        if lacking @ lacking < 1e-8:
            return weights
        step = np.linalg.solve((features * weights) @ features.T, lacking)
        for _ in range(30):
            growth = np.expm1(step @ features)
            is_descent = (weights * growth).sum() < step @ targets
            if is_descent:
                break
            step /= 2
        else:
            return None
        weights = weights * (1 + growth)
    return None


def shaped_like(law: Law, found: Law) -> Law:
    """`law`, bent to agree with `found` in the means of log s, s and s log s, where s = m + 1.

    Near its capacity a cell swings between a calm and a congested spell. Its orbit's law then has
    a peak at zero and a hump further out, which no `simple_law` has. If the bending
    fails, `law` is returned as it is.
    """
    is_often_empty = law.levels[0] == found.levels[0] == 0 and found.weights[0] > _OFTEN
    rest = slice(int(is_often_empty), None)
    mass = found.weights[rest].sum()
    is_never_empty = law.mean > 10 * math.sqrt(law.variance)
    if is_never_empty or not mass > SMALLEST:
        return law

    def features_of(levels: Array) -> Array:
        size = (levels[rest] + 1) / (law.mean + 1)
        return np.array([np.ones(size.size), np.log(size), size, size * np.log(size)])

    weights = law.weights[rest] / law.weights[rest].sum()
    features, targets = features_of(law.levels), features_of(found.levels) @ found.weights[rest]
    # Made orthonormal, the features are far from alike even where the law is narrow.
    triangle = np.asarray(np.linalg.qr((features * np.sqrt(weights)).T, mode="r"))
    try:
        mixing = np.linalg.inv(triangle.T)
        bent = _tilted(weights, mixing @ features, mixing @ targets / mass)
    except np.linalg.LinAlgError:
        return law
    if bent is None or not bent[-1] < 1e-18 * bent.max():  # its tail must still die away
        return law
    return Law(law.levels, np.append(found.weights[: rest.start], mass * bent))


def _balancing(orbit: OrbitRates, refusal: Callable[[float], float]) -> float:
    """The rate of retries at which as many leave the orbit as join it, given their `refusal`."""
    from scipy.optimize import brentq  # slow to import

    def surplus(retries: float) -> float:
        refused = refusal(retries)
        return orbit.joining * refused - retries * (1 - refused * (1 - orbit.abandon))

    low, high = 0.0, surplus(0.0)
    if not high > _NOTHING:
        return 0.0
    while surplus(high) > 0:
        low, high = high, 4 * high
        if high > 1e12:
            raise UnfitError
    return float(brentq(surplus, low, high, xtol=_NOTHING, rtol=1e-4))


def first_laws(rates: TwoOrbitRates, low: int, pressure: float) -> list[Law]:
    """Laws with the means that the orbits would have if retries were just more Poisson traffic.

    Fewer than `low` servers are never busy. `pressure` is the cell's ``redial_pressure``.
    """
    new, handover = orbit_rates(rates)
    busy = np.arange(low, rates.servers + 1.0)
    admitted = np.clip(rates.threshold - busy, 0, 1)

    def blocking(redials: float, retries: float) -> tuple[float, float]:
        rising = admitted[:-1] * (rates.new + redials) + rates.handover + retries
        logs = np.append(0.0, np.cumsum(np.log(rising / busy[1:])))
        weights = np.exp(logs - logs.max())
        return (weights * (1 - admitted)).sum() / weights.sum(), weights[-1] / weights.sum()

    def retries_with(redials: float) -> float:
        return _balancing(handover, lambda retries: blocking(redials, retries)[1])

    def refusal(redials: float) -> float:
        return blocking(redials, retries_with(redials))[0]

    if pressure > 0.5:  # Poisson traffic has another limit of stability: keep as far from it
        flood = 1e6 * rates.servers
        new = new._replace(joining=pressure * flood * (1 - refusal(flood)))
    redials = _balancing(new, refusal)
    means = redials / new.retry, retries_with(redials) / handover.retry
    spreads = max(1 / (1 - pressure), 2.0), 2.0  # far out, each level is `pressure` of the last
    pairs = zip(means, spreads, strict=True)
    return [simple_law(mean, spread) if mean else EMPTY for mean, spread in pairs]
