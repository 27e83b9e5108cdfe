"""The log of a sum over rows, such as the classes, with each row's share of it."""

import math

from numpy.typing import NDArray

from pledgermix._jit import inner
from pledgermix.compiled.simd.elementary import exp_into, log_into
from pledgermix.compiled.simd.views import span


@inner
def mix(joint: NDArray, total: NDArray, logp: NDArray, resp: NDArray) -> None:
    """The log of the sum over classes, and each class's share. It uses up `joint` and `total`."""
    G, U = joint.shape
    for u in range(U):
        logp[u] = joint[0, u]
    if G == 1:
        for u in range(U):
            resp[0, u] = logp[u] > -math.inf
        return
    for g in range(1, G):
        for u in range(U):
            logp[u] = joint[g, u] if joint[g, u] > logp[u] else logp[u]
    for g in range(G):
        for u in range(U):
            joint[g, u] -= logp[u] if logp[u] > -math.inf else 0.0
    exp_into(span(joint, 0, G * U), span(resp, 0, G * U))
    for g in range(G):
        for u in range(U):
            total[u] = resp[g, u] + (total[u] if g else 0.0)
    log_into(total, span(joint, 0, U))
    for u in range(U):
        logp[u] += joint[0, u]
        total[u] = 1.0 / total[u] if total[u] > 0 else 0.0
    for g in range(G):
        for u in range(U):
            resp[g, u] *= total[u]
