"""What the two-orbit methods cost, and what rounding does to the paper's search."""

from collections.abc import Iterable
from functools import cache, partial
from unittest.mock import patch

import pandas as pd

from retrialkit import TwoOrbitQueue
from retrialkit.book.baselines.two_orbits import howard
from retrialkit.kernels.two_orbits import solve_level
from retrialkit.methods.registry import find_method
from retrialkit.studies import best_time

from . import two_orbit_search as search
from .printed import data_folder
from .two_orbit_search import METHODS, OPTIONS, Pair, paper_queue

ORBIT = "mean_redial_orbit"
_RATE_NAMES = ("new_rate", "handover_rate", "service_rate", "redial_rate", "retrial_rate")


def seconds(queue: TwoOrbitQueue, method: str, pair: Pair) -> float:
    """Return the time of one solve, with the options that the paper states."""
    run, _ = find_method(queue, method).bind(queue, **OPTIONS.get(method, {}))
    return best_time(partial(run, pair), budget=0.01)


def operations(queue: TwoOrbitQueue, method: str, pair: Pair) -> float:
    """Return the level steps that a solve makes, times the cubic term of a step's flops."""
    run, _ = find_method(queue, method).bind(queue, **OPTIONS.get(method, {}))
    with patch("retrialkit.methods.two_orbits.chain.solve_level", wraps=solve_level) as step:
        run(pair)
    guard = queue.servers - int(queue.effective_threshold)
    return 2.0 * step.call_count * (queue.servers + 3 * guard + 1) * (pair[0] + 1) ** 3


def cost_curve(queue: TwoOrbitQueue, method: str, levels: Iterable[int]) -> pd.DataFrame:
    """Return the error in the mean redial orbit, seconds and flops by Qn = Qh (Figures 8, 9)."""
    rows = {
        q: {
            "error": search.errors(queue, method, (q, q), **OPTIONS.get(method, {}))[ORBIT],
            "seconds": seconds(queue, method, (q, q)),
            "flops": operations(queue, method, (q, q)),
        }
        for q in levels
    }
    return pd.DataFrame(rows).T


@cache
def measure_costs() -> pd.DataFrame:
    """Return the seconds of the paper's LU by Ω (rows) and number of measures (Figure 7)."""
    queue, rows = paper_queue(), {}
    for q in (4, 7, 10, 13, 16, 19):
        jobs = {g: partial(howard, queue, (q, q), count=g) for g in (1, 2, 3, 4)}
        rounds = [{g: best_time(job, budget=0) for g, job in jobs.items()} for _ in range(5)]
        rows[(q + 1) ** 2] = pd.DataFrame(rounds).min()  # taken in turns, to share any noise
    return pd.DataFrame(rows).T


@cache
def table_9() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the printed seconds and ours, each at the pairs of Table 6."""
    cells = pd.read_csv(data_folder() / "printed" / "two_orbits_timings" / "table_9.csv")
    queues = [paper_queue(*setting) for setting in zip(cells["load"], cells["rates"], strict=True)]
    cells["ours"] = [
        seconds(queue, method, search.needed(queue, method))
        for queue, method in zip(queues, cells["method"], strict=True)
    ]
    index = pd.MultiIndex.from_frame(cells[["rates", "load"]].drop_duplicates())
    printed, ours = (
        pd.DataFrame(cells[name].to_numpy().reshape(-1, len(METHODS)), index, list(METHODS))
        for name in ("printed", "ours")
    )
    return printed, ours


@cache
def _plain_howard(queue: TwoOrbitQueue, pair: Pair, degree: int, unit: float) -> dict[str, float]:
    rescaled = queue.replace(**{name: getattr(queue, name) * unit for name in _RATE_NAMES})
    return howard(rescaled, pair, degree, count=4)


def complexity_by_plain_lu(queue: TwoOrbitQueue, degree: int, measure: str, unit: float) -> int:
    """Return Ω when the Howard equations are solved by one LU in double precision.

    Every rate is multiplied by `unit`, which changes nothing but the rounding errors.
    """

    def meets(pair: Pair) -> bool:
        if min(pair) < degree:
            return False
        value = _plain_howard(queue, pair, degree, unit)[measure]
        return abs(value / search.exact(queue)[measure] - 1) < search.BOUND

    return search.complexity(search.search(meets))
