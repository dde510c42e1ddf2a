"""A paper's claims and figures, each with a measurement from which its verdict follows."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import StrEnum

from .verdicts import ReproductionError


class Outcome(StrEnum):
    """Whether all, some or none of the cases tried bear a claim out."""

    HOLDS = "holds"
    PARTLY = "holds in part"
    FAILS = "does not hold"


@dataclass(frozen=True, kw_only=True)
class Claim:
    """Something that a paper says or shows.

    Attributes
    ----------
    source
        Where the paper does so, such as ``"Figure 2"`` or ``"Section 5"``.
    statement
        The claim, in our words.
    measure
        Returns a sentence on what we measured, and for each case tried whether the claim held.
    expected
        The outcome that the chapter's prose relies on. It has no part in the verdict.
    timed
        The outcome depends on the clock: it is reported, but never tested or checked.
    """

    source: str
    statement: str
    measure: Callable[[], tuple[str, Iterable[bool]]]
    expected: Outcome = Outcome.HOLDS
    timed: bool = False

    def examine(self) -> "Finding":
        """Make the measurement."""
        measured, cases = self.measure()
        held = tuple(bool(case) for case in cases)
        if not held:
            raise ValueError(f"No case was tried for the claim: {self.statement}")
        return Finding(self, measured, held)


@dataclass(frozen=True)
class Finding:
    """A claim, what we measured, and whether it held in each case tried."""

    claim: Claim
    measured: str
    cases: tuple[bool, ...]

    @property
    def verdict(self) -> Outcome:
        """The outcome over all the cases."""
        if all(self.cases):
            return Outcome.HOLDS
        return Outcome.PARTLY if any(self.cases) else Outcome.FAILS

    def check(self) -> None:
        """Raise `ReproductionError` if the verdict is not the one that the chapter relies on."""
        if not self.claim.timed and self.verdict is not self.claim.expected:
            raise ReproductionError(
                f"The chapter says that this claim {self.claim.expected}, but it {self.verdict}: "
                f"{self.claim.statement} {self.measured}"
            )
