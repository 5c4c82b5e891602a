"""Turns the kernel into machine code: what ``lanes`` names, in LLVM's instructions, and numba for the rest.

Nothing in this file knows of the filter. It is the only one that imports numba.
"""

import operator
import pickle
import re
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import (
    NativeValue,
    lower_builtin,
    lower_cast,
    models,
    register_jitable,
    register_model,
    typeof_impl,
    unbox,
)

from mciwm.kernel import lanes
from mciwm.kernel.lanes import LANES, Memory

_OPTIONS = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_BITS = ir.VectorType(ir.IntType(64), LANES)
_INTEGERS = ir.VectorType(ir.IntType(32), LANES)
_INDEX = ir.IntType(32)


class LanesType(types.Type):
    held_as = _VECTOR


class MaskType(types.Type):
    held_as = ir.VectorType(ir.IntType(1), LANES)


class PointerType(types.CPointer):
    """Our own, so that what we teach numba about pointers reaches nobody else's."""


@register_model(LanesType)
@register_model(MaskType)
class VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType | MaskType) -> None:
        super().__init__(manager, kind, kind.held_as)


register_model(PointerType)(models.PointerModel)
_lanes, _mask = LanesType("Lanes"), MaskType("Mask")
_rows, _floats = PointerType(_lanes), PointerType(types.float64)


@typeof_impl.register(Memory)
def _typeof_memory(memory: Memory, _: Any) -> PointerType:
    return _rows if memory.rows else _floats


@unbox(PointerType)
def _unbox_memory(kind: PointerType, memory: Any, c: Any) -> NativeValue:
    address = c.pyapi.object_getattr_string(memory, "address")
    pointer = c.pyapi.long_as_voidptr(address)
    c.pyapi.decref(address)
    return NativeValue(c.builder.bitcast(pointer, c.context.get_value_type(kind)))


@lower_cast(types.Number, LanesType)
def _broadcast(context: Any, builder: Any, found: types.Type, _: LanesType, number: Any) -> Any:
    value = context.cast(builder, number, found, types.float64)
    first = builder.insert_element(_VECTOR(ir.Undefined), value, _INDEX(0))
    return builder.shuffle_vector(first, first, _INTEGERS(None))


def _define(
    function: Any, takes: tuple[types.Type, ...], gives: types.Type, emit: Callable[..., Any]
) -> None:
    """Teach numba a function, or an operator. ``emit(builder, *values)`` writes its instructions."""
    shared = function.__module__ != lanes.__name__

    def fits(found: types.Type, wanted: types.Type) -> bool:
        plain = types.Number if wanted == _lanes else types.Integer if wanted == types.intp else ()
        return found == wanted or isinstance(found, plain)

    class Template(AbstractTemplate):
        key = function

        def generic(self, found: tuple[types.Type, ...], _: Any) -> Any:
            ours = any(isinstance(kind, LanesType | MaskType | PointerType) for kind in found)
            if (ours or not shared) and len(found) == len(takes) and all(map(fits, found, takes)):
                return gives(*takes)

    infer_global(function, types.Function(Template))
    lower_builtin(function, *takes)(lambda context, builder, signature, values: emit(builder, *values))


def _arithmetic(name: str) -> Callable[..., Any]:
    # "contract" allows fused multiply-add, and nothing else of fast-math.
    return lambda builder, *values: getattr(builder, name)(*values, flags=("contract",))


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(sign, a, b)


def _intrinsic(name: str) -> Callable[..., Any]:
    def emit(builder: Any, value: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64"), [value]
        )

    return emit


def _gather(builder: Any, floats: Any, index: Any) -> Any:
    index, result = builder.fptosi(index, _INTEGERS), _VECTOR(ir.Undefined)
    for lane in map(_INDEX, range(LANES)):
        value = builder.load(builder.gep(floats, [builder.extract_element(index, lane)]))
        result = builder.insert_element(result, value, lane)
    return result


def _pick(builder: Any, rows: Any, row: Any) -> Any:
    index = builder.fadd(builder.fmul(row, _VECTOR([LANES] * LANES)), _VECTOR(list(range(LANES))))
    return _gather(builder, builder.bitcast(rows, ir.DoubleType().as_pointer()), index)


def _prefetch(builder: Any, floats: Any) -> Any:
    address = builder.bitcast(floats, ir.IntType(8).as_pointer())
    kind = ir.FunctionType(ir.VoidType(), [address.type, _INDEX, _INDEX, _INDEX])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [address, _INDEX(0), _INDEX(2), _INDEX(1)])  # to read, into the second cache, data
    return floats


