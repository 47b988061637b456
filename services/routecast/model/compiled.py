"""How inner loops are compiled: on first use, and cached on disk where that is possible.

Compiled code holds the constants and helpers that it uses, but Numba judges its cache by a
function's own file alone. So the cache is also named after the source of this whole package
and of `readings`, and a kernel may use anything from those.
"""

import hashlib
import logging
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from routecast import readings
from routecast.model import days, environment, like_days

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])
# Counting references to arrays would take much of the time, to run and to compile.
_UNCOUNTED: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_SOURCES = [*sorted(Path(__file__).parent.rglob("*.py")), Path(readings.__file__)]
_SOURCE_KEY = hashlib.sha256(b"".join(file.read_bytes() for file in _SOURCES)).hexdigest()[:12]


def kernel(function: Function, **options: Any) -> Function:
    """For a function that Python calls. It can make no array, so it fills those that it is given.

    Without fast-math, unless asked for: that lets the processor's model reorder sums.
    """
    function.__qualname__ += f"_{_SOURCE_KEY}"  # which Numba names the cache's files after
    options = _UNCOUNTED | options
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder for the cache is writable
        return cast(Function, numba.njit(**options)(function))


allocating_kernel = partial(kernel, _nrt=True)


def helper(function: Function, **options: Any) -> Function:
    """For a function that kernels call. It can make no array, and Python runs it uncompiled.

    Take a table's rows by index: a loop over those that iteration gives is not vectorised.
    """
    register: Any = register_jitable
    return cast(Function, register(**_UNCOUNTED, **options)(function))


def inlined(function: Function) -> Function:
    """For a helper that does less work than passing its arguments is."""
    return helper(function, forceinline=True)


# These modules are also used where Numba, which is slow to import, is not wanted.
for _plain in (
    readings.shows_standstill, days.weekday_of, environment.discount, environment.discount_ahead,
    like_days.weight_of, like_days.rank, like_days.quantile, like_days.between, like_days.logit,
):  # fmt: skip
    helper(_plain)


@helper
def clip(value: float, lowest: float, highest: float) -> float:
    return lowest if value < lowest else highest if value > highest else value


class _CompileNotice(event.Listener):
    """Numba tells its listeners only of what it did not find in the cache."""

    said = False

    def on_start(self, compiling: Any) -> None:
        if not self.said and compiling.data["dispatcher"].__qualname__.endswith(_SOURCE_KEY):
            self.said = True
            log.warning("Compiling routecast's inner loops. Only the first run waits for this.")

    def on_end(self, compiling: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
