"""The steady state of a waiting room by its `Series`, with terms added until the answer settles."""

import math
from collections import defaultdict
from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from retrialkit.chains.steady import solve_chain
from retrialkit.core import limits, settling
from retrialkit.core.arrays import Array, Ints
from retrialkit.core.means import Values
from retrialkit.core.methods import EPSILON, Answer
from retrialkit.waiting_room.model import WaitingRoomQueue
from retrialkit.waiting_room.series import Series

_TERMS = 4, 6, 9, 12, 16, 21, 28, 37
_WHOLE = slice(None)

Box = tuple[list[int], list[int]]
_Figures = Callable[[Ints, Array], dict[str, float]]
"""Takes states and their weights, and gives figures that are linear in the orbit."""


class Guess(NamedTuple):
    """A `box` of likely states, the likeliest number `present`, and the mean `orbit`."""

    box: Box
    present: int
    orbit: float


class _Solved(NamedTuple):
    series: Series
    values: Array

    @property
    def mean_orbit(self) -> float:
        return self.series.centre + float(self.values[:, 1].sum())

    @property
    def variance(self) -> float:
        """That of the orbit."""
        _, first, second = self.values[:, :3].sum(axis=0)
        return float(self.mean_orbit + 2 * second - first**2)

    @property
    def rounding(self) -> float:
        """An allowance for it. An orbit that swings widely magnifies it."""
        spread = self.variance / self.mean_orbit
        return EPSILON * (64 + 8 * len(self.values) + 30 * spread**2)

    def weighted(self, rows: slice = _WHOLE) -> tuple[Ints, Array]:
        """Two states for each number present, weighted to give its probability and mean orbit."""
        series, values = self.series, self.values[rows]
        present, level = np.arange(series.low, series.high + 1)[rows], int(series.centre) + 1
        upper = (series.centre * values[:, 0] + values[:, 1]) / level
        states = np.array([np.tile(present, 2), np.repeat([0, level], present.size)])
        return states, np.append(values[:, 0] - upper, upper)


def _measures(queue: WaitingRoomQueue, states: Ints, weights: Array) -> dict[str, float]:
    mean, flows = queue.chain().averager(states, weights), defaultdict[str, float](float)
    for move in queue.moves(*states):
        flows[move.name] += float((move.rate * weights).sum())
    found = {name: mean(function) for name, function in queue.averages().items()}
    return {name: float(value) for name, value in (found | queue.long_run(mean, flows)).items()}


def _highest_level(mean: float, variance: float, tolerance: float) -> int:
    """A level that an orbit with this mean and variance is far too unlikely to pass to matter."""
    depth, spread = math.log(1e3 / tolerance), max(variance / mean, 1)
    return math.ceil(mean + math.sqrt(2 * depth * spread * mean) + 1.3 * depth * spread)


def _distribution(queue: WaitingRoomQueue, tolerance: float, box: Box) -> Array:
    distribution = solve_chain(queue, tolerance, box).distribution
    assert distribution is not None
    return distribution()


