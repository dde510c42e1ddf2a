"""What :func:`retrialkit.solve` returns."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from html import escape
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self, overload

from retrialkit.core.arrays import Array
from retrialkit.core.errors import NotCoveredError
from retrialkit.core.models.chain import StateFunction

if TYPE_CHECKING:
    import pandas as pd

Truncation = int | tuple[int, ...]


class Mode(NamedTuple):
    """A separate region of likely states: its likeliest `state`, and its total `probability`."""

    state: dict[str, int]
    probability: float


class FrozenTail(NamedTuple):
    """What NR, HM1, HM2 and FM put in the place of the levels from Q up.

    `ratio` is η, the probability of each level over that of the one below; for FM it is the
    chance p of staying in the top level. The levels all retry like `customers` customers, M.
    """

    ratio: float
    customers: float


class Measure:
    """A read-only attribute of a solution, refused by name where the method does not give it."""

    def __init__(self, meaning: str) -> None:
        self.__doc__ = meaning

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    @overload
    def __get__(self, solution: None, owner: type) -> Self: ...
    @overload
    def __get__(self, solution: "Solution", owner: type) -> float: ...
    def __get__(self, solution: "Solution | None", owner: type) -> Self | float:
        if solution is None:
            return self
        if self.name not in solution.measures:
            if isinstance(solution, ChainSolution):
                raise AttributeError(self.name)  # and its own lookup says what it has
            raise NotCoveredError(
                f"Method {solution.method!r} does not give {self.name}. "
                "Call solve() without a method to get every measure."
            )
        return solution.measures[self.name]


@dataclass(frozen=True, repr=False, eq=False)
class Solution:
    """The steady state of a queue, as one method sees it.

    Attributes
    ----------
    queue
        The queue that was solved.
    method
        The method's spelled-out name; ``"auto"`` where none was asked for.
    truncation
        The orbit level Q at which the chain was closed; None where the method has none. Where a
        series stood for the orbit, it is a level that the orbit hardly ever passes.
    error_estimate
        Relative error of the worst measure; None where the method has no estimate.
    measures
        Every measure that the method gives, by name. Each is an attribute too, and so is the mean
        of each coordinate of the state, such as ``mean_busy``.
    tail
        Under NR, HM1, HM2, FM and Mar, the frozen tail's ``ratio`` η and its ``customers`` M.
        Otherwise None.
    """

    queue: Any
    method: str
    truncation: Truncation | None
    error_estimate: float | None
    measures: Mapping[str, float]
    _distribution: Callable[[], Array] | None = None
    _mean: Callable[..., float] | None = None
    _modes: Callable[[], list[Mode]] | None = None
    tail: FrozenTail | None = None

    timed_measures: ClassVar[tuple[str, ...]] = ()
    """The measures that are methods, because they depend on a time that the caller gives."""

    mean_busy_servers: ClassVar = Measure("Mean number of busy servers.")

    @property
    def load(self) -> float:
        """The queue's offered load per server; NaN for a bare chain."""
        return float(getattr(getattr(self.queue, "model", None) or self.queue, "load", math.nan))

    def distribution(self) -> Array:
        """Steady-state probabilities, indexed ``[busy servers, customers in orbit]``.

        Computed on each call. A model with two orbits has a third axis. Where a method keeps
        an infinite tail, the array goes on past the truncation until the rest is below 1e-16.
        """
        if self._distribution is None:
            raise NotCoveredError(
                f"Method {self.method!r} gives no distribution. Call solve() without a method."
            )
        return self._distribution()

    def mean(self, function: StateFunction) -> float:
        """The long-run mean of a function of the state; of a condition, its probability.

        The function gets an array for each coordinate that it names. The result meets the
        solution's tolerance: if it depends on rare states, more of them are solved for. Under a
        named method it is the mean over that method's distribution, and only as accurate.
        """
        assert self._mean is not None
        return self._mean(partial(self.queue.chain().values, function))

    def flow(self, name: str) -> float:
        """How often the moves with this name happen in the long run, per unit of time."""
        assert self._mean is not None
        return self._mean(partial(self.queue.chain().rates, name))

    def to_series(self) -> "pd.Series[float]":
        """The measures as a pandas Series named after the method."""
        import pandas as pd

        return pd.Series(dict(self.measures), name=self.method, dtype=float)

    def _rows(self) -> list[tuple[str, str]]:
        estimate = "none" if self.error_estimate is None else f"{self.error_estimate:.1e}"
        return [
            *([] if math.isnan(self.load) else [("load", f"{self.load:.6g}")]),
            *((name, f"{value:.6g}") for name, value in self.measures.items()),
            ("method", self.method),
            ("truncation", "none" if self.truncation is None else str(self.truncation)),
            *([("tail", "η = {:.6g}, M = {:.6g}".format(*self.tail))] if self.tail else []),
            ("error_estimate", estimate),
        ]

    def __repr__(self) -> str:
        rows = self._rows()
        width = max(len(name) for name, _ in rows)
        lines = (f"  {name:<{width}}  {text}" for name, text in rows)
        return "\n".join([f"Solution of {type(self.queue).__name__}", *lines])

    def _repr_html_(self) -> str:
        rows = "".join(
            f'<tr><th scope="row" style="text-align:left">{name}</th><td>{escape(text)}</td></tr>'
            for name, text in self._rows()
        )
        return f"<table><caption>Solution of {type(self.queue).__name__}</caption>{rows}</table>"

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or "measures" not in vars(self):  # as while unpickling
            raise AttributeError(name)
        if name in self.measures:
            return self.measures[name]
        return self.mean(self.queue.chain().measure(name, self.measures))


