"""Stopover, where the time since arrival affects nothing but survival.

The general solver would carry every such time through every capture. Here it takes only the
captures from an animal's first period f to its last l. A kernel sums over the period of entry e:

    Σ_e B_fe S_le χ_le          or after a loss      Σ_e B_fe S_le

B_fe is the chance of entering in e and being missed before f, S_le that of staying until l, and
χ_le that of never being seen after l. The chance of being first seen in f is such a sum too.
"""

import dataclasses
import math
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.typing import NDArray

from pledgermix._jit import inner
from pledgermix.compiled.kernel import Kernel
from pledgermix.compiled.ops import KernelValue
from pledgermix.compiled.simd.elementary import exp_into, log_into
from pledgermix.compiled.simd.quads import total
from pledgermix.compiled.simd.special import one_minus_exp
from pledgermix.compiled.simd.views import span
from pledgermix.processes.axis import Variables
from pledgermix.processes.histories import FIRST, LAST, LOST, Histories
from pledgermix.processes.response import CaughtBefore, CaughtInPeriod
from pledgermix.processes.stopover import SinceArrival
from pledgermix.solvers import circuit, mixture
from pledgermix.solvers.inputs import Inputs, as_vector
from pledgermix.solvers.likelihood import Likelihood, joined_tables, table_in
from pledgermix.solvers.paths import Paths

_J, _K, _HEAD = range(3, 6)
#: Triangles, with a row for each period and a column for each period of entry up to it.
_LOG_S, _LOG_R, _PHI, _CHI, _D_LOG_S, _D_LOG_R, _TRIANGLES = range(7)


@inner(inline=True)
def _of_component(x: NDArray, table: NDArray, work: NDArray, k: int) -> tuple:
    """log b, log q and q once marked; the hazards; the sums and the first's number; work."""
    J, K = np.int64(table[_J]), np.int64(table[_K])
    size, first = J * (J + 1) // 2, np.int64(table[_HEAD + k])
    sums = span(table, _HEAD + K + 1 + 4 * first, (table[_HEAD + k + 1] - first, 4))
    own = span(x, k * (size + 3 * J - 1), size + 3 * J - 1)
    rates, settled = span(own, 0, (3, J)), span(own, 3 * J, J - 1)
    z = span(own, 4 * J - 1, size - J)
    triangles = span(work, k * _TRIANGLES * size, (_TRIANGLES, size))
    row, at = span(work, K * _TRIANGLES * size, J), K * _TRIANGLES * size + J
    return rates, settled, z, sums, first, triangles, row, span(work, at, len(work) - at)


@inner(inline=True)
def _rows(triangles: NDArray, j: int) -> tuple:
    """Row j of each triangle."""
    size, at, n = triangles.shape[1], np.int64(j) * (np.int64(j) + 1) // 2, np.int64(j) + 1
    return (
        span(triangles, at, n),
        span(triangles, at + size, n),
        span(triangles, at + 2 * size, n),
        span(triangles, at + 3 * size, n),
        span(triangles, at + 4 * size, n),
        span(triangles, at + 5 * size, n),
    )