class LongOrbit:
    """The series of one room, begun from a guess.

    Called with a function of the states, it gives the mean of that, from the chain.
    """

    def __init__(self, queue: WaitingRoomQueue, tolerance: float, guess: Guess) -> None:
        self.queue, self.tolerance = queue, min(tolerance, settling.LOOSEST)
        self.box, self.likely, self.mean_orbit = guess
        (self.low, _), (self.high, _) = guess.box
        self.solved: list[_Solved] = []

    def _solve(self, step: int) -> _Solved:
        # Each solution has another centre, so that it does not share the error of the last.
        mean = self.mean_orbit
        centre = mean + (-1) ** step * 0.1 * min(mean, math.sqrt(mean))
        series = Series(self.queue, self.queue.servers, self.low, self.high, centre, _TERMS[step])
        solved = _Solved(series, series.steady(self.likely))
        if 0 < solved.mean_orbit < 4 * mean + 4:
            self.mean_orbit = solved.mean_orbit
        return solved

    def _is_worth(self, step: int) -> bool:
        """Whether one more solution fits, and costs less than the chain would."""
        if step >= len(_TERMS):
            return False
        levels = self.box[1][1] - self.box[0][1] + 1
        numbers = Series(self.queue, 0, self.low, self.high, 0, _TERMS[step]).numbers
        return numbers <= limits.MAX_SERIES_NUMBERS and _TERMS[step] ** 2 <= 40 * levels

    def _edge_errors(self, whole: Array, values_of: Callable[..., Array]) -> list[float]:
        """What the rim at each end of the window adds to the figures. More lies beyond it."""
        last, rim = self.solved[-1], 2 + (self.high - self.low) // 30
        if self.low and not whole.any():  # all that counts lies below the window
            return [math.inf, 0]
        inner = (slice(rim, None), self.low > 0), (slice(-rim), self.high < self.queue.capacity)
        return [
            10 * settling.change(whole, values_of(last, rows)) if is_cut else 0
            for rows, is_cut in inner
        ]

    def _series_error(self, answers: list[Array]) -> float:
        """The error of the last answer, but for what the window leaves out.

        In overload the figures can settle long before the distribution of the number present.
        They then leave out the rare spells in which a server is idle, so the margin is wider.
        """
        error = settling.settled_error(answers)
        if math.isinf(error):
            return error
        before, last = self.solved[-2:]
        if abs(last.values[:, 0] - before.values[:, 0]).sum() > 1e-3:
            error *= 30
        return error + last.rounding

    def _settled(self, figures: _Figures) -> tuple[dict[str, float], float] | None:
        """The figures and their error, if more terms and a wider window meet the tolerance."""

        def values_of(solved: _Solved, rows: slice = _WHOLE) -> Array:
            return np.array(list(figures(*solved.weighted(rows)).values()))

        answers, widenings = [values_of(solved) for solved in self.solved], 0
        has_seen_edges = False
        while True:
            width = self.high - self.low
            error = self._series_error(answers)
            # A window that is too narrow can keep the series from settling, so look at it early.
            is_roughly_right = len(answers) >= 3 and settling.change(*answers[-2:]) < 1e-3
            if error <= self.tolerance or (is_roughly_right and not has_seen_edges):
                below, above = self._edge_errors(answers[-1], values_of)
                has_seen_edges = True
                if error + below + above <= self.tolerance:
                    return figures(*self.solved[-1].weighted()), error + below + above
                if max(below, above) > self.tolerance / 10 and widenings < 8:
                    if below > self.tolerance / 10:
                        self.low = max(self.low - width // 3 - 4, 0)
                    if above > self.tolerance / 10:
                        self.high = int(min(self.high + width // 3 + 4, self.queue.capacity))
                    self.solved, answers, widenings = [], [], widenings + 1
                    has_seen_edges = False
            if not self._is_worth(len(self.solved)):
                return None
            self.solved.append(self._solve(len(self.solved)))
            answers.append(values_of(self.solved[-1]))

    def _try(self, figures: _Figures) -> tuple[dict[str, float], float] | None:
        try:
            with np.errstate(all="ignore"):
                return self._settled(figures)
        except ZeroDivisionError:  # a share of nothing, from a series that has broken down
            return None

    def answer(self) -> Answer | None:
        """Every measure, or None if the series does not settle."""
        found = self._try(partial(_measures, self.queue))
        if found is None:
            return None
        last = self.solved[-1]
        corner = self.high, _highest_level(last.mean_orbit, last.variance, self.tolerance)
        by_chain = partial(_distribution, self.queue, self.tolerance, self.box)
        distribution = partial(settling.in_shape, by_chain, corner, self.tolerance)
        return Answer(found[0], corner, found[1], distribution, mean=self)

    def service_level(self, within: float, kind: str, floor: float = 0.0) -> float | None:
        """The service level, or None if it does not settle.

        Its error is measured against itself plus the `floor`.
        """

        def level(states: Ints, weights: Array) -> dict[str, float]:
            mean = self.queue.chain().averager(states, weights)
            return {"level": self.queue.service_level(mean, within, kind) + floor}

        found = self._try(level)
        return max(found[0]["level"] - floor, 0) if found else None

    @cached_property
    def _by_chain(self) -> Callable[[Values], float]:
        mean = solve_chain(self.queue, self.tolerance, self.box).mean
        assert mean is not None
        return mean

    def __call__(self, function: Values) -> float:
        return self._by_chain(function)
