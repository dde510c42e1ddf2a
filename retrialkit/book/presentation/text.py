"""Numbers and text on their way into a page."""

import html
import math
import re
from numbers import Integral, Real

from IPython.display import display

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_MATH = re.compile(r"\$(?=\S)([^$]*[^$\s])\$(?!\d)")  # leaves "$5 to $6" alone
_GLUE_PREFIX = "application/papermill.record/"  # MyST-NB reads this; no front end draws it


def format_number(value: object, style: int | str = 4) -> str:
    """Write a value for a reader.

    Parameters
    ----------
    value
        Whole numbers are written in full, truth values as yes or no, ``None`` and NaN as a
        dash, and anything that is no number as its ``str``.
    style
        Significant digits, or a format specification such as ``".1%"``. Exponents are written
        as powers of ten.

    Examples
    --------
    >>> format_number(0.000012345, 2), format_number(0.256, ".0%"), format_number(12000)
    ('1.2×10⁻⁵', '26%', '12,000')
    """
    if value is None:
        return "–"
    if isinstance(value, bool) or getattr(value, "dtype", None) == "bool":
        return "yes" if value else "no"
    if not isinstance(value, Real):
        return str(value)
    number = float(value)
    if not math.isfinite(number):
        return "–" if math.isnan(number) else "∞" if number > 0 else "−∞"
    if isinstance(style, str):
        text = format(value, style)
    elif isinstance(value, Integral) or number == 0 or 10 ** (style - 1) <= abs(number) < 1e7:
        text = f"{round(number):,}"
    elif 1e-3 <= abs(number) < 1e7:
        rounded = float(f"{number:.{style}g}")
        text = f"{rounded:,.{max(0, style - 1 - math.floor(math.log10(abs(rounded))))}f}"
    else:
        text = f"{number:.{style - 1}e}"
    mantissa, _, exponent = text.partition("e")
    if exponent:
        power = "10" + str(int(exponent)).translate(_SUPERSCRIPTS)
        text = power if mantissa == "1" else f"{mantissa}×{power}"
    return text.replace("-", "−")


def glue(key: str, value: object, style: int | str = 3) -> None:
    """Keep a computed value for the prose, which pastes it with ``{glue:text}`key```.

    Parameters
    ----------
    key
        Unique in the book: start it with the chapter's prefix, as in ``"gt_blocking"``.
    value, style
        As for `format_number`.
    """
    display(  # quoted, because MyST-NB evaluates the text: 1,800 would become a tuple
        {_GLUE_PREFIX + "text/plain": repr(format_number(value, style))},
        raw=True,
        metadata={"scrapbook": {"name": key, "mime_prefix": _GLUE_PREFIX}},
    )


def to_html(text: str) -> str:
    """Escape `text`, and mark what stands between dollar signs as mathematics."""
    return _MATH.sub(r'<span class="math">\\(\1\\)</span>', html.escape(text))
