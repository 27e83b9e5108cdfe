"""Run a `Program`: a model's graph and its gradient as instructions over one array of numbers.

This is compiled once for each machine and serves every model and data set.
"""

import functools
import math
from typing import Any

import numba
import numpy as np
from numba import types
from numpy.typing import NDArray

from pledgermix._jit import cache_folder, callback, inner, merged
from pledgermix.compiled.kernel import N_IN, N_OUT, N_WORK
from pledgermix.compiled.simd.elementary import exp_into, log_into, sigmoid_into, softplus_into
from pledgermix.compiled.simd.quads import WIDTH, lanes, load, repeat, store, zero_where_equal
from pledgermix.compiled.simd.special import TWO_OVER_ROOT_PI, digamma, erfcx
from pledgermix.compiled.simd.views import array_at, call_at, span
from pledgermix.sampling.tape import steps as ops

# An instruction is an opcode of `steps`, a length n, the first addresses of out, a, b and c, and
# their strides. MULTIPLY_ADD has n = 1, and these loops serve for longer runs of it:
STRIDED = 29  # any strides
QUADS = 30  # out advances by 1, and each operand by 1 or 0
RUNNING = 31  # each z is the result before it
DOT = 32  # the same, where out stands still and x and y advance by 1 or 0
QUOTIENTS = 28  # a DIV in which all addresses advance by 1
FIELDS = 10

_POINTERS = ("forward", "backward", "constants", "slots", "results", "calls")
_IN_MEMORY = ("value", "totals", "size")
_LENGTHS = (*(f"n_{name}" for name in _POINTERS), "n_totals")
HEADER = np.dtype([(name, np.int64) for name in (*_POINTERS, *_IN_MEMORY, *_LENGTHS)])
# nutpie counts a positive status as a divergence, and stops at a negative one.
OK, NOT_FINITE, NO_MEMORY = 0, 4, -1

_DOUBLES = types.CPointer(types.double)
#: That of nutpie's log-density callback.
SIGNATURE = types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, types.intp)
_U = np.uint64  # unsigned indices spare Numba its test for negative ones
_ALIGNMENT = 8 * WIDTH
allocate = types.ExternalFunction("PyMem_RawMalloc", types.intp(types.intp))
free = types.ExternalFunction("PyMem_RawFree", types.void(types.intp))


@inner(inline=True)
def _product(x: float, y: float, absorbing: float) -> float:
    return x * (0.0 if x == absorbing else y)


@inner(inline=True)
def _four(m: NDArray, first: int, stride: int, i: int) -> Any:
    return load(m, first + i) if stride else repeat(m[_U(first)])


@inner(inline=True)
def _multiply_add(m: NDArray, instruction: NDArray, absorbing: float) -> None:
    op, n, out, a, b, c, out_stride, a_stride, b_stride, c_stride = instruction
    done, total = 0, m[_U(c)]
    if op in (QUADS, DOT):
        done, totals, four_absorbing = n - n % WIDTH, repeat(0.0), repeat(absorbing)
        for i in range(0, done, WIDTH):
            x = _four(m, a, a_stride, i)
            product = x * zero_where_equal(x, four_absorbing, _four(m, b, b_stride, i))
            if op == QUADS:
                store(m, out + i, product + _four(m, c, c_stride, i))
            else:
                totals = totals + product
        if op == DOT:
            parts = lanes(totals)
            total = m[_U(out)] = total + ((parts[0] + parts[1]) + (parts[2] + parts[3]))
    for i in range(done, n):
        z = total if op >= RUNNING else m[_U(c + c_stride * i)]
        total = _product(m[_U(a + a_stride * i)], m[_U(b + b_stride * i)], absorbing) + z
        m[_U(out + out_stride * i)] = total


@inner
def _others(m: NDArray, instruction: NDArray) -> None:
    """The operations that are rare or short, a number at a time."""
    op, n, out, a, b, c, out_stride, a_stride, b_stride, c_stride = instruction
    for i in range(n):
        x, y, third = m[_U(a + a_stride * i)], m[_U(b + b_stride * i)], _U(c + c_stride * i)
        if op == ops.SWITCH:
            y = y if x != 0 else m[third]
        elif op == ops.EQUAL:
            y = 1.0 if x == y else 0.0
        elif op == ops.LESS:
            y = 1.0 if x < y else 0.0
        elif op == ops.LESS_EQUAL:
            y = 1.0 if x <= y else 0.0
        elif op == ops.DIV:
            y = x / y
        elif op == ops.POW:
            y = math.pow(x, y)
        elif op == ops.LOG1P:
            y, m[third] = math.log1p(x), 1.0 / (1.0 + x)
        elif op == ops.EXPM1:
            y, m[third] = math.expm1(x), math.exp(x)
        elif op == ops.LOG1MEXP:
            e, rest = math.exp(x), -math.expm1(x)
            y, m[third] = math.log(rest) if e > 0.5 else math.log1p(-e), -e / rest
        elif op == ops.SIN:
            y, m[third] = math.sin(x), math.cos(x)
        elif op == ops.COS:
            y, m[third] = math.cos(x), -math.sin(x)
        elif op == ops.ARCTAN:
            y, m[third] = math.atan(x), 1.0 / (1.0 + x * x)
        elif op == ops.TANH:
            y, m[third] = math.tanh(x), 1.0 / math.cosh(x) ** 2
        elif op == ops.ERF:
            y, m[third] = math.erf(x), TWO_OVER_ROOT_PI * math.exp(-x * x)
        elif op == ops.ERFC:
            y, m[third] = math.erfc(x), -TWO_OVER_ROOT_PI * math.exp(-x * x)
        elif op == ops.ERFCX:
            y, m[third] = erfcx(x)
        else:
            y, m[third] = math.lgamma(x), digamma(x)
        m[_U(out + out_stride * i)] = y


