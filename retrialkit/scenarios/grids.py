"""A file's cells before they mean anything, and how many of them are accepted."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from retrialkit.errors import SizeLimitError
from retrialkit.scenarios.columns import known_name

Line = tuple[int, list[Any]]
"""A line's number in the file, and its cells."""


class Formatted(NamedTuple):
    """A workbook's cell whose format changes its meaning. `shown` is None if that is unclear."""

    stored: Any
    shown: str | None


MAX_BYTES = 100 * 10**6
MAX_UNPACKED_BYTES = 250 * 10**6
MAX_ROWS = 250_000
MAX_CELLS = 10**7

HEADER_LINES = 50
"""The header is among this many lines from the top, empty ones aside."""


def require_at_most(size: int, limit: int, what: str) -> None:
    """Refuse a file with more than `limit` of `what`."""
    if size > limit:
        raise SizeLimitError(
            f"The file is past the limit of {limit:,} {what}. Split it, or use rk.sweep in Python."
        )


def is_blank(cell: Any) -> bool:
    """Whether a cell shows nothing."""
    return cell is None or (isinstance(cell, str) and not cell.strip())


def filled(lines: Iterable[Line]) -> list[Line]:
    """The lines that hold something."""
    kept, cells = [], 0
    for line in lines:
        cells += len(line[1])
        require_at_most(cells, MAX_CELLS, "cells")
        if not all(map(is_blank, line[1])):
            kept.append(line)
            require_at_most(len(kept) - HEADER_LINES, MAX_ROWS, "rows")
    return kept


def find_header(lines: Sequence[Line]) -> tuple[int, int]:
    """The most parameters that one of the top lines names, and that line's position."""
    counts = [len(set(map(known_name, cells)) - {None}) for _, cells in lines[:HEADER_LINES]]
    return (max(counts), counts.index(max(counts))) if counts else (0, 0)
