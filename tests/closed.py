"""A second process, written as a user would write one: closed, with a response to capture.

A row is an animal with chance ψ. It is seen with chance p_gt until its first capture, and with
chance c_g after it.
"""

import math
from typing import ClassVar

import numpy as np

import pledgermix as pmx
from pledgermix.components import Block, Profile
from pledgermix.processes import Clumped, Kernel, Population, Process, States, unpack


def forward(x, table, y, work):
    G, T, rows, _ = unpack(table)
    U, psi, start = len(rows), x[G], 0
    y[U] = 0.0
    for g in range(G):
        missed = 1.0
        for t in range(T):
            missed *= 1 - x[2 * G + 1 + g * T + t]
        y[U] += psi * x[g] * (1 - missed)
        work[G * U + g] = missed
    for u in range(U):
        first, last, lost, label, stop = rows[u]
        again, chances, total = stop - start - 1, (last if lost else T - 1) - first, 0.0
        for g in range(G):
            c, at = x[G + 1 + g], 2 * G + 1 + g * T
            joint = psi * x[g] * x[at + first] * c**again * (1 - c) ** (chances - again)
            for t in range(first):
                joint *= 1 - x[at + t]
            work[g * U + u] = joint if label == 0 or label == g + 1 else 0.0
            total += work[g * U + u]
        for g in range(G):
            work[g * U + u] /= total
        y[u], start = math.log(total), stop


def backward(x, table, work, dy, dx):
    G, T, rows, _ = unpack(table)
    U, psi = len(rows), x[G]
    for i in range(len(dx)):
        dx[i] = 0.0
    for g in range(G):
        c, at, missed, start = x[G + 1 + g], 2 * G + 1 + g * T, work[G * U + g], 0
        dx[g] += dy[U] * psi * (1 - missed)
        dx[G] += dy[U] * x[g] * (1 - missed)
        for t in range(T):
            dx[at + t] += dy[U] * psi * x[g] * missed / (1 - x[at + t])
        for u in range(U):
            first, last, lost, _, stop = rows[u]
            again, chances = stop - start - 1, (last if lost else T - 1) - first
            weight, start = dy[u] * work[g * U + u], stop
            dx[g] += weight / x[g]
            dx[G] += weight / psi
            dx[G + 1 + g] += weight * (again / c - (chances - again) / (1 - c))
            dx[at + first] += weight / x[at + first]
            for t in range(first):
                dx[at + t] -= weight / (1 - x[at + t])


class Closed(Process):
    name = "closed"
    roles = ("mixture", "detection", "recapture", "inclusion")
    variables: ClassVar = {
        "w": ("latent_class",),
        "included": (),
        "again": ("latent_class",),
        "p": ("latent_class", "occasion"),
    }
    kernel = Kernel(forward, backward)

    def work_size(self, G, T, U):
        return G * U + G

    def combine(self, arrays, data):
        roles = {"w": "mixture", "included": "inclusion", "again": "recapture", "p": "detection"}
        if not data.surveyed.all():
            raise pmx.DataError("This process needs a survey on every occasion.")
        return {name: arrays[role] for name, role in roles.items()}

    def chance_entered(self, draws):
        return draws["w"] * draws["included"][:, None]

    def chance_seen(self, draws):
        return 1 - (1 - draws["p"]).prod(axis=-1)

    def recover(self, draws, histories, M, rng, dispersion=1.0):
        rng = Clumped(rng, dispersion)
        (n, G, T), U = draws["p"].shape, len(histories.rows)
        _, seen, work = self.run_kernel(draws, histories, keep=G * U + G)
        resp = work[:, : G * U].reshape(n, G, U).swapaxes(1, 2)
        hidden = self.chance_entered(draws) * work[:, G * U :] / (1 - seen[:, None])
        empty = M - len(histories.inverse)
        unseen = rng.multinomial(empty, np.column_stack([hidden, np.zeros(n)]))[:, :-1]
        sizes = (rng.multinomial(histories.counts, resp).sum(axis=1) + unseen)[..., None]
        counts = {"N": sizes.repeat(T, axis=-1), "entries": sizes * (np.arange(T) == 0)}
        return States(counts | {"N_unseen": unseen}, resp.mean(axis=0))

    def ever_present(self, counts, start, stop):
        return counts["N"][..., start]

    def simulate(self, draw, M, rng, loss=0.0):
        G, T = draw["p"].shape
        classes = rng.choice(G, rng.binomial(M, draw["included"]), p=draw["w"])
        y, lost = np.zeros((len(classes), T), np.int8), np.zeros(len(classes), bool)
        for t, chance_of_loss in enumerate(np.broadcast_to(loss, T)):
            chance = np.where(y.any(axis=1), draw["again"][classes], draw["p"][classes, t])
            y[:, t] = (rng.random(len(y)) < chance) & ~lost
            lost |= (y[:, t] == 1) & (rng.random(len(y)) < chance_of_loss)
        return Population(y, np.ones(y.shape, bool), classes, lost)


class Recapture(Block):
    role, dims, ranges = "recapture", ("latent_class",), {"c": (0, 1)}

    def build(self, ctx):
        return ctx.parameter("c", pmx.Prior("Beta", alpha=1, beta=1), about="chance of recapture")

    def profile(self, n_classes):
        return Profile(symmetric=True)

    def from_values(self, given):
        given.reported["c"] = np.array(given.number(given.one_of(c="the chance of recapture")))
        return given.reported["c"]


class Inclusion(Block):
    role, dims = "inclusion", ()

    def build(self, ctx):
        return ctx.parameter("psi", about="chance that a row is an animal")

    def from_values(self, given):
        given.M = given.count("N")
        return np.array(1.0)


def by_definition(history, lost, g, draw):
    """The chance that a row of class g has this history."""
    chance = float(draw["included"])
    for t, seen in enumerate(history):
        if not (lost and t > max(np.flatnonzero(history))):
            p = draw["again"][g] if any(history[:t]) else draw["p"][g, t]
            chance *= p if seen else 1 - p
    return chance + (1 - draw["included"]) * (not any(history))