@merged
def _kernel(m: NDArray, h: Any, op: int, number: int, out: int, a: int, b: int, c: int) -> None:
    """Run one half of a kernel. A row of `calls` has both halves, its table and that one's size."""
    call = array_at(h["calls"], (h["n_calls"], 4), np.int64)[number]
    table = array_at(call[2], call[3], np.uint32)
    x, work = span(m, a, table[N_IN]), span(m, c, table[N_WORK])
    if op == ops.FORWARD:
        call_at(call[0], (x, table, span(m, out, table[N_OUT]), work))
    else:
        call_at(call[1], (x, table, work, span(m, b, table[N_OUT]), span(m, out, table[N_IN])))


@merged
def _execute(m: NDArray, h: Any, code: NDArray, absorbing: float) -> None:
    """Run instructions. A product is 0 if its first factor equals `absorbing`: 0, or NaN."""
    for k in range(len(code)):
        op, n, out, a, b, c = code[k, 0], code[k, 1], code[k, 2], code[k, 3], code[k, 4], code[k, 5]
        if op == ops.MULTIPLY_ADD:
            m[_U(out)] = _product(m[_U(a)], m[_U(b)], absorbing) + m[_U(c)]
        elif op >= STRIDED:
            _multiply_add(m, code[k], absorbing)
        elif op == ops.EXP:
            exp_into(span(m, a, n), span(m, out, n))
        elif op == ops.LOG:
            x, slope = span(m, a, n), span(m, c, n)
            log_into(x, span(m, out, n))
            for i in range(n):
                slope[i] = 1.0 / x[i]
        elif op == ops.SIGMOID:
            sigmoid_into(span(m, a, n), span(m, out, n), span(m, c, n))
        elif op == ops.SOFTPLUS:
            softplus_into(span(m, a, n), span(m, out, n), span(m, c, n))
        elif op == ops.SQRT:
            x, root, slope = span(m, a, n), span(m, out, n), span(m, c, n)
            for i in range(n):
                root[i] = y = math.sqrt(x[i])
                slope[i] = 0.5 / y
        elif op == QUOTIENTS:
            x, divisor, quotient = span(m, a, n), span(m, b, n), span(m, out, n)
            for i in range(n):
                quotient[i] = x[i] / divisor[i]
        elif op == ops.MAX:
            top = m[_U(c)]
            any_nan = top != top
            for i in range(n):
                z = m[_U(a + code[k, 7] * i)]
                top, any_nan = z if z > top else top, any_nan | (z != z)
            m[_U(out)] = math.nan if any_nan else top
        elif op >= ops.FORWARD:
            _kernel(m, h, op, n, out, a, b, c)
        else:
            _others(m, code[k])


def _run(dim: int, x: Any, result: Any, value: Any, header: int) -> int:
    """Write a program's value and its gradient, or zero and all its outputs."""
    h = array_at(header, 1, HEADER)[0]
    memory = allocate(8 * h["size"] + _ALIGNMENT)  # chains run side by side, so none is shared
    if memory == 0:
        return NO_MEMORY
    m = array_at(memory + -memory % _ALIGNMENT, h["size"], np.float64)
    constants = array_at(h["constants"], h["n_constants"], np.float64)
    slots = array_at(h["slots"], h["n_slots"], np.uint32)
    for i in range(len(slots)):
        m[slots[i]] = constants[i]
    for i in range(dim):
        m[i] = x[i]
    for i in range(_U(h["totals"]), _U(h["totals"] + h["n_totals"])):
        m[i] = 0.0

    for back in range(2):
        start, n = (h["backward"], h["n_backward"]) if back else (h["forward"], h["n_forward"])
        _execute(m, h, array_at(start, (n, FIELDS), np.int32), 0.0 if back else math.nan)

    value[0] = m[h["value"]]
    finite = math.isfinite(value[0])
    results = array_at(h["results"], h["n_results"], np.uint32)
    for i in range(len(results)):
        result[i] = m[results[i]]
        finite &= abs(result[i]) < math.inf
    free(memory)
    return OK if finite else NOT_FINITE


def _keep_position(dim: int, n_out: int, x: Any, out: Any, header: Any) -> int:
    for i in range(dim):
        out[i] = x[i]
    return OK


def is_compiled() -> bool:
    """Whether the interpreter is in memory or in the cache."""
    loaded = run_callback.cache_info().currsize > 0
    return loaded or any(cache_folder(_run).glob("interpreter._run-*.nbc"))


@functools.cache
def run_callback() -> numba.core.ccallback.CFunc:
    """The interpreter, as a C function."""
    return callback(_run, SIGNATURE)


@functools.cache
def position_callback() -> numba.core.ccallback.CFunc:
    """The callback with which nutpie stores a draw: just the unconstrained position."""
    signature = types.int64(types.uint64, types.uint64, _DOUBLES, _DOUBLES, types.voidptr)
    return callback(_keep_position, signature)
