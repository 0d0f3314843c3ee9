"""Compilation by Numba, at import, so that nothing is left to compile in the middle of a request."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Times are never NaN, and saying so turns min and max into single instructions.
_ORDERED = {"nnan", "nsz"}


def compiled(signature: str, *, reorder_sums: bool = False) -> Callable[[Function], Function]:
    """`reorder_sums` lets sums be vectorised; it must stay off wherever ties between times matter."""
    options = {"error_model": "numpy", "fastmath": _ORDERED | {"reassoc"} if reorder_sums else _ORDERED}

    def compile_now(function: Function) -> Function:
        try:
            return cast(Function, numba.njit(signature, cache=True, **options)(function))
        except (RuntimeError, OSError):  # nowhere to write the cache
            return cast(Function, numba.njit(signature, **options)(function))

    return compile_now


def inlined(function: Function) -> Function:
    """For a helper of compiled loops, which is compiled as part of each."""
    return cast(Function, numba.njit(inline="always")(function))
