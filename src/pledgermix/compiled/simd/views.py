"""Views of raw memory in compiled code. They cost nothing, and keep nothing alive."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def is_contiguous_doubles(array: Any) -> bool:
    """Whether a Numba type is that of a C-contiguous array of float64."""
    return isinstance(array, types.Array) and array.layout == "C" and array.dtype == types.float64


def _kinds(dtype: Any, shape: Any) -> tuple[Any, Any]:
    """The types of a view and of its shape, which is a tuple or a length."""
    if isinstance(shape, types.Integer):
        return types.Array(dtype, 1, "C"), types.intp
    return types.Array(dtype, len(shape), "C"), types.UniTuple(types.intp, len(shape))


def _view(context: Any, builder: Any, kind: Any, data: Any, shape: Any) -> Any:
    sizes = cgutils.unpack_tuple(builder, shape) if hasattr(shape.type, "count") else [shape]
    strides = [
        context.get_constant(types.intp, context.get_abi_sizeof(context.get_data_type(kind.dtype)))
    ]
    for size in sizes[:0:-1]:
        strides.insert(0, builder.mul(size, strides[0]))
    view = context.make_array(kind)(context, builder)
    context.populate_array(
        view, data=data, shape=sizes, strides=strides, itemsize=strides[-1], meminfo=None
    )
    return view._getvalue()


def element_address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """The pointer for an intrinsic whose first arguments are an array and a flat position."""
    array = context.make_array(signature.args[0])(context, builder, args[0])
    return builder.gep(array.data, [args[1]])


@intrinsic
def span(_: Any, array: Any, position: Any, shape: Any) -> Any:
    """The elements of `array` from a flat position on, with the given shape."""
    kind, shape = _kinds(array.dtype, shape)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = element_address(context, builder, signature, args)
        return _view(context, builder, kind, data, args[2])

    return (kind(array, types.intp, shape), generate) if array.layout == "C" else None


@intrinsic
def array_at(_: Any, address: Any, shape: Any, dtype: Any) -> Any:
    """The array that starts at an address, given as a whole number."""
    kind, shape = _kinds(dtype.dtype, shape)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = builder.inttoptr(args[0], context.get_data_type(kind.dtype).as_pointer())
        return _view(context, builder, kind, data, args[1])

    return kind(types.intp, shape, dtype), generate


@intrinsic
def call_at(_: Any, address: Any, arguments: Any) -> Any:
    """Call the C function at an address with a tuple of arguments, whose types it must have."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(
            context.get_value_type(types.none), [context.get_value_type(t) for t in arguments]
        )
        function = builder.inttoptr(args[0], kind.as_pointer())
        builder.call(function, cgutils.unpack_tuple(builder, args[1]))
        return context.get_dummy_value()

    return types.none(types.intp, arguments), generate