def _exponent(builder: Any, x: Any) -> Any:
    biased = builder.lshr(builder.bitcast(x, _BITS), _BITS([52] * LANES))
    return builder.fsub(builder.sitofp(builder.trunc(biased, _INTEGERS), _VECTOR), _VECTOR([1023] * LANES))


def _two_to(builder: Any, k: Any) -> Any:
    # Adding 2**52 leaves the biased exponent in the lowest bits.
    biased = builder.bitcast(builder.fadd(k, _VECTOR([2.0**52 + 1023] * LANES)), _BITS)
    return builder.bitcast(builder.shl(biased, _BITS([52] * LANES)), _VECTOR)


_one, _two = (_lanes,), (_lanes, _lanes)
for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _two, _lanes, _arithmetic(_instruction))
    _define(getattr(operator, f"i{_name}"), _two, _lanes, _arithmetic(_instruction))
for _name, _sign in {"lt": "<", "le": "<=", "eq": "==", "ge": ">=", "gt": ">"}.items():
    _define(getattr(operator, _name), _two, _mask, _comparison(_sign))
for _pointer in (_rows, _floats):
    _define(operator.add, (_pointer, types.intp), _pointer, lambda b, pointer, i: b.gep(pointer, [i]))
_define(operator.neg, _one, _lanes, _arithmetic("fneg"))
_define(operator.and_, (_mask, _mask), _mask, lambda b, x, y: b.and_(x, y))
_define(operator.or_, (_mask, _mask), _mask, lambda b, x, y: b.or_(x, y))
_define(abs, _one, _lanes, _intrinsic("fabs"))

_define(lanes.lanes, _one, _lanes, lambda b, x: x)
_define(lanes.where, (_mask, *_two), _lanes, lambda b, mask, x, y: b.select(mask, x, y))
_define(lanes.maximum, _two, _lanes, lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
_define(lanes.minimum, _two, _lanes, lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))
_define(lanes.sqrt, _one, _lanes, _intrinsic("sqrt"))
_define(lanes.floor, _one, _lanes, _intrinsic("floor"))
_define(lanes.exponent, _one, _lanes, _exponent)
_define(lanes.two_to, _one, _lanes, _two_to)
_define(
    lanes.some,
    (_mask,),
    types.boolean,
    lambda b, mask: b.icmp_unsigned("!=", b.bitcast(mask, ir.IntType(LANES)), ir.IntType(LANES)(0)),
)
_define(lanes.pick, (_rows, _lanes), _lanes, _pick)
_define(lanes.gather, (_floats, _lanes), _lanes, _gather)
_define(lanes.load, (_floats,), _lanes, lambda b, x: b.load(b.bitcast(x, _VECTOR.as_pointer()), align=8))
_define(lanes.as_floats, (_rows,), _floats, lambda b, x: b.bitcast(x, ir.DoubleType().as_pointer()))
_define(lanes.prefetch, (_floats,), _floats, _prefetch)


def _compiled(function: Callable[..., None], arguments: tuple, **options: bool) -> Any:
    while lanes.INNER:
        register_jitable(**_OPTIONS)(lanes.INNER.pop())
    return numba.njit([tuple(map(numba.typeof, arguments))], **_OPTIONS | options)(function)


def dispatcher(
    function: Callable[..., None], arguments: tuple, home: Path | None, announce: Callable[[], None]
) -> Any:
    """``function`` as numba ordinarily loads it, with its cache in ``home``."""
    if numba.config.DISABLE_JIT:
        raise TypeError("NUMBA_DISABLE_JIT is set")
    if not (home and any(home.rglob("*.nbc"))):
        announce()
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(home or "")
    options = {"nogil": True, "no_cpython_wrapper": False}
    try:
        return _compiled(function, arguments, cache=bool(home), **options)
    except (OSError, EOFError, pickle.UnpicklingError):  # of the cache, which is then made anew
        if home:
            shutil.rmtree(home, ignore_errors=True)
        return _compiled(function, arguments, **options)
    finally:
        numba.config.CACHE_DIR = before


def machine_code(function: Callable[..., None], arguments: tuple) -> tuple[str, bytes]:
    """An object file with ``function`` for the types of these arguments, and its name in there."""
    (result,) = _compiled(function, arguments).overloads.values()
    # It will run without numba, and LLVM ends the process if it misses a function.
    if needed := re.search(r"^declare .*?@(?!llvm\.)([^(]+)", result.library.get_llvm_str(), re.MULTILINE):
        raise TypeError(f"the kernel calls {needed[1]}")
    return result.fndesc.llvm_func_name, result.library.serialize_using_object_code()[2][0]
