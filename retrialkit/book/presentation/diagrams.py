"""Transition diagrams on a grid of states (k, m)."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, FancyArrowPatch

from retrialkit.book.presentation.palette import CYCLE

_RADIUS = 0.17


class Move(NamedTuple):
    """An arrow to state (`busy`, `level`), labelled `rate`; each `kind` has its own colour."""

    busy: int
    level: int
    rate: str
    kind: str


def _times(count: int, symbol: str) -> str:
    return f"${count if count > 1 else ''}{symbol}$"


def retrial_moves(
    busy: int, level: int, servers: int, *, abandon: bool = True, balk: bool = False
) -> Iterator[Move]:
    """Yield the moves of the one-orbit retrial queue out of state (`busy`, `level`).

    `abandon` and `balk` say whether the probabilities P and b appear.
    """
    if busy < servers:
        yield Move(busy + 1, level, r"$\lambda$", "arrival")
    else:
        yield Move(busy, level + 1, r"$\lambda(1-b)$" if balk else r"$\lambda$", "arrival")
    if busy > 0:
        yield Move(busy - 1, level, _times(busy, r"\mu"), "end of service")
    if level > 0 and busy < servers:
        yield Move(busy + 1, level - 1, _times(level, r"\theta"), "successful retry")
    elif level > 0 and abandon:
        yield Move(busy, level - 1, _times(level, r"\theta P"), "abandonment")


def transition_diagram(
    moves: Callable[[int, int, int], Iterable[Move]] = retrial_moves,
    *,
    servers: int = 3,
    levels: int = 3,
    continues: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw a chain with the busy servers k across and the level m upwards.

    Parameters
    ----------
    moves
        ``moves(k, m, servers)`` gives the arrows out of a state. Those that leave the grid are
        not drawn.
    servers, levels
        The grid is k = 0, ..., `servers` by m = 0, ..., `levels` - 1.
    continues
        Whether dots show that the levels go on.
    ax
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if ax is None:
        _, ax = plt.subplots(figsize=(1.45 * (servers + 1) + 0.6, 1.45 * levels + 0.5))
    states = {
        (k, m): Circle((k, m), _RADIUS, facecolor="#f2f2f2", edgecolor="#444444", zorder=2)
        for m in range(levels)
        for k in range(servers + 1)
    }
    arrows = [
        (state, move) for state in states for move in moves(*state, servers) if move[:2] in states
    ]
    pairs = {(state, move[:2]) for state, move in arrows}
    kinds = dict.fromkeys(move.kind for _, move in arrows)
    colours = {kind: CYCLE[number % len(CYCLE)] for number, kind in enumerate(kinds)}
    for (k, m), circle in states.items():
        ax.add_patch(circle)
        ax.text(k, m, f"{k}, {m}", ha="center", va="center")
        if continues and m == levels - 1:
            ax.text(k, m + 0.38, r"$\vdots$", ha="center", va="center")
    for state, move in arrows:
        # Bend an arrow that has one coming the other way, or that would cross a state.
        skips = np.gcd(move.busy - state[0], move.level - state[1]) > 1
        bend = 0.45 if skips else 0.2 if (move[:2], state) in pairs else 0.0
        _draw_arrow(ax, states[state], states[move[:2]], move.rate, colours[move.kind], bend)
    ax.set(xlim=(-0.35, servers + 0.5), ylim=(-0.35, levels - 0.5), aspect="equal")
    ax.set(xlabel="Busy servers $k$", ylabel="Customers in orbit $m$", xticks=[], yticks=[])
    ax.spines[:].set_visible(False)
    handles = [Line2D([], [], color=colour, label=kind) for kind, colour in colours.items()]
    ax.legend(handles=handles, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, fontsize=9)
    return ax


def _draw_arrow(ax: Axes, start: Circle, end: Circle, rate: str, colour: str, bend: float) -> None:
    (x0, y0), (x1, y1) = start.center, end.center
    ax.add_patch(
        FancyArrowPatch(
            (x0, y0),
            (x1, y1),
            patchA=start,
            patchB=end,
            arrowstyle="-|>",
            connectionstyle=f"arc3,rad={-bend}",
            mutation_scale=11,
            color=colour,
        )
    )
    # The label sits by the arc's midpoint, on the left of the direction of travel.
    left = np.array([y0 - y1, x1 - x0])
    x, y = np.array([x0 + x1, y0 + y1]) / 2 + left * (bend / 2 + 0.03 / np.hypot(*left))
    ha = ("right", "center", "left")[int(np.sign(left[0])) + 1]
    va = ("top", "center", "bottom")[int(np.sign(left[1])) + 1]
    is_long_upright = x0 == x1 and len(rate) > 12  # laid flat, it would reach the next arrow
    ax.text(x, y, rate, color=colour, ha=ha, va=va, rotation=90 if is_long_upright else 0)
