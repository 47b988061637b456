"""How inner loops are compiled: on first use, and cached on disk where that is possible.

Numba judges its cache by a function's own file, so a kernel calls nothing from another.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])
_njit: Any = partial(numba.njit, error_model="numpy", no_cfunc_wrapper=True)


def kernel(function: Function, **options: Any) -> Function:
    """Without fast-math, unless asked for: it lets the processor's model reorder sums."""
    try:
        return cast(Function, _njit(cache=True, **options)(function))
    except RuntimeError:  # no folder for the cache is writable
        return cast(Function, _njit(**options)(function))


def helper(function: Function) -> Function:
    """For a function that only kernels call; with no wrapper for Python it compiles sooner."""
    return cast(Function, _njit(no_cpython_wrapper=True)(function))
