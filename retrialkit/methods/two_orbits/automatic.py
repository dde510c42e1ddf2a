"""The default solver for `TwoOrbitQueue`: DT, grown until a larger chain confirms it."""

import math

import numpy as np

from retrialkit.kernels import Array
from retrialkit.kernels.two_orbits import Rates
from retrialkit.methods.base import EPSILON, Answer
from retrialkit.methods.one_orbit.automatic import solve_retrial
from retrialkit.methods.two_orbits.chain import Chain, operations, require_size
from retrialkit.methods.two_orbits.measures import answer_from, rates_of, terms
from retrialkit.models import RetrialQueue, TwoOrbitQueue

_SMALLEST = 1e-280  # below this a measure has lost its relative accuracy to underflow
_WORTH_A_FORECAST = 1e8  # operations; before a pass this long, see whether the last one can fit
_GAIN = 30.0  # how much lighter the tails of the confirming chain are meant to be


def _first_level(excess: float, drain: float) -> int:
    """A level past the least mean that flow balance allows: abandonment carries the excess."""
    mean = min(max(excess, 0.0) / drain, 1e15) if drain else 0.0
    return int(mean + 5 * math.sqrt(mean)) + 8


def _first_truncation(rates: Rates) -> list[int]:
    return [
        _first_level(
            rates.new_joining - math.ceil(rates.threshold), rates.redial * rates.new_abandon
        ),
        _first_level(
            rates.handover_joining - rates.servers, rates.retrial * rates.handover_abandon
        ),
    ]


def _redial_reach(queue: TwoOrbitQueue, tolerance: float) -> int:
    """A low guess at the final Qn, from one orbit in which blocked handovers simply leave."""
    total = queue.new_rate + queue.handover_rate
    pilot = RetrialQueue(
        servers=max(math.ceil(queue.effective_threshold), 1),
        arrival_rate=total,
        service_rate=queue.service_rate,
        retrial_rate=queue.redial_rate,
        abandon_probability=queue.new_abandon_probability,
        balk_probability=1 - queue.new_rate / total * (1 - queue.new_balk_probability),
    )
    level = solve_retrial(pilot, tolerance).truncation if pilot.is_stable else 0
    return 3 * level // 4 if isinstance(level, int) else 0


def _tail(shares: Array) -> tuple[float, float]:
    """The largest share of a measure at an orbit's edge and beyond, and its ratio per level.

    ``shares[measure, level]`` is continued geometrically. The ratio is read a little way in,
    because blocked states pile up at the edge itself.
    """
    shares, top = shares[shares[:, -1] > 1e-200], shares.shape[1] - 1
    if not shares.size:
        return 0.0, 0.0
    span = 1 + top // 8
    fall = (shares[:, -2] / np.maximum(shares[:, -2 - span], 1e-300)).max()
    ratio = min(max(float(fall) ** (1 / span), 1e-100), 1 - 1 / top**2)
    return float(shares[:, -1].max()) / (1 - ratio), ratio


def _grown(level: int, tail: float, ratio: float, target: float) -> int:
    """The level at which the tail should be down to `target`; at most about half as high again."""
    if tail <= target:
        return level
    steps = math.log(target / tail) / math.log(ratio)
    return level + math.ceil(min(steps, level // 2 + 8))


def solve_two_orbits(queue: TwoOrbitQueue, tolerance: float) -> Answer:
    """Grow each orbit until its tail is light, then solve once more with far lighter tails.

    The estimate is the change between those two chains, which is about the error of the
    smaller one, plus the tails of the larger one and an allowance for rounding.
    """
    rates, goal = rates_of(queue), max(tolerance, EPSILON)
    levels, growing = _first_truncation(rates), []
    streams = (queue.new_rate, rates.new_joining), (queue.handover_rate, rates.handover_joining)
    for orbit, (rate, joining) in enumerate(streams):
        if rate and joining:
            growing.append(orbit)
        else:
            levels[orbit] = int(joining > 0)  # room for a lone call
    previous: tuple[Array, float] | None = None
    target = min(goal, 1e-3) / 8
    while True:
        if operations(rates, (levels[0], levels[1])) > _WORTH_A_FORECAST:
            require_size(rates, (max(levels[0], _redial_reach(queue, goal)), levels[1]))
        chain = Chain(rates, (levels[0], levels[1]))
        sums = chain.solve()
        answer = answer_from(queue, chain, sums)
        values = np.array(list(answer.measures.values()))
        held = values > _SMALLEST
        shares = np.array(list(terms(queue, chain, sums).values()))[held] / values[held, None, None]
        tails = {orbit: _tail(shares.sum(axis=1 + orbit)) for orbit in growing}
        tail = sum(weight for weight, _ in tails.values())
        rounding = EPSILON * (32 + 2 * (min(rates.servers, 40 * rates.servers**0.5) + sum(levels)))
        if tail <= EPSILON / 1000:
            return answer._replace(error_estimate=rounding)
        if previous is not None and tail <= previous[1] / 10:
            change = float(np.abs(previous[0][held] / values[held] - 1).max())
            if change + tail <= goal - rounding or change + tail <= rounding / 4 >= goal / 4:
                return answer._replace(error_estimate=change + tail + rounding)
        if tail <= 2 * target:
            previous, target = (values, tail), tail / (2 * _GAIN)
        for orbit, (weight, ratio) in tails.items():
            levels[orbit] = _grown(levels[orbit], weight, ratio, target)
