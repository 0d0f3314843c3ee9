"""Tables of records that compiled code reaches through one record, the world, which holds their addresses.

Numba passes a record as one pointer, but an array as seven words and a reference count. With a dozen arrays
in every call, the loop would have to be a single function to be fast. A field that is annotated as a list
is such an address: compiled code indexes it like a list, with no check of bounds.
"""

import hashlib
import operator
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from typing import Annotated, Any, TypeVar, cast, get_args, get_origin, get_type_hints

import numba
import numpy as np
from numba.core import compiler, registry
from numba.core.datamodel.models import PointerModel, RecordModel
from numba.core.types.misc import CPointer
from numba.core.types.npytypes import Record
from numba.extending import intrinsic, lower_builtin, register_model, type_callable
from numpy.typing import NDArray

Table = NDArray[Any]
Row = TypeVar("Row")
Function = TypeVar("Function", bound=Callable[..., Any])

#: Half the room of an `int`, for records of which there may be millions.
Index = Annotated[int, "short"]

_FORMATS: dict[object, str] = {float: "f8", int: "i8", Index: "i4", bool: "?"}
_SCALARS = {float: numba.float64, int: numba.int64, bool: numba.boolean, type(None): numba.none}


@cache
def layout(record: type) -> np.dtype[np.void]:
    fields = get_type_hints(record, include_extras=True)
    return np.dtype([(name, _format(kind)) for name, kind in fields.items()], align=True)


def _format(kind: Any) -> Any:
    return "i8" if get_origin(kind) is list else _FORMATS.get(kind) or layout(kind)


@cache
def row_types(record: type) -> dict[str, type]:
    """Of the tables that it holds, by their names."""
    return {name: get_args(kind)[0] for name, kind in get_type_hints(record).items() if get_origin(kind)}


class _Rows(CPointer):  # type: ignore[misc]
    """Unlike a plain pointer, it gives a row by reference."""


class _WithTables(Record):
    """A record whose fields of addresses have the types of pointers to their rows."""

    def __init__(self, record: type) -> None:
        plain = numba.from_dtype(layout(record))
        super().__init__([(name, field._asdict()) for name, field in plain.fields.items()], plain.size, True)
        self._tables = {
            name: (CPointer if row is float else _Rows)(_numba_type(row))
            for name, row in row_types(record).items()
        }

    def typeof(self, key: str) -> Any:
        return self._tables.get(key) or super().typeof(key)


register_model(_Rows)(PointerModel)
register_model(_WithTables)(RecordModel)
lower_builtin(operator.getitem, _Rows, numba.types.Integer)(
    lambda context, builder, signature, arguments: builder.gep(arguments[0], [arguments[1]])
)


@cache
def _numba_type(kind: Any) -> Any:
    return _SCALARS.get(kind) or (_WithTables(kind) if row_types(kind) else numba.from_dtype(layout(kind)))


def _part(function: Function, *, inline: bool) -> Function:
    """Numba would optimise a function anew, with all that it calls, for each caller and each type of
    argument. This compiles it once, as its annotations say, straight into the library of the loop."""
    *parameters, result = map(_numba_type, get_type_hints(function).values())
    signature = result(*parameters)

    @cache
    def compiled_into(library: Any, context: Any) -> Any:
        flags = compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.error_model, flags.forceinline = "numpy", inline
        return compiler.compile_extra(
            context.typing_context, context, function, signature.args, result, flags, {}, library
        ).fndesc

    def call(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        callee = compiled_into(context.active_code_library, registry.cpu_target.target_context)
        return context.call_internal(builder, callee, signature, arguments)

    type_callable(function)(lambda _: wraps(function)(lambda *_: signature))
    lower_builtin(function, *parameters)(call)
    return function


def routine(function: Function) -> Function:
    """A part of the loop, which only compiled code can call."""
    return _part(function, inline=False)


def inlined(function: Function) -> Function:
    """A routine so short that it is copied into its callers."""
    return _part(function, inline=True)


def _typed_pick(_: Any, condition: Any, one: Any, other: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        choice = builder.select(*arguments)
        choice.set_metadata("unpredictable", builder.module.add_metadata([]))
        return choice

    return numba.int64(numba.boolean, numba.int64, numba.int64), generate


#: `one if condition else other`, without a branch.
pick = cast(Callable[[bool, int, int], int], intrinsic(_typed_pick))


def world_table(world: type[Row]) -> tuple[np.dtype[np.void], Callable[[Any], Row]]:
    """The layout in which Python passes the world, and the compiled function from such a row to the world.

    Numba's cache watches only a function's own file and its signature. So a digest of all the kernel's
    sources names a last field.
    """
    folder = Path(__file__).parent
    others = [folder.parent / f"{name}.py" for name in ("program", "quantities", "scenario")]
    digest = hashlib.sha256(b"".join(map(Path.read_bytes, [*sorted(folder.glob("*.py")), *others])))

    def typed(_: Any, row: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))

        return _numba_type(cast(type, world))(row), generate

    fields = [("world", layout(cast(type, world))), (digest.hexdigest()[:16], np.dtype(bool))]
    return np.dtype(fields, align=True), cast(Callable[[Any], Row], intrinsic(typed))
