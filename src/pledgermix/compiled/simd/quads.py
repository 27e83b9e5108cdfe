"""A quad: four doubles that Numba keeps in one register.

LLVM vectorises long plain loops by itself. Quads are for what it cannot see: the four classes of
one history, and loops whose strides are known only when they run. On a processor with narrower
registers, LLVM splits each operation.

Arrays must be C-contiguous, and a position counts elements from the start, whatever the shape.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from pledgermix._jit import inner
from pledgermix.compiled.simd.views import element_address, is_contiguous_doubles

WIDTH = 4
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_LANES = [ir.IntType(32)(lane) for lane in range(WIDTH)]


class _Quad(types.Type):
    pass


_QUAD = _Quad("quad")
register_model(_Quad)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _define(operation: Callable, instruction: str) -> None:
    type_callable(operation)(lambda _: lambda x, y: _QUAD if x == y == _QUAD else None)
    lower_builtin(operation, _Quad, _Quad)(
        lambda context, builder, signature, args: getattr(builder, instruction)(*args)
    )


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


@intrinsic
def load(_: Any, array: Any, position: Any) -> Any:
    """The four elements from `position` on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = element_address(context, builder, signature, args)
        return builder.load(builder.bitcast(address, _VECTOR.as_pointer()), align=8)

    return (_QUAD(array, types.intp), generate) if is_contiguous_doubles(array) else None


@intrinsic
def store(_: Any, array: Any, position: Any, value: Any) -> Any:
    """The inverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = element_address(context, builder, signature, args)
        builder.store(args[2], builder.bitcast(address, _VECTOR.as_pointer()), align=8)

    signature = types.void(array, types.intp, _QUAD)
    return (signature, generate) if is_contiguous_doubles(array) else None


@intrinsic
def quad(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Four numbers as a quad."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = _VECTOR(None)
        for number, position in zip(args, _LANES, strict=True):
            value = builder.insert_element(value, number, position)
        return value

    return _QUAD(*[types.float64] * WIDTH), generate


@intrinsic
def lanes(_: Any, value: Any) -> Any:
    """A quad as a tuple of four numbers."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cgutils.pack_array(builder, [builder.extract_element(args[0], i) for i in _LANES])

    return types.UniTuple(types.float64, WIDTH)(_QUAD), generate


@intrinsic
def zero_where_equal(_: Any, x: Any, y: Any, value: Any) -> Any:
    """`np.where(x == y, 0, value)`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered("==", *args[:2]), _VECTOR(None), args[2])

    return _QUAD(_QUAD, _QUAD, _QUAD), generate


@intrinsic
def larger(_: Any, x: Any, y: Any) -> Any:
    """`np.where(x > y, x, y)`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *args), *args)

    return _QUAD(_QUAD, _QUAD), generate


@inner(inline=True)
def add_to(array: Any, position: int, value: Any) -> None:
    """Add a quad to the four elements from `position` on."""
    store(array, position, load(array, position) + value)


@inner
def total(x: Any) -> float:
    """The sum of a vector."""
    sums, whole = repeat(0.0), len(x) - len(x) % WIDTH
    for i in range(0, whole, WIDTH):
        sums = sums + load(x, i)
    parts = lanes(sums)
    found = (parts[0] + parts[1]) + (parts[2] + parts[3])
    for i in range(whole, len(x)):
        found += x[i]
    return found


@inner
def repeat(x: float) -> Any:
    """A quad of equal numbers."""
    return quad(x, x, x, x)
