"""A target on a measure, as a number to keep low."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from retrialkit.errors import UnstableQueueError
from retrialkit.methods import chains
from retrialkit.methods.registry import family_of
from retrialkit.models import Queue, checks
from retrialkit.solutions import measure_names
from retrialkit.solver import solve

Yardstick = str | Callable[[Any], float] | None

PRECISION = 1e-9
"""Relative accuracy of the solves behind a planned value."""

SMALLEST_TARGET = 1e-200
"""A lower target counts as zero: a measure down there may have underflowed."""

_IMMEDIATE = "immediate_service_probability"


@dataclass(frozen=True)
class Goal:
    """Keep ``value(queue)`` at or below `limit`. `wording` says so in the user's terms."""

    measure: str | Callable[[Any], float]
    limit: float
    wording: str

    def value(self, queue: Queue, tolerance: float = PRECISION) -> float:
        """The measure; for immediate service its complement, which keeps its digits."""
        if callable(self.measure):
            return checks.non_negative("The value of measure", self.measure(queue))
        found = solve(queue, tolerance=tolerance).measures
        if self.measure == _IMMEDIATE:
            return found["delayed_service_probability"] + found["non_service_probability"]
        return found[self.measure]

    def is_met(self, queue: Queue) -> bool:
        """Whether the queue is stable and meets the goal. Only a close call is solved closely."""
        if not queue.is_stable:
            return False
        try:
            value = self.value(queue, 1e-3)
        except UnstableQueueError:  # a model need not know its own limit
            return False
        if abs(value - self.limit) <= 2e-3 * value and not callable(self.measure):
            value = self.value(queue)
        return value <= self.limit * (1 + 1e-12)  # a tie is not lost to rounding


def _measures_to_plan_for(queue: Queue) -> list[str]:
    """The measures that more servers and less traffic can only improve."""
    family = family_of(queue)
    names = measure_names(family.solution)
    if family is chains.FAMILY:  # it declares none, so ask for them with any values
        names = (*queue.averages(), *queue.long_run(lambda _: 1.0, defaultdict(lambda: 1.0)))
    return sorted(filter(queue.can_plan_for, names))


def require_queue(queue: Queue) -> Queue:
    """Refuse what has no servers and no demand to plan, such as a bare chain."""
    if not isinstance(queue, Queue):
        raise TypeError(
            f"queue must be a model such as RetrialQueue(...), not {type(queue).__name__}."
        )
    return queue


def goal_for(queue: Queue, measure: Yardstick, target: float, name: str = "target") -> Goal:
    """Check a user's measure, and the target that was passed as `name`."""
    if not any(getattr(queue, name) for name in require_queue(queue).demand_parameters):
        queue = queue.replace(**dict.fromkeys(queue.demand_parameters, 1.0))  # to name its measures
    known = _measures_to_plan_for(queue)
    if callable(measure):
        target = checks.non_negative(name, target)
        return Goal(measure, target, f"the measure at or below {target:g}")
    if measure is None:
        measure = queue.default_measure
    if measure not in known:
        raise ValueError(
            f"Cannot plan this {type(queue).__name__} for measure {measure!r}. Use a function of "
            f"the queue, or a measure that more servers always improve, one of: {', '.join(known)}."
        )
    check = checks.probability if measure.endswith("probability") else checks.non_negative
    target = check(name, target)
    if measure == _IMMEDIATE:
        return Goal(measure, 1 - target, f"{measure} at or above {target:g}")
    return Goal(measure, target, f"{measure} at or below {target:g}")
