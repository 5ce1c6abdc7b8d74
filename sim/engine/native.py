"""How kernels are compiled and cached, and how they get at their memory.

A kernel takes one pointer to a `Struct`. Compared with passing arrays, that saves reference
counting, index wrap-around and dozens of arguments in each of the thousands of calls of a frame.
"""

import hashlib
import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any, ClassVar, TypeAlias, TypeVar, get_args

import numba
import numba.extending
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)

Function = TypeVar("Function", bound=Callable[..., Any])

# Arrays in Python, bare pointers in a kernel.
Shorts: TypeAlias = Annotated[Any, np.int16]
Keys: TypeAlias = Annotated[Any, np.int32]
Longs: TypeAlias = Annotated[Any, np.int64]
Doubles: TypeAlias = Annotated[Any, np.float64]

_VARIABLE = "variable"
Field = TypeVar("Field")
Variable: TypeAlias = Annotated[Field, _VARIABLE]

# Numba's annotations know neither these options nor the hidden first argument of an intrinsic.
_njit: Any = numba.njit
intrinsic: Any = numba.extending.intrinsic

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_ALIGNMENT = 64


def compiled(function: Function) -> Function:
    """A function for kernels to call."""
    return _njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """Likewise, for one that is too short to be worth a call."""
    return _njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)


def merged(function: Function) -> Function:
    """Likewise, for one high in the call tree: each level there would compile all below again."""
    return _njit(inline="always")(function)


def _constants(module: ModuleType, seen: set[ModuleType]) -> Iterator[object]:
    """The values that numba may freeze into the code of `module`, and into what that calls."""
    seen.add(module)
    for value in vars(module).values():
        home = inspect.getmodule(value)
        followed = "sopfscl." if home is value else f"{__package__}."
        if isinstance(value, int | float | tuple | np.ndarray):
            yield value.tolist() if isinstance(value, np.ndarray) else value
        elif home and home not in seen and home.__name__.startswith(followed):
            yield from _constants(home, seen)


def kernel(function: Function) -> Function:
    """A function for Python to call, compiled on first use and kept on disk."""
    # Numba looks for changes only in the function's own file, so the cache is named after all.
    sources = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))]
    inputs = repr([*sources, *_constants(sys.modules[function.__module__], set())])
    function.__qualname__ += "_" + hashlib.sha256(inputs.encode()).hexdigest()[:12]
    dispatcher = _njit(nogil=True, **_OPTIONS)(function)
    with suppress(RuntimeError):  # With no folder to write to, each process compiles for itself.
        dispatcher.enable_caching()
    return dispatcher


def zeros(count: int, dtype: type) -> np.ndarray:
    """An aligned array with room behind it, so that a vector may overhang its end."""
    size = count * np.dtype(dtype).itemsize
    raw = np.zeros(size + 3 * _ALIGNMENT, dtype=np.uint8)
    skip = -raw.ctypes.data % _ALIGNMENT
    return raw[skip : skip + size].view(dtype)


class Struct:
    """Annotated fields of eight bytes each: numbers, and pointers into arrays.

    Fields start as zero. Setting one from Python writes through to what kernels see, and keeps
    an array alive. A kernel takes the `address`, and gets at the fields through `caster`.
    It can set only the fields marked `Variable`, so the compiler need not read the others again.
    """

    layout: ClassVar[dict[str, types.Type]] = {}
    variables: ClassVar[set[str]] = set()

    def __init_subclass__(cls) -> None:
        fields = inspect.get_annotations(cls)
        marked = {name for name, hint in fields.items() if _VARIABLE in get_args(hint)}
        cls.variables = cls.variables | marked
        cls.layout = cls.layout | {name: _field_type(hint) for name, hint in fields.items()}

    def __init__(self) -> None:
        vars(self)["_memory"] = np.zeros(len(self.layout), dtype=np.int64)

    def __setattr__(self, name: str, value: Any) -> None:
        vars(self)[name] = value
        if name not in self.layout:
            return
        kind, index = self.layout[name], list(self.layout).index(name)
        memory = vars(self)["_memory"]
        if isinstance(kind, types.CPointer):
            if numba.from_dtype(value.dtype) != kind.dtype or not value.flags.c_contiguous:
                raise TypeError(f"{name} must be a contiguous array of {kind.dtype}")
            memory[index] = value.ctypes.data
        else:
            memory.view(np.float64 if kind == types.float64 else np.int64)[index] = value

    @property
    def address(self) -> int:
        return vars(self)["_memory"].ctypes.data


def caster(struct: type[Struct]) -> Any:
    """The compiled function that turns an address into that kind of struct."""
    pointer = _StructPointer(struct)

    @intrinsic
    def cast(typing: Any, address: types.Type) -> Any:
        def emit(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
            return builder.inttoptr(args[0], context.get_value_type(pointer))

        return pointer(types.intp), emit

    return cast


def _field_type(hint: Any) -> types.Type:
    plain = (*get_args(hint), hint)[0]
    if plain in (int, bool, float):
        return types.float64 if plain is float else types.int64
    return types.CPointer(numba.from_dtype(np.dtype(get_args(hint)[1])))


class _StructPointer(types.Type):
    def __init__(self, struct: type[Struct]) -> None:
        self.layout, self.variables = struct.layout, struct.variables
        super().__init__(f"sopfscl.{struct.__name__}")


@register_model(_StructPointer)
class _StructModel(models.PrimitiveModel):
    def __init__(self, manager: Any, struct: _StructPointer) -> None:
        super().__init__(manager, struct, ir.IntType(64).as_pointer())


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = _StructPointer

    generic_resolve: Any = staticmethod(lambda struct, name: struct.layout.get(name))


def _field(context: Any, builder: ir.IRBuilder, struct: Any, base: ir.Value, name: str) -> ir.Value:
    # Loops over live paths mostly run once. Unrolled and vectorised, they are slower to run and
    # far slower to compile, and numba has no switch for that but these attributes.
    builder.function.attributes.add("optsize")
    builder.function.attributes.add("noimplicitfloat")
    slot = builder.gep(base, [ir.IntType(64)(list(struct.layout).index(name))])
    return builder.bitcast(slot, context.get_value_type(struct.layout[name]).as_pointer())


@lower_getattr_generic(_StructPointer)
def _read(context: Any, builder: ir.IRBuilder, struct: Any, base: ir.Value, name: str) -> ir.Value:
    value = builder.load(_field(context, builder, struct, base, name))
    if name not in struct.variables:
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@lower_setattr_generic(_StructPointer)
def _write(context: Any, builder: ir.IRBuilder, signature: Any, args: Any, name: str) -> None:
    struct, given = signature.args
    if name not in struct.variables:
        raise TypeError(f"a kernel cannot set {name}, which is not marked Variable")
    value = context.cast(builder, args[1], given, struct.layout[name])
    builder.store(value, _field(context, builder, struct, args[0], name))
