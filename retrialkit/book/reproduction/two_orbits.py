"""Tables 3-8, the figures and the claims of the two-orbit paper."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise, product
from typing import Any

import numpy as np

from retrialkit import solve
from retrialkit.methods.two_orbits.chain import Chain
from retrialkit.methods.two_orbits.measures import answer_from, rates_of
from retrialkit.methods.two_orbits.pivoted import solve_pivoted

from . import two_orbit_experiments as experiments
from .chapters import Chapter
from .claims import Claim, Outcome
from .two_orbit_search import (
    LOADS,
    MEASURES,
    METHODS,
    RATES,
    complexity,
    errors,
    exact,
    needed,
    paper_queue,
)
from .verdicts import Table

Measured = tuple[str, list[bool]]

_TABLE_6: list[dict[str, Any]] = [
    {"rates": rates, "load": load} for rates, load in product(RATES, LOADS)
]
_TABLE_7: list[dict[str, Any]] = [
    {"abandon": abandon} for abandon in (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)
]
_TABLE_8 = [{"servers": servers} for servers in (5, 10, 15, 20, 25)]
_SETTINGS: list[Any] = [*_TABLE_6, *_TABLE_7, *_TABLE_8]


def omega(method: str, measure: str = "Nred", **setting: Any) -> int:
    """Return the Ω that the paper's search finds. `method` may carry a degree, as in ``"VE3"``."""
    queue = paper_queue(**setting)
    if method.startswith("VE"):
        return complexity(needed(queue, "VE", MEASURES[measure], degree=int(method[2:] or 4)))
    return complexity(needed(queue, method, MEASURES[measure]))


def _exact(measure: str, **setting: Any) -> float:
    return exact(paper_queue(**setting))[MEASURES[measure]]


def _count(cases: list[bool], text: str) -> Measured:
    return text.format(f"{sum(cases)} of {len(cases)}"), cases


def _revenue_misprint() -> Measured:
    queue = paper_queue().replace(threshold=8.5)
    pi = solve(queue).distribution().sum(axis=2)
    admitted = np.clip(8.5 - np.arange(11), 0, 1)
    leaving = admitted + (1 - admitted) * queue.new_abandon_probability
    joined = leaving @ pi @ np.arange(pi.shape[1]) * queue.redial_rate / queue.new_rate
    printed, corrected = pi[8:].sum(), (1 - admitted) @ pi.sum(axis=1)
    measured = (
        f"At t = 8.5 the flow through the redial orbit shows that {joined:.4f} of new calls are "
        f"refused. With k ≥ L the revenue gives {printed:.4f}; with k > L, {corrected:.4f}."
    )
    return measured, [abs(printed / joined - 1) < 1e-6]


def _limit_misprint() -> Measured:
    queue, top = paper_queue(), 4
    pi = solve(queue, "DFM", truncation=(12, top)).distribution()

    def flow(last: int) -> float:
        kept = pi[:, : last + 1].sum(axis=1)
        leaving = kept[:-1, top].sum() + queue.handover_abandon_probability * kept[-1, top]
        return float(queue.handover_rate * kept[-1, top - 1] / (queue.retrial_rate * leaving))

    measured = (
        f"Flow balance needs Mh (1 − ph) = Qh. At (Qn, Qh) = (12, {top}), sums up to Qh give "
        f"{flow(top):.4f}, and sums up to Qn give {flow(12):.4f}."
    )
    return measured, [abs(flow(top) / top - 1) < 1e-6]


def _structure_is_lost() -> Measured:
    cases = []
    for setting in _TABLE_6:
        queue = paper_queue(**setting)
        chain = Chain(rates_of(queue), needed(queue, "VE"), degree=4)
        by_level, best = (
            answer_from(queue, chain, sums).measures[experiments.ORBIT]
            for sums in (chain.solve(), solve_pivoted(chain))
        )
        cases.append(abs(by_level / best - 1) > 1e-9)
    measured = (
        f"At the pairs of Table 6 a pass level by level gives nine digits in {cases.count(False)} "
        f"of {len(cases)} settings. In the rest, rounding calls for a general method."
    )
    return measured, cases


def _light_load() -> Measured:
    rows = [
        [omega(f"VE{degree}", measure, rates=rates, load=0.4) for degree in range(1, 7)]
        for rates, measure in product(RATES, MEASURES)
    ]
    return _count([row[1] == min(row) for row in rows], "No degree beats it in {} cases.")


def _ranked(method: str, pick: Callable[..., int], text: str) -> Measured:
    cases = [omega(method, **s) == pick(omega(m, **s) for m in METHODS) for s in _SETTINGS]
    return _count(cases, text)


def _hardest_measure() -> Measured:
    cases = [
        omega(method, rates=rates, load=load)
        == max(omega(method, measure, rates=rates, load=load) for measure in MEASURES)
        for method, rates, load in product(METHODS, RATES, LOADS[:4])
    ]
    return _count(cases, "Up to ρ = 1, no other measure needs more states in {} cases.")


