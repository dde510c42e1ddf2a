"""Both orbits as a few polynomials: the equations, and their solution for one choice of degrees.

The probability of (k, m, o) is taken as w(m) w'(o) Σ c_ij(k) φ_i(m) φ'_j(o). Each w is one of the
`laws`, and its φ are polynomials in the fourth root of m + 0.1 that are orthogonal under it. The
balance equations are made to hold on average against those same φ. The chapter ``two_orbits``
derives this, under "An orbit as a few polynomials".
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from retrialkit.core import limits
from retrialkit.core.arrays import Array, Ints
from retrialkit.core.two_orbits.climbing import BUSY, TOTAL, climb
from retrialkit.core.two_orbits.laws import Law, OrbitRates, UnfitError, orbit_rates
from retrialkit.core.two_orbits.levels import TwoOrbitRates
from retrialkit.core.two_orbits.measures import Totals

_FALL_PER_DEGREE = 3.0  # a number busy that matters exp(3) times less gets one degree fewer


class _Basis:
    """One orbit's φ up to a `degree`, or as many as its law has levels.

    `size`, `joins` and `leaves` are by [i, j] the sums over m of w φ_j times m φ_i(m), times
    φ_i(m + 1) - φ_i(m), and times m (φ_i(m - 1) - φ_i(m)). `weighted` is w φ_j by [j, m].
    """

    def __init__(self, law: Law, degree: int) -> None:
        # Each degree keeps other levels, so that no two share the error of leaving some out.
        m, weights = law.trimmed(math.exp(-20 - 3 * degree))
        roots = (m + 0.1) ** 0.25
        roots -= roots[weights.argmax()]
        phi = np.ones((min(degree + 1, m.size), m.size))
        for i in range(1, len(phi)):
            following = roots * phi[i - 1]
            for _ in range(2):  # Gram and Schmidt, twice for the sake of rounding
                following -= (phi[:i] @ (weights * following)) @ phi[:i]
            phi[i] = following / math.sqrt((weights * following * following).sum())

        # In an orbit that is nearly always empty, orthonormal φ are so large as to overflow.
        scale, weighted = math.sqrt(weights[m > 0].sum()), phi * weights
        phi[1:] *= scale
        weighted[1:] /= scale
        steps = np.diff(phi, axis=1)
        self.levels, self.weighted = m, weighted
        self.size = (phi * m) @ weighted.T
        self.joins = steps @ weighted[:, :-1].T
        self.leaves = -(steps * m[1:]) @ weighted[:, 1:].T

    def law(self, series: Array, rates: OrbitRates) -> Law:
        """The orbit's law, from its `series` over the states in which its calls are refused."""
        m, refused = self.levels, np.einsum("j,jm", series, self.weighted)
        weights = rates.in_orbit(refused[:-1] / m[1:], refused[1:])
        return Law(m, np.append(1 - weights.sum(), weights))


def _terms(bases: list[_Basis], degrees: list[int]) -> tuple[Ints, Ints, Array]:
    """The degrees (i, j) on or under the line between the two `degrees`, and their ranks.

    They come in the order of their rank, which on that line is the higher of the `degrees`.
    """
    i, j = np.indices([len(basis.size) for basis in bases]).reshape(2, -1)
    ranks = (i * degrees[1] + j * degrees[0]) / min(degrees)
    order = ranks.argsort(kind="stable")[: np.count_nonzero(ranks <= max(degrees))]
    return i[order], j[order], ranks[order]


def _highest_ranks(rates: TwoOrbitRates, low: int, degree: int) -> Array:
    """Up to which rank to keep the terms, at each number busy from `low` to C.

    The orbits grow only at the threshold and above. A k far below that is either seldom reached
    from there or seldom leads back, so fewer terms do.
    """
    above = np.arange(low + 1, rates.servers + 2)
    steps = abs(np.log((rates.new + rates.handover) / above)) * (above <= rates.threshold)
    # However light the load, each call in orbit can itself raise k by one.
    drops = (steps / _FALL_PER_DEGREE).clip(max=0.5)
    return np.asarray(np.ceil(degree - np.cumsum(drops[::-1])[::-1]).clip(min=0))


