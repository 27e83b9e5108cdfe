"""Which class each animal is in."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pledgermix.estimates import summaries

if TYPE_CHECKING:
    from pledgermix.fit import Fit


def membership(fit: "Fit") -> pd.DataFrame:
    """Each seen animal's probability of being in each class, in the data's order.

    Under ``switch`` it is the class in which the animal entered, as for `N_class`.

    Examples
    --------
    >>> fit.membership().query("resident > 0.9")
    """
    animals = pd.Index(fit.data.ids, name="individual")
    classes = pd.Index(fit.class_names, name="latent_class")
    return pd.DataFrame(fit.idata["membership"]["probability"].values, animals, classes, copy=True)


def most_probable_class(fit: "Fit") -> pd.Series:
    """The name of each seen animal's most probable class.

    Examples
    --------
    >>> fit.most_probable_class().value_counts()
    """
    best = membership(fit).idxmax(axis=1)
    return best.astype(pd.CategoricalDtype(fit.class_names)).rename("latent_class")


def unseen(fit: "Fit", *, prob: float = 0.95) -> pd.DataFrame:
    """The animals never seen, by class, and each class's `share` of them on average.

    Parameters
    ----------
    prob : float
        The probability in each highest-density interval.

    Examples
    --------
    >>> fit.unseen()
    """
    counts = fit.draws("N_unseen")
    result = summaries.table(counts, pd.Index(fit.class_names, name="latent_class"), prob)
    return result.assign(share=counts.sum(axis=0) / (counts.sum() or np.nan))
