"""Tables of records that compiled code reaches through one record, the world, which holds their addresses.

Numba passes a record as one pointer, but an array as seven words and a reference count. With a dozen arrays
in every call, the loop would have to be a single function to be fast.
"""

from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, TypeVar, cast, get_type_hints

import numba
import numpy as np
from numba.extending import intrinsic

Row = TypeVar("Row")
Function = TypeVar("Function", bound=Callable[..., Any])

#: Half the room of an `int`, for records of which there may be millions.
Index = Annotated[int, "short"]

_FORMATS: dict[object, str] = {float: "f8", int: "i8", Index: "i4", bool: "?"}


@cache
def layout(record: type) -> np.dtype[np.void]:
    fields = get_type_hints(record, include_extras=True)
    return np.dtype([(name, _FORMATS[kind]) for name, kind in fields.items()], align=True)


def _part(function: Function, *, inline: bool) -> Function:
    # Without wrappers for Python and reference counts, it compiles in a fraction of the time.
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(error_model="numpy", forceinline=inline, **options)(function))


def routine(function: Function) -> Function:
    """A part of the loop, which only compiled code can call."""
    return _part(function, inline=False)


def snippet(function: Function) -> Function:
    """A routine so short that it is copied into its callers."""
    return _part(function, inline=True)


def rows(record: type[Row], table: str) -> Callable[[Any, int], Row]:
    """The compiled function from the world and an index to that row. `table` is the address's field."""
    row, size = numba.from_dtype(layout(cast(type, record))), layout(cast(type, record)).itemsize

    def typed(_: Any, world: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            word = context.get_value_type(numba.int64)
            field = builder.gep(arguments[0], [word(0), word(world.offset(table))])
            start = builder.load(builder.bitcast(field, word.as_pointer()))
            offset = builder.mul(arguments[1], word(size))
            return builder.inttoptr(builder.add(start, offset), context.get_value_type(row))

        return row(world, numba.int64), generate

    return cast(Callable[[Any, int], Row], intrinsic(typed))
