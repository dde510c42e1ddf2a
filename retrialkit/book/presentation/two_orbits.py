"""Drawings of the two-orbit queue: the system, its chain, and the moves out of one state."""

from collections.abc import Iterator
from functools import partial

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from retrialkit.book.presentation.diagrams import Move, transition_diagram
from retrialkit.book.presentation.palette import BLACK, BLUE, VERMILION

Point = tuple[float, float]

_BOX = {"boxstyle": "round,pad=0.5", "facecolor": "#f2f2f2", "edgecolor": "#444444"}


def _arrow(ax: Axes, start: Point, end: Point, colour: str = BLACK) -> None:
    ax.annotate("", end, start, arrowprops={"arrowstyle": "-|>", "color": colour})


def system_diagram() -> Axes:
    """Draw the two streams, their orbits and the servers."""
    _, ax = plt.subplots(figsize=(7.5, 4))
    write = partial(ax.text, ha="center", va="center")
    for side, colour, s, name, orbit, test in (
        (1, BLUE, "n", "new calls", "redial orbit, $m$", "below $t$?"),
        (-1, VERMILION, "h", "handovers", "retrial orbit, $o$", "below $C$?"),
    ):
        low, high = 0.5 * side, 2.2 * side
        write(4, low, test, bbox=_BOX)
        write(4, high, orbit, bbox=_BOX)
        _arrow(ax, (0.6, low), (3.3, low), colour)
        write(1.7, low + 0.22, rf"{name}, $\lambda_{s}$", color=colour)
        _arrow(ax, (4.7, low), (6.9, 0.2 * side), colour)
        write(5.8, low + 0.1 * side, "yes", color=colour)
        _arrow(ax, (4.3, low + 0.3 * side), (4.3, high - 0.3 * side), colour)
        _arrow(ax, (3.7, high - 0.3 * side), (3.7, low + 0.3 * side), colour)
        write(4.55, 1.0 * side, "no", color=colour)
        write(3.3, 1.4 * side, rf"${'m' if side > 0 else 'o'}\theta_{s}$", color=colour)
        _arrow(ax, (4.3, 1.4 * side), (5.8, 1.4 * side), colour)
        leaves = f"leaves with probability $b_{s}$ after\nthe first attempt, $P_{s}$ after others"
        ax.text(5.9, 1.4 * side, leaves, va="center", color=colour)
    write(7.85, 0, "$C$ servers,\n$k$ of them busy", bbox=_BOX)
    _arrow(ax, (8.8, 0), (9.7, 0))
    write(9.25, 0.22, r"$k\mu$")
    ax.set(xlim=(0.4, 9.8), ylim=(-2.6, 2.6))
    ax.set_axis_off()
    return ax


def _moves(busy: int, level: int, servers: int, *, redials: bool) -> Iterator[Move]:
    """The moves in one plane of the chain, for a threshold between `servers` - 2 and - 1."""
    s, count, edge = "n" if redials else "h", str(level) if level > 1 else "", servers - 2
    if busy < servers:
        rate = [r"\lambda", r"\lambda_h + f\lambda_n", r"\lambda_h"][max(busy - edge + 1, 0)]
        yield Move(busy + 1, level, f"${rate}$", "arrival")
    if busy:
        yield Move(busy - 1, level, rf"${busy if busy > 1 else ''}\mu$", "end of service")
    part, last = redials and busy == edge, edge if redials else servers - 1
    if busy <= last:
        yield Move(busy + 1, level - 1, rf"${count}{'f' * part}\theta_{s}$", "success")
    if part or busy > last:
        refused = r"\bar f " * part
        yield Move(busy, level + 1, rf"${refused}\lambda_{s}'$", "arrival")
        yield Move(busy, level - 1, rf"${count}{refused}\theta_{s} P_{s}$", "abandonment")


def chain_diagram() -> Figure:
    """Draw the planes o = 0 and m = 0 of the chain with three servers and t = 1 + f."""
    figure, panels = plt.subplots(2, 1, figsize=(7, 6.6))
    for ax, redials in zip(panels, (True, False), strict=True):
        transition_diagram(partial(_moves, redials=redials), servers=3, levels=2, ax=ax)
        ax.set_ylabel("Redial orbit $m$" if redials else "Retrial orbit $o$")
    panels[0].set_xlabel("")
    for legend in filter(None, [panels[1].get_legend()]):
        legend.remove()
    return figure


_TARGETS = {
    "$k+1$": (1, 0),
    "$k-1$": (-1, 0),
    "$k+1$, $m-1$": (0.8, 1),
    "$k+1$, $o-1$": (0.8, -1),
    "$m+1$": (0, 1),
    "$m-1$": (-0.8, 1),
    "$o+1$": (0, -1),
    "$o-1$": (-0.8, -1),
}
_RATES = {  # to each target in turn; empty where there is no such move
    "$k < L$": r"\lambda | k\mu | m\theta_n | o\theta_h | | | | ",
    "$k = L$": r"\lambda_h + f\lambda_n | L\mu | fm\theta_n | o\theta_h | \bar f\lambda_n' "
    r"| \bar fm\theta_n P_n | | ",
    "$L < k < C$": r"\lambda_h | k\mu | | o\theta_h | \lambda_n' | m\theta_n P_n | | ",
    "$k = C$": r" | C\mu | | | \lambda_n' | m\theta_n P_n | \lambda_h' | o\theta_h P_h",
}


def state_diagrams() -> Figure:
    """Draw the moves out of a state of each of the four kinds."""
    figure, panels = plt.subplots(2, 2, figsize=(7.5, 5))
    for ax, (kind, rates) in zip(panels.flat, _RATES.items(), strict=True):
        write = partial(ax.text, ha="center", va="center")
        for (target, (x, y)), rate in zip(_TARGETS.items(), rates.split("|"), strict=True):
            if rate.strip():
                colour = BLUE if y > 0 else VERMILION if y < 0 else BLACK
                _arrow(ax, (0, 0), (0.85 * x, 0.85 * y), colour)
                write(x * (1 if y else 1.05), y, target, fontsize=9)
                backing = {"facecolor": "white", "edgecolor": "none", "pad": 1}
                place = (0.52 * x, 0.52 * y if y else 0.15)
                write(*place, f"${rate.strip()}$", color=colour, bbox=backing, zorder=4)
        write(0, 0, kind, bbox=_BOX, fontsize=9, zorder=5)
        ax.set(xlim=(-1.35, 1.35), ylim=(-1.25, 1.25))
        ax.set_axis_off()
    return figure
