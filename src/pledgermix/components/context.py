"""What a block is given when it builds: the study's design, the priors and some helpers."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray
from pytensor.tensor import TensorVariable

from pledgermix.components.covariates import design
from pledgermix.data import CaptureData
from pledgermix.errors import SpecError
from pledgermix.notation import Effect
from pledgermix.priors import variables
from pledgermix.priors.ordered import OrderedBeta
from pledgermix.priors.presets import DEFAULTS, Priors, as_priors
from pledgermix.sampling.tape.lowering import constant_values
from pledgermix.structure import Parameter


class Context:
    """The setting of one model. Make it inside a ``with pm.Model():`` to build blocks by hand.

    Parameters
    ----------
    data : CaptureData
    n_classes : int
    M : int
        The number of rows, seen or not.
    priors : str, mapping or Priors
    time_unit : str
    class_names : sequence of str, optional
    ordered : bool
        Whether to fix the classes' labels by ordering their parameters.

    Attributes
    ----------
    data, n_classes, M, priors, time_unit, class_names
        As given.
    lags : ndarray
        The T - 1 intervals between occasions, in time units.
    survival_lags : ndarray
        The same, in the stretch of time that the survival prior speaks of.
    """

    def __init__(
        self,
        data: CaptureData,
        *,
        n_classes: int = 1,
        M: int,
        priors: str | Mapping[str, Any] | Priors = "smooth",
        time_unit: str = "year",
        class_names: Sequence[str] | None = None,
        ordered: bool = True,
    ) -> None:
        self.data, self.n_classes, self.M, self.time_unit = data, n_classes, M, time_unit
        self.priors = as_priors(priors)
        self.lags = data.lags(time_unit)
        per_unit = self.priors.survival_per == "time_unit"
        # Days are exact, so the draws for a seed are the same in every time unit.
        days = data.lags("day")
        self.survival_lags = self.lags if per_unit else days / days.mean()
        self._ordered = ordered
        self._ties: list[tuple] = [()] * n_classes
        self._model = pm.modelcontext(None)
        self._parameters: list[Parameter] = []
        self._start: dict[str, NDArray] = {}
        self._per_class: set[str] = set()  # the free variables with a row for each level
        self.class_names = tuple(class_names or (f"class {g + 1}" for g in range(n_classes)))
        self._model.add_coords(
            {"latent_class": self.class_names, "occasion": data.times, "interval": data.times[:-1]}
        )

    def parameter(
        self,
        name: str,
        prior: Any = None,
        *,
        shape: int | tuple[int, ...] = (),
        dims: str | tuple[str, ...] | None = None,
        about: str = "",
        support: tuple[float, float] = variables.REAL,
    ) -> TensorVariable:
        """Declare a parameter, whose prior users can then replace under `name`.

        Parameters
        ----------
        name : str
        prior : Prior, optional
            Its default prior. The built-in names have one already.
        shape : int or tuple of int
        dims : str or tuple of str, optional
            In place of `shape`: from "latent_class", "occasion" and "interval".
        about : str
            What it means, for the table of priors.
        support : (float, float)
            The values it may take. A prior that allows others is refused.
        """
        prior = self.priors.get(name, prior)
        with self._declare(name, prior, about):
            return self._variable(name, prior, shape, dims, support)

    def class_parameter(
        self,
        name: str,
        prior: Any = None,
        *,
        levels: Sequence[int] | None = None,
        about: str = "",
        support: tuple[float, float] = variables.REAL,
    ) -> TensorVariable:
        """Declare a parameter by class, and return its G values.

        Classes that no earlier block tells apart get increasing values, which fixes their
        labels. `levels` gives each class's level from 0, if some share one. The other arguments
        are those of `parameter`.
        """
        levels = list(range(self.n_classes) if levels is None else levels)
        if max(levels) == 0:
            shared = self.parameter(name, prior, about=about, support=support)
            return pt.broadcast_to(shared, (self.n_classes,))
        prior = self.priors.get(name, prior)
        values = self._by_level(name, prior, levels, about, support)
        return pm.Deterministic(name, values[levels], dims="latent_class")

    def _would_order(self, labels: Sequence[Hashable]) -> list[list[Any]]:
        """The sets of labels whose classes nothing tells apart so far."""
        groups: dict[tuple, set] = {}
        for tie, label in zip(self._ties, labels, strict=True):
            groups.setdefault(tie, set()).add(label)
        chains: list[set] = []
        for group in groups.values():
            if self._ordered and len(group) > 1:
                merged = group.union(*(chain for chain in chains if chain & group))
                chains = [chain for chain in chains if not chain & group] + [merged]
        return sorted(sorted(chain) for chain in chains)

    def _separate(self, labels: Sequence[Hashable]) -> None:
        """Note that classes with different labels now differ."""
        self._ties = [(*tie, label) for tie, label in zip(self._ties, labels, strict=True)]

    @contextmanager
    def _declare(self, name: str, prior: Any, about: str, by_level: bool = False) -> Iterator[None]:
        """Enter the variables made within as one row of the table of priors."""
        if prior is None:
            raise SpecError(f"{name} has no prior. Give one: ctx.parameter({name!r}, Prior(...)).")
        before = len(self._model.free_RVs)
        yield
        made = tuple(rv.name for rv in self._model.free_RVs[before:])
        self._parameters.append(Parameter(name, about, str(prior), made))
        self._per_class.update(made if by_level else ())

    def _rows(
        self, name: str, shape: tuple[int, ...], about: str, support: tuple = variables.REAL
    ) -> TensorVariable:
        """A built-in parameter whose first axis runs over the levels of an effect."""
        prior = self.priors.get(name)
        with self._declare(name, prior, about, by_level=shape[0] > 1):
            return self._variable(name, prior, shape, None, support)

    def _start_at(self, name: str, value: float, spread: float = 0.0) -> None:
        """Start the last parameter declared near `value`, unless its prior was replaced.

        Its levels are `spread` around that, if the classes have an order to follow.
        """
        spread *= self._ordered
        if name not in dict(self.priors.replaced):
            for variable in self._parameters[-1].variables:
                shape = self._model[variable].type.shape
                steps = np.linspace(-spread, spread, shape[0]) if shape else 0.0
                self._start[variable] = np.asarray(value + steps)

    def _variable(
        self, name: str, prior: Any, shape: Any, dims: Any, support: tuple[float, float]
    ) -> TensorVariable:
        if dims is not None:
            dims = (dims,) if isinstance(dims, str) else dims
            shape = tuple(len(self._model.coords[dim]) for dim in dims)
        shape = (shape,) if isinstance(shape, int) else tuple(shape)
        rv = variables.distribution(name, prior, shape)
        if rv is None:  # a hierarchical or derived prior makes its own variables
            rv = prior.create_variable(name)
            found = tuple(constant_values([rv.shape])[0].tolist())
            if found != shape:
                raise SpecError(f"{name} needs shape {shape}, but its prior {prior} has {found}.")
            return rv
        if not any(prior is default for default in DEFAULTS.values()):
            variables.check_support(name, prior, rv, support)
        return self._model.register_rv(rv, name, dims=dims)

    def _by_level(
        self, name: str, prior: Any, levels: Sequence[int], about: str, support: tuple[float, float]
    ) -> TensorVariable:
        """A value for each level, increasing wherever the labels depend on it."""
        n, chains = max(levels) + 1, self._would_order(levels)
        self._separate(levels)
        for chain in chains:
            about += f"; levels {' < '.join(str(level + 1) for level in chain)}"
        free = [level for level in range(n) if not any(level in chain for chain in chains)]
        with self._declare(name, prior, about, by_level=n > 1):
            if not chains or isinstance(prior, OrderedBeta):
                return self._variable(f"{name}_levels", prior, n, None, support)
            base = variables.distribution(name, prior, ())
            if base is None:
                raise SpecError(
                    f"{name} is sorted by class, so its prior must be one plain scalar."
                )
            variables.check_support(name, prior, base, support)
            parts = [
                variables.increasing(f"{name}_ordered{i or ''}", base, len(chain))
                for i, chain in enumerate(chains)
            ]
            if free:
                parts.append(self._variable(f"{name}_levels", prior, len(free), None, support))
        return pt.concatenate(parts)[np.argsort(np.concatenate([*chains, free]))]

    def _time_effect(self, name: str, effect: Effect, dim: str, about: str) -> TensorVariable:
        """One series for all classes, or under ``txh`` one for each level."""
        if effect.kind != "txh":
            return self.parameter(name, dims=dim, about=about)
        levels = list(effect.level_map(self.n_classes))
        shape = (max(levels) + 1, len(self._model.coords[dim]))
        return self._rows(name, shape, f"{about}, by level")[levels]

    def _regression(self, on: str, effect: Effect, used: NDArray) -> TensorVariable:
        """The covariates' term at each occasion. Coefficients are reported per original unit."""
        matrix, names, scale = design(self.data, effect.covariates, used)
        name, dim = f"beta_{on}", f"{on}_covariate"
        self._model.add_coord(dim, names)
        prior = self.priors.get(name)
        with self._declare(name, prior, f"effects on {on}, per standard deviation or label"):
            beta = self._variable(f"{name}_standardised", prior, (), dim, variables.REAL)
        pm.Deterministic(name, beta / scale, dims=dim)
        return (matrix * beta).sum(axis=1)
