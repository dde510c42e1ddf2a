"""DT to a tolerance: the chain cut off at (Qn, Qh), and grown until a larger chain confirms it.

DT is double truncation. The chapter ``two_orbits`` describes the search, under "Every state".
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from retrialkit.core.arrays import Array
from retrialkit.core.errors import ConvergenceError, SizeLimitError
from retrialkit.core.methods import EPSILON, Answer
from retrialkit.core.models import RetrialQueue, TwoOrbitQueue
from retrialkit.core.one_orbit.automatic import likely_truncation
from retrialkit.core.two_orbits import elimination, iteration
from retrialkit.core.two_orbits.elimination import ClosedChain, Sums, excess, require_size
from retrialkit.core.two_orbits.iteration import Iterated, iterate
from retrialkit.core.two_orbits.levels import TwoOrbitRates
from retrialkit.core.two_orbits.measures import SMALLEST, answer_from, rates_of, terms

_WORTH_A_FORECAST = 2e7  # operations; before a pass this long, see how far the orbits will reach
_ROUGH = 1e-2  # the accuracy that is enough to tell whether a chain is large enough
_REMEDY = "Lower the load, let more calls give up, or pass a larger tolerance."
_GAIN = 30.0  # how much lighter the tails of the confirming chain are meant to be


def _first_level(surplus: float, drain: float) -> int:
    """A level past the least mean that flow balance allows: abandonment carries the surplus."""
    mean = min(max(surplus, 0.0) / drain, 1e15) if drain else 0.0
    return int(mean + 5 * math.sqrt(mean)) + 8


def _first_truncation(rates: TwoOrbitRates) -> list[int]:
    return [
        _first_level(
            rates.new_joining - math.ceil(rates.threshold), rates.redial * rates.new_abandon
        ),
        _first_level(
            rates.handover_joining - rates.servers, rates.retrial * rates.handover_abandon
        ),
    ]


def _reaches(queue: TwoOrbitQueue, tolerance: float) -> list[int]:
    """Low guesses at the final Qn and Qh, each from a queue with one orbit.

    In the first, blocked handovers simply leave. In the second there are no new calls.
    """
    total, (handover, new) = queue.new_rate + queue.handover_rate, queue.streams
    shared = new._replace(
        rate=total, balk_probability=1 - new.rate / total * (1 - new.balk_probability)
    )
    levels = []
    for servers, stream in (
        (math.ceil(queue.effective_threshold), shared),
        (queue.servers, handover),
    ):
        pilot = RetrialQueue(
            servers=max(servers, 1),
            arrival_rate=stream.rate,
            service_rate=queue.service_rate,
            retrial_rate=stream.retrial_rate,
            abandon_probability=stream.abandon_probability,
            balk_probability=stream.balk_probability,
        )
        levels.append(3 * likely_truncation(pilot, tolerance) // 4 if pilot.is_stable else 0)
    if 0.9 < (pressure := queue.redial_pressure) < 1:  # no tail falls faster than by that ratio
        levels[0] = max(levels[0], int(0.75 * math.log(tolerance) / math.log(pressure)))
    return levels


def _cost_of_elimination(rates: TwoOrbitRates, truncation: tuple[int, int]) -> float:
    """In operations, with an allowance for the time that Python spends on each level."""
    return elimination.operations(rates, truncation) + 2e5 * truncation[1]


def _cost_of_iteration(rates: TwoOrbitRates, truncation: tuple[int, int]) -> float:
    tens_of_steps = 3 + min(rates.servers - rates.threshold, 40) / 5
    return tens_of_steps * iteration.size_of(rates, truncation)[0]


def _is_quick(rates: TwoOrbitRates, truncation: tuple[int, int]) -> bool:
    """Whether the chain is tiny, or is of moderate size and needs few steps of the iteration."""
    has_fast_retries = min(rates.redial, rates.retrial) >= 5
    needs_few_steps = has_fast_retries and rates.servers - rates.threshold <= 2
    if needs_few_steps and _cost_of_iteration(rates, truncation) < 5e9:
        return True
    return _cost_of_elimination(rates, truncation) < _WORTH_A_FORECAST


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


def _shares(queue: TwoOrbitQueue, chain: ClosedChain, sums: Sums) -> tuple[Array, Array]:
    """The measures, and the share of each ``[o, m]`` in each of those that has its digits."""
    parts = np.array(list(terms(queue, chain, sums).values()))
    values = parts.sum(axis=(1, 2))
    held = values > SMALLEST
    return values, parts[held] / values[held, None, None]


def _weights(queue: TwoOrbitQueue, chain: ClosedChain, sums: Sums) -> Array:
    return np.asarray(_shares(queue, chain, sums)[1].sum(axis=0))


class _Solver:
    """Solves ever larger chains, each in the way that is forecast to be quicker."""

    def __init__(self, queue: TwoOrbitQueue, rates: TwoOrbitRates) -> None:
        self.queue, self.rates, self.can_iterate = queue, rates, True
        self.last: Iterated | None = None

    def iterates(self, truncation: tuple[int, int]) -> bool:
        """Whether to iterate on this chain. One that is too large either way is refused."""
        direct, iterated = (
            each.size_of(self.rates, truncation) for each in (elimination, iteration)
        )
        is_quicker = _cost_of_iteration(self.rates, truncation) < _cost_of_elimination(
            self.rates, truncation
        )
        if excess(direct) > 1 or excess(iterated) > 1:
            is_quicker = excess(iterated) < excess(direct)
        chosen = self.can_iterate and is_quicker
        if not self.can_iterate and excess(direct) > 1:
            raise ConvergenceError(
                f"The iteration does not settle with the orbits cut at {truncation}, and the chain "
                "is too large to eliminate. Pass a larger tolerance."
            )
        require_size(iterated if chosen else direct, truncation, _REMEDY)
        return chosen

    def solve(
        self, truncation: tuple[int, int], tolerance: float, most: float
    ) -> tuple[ClosedChain, Sums, float] | None:
        """A chain, its sums and their error. It aims at `tolerance`, and settles for `most`.

        None if the iteration fails. The next call will then eliminate.
        """
        chain = ClosedChain(self.rates, truncation)
        if self.iterates(truncation):
            found = iterate(chain, self.last, tolerance, partial(_weights, self.queue, chain))
            has_no_rival = excess(elimination.size_of(self.rates, truncation)) > 1
            if found.error <= most or (has_no_rival and found.error < math.inf):
                self.last = found
                return found, found.sums, found.error
            self.can_iterate = False
            return None
        return chain, chain.solve(), 0.0


def rounding_error(servers: int, truncation: Sequence[int]) -> float:
    """An allowance for rounding in a chain of this size."""
    return EPSILON * (32 + 2 * (min(servers, 40 * math.sqrt(servers)) + sum(truncation)))


def by_truncation(queue: TwoOrbitQueue, tolerance: float, *, only_if_quick: bool = False) -> Answer:
    """Grow each orbit until its tail is light, then solve once more with far lighter tails.

    The estimate is the change between those two chains, which is about the error of the
    smaller one, plus the tails of the larger one, any iteration's error, and an allowance for
    rounding. With `only_if_quick`, it refuses a chain on which polynomials would do better.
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
    target, solver, is_forecast = min(goal, 1e-3) / 8, _Solver(queue, rates), not growing
    fine, wanted = min(goal, 1e-3) / 16, _ROUGH
    while True:
        cost = _cost_of_elimination(rates, (levels[0], levels[1]))
        if not is_forecast and cost > _WORTH_A_FORECAST:
            reaches, is_forecast = _reaches(queue, goal), True
            likely = [max(levels[at], reaches[at] * (at in growing)) for at in range(2)]
            levels = likely if solver.iterates((likely[0], likely[1])) else levels
        if only_if_quick and not _is_quick(rates, (levels[0], levels[1])):
            raise SizeLimitError("The chain is not a quick one.")
        solved = solver.solve((levels[0], levels[1]), wanted, max(wanted, goal / 2))
        if solved is None:
            continue
        chain, sums, error = solved
        values, shares = _shares(queue, chain, sums)
        tails = {orbit: _tail(shares.sum(axis=1 + orbit)) for orbit in growing}
        tail = sum(weight for weight, _ in tails.values())
        if tail <= 2 * target and wanted > fine and error > fine:
            wanted = fine
            continue
        rounding = rounding_error(rates.servers, levels) + error
        if tail <= EPSILON / 1000:
            return answer_from(queue, chain, sums)._replace(error_estimate=rounding)
        if previous is not None and tail <= previous[1] / 10:
            held = values > SMALLEST
            change = float(np.abs(previous[0][held] / values[held] - 1).max())
            estimate = change + tail + rounding
            is_all_rounding = rounding >= goal and change + tail <= rounding / 4
            if estimate <= goal or is_all_rounding:
                return answer_from(queue, chain, sums)._replace(error_estimate=estimate)
        if tail <= 2 * target:
            previous, target, wanted = (values, tail), tail / (2 * _GAIN), fine
        for orbit, (weight, ratio) in tails.items():
            levels[orbit] = _grown(levels[orbit], weight, ratio, target)
