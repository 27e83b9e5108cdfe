"""Ages, time since marking, sites and interactions by their definitions, one walk at a time.

It reads only what a fit reports, under the names that users see, and none of the chain's arrays.
"""

import itertools
import math

import numpy as np
from scipy.linalg import expm
from scipy.special import expit, logit


def one_draw(model, seed=3):
    """A draw of every variable from the priors, with its labels."""
    return model.sample_prior(1, random_seed=seed).isel(chain=0, draw=0)


class Animal:
    """The rates of one animal of one class, whose traits are all known."""

    def __init__(self, model, draw, i, g, traits):
        self.model, self.data, self.draw = model, model.data, draw
        self.i, self.g, self.traits = i, g, traits
        self.period, self.lags = self.data.period_index, self.data.period_lags()
        self.first = self.period[self.data.first[i]]

    def _age_class(self, rate, j):
        age = self.data.ages[self.i] + self.lags[self.first : j].sum()
        ends = [f"{cut:g}" for cut in self.model.spec.effects[rate].cuts]
        k = sum(age >= float(end) - 1e-9 for end in ends)
        return (
            None if k == len(ends) else f"{ends[k - 1]} to {ends[k]}" if k else f"under {ends[0]}"
        )

    def _column(self, name, rate, time, site):
        """A column of the regression, in the user's units. `time` is an occasion or an interval."""
        j = self.period[time] if rate == "p" else time
        word, _, label = name.removesuffix("]").partition("[")
        if word == "age":
            return self._age_class(rate, j) == label
        if word == "tsm":
            return j == self.first
        if word == "state":
            return (self.data.state_names[site] == label) - 1 / len(self.data.state_names)
        if word in self.traits:
            known = self.data.traits[word].dropna()
            own = self.traits[word]
            return (own == label) - (known == label).mean() if label else own - known.mean()
        values = self.data.covariates[word].to_numpy()
        counted = values[self.model.process.informed(self.data)] if rate == "p" else values[:-1]
        return values[time] - counted.mean()

    def _added(self, rate, time, site):
        total, covariates = 0.0, self.data.covariates
        if f"beta_{rate}" in self.draw:
            for name, beta in self.draw[f"beta_{rate}"].to_series().items():
                parts = name.split(":")
                if covariates is None or not set(parts) <= set(covariates):  # or the level has it
                    total += beta * math.prod(self._column(x, rate, time, site) for x in parts)
        if (
            series := self.draw.get({"p": "tau_crossed", "phi": "epsilon_crossed"}[rate])
        ) is not None:
            names = self.model.process.coords()[f"{rate}_slot"][-len(series) :]
            for name, row in zip(names, series.values, strict=True):
                total += row[time] * self._column(name, rate, time, site)
        return total

    def detection(self, t, site, seen_last):
        if not self.data.surveyed[t]:
            return 0.0
        linear = logit(self.draw["p"].values[self.g, t]) + self._added("p", t, site)
        p = expit(
            linear + (float(self.draw["beta_b"]) if seen_last and "beta_b" in self.draw else 0)
        )
        if (effort := self.data.state_effort) is None:
            return p
        return 1 - (1 - p) ** (effort[site, t] / np.median(effort[effort > 0]))

    def survival(self, j, site):
        stretch = self.lags[j] / self.lags.mean()
        usual = np.exp(self.draw["log_survival"].values[self.g, j] / stretch)
        return expit(logit(usual) + self._added("phi", j, site)) ** stretch

    def moves(self, j):
        if "move" not in self.draw:
            return np.eye(len(self.data.state_names or [0]))
        own = self.draw.get("move_rate", self.draw["move"])
        own = own.isel(latent_class=self.g, interval=j, missing_dims="ignore").values
        return expm(own * self.lags[j]) if "move_rate" in self.draw else own

    def starts(self):
        """The chance of each period and site of entry, or of each site at the first capture."""
        data, n = self.data, len(self.data.state_names or [0])
        if not self.model.process.conditional:
            for j, b in enumerate(np.exp(self.draw["log_entry"].values[self.g])):
                name = "arrival_share" if j and "arrival_share" in self.draw else "state_share"
                shares = (
                    self.draw[name].isel(latent_class=self.g, missing_dims="ignore").values
                    if n > 1
                    else [1]
                )
                yield from ((b * share, j, site) for site, share in enumerate(shares))
            return
        weights = np.ones(1)
        if n > 1:
            firsts = data.states[np.arange(data.n_animals), data.first]
            weights = np.array([(firsts == s + 1).sum() + 0.5 for s in range(n)])
            if data.state_effort is not None:
                weights *= data.state_effort[:, self.period == self.first].any(axis=1)
            weights = np.eye(n)[firsts[self.i] - 1] if firsts[self.i] > 0 else weights
        yield from ((w / weights.sum(), self.first, site) for site, w in enumerate(weights) if w)

    def chance(self, codes, lost=False):
        """Of a history with 0 for a miss, a site from 1, or -1 for a capture at any site."""
        J, n, total = self.data.n_periods, len(self.data.state_names or [0]), 0.0
        given = self.data.first[self.i] if self.model.process.conditional else -1
        end = np.flatnonzero(codes)[-1] + 1 if lost else len(codes)
        p = {
            key: self.detection(*key)
            for key in itertools.product(range(given + 1, end), range(n), (0, 1))
        }
        moves = [self.moves(j) for j in range(J - 1)]
        for weight, entry, start in self.starts():
            phi = {
                key: self.survival(*key) for key in itertools.product(range(entry, J - 1), range(n))
            }
            for last in range(entry, J):
                for later in itertools.product(range(n), repeat=last - entry):
                    at, value = dict(enumerate([start, *later], entry)), weight
                    for j in range(entry, last):
                        value *= phi[j, at[j]] * moves[j][at[j], at[j + 1]]
                    value *= 1 - phi[last, at[last]] if last < J - 1 else 1
                    seen_last = int(given >= 0)
                    for t in range(given + 1, end):
                        site = at.get(self.period[t])
                        own = 0 if site is None else p[t, site, seen_last]
                        value *= own * (codes[t] in (-1, (site or 0) + 1)) if codes[t] else 1 - own
                        seen_last = int(codes[t] != 0) if self.data.surveyed[t] else seen_last
                    total += value
        return total


def traits_of(model, i):
    """Each set of traits that an animal may have, with its weight. Only a label may be missing."""
    table = model.data.traits[list(model.process.strata.traits)] if model.process.strata else None
    own = {} if table is None else table.iloc[i].to_dict()
    for name in (name for name in own if table[name].isna().iloc[i]):
        return [(share, own | {name: x}) for x, share in table[name].value_counts(True).items()]
    return [(1, own)]


def log_likelihoods(model, draw):
    """For each animal, log P(history | seen), or given its first capture."""
    data, found = model.data, []
    w, codes = draw["w"].values, data.y if data.states is None else data.states
    for i in range(data.n_animals):
        classes = range(len(w)) if data.class_index[i] < 0 else [data.class_index[i]]
        options = itertools.product(classes, traits_of(model, i))
        found.append(
            sum(
                w[g] * share * Animal(model, draw, i, g, traits).chance(codes[i], data.lost[i])
                for g, (share, traits) in options
            )
        )
    seen = 1.0
    if not model.process.conditional:
        entered, never = (
            np.exp(draw["log_entry"].values).sum(axis=1),
            np.zeros(data.n_occasions, int),
        )
        seen = sum(
            w[g] * (entered[g] - Animal(model, draw, 0, g, {}).chance(never)) for g in range(len(w))
        )
    return np.log(np.array(found) / seen)
