"""Eliminate the equations of the `polynomials` one number of busy servers at a time, upwards.

With c(k) the coefficients at k, and those below k eliminated, the equations at k read

    (passed + lost) c(k) = (k + 1) c(k + 1).

What is `lost` on the way up is kept apart from what is `passed` on, so that the small is never the
difference of the large. The sums that the measures need are carried up too, each as a row that
multiplies c(k). So nothing is stored, and there is no way back down.

Every matrix here is transposed: its first index is the coefficient.
"""

from retrialkit.core.arrays import Array, Ints
from retrialkit.core.compiling import inner_kernel, lean_kernel

TOTAL, BUSY = 0, 1
"""The first two sums: of the probabilities, and of k times them."""

_PANEL = 4  # how many rows are eliminated together


@inner_kernel
def _reduce(work: Array, size: int, width: int) -> None:
    """Gauss-Jordan: with [A | B] in ``work[:size, :width]``, put A⁻¹B in the place of B.

    There is no pivoting. A coefficient can be 1e-100 of another, as an orbit's is where the orbit
    is nearly always empty, and an exchange of rows would add the larger one's rounding to it.
    """
    for first in range(0, size, _PANEL):
        last = min(first + _PANEL, size)

        # Among themselves, the panel's rows become those of the identity.
        for p in range(first, last):
            pivot_row, inverse = work[p, p + 1 : width], 1 / work[p, p]
            for j in range(len(pivot_row)):
                pivot_row[j] *= inverse
            for i in range(first if last - first == _PANEL else 0, last):
                if i != p:
                    row, factor = work[i, p + 1 : width], work[i, p]
                    for j in range(len(row)):
                        row[j] -= factor * pivot_row[j]
        if last - first < _PANEL:
            return

        # Every other row loses its multiples of all four at once, which saves trips to memory.
        a, b = work[first, last:width], work[first + 1, last:width]
        c, d = work[first + 2, last:width], work[first + 3, last:width]
        for i in range(size):
            if not first <= i < last:
                row = work[i, last:width]
                of_a, of_b = work[i, first], work[i, first + 1]
                of_c, of_d = work[i, first + 2], work[i, first + 3]
                for j in range(len(row)):
                    row[j] = row[j] - of_a * a[j] - of_b * b[j] - of_c * c[j] - of_d * d[j]


@lean_kernel
def climb(
    start: int, counts: Ints, passed: Array, changed: Array, revenues: Array,
    lost: Array, sums: Array, scale: float, work: Array,
) -> float:  # fmt: skip
    """Go up from k = `start`, with ``counts[k - start]`` coefficients at k, to the last count.

    At each k but the last, the orbits have `changed` so, and the `sums` gain `revenues`. `lost` and
    `sums` are updated. The sums are kept in range by a `scale`, whose new value is returned.

    A last count of 0 means that nothing lies above. The first equation then only says that
    probability is conserved, so it gives way to c₀ = 1, and the first row of `sums` is the answer.
    """
    extra = sums.shape[1]
    for step in range(len(counts) - 1):
        k, size, following = start + step, counts[step], counts[step + 1]

        # Lay out [passed + lost | sums | lost]. A term that begins at k + 1 only receives.
        for i in range(size):
            row, right = work[i], work[i, size + extra :]
            for j in range(size):
                right[j] = lost[i, j] - changed[i, j]
                row[j] = passed[i, j] + right[j]
            for j in range(size, following):
                right[j] = -passed[i, j]
            for j in range(extra):
                row[size + j] = sums[i, j] + scale * revenues[i, j] * (k if j == BUSY else 1)
            if not following:
                row[0] = i == 0

        _reduce(work, size, size + extra + following)

        # Express both in c(k + 1). The terms that k lacks do not come back from it.
        shrink = 1e-100 if abs(work[0, size + TOTAL]) > 1e100 else 1.0
        scale *= shrink
        for i in range(size):
            for j in range(extra):
                sums[i, j] = (k + 1) * shrink * work[i, size + j]
            for j in range(following):
                lost[i, j] = (k + 1) * work[i, size + extra + j]
        for i in range(size, following):
            lost[i, i] = k + 1
    return scale