class OneOrbitSolution(Solution):
    """The solution of a queue with one orbit. The three service probabilities share out customers.

    Under Wilkinson's method they sum to a little under 1: customers turned away from a full
    orbit are an artefact of the truncation, and count in none of them.
    """

    blocking_probability = Measure("Share of time in which all servers are busy.")
    mean_orbit = Measure("Mean number of customers in the orbit.")
    immediate_service_probability = Measure("Share of customers served at the first attempt.")
    delayed_service_probability = Measure("Share of customers served at a retry.")
    non_service_probability = Measure("Share of customers who balk or abandon.")
    mean_orbit_time = Measure("Mean time in orbit over all customers, those never blocked too.")


class BatchSolution(OneOrbitSolution):
    """The solution of a :class:`BatchQueue`. Shares are of customers, not of batches.

    `blocking_probability` is a share of time. A large batch overflows even when some servers are
    free, so the share of customers refused at first is the larger `delayed_service_probability`.
    """

    decay_rate = Measure("Ratio between the probabilities of successive orbit sizes, x0.")


class TwoOrbitSolution(Solution):
    """The solution of a :class:`TwoOrbitQueue`."""

    new_blocking_probability = Measure("Share of new calls refused at their first attempt.")
    handover_blocking_probability = Measure("Share of handovers refused at their first attempt.")
    mean_redial_orbit = Measure("Mean number of new calls waiting to redial.")
    mean_retrial_orbit = Measure("Mean number of handovers waiting to retry.")
    new_non_service_probability = Measure("Share of new calls that are never served.")
    handover_non_service_probability = Measure("Share of handovers that are never served.")


class ChainSolution(Solution):
    """The solution of a :class:`Chain`, or of a model of your own.

    Each coordinate's mean is an attribute, such as ``mean_orbit``, and so is each measure of the
    model that the chain came from. `truncation` holds each coordinate's highest value among the
    states that were solved, and ``distribution()`` has an axis for each coordinate.
    `error_estimate` covers the total probability, the measures and the flows.
    """

    @cached_property
    def modes(self) -> list[Mode]:
        """The separate regions of likely states, heaviest first; empty unless there are several.

        Each has its likeliest `state` and its `probability`. A mean may describe none of them.
        """
        found = self._modes() if self._modes else []
        return found if len(found) > 1 else []

    def _rows(self) -> list[tuple[str, str]]:
        rows = super()._rows()
        for number, (state, probability) in enumerate(self.modes[:5], 1):
            place = ", ".join(f"{name}={value}" for name, value in state.items())
            share = f"{probability:.3g}" if probability < 0.999 else f"{probability:.9g}"
            rows.append(
                (f"mode {number} of {len(self.modes)}", f"probability {share}, around {place}")
            )
        return rows


def measure_names(solution: type[Solution]) -> tuple[str, ...]:
    """The measures that a class of solution declares, those of its base classes first."""
    members = (item for base in reversed(solution.__mro__) for item in vars(base).items())
    return tuple(name for name, member in members if isinstance(member, Measure))