def _forward(x: NDArray, table: NDArray, y: NDArray, work: NDArray) -> None:
    for k in range(table[_K]):
        rates, settled, z, sums, first, triangles, log_B, shares = _of_component(x, table, work, k)
        J = len(log_B)
        for j in range(J):
            log_S, hazard = _rows(triangles, j)[_LOG_S], span(z, j * (j - 1) // 2, j)
            for e in range(j):
                log_S[e] = -hazard[e]
            log_S[j] = 0.0
            if j:
                log_S[0] += settled[j - 1]
                before, step = _rows(triangles, j - 1)[_LOG_S], _rows(triangles, j - 1)[_LOG_R]
                for e in range(j):
                    step[e] = min(log_S[e] - before[e], 0.0)
        exp_into(span(triangles[_LOG_R], 0, len(z)), triangles[_PHI])
        chi = _rows(triangles, J - 1)[_CHI]
        for e in range(J):
            chi[e] = 1.0
        for j in range(J - 2, -1, -1):
            later, chi = chi, _rows(triangles, j)[_CHI]
            phi, step = _rows(triangles, j)[_PHI], _rows(triangles, j)[_LOG_R]
            missed = rates[2, j + 1]
            for e in range(j + 1):
                chi[e] = one_minus_exp(step[e], phi[e]) + phi[e] * missed * later[e]
        log_into(triangles[_CHI], triangles[_LOG_R])
        for i in range(triangles.shape[1]):
            triangles[_LOG_R, i] += triangles[_LOG_S, i]

        j = -1
        for i in range(len(sums)):
            while j < np.int64(sums[i, 0]):
                j += 1
                for e in range(j):
                    log_B[e] += rates[1, j - 1]
                log_B[j] = rates[0, j]
            after = _rows(triangles, sums[i, 1])[_LOG_S if sums[i, 2] else _LOG_R]
            terms, top = span(shares, sums[i, 3], j + 1), 0.0
            scratch = span(triangles[_D_LOG_S], 0, j + 1)
            for attempt in range(2):  # the second is for terms that would underflow
                for e in range(j + 1):
                    scratch[e] = log_B[e] + after[e] - top
                exp_into(scratch, terms)
                found = total(terms)
                if found > 1e-250 or attempt:
                    break
                top = -1e300
                for e in range(j + 1):
                    top = max(top, scratch[e])
            y[first + i], inverse = top + math.log(found), 1 / found if found > 0 else 0.0
            for e in range(j + 1):
                terms[e] *= inverse


def _backward(x: NDArray, table: NDArray, work: NDArray, dy: NDArray, dx: NDArray) -> None:
    for k in range(table[_K]):
        rates, _, _, sums, first, triangles, d_log_B, shares = _of_component(x, table, work, k)
        d_rates, d_settled, d_z = _of_component(dx, table, work, k)[:3]
        J, i = len(d_log_B), len(sums) - 1
        for cell in range(triangles.shape[1]):
            triangles[_D_LOG_S, cell] = triangles[_D_LOG_R, cell] = 0.0
        for e in range(J):
            d_log_B[e] = 0.0
        for j in range(J - 1, -1, -1):
            d_rates[1, j] = total(span(d_log_B, 0, j + 1))
            while i >= 0 and sums[i, 0] == j:
                d_after = _rows(triangles, sums[i, 1])[_D_LOG_S if sums[i, 2] else _D_LOG_R]
                terms, weight = span(shares, sums[i, 3], j + 1), dy[first + i]
                for e in range(j + 1):
                    d_log_B[e] += weight * terms[e]
                    d_after[e] += weight * terms[e]
                i -= 1
            d_rates[0, j] = d_log_B[j]

        for cell in range(triangles.shape[1]):  # the triangle now holds the adjoint of χ
            triangles[_D_LOG_S, cell] += triangles[_D_LOG_R, cell]
            triangles[_D_LOG_R, cell] /= triangles[_CHI, cell] + 1e-300
        d_rates[2, 0] = 0.0
        for j in range(J - 1):
            d_chi, d_later = _rows(triangles, j)[_D_LOG_R], _rows(triangles, j + 1)[_D_LOG_R]
            d_log_S, d_next = _rows(triangles, j)[_D_LOG_S], _rows(triangles, j + 1)[_D_LOG_S]
            phi, later = _rows(triangles, j)[_PHI], _rows(triangles, j + 1)[_CHI]
            missed = rates[2, j + 1]
            for e in range(j + 1):
                d_chi[e] *= phi[e]
                d_later[e] += d_chi[e] * missed
            for e in range(j + 1):
                d_step = d_chi[e] * (missed * later[e] - 1.0)
                d_next[e], d_log_S[e] = d_next[e] + d_step, d_log_S[e] - d_step
            for e in range(j + 1):
                d_chi[e] *= later[e]
            d_rates[2, j + 1] = total(d_chi)
        for j in range(1, J):
            d_log_S, d_hazard = _rows(triangles, j)[_D_LOG_S], span(d_z, j * (j - 1) // 2, j)
            for e in range(j):
                d_hazard[e] = -d_log_S[e]
            d_settled[j - 1] = d_log_S[0]


_KERNEL = Kernel(_forward, _backward)


def _table_of_sums(sums: NDArray, J: int, K: int) -> NDArray:
    """The kernel's table, for sorted rows of a component, f, l and whether it ends in a loss."""
    size, lengths = J * (J + 1) // 2, sums[:, 1] + 1
    head = [K * (size + 3 * J - 1), len(sums), K * _TRIANGLES * size + J + lengths.sum(), J, K]
    rows = np.column_stack([sums[:, 1:], lengths.cumsum() - lengths])
    return np.concatenate([head, sums[:, 0].searchsorted(range(K + 1)), rows.ravel()])


class ByCohort(Likelihood):
    """A response to capture can go with it, as its state is known outside those periods."""

    def suits(self) -> bool:
        kinds = tuple(map(type, self.chain.axes))
        return kinds[:1] == (SinceArrival,) and {*kinds[1:]} <= {CaughtBefore, CaughtInPeriod}

    def table(self, histories: Histories, G: int) -> NDArray[np.uint32]:
        chain = dataclasses.replace(self.chain, axes=self.chain.axes[1:])
        inputs = Inputs(chain, G)
        terms, weight = mixture.terms_for(histories, chain.strata, G, chain.n_nodes), inputs.weights
        at, J, K = inputs.at, chain.n_periods, chain.n_kinds * G
        first, last = (chain.period[histories.rows[:, end]] for end in (FIRST, LAST))
        ends = np.column_stack([first, last, histories.rows[:, LOST]])[terms.history]
        waiting = [(k, j, j, 1) for j in range(J) for k in range(K)]
        wanted = np.vstack([waiting, np.column_stack([terms.component, ends])])
        sums, own = np.unique(wanted, axis=0, return_inverse=True)

        whole = inputs.circuit(K * J + len(sums))
        certain = {x: np.full_like(getattr(at, x), whole.one) for x in ("survival", "entry")}
        paths = Paths(whole, at._replace(**certain))
        starts = chain.period.searchsorted(range(J + 1))
        within = paths.histories(histories, np.column_stack([starts[first], starts[last + 1]]))
        own, caught = inputs.size + K * J + own, inputs.size + np.arange(K * J).reshape(K, J).T
        chances = whole.products(paths.placed(within[terms.history], terms.component), own[K * J :])
        seen = whole.dots(own[: K * J].reshape(J, K), caught).reshape(weight.shape)
        mixed = mixture.table_of_mixture(whole, terms, chances, seen, weight, inputs.constants)
        return joined_tables(mixed, _table_of_sums(sums, J, K))

    def logs(self, variables: Variables, G: Any, table: Any) -> Any:
        stopover, *others = self.chain.axes
        assert isinstance(stopover, SinceArrival)
        chain = dataclasses.replace(self.chain, axes=tuple(others))
        arrays, (v, _) = chain.arrays(variables, G), chain.by_kind(variables, G)
        diagram = chain.diagram
        marked = dict(diagram.edges.T.tolist())[diagram.after[1, 0]]
        members = [np.flatnonzero(chain.period == j) for j in range(chain.n_periods)]
        longest = max(map(len, members))
        index = [np.pad(own, (0, longest - len(own)), constant_values=-1) for own in members]
        p = pt.concatenate([arrays.detection, pt.zeros_like(arrays.detection[..., :1])], axis=-1)
        log_q = pt.log1p(-p)[..., np.array(index)].sum(axis=-1)
        z, settled = stopover.hazards(v, v["log_survival"])
        parts = [arrays.entry[0], log_q[0], pt.exp(log_q[marked]), settled, z]
        parts = [pt.broadcast_to(x, (chain.n_kinds, G, x.shape[-1])) for x in parts]
        x = pt.concatenate(parts, axis=-1)
        sums = KernelValue(_KERNEL)(x.ravel(), table_in(table, 1))[0]
        x = pt.concatenate([as_vector(chain, arrays), pt.log1mexp(log_q[0] - 1e-300).ravel(), sums])
        return KernelValue(circuit.KERNEL)(x, table_in(table, 0))[0]
