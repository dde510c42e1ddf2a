"""The fewest servers that meet a target."""

import math
from bisect import bisect_left
from collections.abc import Callable

from retrialkit import limits
from retrialkit.errors import ConvergenceError, SizeLimitError, UnreachableTargetError
from retrialkit.models import Queue
from retrialkit.planning.goals import SMALLEST_TARGET, Goal, Yardstick, goal_for


def min_servers(queue: Queue, measure: Yardstick = None, target: float = 0.01) -> int:
    """The fewest servers with which the queue is stable and meets a target.

    Parameters
    ----------
    queue
        Any model, stable or not; its own `servers` does not matter. A `TwoOrbitQueue` keeps
        its number of guard channels, ``servers - threshold``.
    measure
        The name of a solution's attribute; by default ``"blocking_probability"``, or with two
        orbits ``"new_blocking_probability"``. Or a function from a queue to a number that
        falls as servers are added.
    target
        The most that the measure may be. For ``"immediate_service_probability"``, the least.

    Raises
    ------
    UnreachableTargetError
        If no number of servers is enough.

    Examples
    --------
    >>> import retrialkit as rk
    >>> queue = rk.RetrialQueue(servers=1, arrival_rate=40, service_rate=1, retrial_rate=2)
    >>> min_servers(queue, target=0.01)
    54
    """
    goal = goal_for(queue, measure, target)
    lowest = max(math.ceil(queue.servers - queue.effective_threshold), 1)

    def with_servers(servers: int) -> Queue:
        return queue.replace(**queue.for_servers(servers))

    # Start a little above the offered load, where the orbit is small and a solve is quick.
    offered = queue.load * queue.servers
    limits.require_within(offered, limits.MAX_SERVERS, "servers", "Model a smaller system.")
    step = 1 + int(math.sqrt(offered) / 2)
    start = min(lowest + int(offered) + 2 * step, limits.MAX_SERVERS)

    def fewest(is_enough: Callable[[Queue], bool], start: int) -> int:
        # A count too near instability to solve is taken as too few, unless the answer hangs on it.
        undecided: dict[int, Exception] = {}

        def probe(servers: int) -> bool:
            try:
                return is_enough(with_servers(servers))
            except (SizeLimitError, ConvergenceError) as error:
                undecided[servers] = error
                return False

        found = _first(probe, lowest, start, step)
        if error := undecided.get(found - 1 if found else limits.MAX_SERVERS):
            raise error
        if found is None:
            raise UnreachableTargetError(
                f"No number of servers up to {limits.MAX_SERVERS:,} keeps the queue stable and "
                f"{goal.wording}. Relax the target."
            )
        return found

    if goal.limit < SMALLEST_TARGET:
        stable = fewest(lambda each: each.is_stable, start)
        return _for_perfection(with_servers(max(stable, int(offered))), goal) or stable
    return fewest(goal.is_met, start)


def _for_perfection(queue: Queue, goal: Goal) -> int | None:
    """The servers that bring a measure to zero; None if it is zero anyway, as when all persist."""
    if goal.value(queue, 1e-3) == 0:
        return None
    if queue.population:
        return queue.population + (goal.measure == "blocking_probability")
    raise UnreachableTargetError(
        f"No number of servers keeps {goal.wording}: random arrivals fill them all now and then. "
        "Relax the target."
    )


def _first(is_enough: Callable[[int], bool], lowest: int, start: int, step: int) -> int | None:
    """The first count from `lowest` up that is enough: steps that double, then bisection."""
    if is_enough(start):
        high = start
        while (low := max(high - step, lowest - 1)) >= lowest and is_enough(low):
            high, step = low, 2 * step
    else:
        low = start
        while not is_enough(high := min(low + step, limits.MAX_SERVERS)):
            if high == limits.MAX_SERVERS:
                return None
            low, step = high, 2 * step
    return bisect_left(range(high), True, lo=low + 1, key=is_enough)
