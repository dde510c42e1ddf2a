"""Solve a cell by `polynomials`: fit their `laws`, and raise the degrees until it settles."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from retrialkit.core.arrays import Array
from retrialkit.core.methods import EPSILON, Answer
from retrialkit.core.models import TwoOrbitQueue
from retrialkit.core.one_orbit.levels import window_start
from retrialkit.core.settling import LOOSEST, change, settled_error
from retrialkit.core.two_orbits.laws import (
    EMPTY,
    Law,
    UnfitError,
    first_laws,
    moved_towards,
    shaped_like,
)
from retrialkit.core.two_orbits.levels import TwoOrbitRates
from retrialkit.core.two_orbits.measures import SMALLEST, measures_from, rates_of
from retrialkit.core.two_orbits.polynomials import solve_series

_FITTING_DEGREES = 4, 7, 11, 16
_DEGREES = 6, 9, 12, 15, 18, 21, 24, 28, 32, 37, 43, 50
_MOST_ROWS = 10**6  # numbers busy
_LIGHTEST = 1e-12  # erlangs; a lighter stream's orbit falls off far faster than any of the laws
_PATIENCE = 3  # how many degrees in a row may bring no progress
_DEPTH = 42.0  # the numbers busy that are left out have a probability of about exp(-42)


def _is_near(old: Law, new: Law) -> bool:
    if old is new:
        return True
    has_moved = abs(new.mean - old.mean) > 0.4 * math.sqrt(new.variance)
    return not has_moved and 0.7 < new.spread / old.spread < 1.4


def _fitted(rates: TwoOrbitRates, low: int, first: list[Law]) -> tuple[list[Law], int]:
    """Laws with about the right means and variances, and the degree that it took to find them.

    At too low a degree the laws swing to and fro or run away, so a higher one starts afresh.
    """
    for degree in _FITTING_DEGREES:
        laws = first
        with suppress(UnfitError):
            for _ in range(8):
                found = solve_series(rates, low, laws, [degree, degree])[1]
                last, laws = laws, list(map(moved_towards, laws, found))
                if all(map(_is_near, last, laws)):
                    return laws, degree
    return laws, degree


def _next_degrees(laws: list[Law], highest: int, last: list[int]) -> list[int]:
    """Each orbit's degree. The larger the ratio of its likely sizes, the more it needs."""
    spans = []
    for law in laws:
        likely = law.trimmed(1e-6).levels
        spans.append(math.log((likely[-1] + 2) / (likely[0] + 1)))
    wanted = [round(highest * max(span / max(spans), 0.4)) for span in spans]
    return [max(new, old + 1) for new, old in zip(wanted, last, strict=True)]


def _rounding(rates: TwoOrbitRates, low: int, laws: list[Law]) -> float:
    """An allowance for rounding, which fast retries magnify, as does an orbit that swings widely.

    The factors were measured on cells that are equal to a queue with one orbit.
    """
    steps = 64 + 4 * min(rates.servers - low, 40 * math.sqrt(rates.servers))
    for law, retry in zip(laws, (rates.redial, rates.retrial), strict=True):
        if law is not EMPTY:
            retries = retry * (law.mean + law.spread) / rates.servers
            steps += 4 * math.sqrt(law.variance) + 12 * retries
            steps += law.spread * (30 + 100 * min(retries, 10))
    return EPSILON * steps


def _answers(queue: TwoOrbitQueue, tolerance: float) -> Iterator[Answer]:
    """Answers of rising degree, for as long as they improve."""
    rates = whole = rates_of(queue)
    has_idle_guards = not queue.handover_rate and 0 < rates.threshold <= rates.servers - 1
    if has_idle_guards:
        rates = rates._replace(servers=math.ceil(rates.threshold), handover_joining=0.0)
    # Retries only add to the busy servers, so the window of the first attempts is wide enough.
    low = window_start(int(rates.threshold), rates.new + rates.handover, _DEPTH)
    loads = (rate / queue.service_rate for rate in (queue.new_rate, queue.handover_rate))
    is_too_light = any(0 < load < _LIGHTEST for load in loads)
    if is_too_light or rates.servers - low > _MOST_ROWS:
        return
    laws, lowest = _fitted(rates, low, first_laws(rates, low, queue.redial_pressure))

    degrees, history, changes = [3, 3], list[Array](), list[float]()
    for highest in (each for each in _DEGREES if each > lowest):
        degrees = _next_degrees(laws, highest, degrees)
        totals, found = solve_series(rates, low, laws, degrees)
        laws = list(map(shaped_like, map(moved_towards, laws, found), found))

        measures = measures_from(queue, whole, totals)
        values = np.array(list(measures.values()))
        history.append(np.where(abs(values) < SMALLEST, 0.0, values))
        rounding = _rounding(rates, low, laws)
        yield Answer(
            {name: max(float(value), 0.0) + 0.0 for name, value in measures.items()},
            tuple(int(law.trimmed(tolerance / 1e5).levels[-1]) for law in laws),
            settled_error(history) + rounding,
        )

        changes.append(change(*history[-2:]) if len(history) > 1 else math.inf)
        is_all_rounding = max(changes[-2:]) < rounding and tolerance < 2 * rounding
        earlier, recent = changes[:-_PATIENCE], changes[-_PATIENCE:]
        is_stuck = len(earlier) > 1 and not min(recent) < min(earlier) / 2
        if is_all_rounding or is_stuck:
            return


def by_polynomials(queue: TwoOrbitQueue, tolerance: float) -> Answer | None:
    """The first answer that meets the tolerance, or else the best. None if all are too rough.

    It has no distribution. Its truncation is a pair of levels that the orbits hardly ever pass.
    """
    tolerance = min(tolerance, LOOSEST)
    best, least = None, LOOSEST
    with suppress(UnfitError), np.errstate(all="ignore"):
        for answer in _answers(queue, tolerance):
            assert answer.error_estimate is not None
            if answer.error_estimate <= least:
                best, least = answer, answer.error_estimate
                if least <= tolerance:
                    break
    return best
