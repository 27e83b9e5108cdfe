"""What a tape is made of: steps that each apply one operation to many addresses of a memory m."""

from typing import NamedTuple

from numpy.typing import NDArray

# For i in order, a step sets m[out[i]] from x, y, z = m[a[i]], m[b[i]], m[c[i]].
MULTIPLY_ADD = 0  # x y + z
SUM, CUMSUM = 1, 2  # the same, where z is the row's total so far
MAX = 3  # the larger of x and z, the row's maximum so far
SHIFT = -1  # a MAX that cancels from the result, as in a softmax, and so needs no derivative
DIV, POW, LESS, LESS_EQUAL, EQUAL = range(4, 9)  # of x and y
SWITCH = 9  # y if x else z
# These take x, and also write their derivative to m[c[i]]. That of EXP is its value.
EXP, LOG, SIGMOID, SOFTPLUS, SQRT, EXPM1, LOG1P, LOG1MEXP = range(10, 18)
SIN, COS, ARCTAN, TANH, ERF, ERFC, ERFCX, LOG_GAMMA = range(18, 26)
# A kernel works on whole blocks. `a` is its input and `c` the start of its work space. FORWARD
# writes its output. BACKWARD takes the weights of that output from `b`.
FORWARD, BACKWARD = 26, 27


class Step(NamedTuple):
    """An operation, and flat arrays of addresses. An operand that it does not use repeats `a`."""

    opcode: int
    out: NDArray
    a: NDArray
    b: NDArray
    c: NDArray


def is_unary(opcode: int) -> bool:
    """Whether the operation writes its own derivative."""
    return EXP <= opcode < FORWARD