def _impatience_helps() -> Measured:
    rows = [[omega(method, **setting) for setting in _TABLE_7] for method in METHODS]
    falling = [all(a >= b for a, b in pairwise(row)) for row in rows]
    return _count(falling, "Ω never rises with P for {} methods.")


def _accuracy_for_flops() -> Measured:
    queue = paper_queue()
    flops = {m: experiments.operations(queue, m, needed(queue, m)) for m in METHODS}
    dense = 2 / 3 * (11 * omega("VE")) ** 3
    rival = min(flops[method] for method in METHODS[:3])
    reached = errors(queue, "VE", needed(queue, "VE"))[experiments.ORBIT]
    measured = (
        f"In the basic setting VE's passes reach {reached:.0e} in {flops['VE']:.1e} flops, "
        f"and the best rival needs {rival:.1e}. By dense LU, VE would need {dense:.1e}."
    )
    return measured, [flops["VE"] < rival]


def _more_measures() -> Measured:
    costs = experiments.measure_costs()
    extra = float((costs[4] / costs[1]).median()) - 1
    return f"With a sparse LU the median change in time is {extra:+.1%}.", [extra < 0.03]


def _fastest() -> Measured:
    _, ours = experiments.table_9()
    cases = list(ours.idxmin(axis=1) == "VE")
    return _count(cases, "With every method on our solver, VE is fastest in {} settings.")


def _drowns(load: float, method: str, **_: Any) -> bool:
    """Whether VE's equations are too near singular at some pairs for any double to settle."""
    return load > 1 and int(method[2:]) >= 5


_table = partial(
    Table, chapter="two_orbits", headings={"rates": "{θn, θh}", "abandon": "P", "servers": "C"}
)
_by_degree = partial(
    _table, rows=("rates", "load"), columns=("method", "measure"), ours=omega, is_fragile=_drowns
)
_by_method = partial(_table, columns=("method",), ours=omega)
_NEEDED = "The Ω needed for a relative error below 10⁻⁴"

CHAPTER = Chapter(
    name="two_orbits",
    paper="Domenech-Benlloch et al. (2010)",
    tables=(
        _table(
            number=3,
            title="Exact blocking probabilities and mean orbits.",
            rows=("load", "measure"),
            columns=("rates",),
            ours=_exact,
        ),
        _by_degree(number=4, title=f"{_NEEDED} in blocking, by degree."),
        _by_degree(number=5, title=f"{_NEEDED} in the mean orbits, by degree."),
        _by_method(number=6, title=f"{_NEEDED} in the mean redial orbit.", rows=("rates", "load")),
        _by_method(number=7, title=f"{_NEEDED}, by abandon probability.", rows=("abandon",)),
        _by_method(number=8, title=f"{_NEEDED}, by number of servers.", rows=("servers",)),
    ),
    claims=(
        Claim(
            source="Table 2 (misprint)",
            statement="The revenue for new-call blocking is 1 wherever k ≥ L.",
            measure=_revenue_misprint,
            expected=Outcome.FAILS,
        ),
        Claim(
            source="Equations (1) and (2) (misprint)",
            statement="DFM's sums over the redial orbit end at Qh.",
            measure=_limit_misprint,
            expected=Outcome.FAILS,
        ),
        Claim(
            source="Section 4.3",
            statement="VE loses the block structure, and needs a general linear solver.",
            measure=_structure_is_lost,
            expected=Outcome.PARTLY,
        ),
        Claim(
            source="Tables 4 and 5",
            statement="At ρ = 0.4, degree 2 needs the fewest states.",
            measure=_light_load,
        ),
        Claim(
            source="Section 5.2.1",
            statement="The mean redial orbit is the hardest measure, as a rule.",
            measure=_hardest_measure,
            expected=Outcome.PARTLY,
        ),
        Claim(
            source="Tables 6-8",
            statement="VE needs the fewest states in every setting.",
            measure=partial(
                _ranked, "VE", min, "It does in {} rows. See DFM at C = 5 for the exception."
            ),
            expected=Outcome.PARTLY,
        ),
        Claim(
            source="Tables 6-8",
            statement="DT needs the most states.",
            measure=partial(_ranked, "DT", max, "It does in {} rows."),
        ),
        Claim(
            source="Table 7",
            statement="The more impatient the customers, the fewer states are needed.",
            measure=_impatience_helps,
        ),
        Claim(
            source="Figure 7",
            statement="Four measures from one factorization cost under 3% more than one.",
            measure=_more_measures,
            timed=True,
        ),
        Claim(
            source="Table 9 and Figure 8",
            statement="VE reaches the bound in the least time.",
            measure=_fastest,
            timed=True,
        ),
        Claim(
            source="Figure 9",
            statement="VE reaches a given accuracy in the fewest operations.",
            measure=_accuracy_for_flops,
        ),
    ),
)
