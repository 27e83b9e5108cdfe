"""A first look at states: the animals in each, their moves, and sites that came or went."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pledgermix._wording import count, joined, quote
from pledgermix.data.labels import time_labels

if TYPE_CHECKING:
    from pledgermix.data.capture_data import CaptureData

_CHANCE = 0.05  # of calling any site of a study late or lost when none is
_MUCH = 0.4


def moves(data: "CaptureData") -> NDArray[np.intp]:
    """How often an animal in the row's state was next recorded in the column's."""
    assert data.states is not None
    animal, occasion = np.nonzero(data.states > 0)
    state, S = data.states[animal, occasion].astype(np.intp) - 1, len(data.state_names or ())
    pairs = (state[:-1] * S + state[1:])[animal[:-1] == animal[1:]]
    return np.bincount(pairs, minlength=S * S).reshape(S, S)


def state_facts(data: "CaptureData") -> dict[str, str]:
    """Lines for the description of the data."""
    if data.states is None or data.state_names is None:
        return {}
    names = data.state_names
    facts = {"Sites or states": f"{len(names)}"}
    if unrecorded := int((data.states < 0).sum()):
        facts["Sites or states"] += f", and not recorded at {count(unrecorded, 'detection')}"
    for s, (name, row) in enumerate(zip(names, moves(data), strict=True)):
        parts = [count(int((data.states == s + 1).any(axis=1).sum()), "animal")]
        if data.state_effort is not None:
            parts.append(f"surveyed on {count(int((data.state_effort[s] > 0).sum()), 'occasion')}")
        others = (f"to {quote(names[r])} {row[r]:,}" for r in np.flatnonzero(row) if r != s)
        parts.append(f"stays {row[s]:,}; moves {', '.join(others) or 'none'}")
        facts[f"At {quote(name)}"] = "; ".join(parts)
    return facts


def changed_sites(data: "CaptureData") -> str | None:
    """A sentence that names the sites which joined the study late or left it early, if any did.

    The evidence is the effort, or else the sightings. Sites that are visited in turn miss some
    occasions at each end, so a site's absence there must be longer than its usual gaps, and more
    than chance. In a table of surveys, it is enough that it is much of the study.
    """
    if data.states is None or data.state_names is None:
        return None
    known, S = data.state_effort is not None, len(data.state_names)
    amount = data.state_effort
    if amount is None:
        amount = np.array([(data.states == s + 1).sum(axis=0) for s in range(S)])
    labels = time_labels(data.times)
    if data.periods is not None and data.n_periods > 1:
        amount = np.add.reduceat(amount, np.cumsum((0, *data.periods[:-1])), axis=1)
        labels = [f"period {k + 1}" for k in range(data.n_periods)]
    used = np.flatnonzero(amount.any(axis=0))
    amount, changes = amount[:, used], []
    for name, own in zip(data.state_names, amount, strict=True):
        at, n = np.flatnonzero(own), len(used)
        if not len(at):
            continue
        usual = np.diff(at).max(initial=1) - 1
        ends = (("from", at[0], np.arange(at[0])), ("until", at[-1], np.arange(at[-1] + 1, n)))
        found = []
        for word, t, missed in ends:
            chance = float(np.prod(1 - len(at) / (n - np.arange(len(missed)))))
            if usual == 0 and len(at) > 1:  # a site that is covered every time, while it is in use
                share = own.sum() / amount.sum()
                chance = 0 if known else (1 - share) ** amount[:, missed].sum()
            planned = known and len(missed) > max(_MUCH * n, S)
            if planned or (len(missed) > usual and chance < _CHANCE / (2 * S)):
                found.append(f"{word} {labels[used[t]]}")
        if found:
            changes.append(f"{quote(name)} only {' '.join(found)}")
    if not changes:
        return None
    if known:
        return f"The set of surveyed sites changed: the surveys cover {joined(changes)}."
    return f"The set of surveyed sites may have changed: there are sightings at {joined(changes)}."
