"""The arrows of the finite-source chain, for `transition_diagram`."""

from collections.abc import Callable, Iterator

from retrialkit.book.presentation.diagrams import Move, retrial_moves

Moves = Callable[[int, int, int], Iterator[Move]]


def exact_moves(sources: int) -> Moves:
    """The exact chain with this many sources."""

    def moves(busy: int, level: int, servers: int) -> Iterator[Move]:
        idle = sources - busy - level
        for move in retrial_moves(busy, level, servers):
            if move.kind != "arrival":
                yield move
            elif idle > 0:
                yield move._replace(rate=rf"${idle if idle > 1 else ''}\lambda$")

    return moves


def lumped_moves(truncation: int) -> Moves:
    """FM's chain, in which level `truncation` stands for all from there up."""

    def moves(busy: int, level: int, servers: int) -> Iterator[Move]:
        rates = {"arrival": rf"$\lambda_{{{busy},{level}}}$"}
        if level == truncation:
            rates = {
                "arrival": rf"$\lambda_{{{busy},M}} + \beta$",
                "successful retry": r"$\alpha$",
                "abandonment": r"$\alpha P$",
            }
        for move in retrial_moves(busy, level, servers):
            yield move._replace(rate=rates.get(move.kind, move.rate))

    return moves