class _Stream(NamedTuple):
    """What one stream's attempts do to the terms, transposed as `climbing` needs it.

    An admitted attempt has `brought` its share to k + 1. Its orbit has changed by `admitted`, or
    by `refused` if it was not admitted. `own` picks out the terms that depend on that orbit alone.
    """

    brought: Array
    admitted: Array
    refused: Array
    own: Array

    @classmethod
    def of(cls, basis: _Basis, rates: OrbitRates, own: Ints, other: Ints) -> "_Stream":
        is_same = other[:, None] == other
        size, joins, leaves = (
            matrix[own, own[:, None]] * is_same
            for matrix in (basis.size, basis.joins, basis.leaves)
        )
        return cls(
            brought=rates.arrival * np.eye(own.size) + rates.retry * (size + leaves),
            admitted=rates.retry * leaves,
            refused=rates.joining * joins + rates.retry * rates.abandon * leaves,
            own=np.eye(len(basis.size))[own] * (other == 0)[:, None],
        )


def _sums(rates: TwoOrbitRates, new: _Stream, handover: _Stream, counts: Ints) -> Array:
    """The mean number busy, then each orbit's series over the states that refuse its calls."""
    size, low = int(counts[-1]), rates.servers + 1 - counts.size
    first = np.eye(size, 1)
    extra = 2 + new.own.shape[1] + handover.own.shape[1]
    lost, sums = np.zeros((size, size)), np.zeros((size, extra))
    work, scale = np.empty((size, 2 * size + extra)), 1.0

    # Between two of these edges, each kind of call has one chance of being admitted.
    edges = {low, int(rates.threshold), math.ceil(rates.threshold), rates.servers}
    counts, stride = np.append(counts, 0), 1 + 10**9 // size**3  # Ctrl-C waits for a stride
    for start, stop in pairwise([*sorted(edges), rates.servers + 1]):
        new_in, handover_in = min(max(rates.threshold - start, 0), 1), int(start < rates.servers)
        passed = new_in * new.brought + handover_in * handover.brought
        changed = new.admitted * new_in + new.refused * (1 - new_in)
        changed += handover.admitted if handover_in else handover.refused
        revenues = np.hstack(
            [first, first, new.own * (1 - new_in), handover.own * (1 - handover_in)]
        )
        for k in range(start, stop, stride):
            these = counts[k - low : min(k + stride, stop) - low + 1]
            scale = climb(k, these, passed, changed, revenues, lost, sums, scale, work)
    return np.asarray(sums[0, BUSY:] / sums[0, TOTAL])


def solve_series(
    rates: TwoOrbitRates, low: int, laws: list[Law], degrees: list[int]
) -> tuple[Totals[float], list[Law]]:
    """Solve for `low` to C busy servers. Returns the totals, and the law found for each orbit."""
    (redial, retrial), (new, handover) = map(_Basis, laws, degrees), orbit_rates(rates)
    i, j, ranks = _terms([redial, retrial], degrees)
    counts = np.searchsorted(ranks, _highest_ranks(rates, low, max(degrees)), side="right")
    if 1.5 * (counts**3.0).sum() > limits.MAX_TWO_ORBIT_OPERATIONS / 5:
        raise UnfitError
    sums = _sums(rates, _Stream.of(redial, new, i, j), _Stream.of(retrial, handover, j, i), counts)
    busy, refused, full = np.split(sums, [1, 1 + len(redial.size)])
    refused_redials, full_retries = redial.size[0] @ refused, retrial.size[0] @ full
    totals = Totals(
        refused=refused[0],
        full=full[0],
        redials=new.in_orbit(refused[0], refused_redials),
        retries=handover.in_orbit(full[0], full_retries),
        refused_redials=refused_redials,
        full_retries=full_retries,
        busy=busy[0],
    )
    return totals, [redial.law(refused, new), retrial.law(full, handover)]
