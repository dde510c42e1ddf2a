"""The toolkit of the book's notebooks: figures, tables and numbers for the prose.

It needs the ``book`` extra. ``book/contributing.md`` shows it in use.
"""

from retrialkit.book.presentation.diagrams import Move, retrial_moves, transition_diagram
from retrialkit.book.presentation.figures import plot_methods, show_figure, use_style
from retrialkit.book.presentation.palette import method_label, method_style
from retrialkit.book.presentation.tables import show_table
from retrialkit.book.presentation.text import format_number, glue

__all__ = [
    "Move",
    "format_number",
    "glue",
    "method_label",
    "method_style",
    "plot_methods",
    "retrial_moves",
    "show_figure",
    "show_table",
    "transition_diagram",
    "use_style",
]
