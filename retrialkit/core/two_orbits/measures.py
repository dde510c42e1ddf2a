"""From a `TwoOrbitQueue` to the kernels' rates, and from a solved chain to the measures.

A stream that is off is given a trace of traffic, far too little to move any measure. Its shares
are then those of a lone call, and what is only of the order of the trace is set to zero.
"""

import math
from functools import partial
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from retrialkit.core import limits
from retrialkit.core.arrays import Array
from retrialkit.core.methods import Answer
from retrialkit.core.models import TwoOrbitQueue
from retrialkit.core.two_orbits.elimination import ClosedChain, Sums
from retrialkit.core.two_orbits.levels import ALL, BUSY, FULL, REFUSED, TwoOrbitRates

SMALLEST = 1e-280
"""Below this, a measure has lost its relative accuracy to underflow."""

_TRACE = 1e-30
_Total = TypeVar("_Total", float, Array)


def rates_of(queue: TwoOrbitQueue) -> TwoOrbitRates:
    """The queue in units of its service rate."""
    limits.require_servers(queue.servers)
    new, handover, redial, retrial = (
        limits.in_service_units(name, getattr(queue, name), queue.service_rate)
        for name in ("new_rate", "handover_rate", "redial_rate", "retrial_rate")
    )
    new_abandon, abandon = queue.new_abandon_probability, queue.handover_abandon_probability
    scales = (1.0, new, handover, redial, retrial, redial * new_abandon, retrial * abandon)
    trace = _TRACE * max(min(scale for scale in scales if scale), 1e-150)
    # A lone call that never abandons needs no following: only balking can lose it.
    new_joining = (new or trace * bool(new_abandon)) * (1 - queue.new_balk_probability)
    joining = (handover or trace * bool(abandon)) * (1 - queue.handover_balk_probability)
    return TwoOrbitRates(
        queue.servers,
        queue.effective_threshold,
        new or trace,
        handover or trace,
        new_joining,
        joining,
        redial,
        retrial,
        new_abandon if new_joining else 1.0,  # an orbit that nobody joins must be able to empty
        abandon,
    )


def _most_busy(queue: TwoOrbitQueue) -> int:
    if queue.handover_rate:
        return queue.servers
    return math.ceil(queue.effective_threshold) if queue.new_rate else 0


class Totals(NamedTuple, Generic[_Total]):
    """The means from which the measures follow, or arrays of their parts.

    They are the chances that a new call is `refused` and that the cell is `full`; the sizes of the
    two orbits; those sizes where their own calls are refused, and else 0; and the servers `busy`.
    """

    refused: _Total
    full: _Total
    redials: _Total
    retries: _Total
    refused_redials: _Total
    full_retries: _Total
    busy: _Total


def measures_from(
    queue: TwoOrbitQueue, rates: TwoOrbitRates, totals: Totals[_Total]
) -> dict[str, _Total]:
    """The measures, without what a trace of traffic adds to them."""
    most = _most_busy(queue)
    can_refuse, can_fill = most + 1 > rates.threshold, most == rates.servers
    new_leaving = rates.redial * queue.new_abandon_probability / rates.new
    new_lost = queue.new_balk_probability * totals.refused + new_leaving * totals.refused_redials
    if not rates.threshold and not queue.new_abandon_probability:
        new_lost = totals.refused  # such a call is never admitted, however long it tries
    leaving = rates.retrial * rates.handover_abandon / rates.handover
    lost = queue.handover_balk_probability * totals.full + leaving * totals.full_retries
    return {
        "new_blocking_probability": totals.refused * can_refuse,
        "handover_blocking_probability": totals.full * can_fill,
        "mean_redial_orbit": totals.redials * bool(queue.new_rate),
        "mean_retrial_orbit": totals.retries * bool(queue.handover_rate),
        "new_non_service_probability": new_lost * can_refuse,
        "handover_non_service_probability": lost * can_fill,
        "mean_busy_servers": totals.busy * bool(most),
    }


def terms(queue: TwoOrbitQueue, chain: ClosedChain, sums: Sums) -> dict[str, Array]:
    """Each measure as an array over (o, m), whose sum it is."""
    table = sums.table
    m, o = (np.arange(level + 1.0) for level in chain.truncation)
    m[-1] += chain.hidden[0]
    o[-1] += chain.hidden[1]
    retries = table[:, ALL] * o[:, None]
    retries[-1, 0] += sums.excess
    totals = Totals(
        refused=table[:, REFUSED],
        full=table[:, FULL],
        redials=table[:, ALL] * m,
        retries=retries,
        refused_redials=table[:, REFUSED] * m,
        full_retries=table[:, FULL] * o[:, None],
        busy=table[:, BUSY],
    )
    return measures_from(queue, chain.rates, totals)


def answer_from(queue: TwoOrbitQueue, chain: ClosedChain, sums: Sums) -> Answer:
    """The measures of a solved chain. VE's weights are signed, so it has no distribution."""
    return Answer(
        {name: float(term.sum()) + 0.0 for name, term in terms(queue, chain, sums).items()},
        chain.truncation,
        distribution=None if chain.degree else partial(_distribution, queue, chain),
        level_steps=chain.work["levels"],
    )


def _distribution(queue: TwoOrbitQueue, chain: ClosedChain) -> Array:
    probabilities = chain.distribution()
    probabilities[_most_busy(queue) + 1 :] = 0.0
    probabilities[:, 1:] *= bool(queue.new_rate)
    probabilities[:, :, 1:] *= bool(queue.handover_rate)
    return probabilities
