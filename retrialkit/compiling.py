"""How the package compiles its loops."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function, **options: bool) -> _Function:
    """Compile `function` on its first call, release the GIL in it, and cache it on disk.

    The cache goes beside the source or, where that is read-only, in the user's cache folder.
    The only liberty taken with floating point is the fused multiply-add.
    """
    jit = partial(
        numba.njit,
        function,
        nogil=True,
        error_model="numpy",
        fastmath={"contract"},
        no_cfunc_wrapper=True,
        **options,
    )
    try:
        return cast(_Function, jit(cache=True))
    except RuntimeError:  # nowhere to write, so each process compiles for itself
        return cast(_Function, jit())


def lean_kernel(function: _Function) -> _Function:
    """A kernel that creates no arrays, and so is spared the counting of references to them."""
    return kernel(function, _nrt=False)
