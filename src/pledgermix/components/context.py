"""What a block is given when it builds: the study's design, the priors and some helpers."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray
from pytensor.tensor import TensorVariable

from pledgermix.components.ordering import ClassOrder
from pledgermix.components.table import PriorTable
from pledgermix.data import CaptureData
from pledgermix.errors import SpecError
from pledgermix.priors import variables
from pledgermix.priors.ordered import OrderedBeta
from pledgermix.priors.presets import DEFAULT, DEFAULTS, Priors, as_priors
from pledgermix.priors.prior import Fixed
from pledgermix.processes import JollySeber, Process
from pledgermix.processes.observed import add_dims
from pledgermix.sampling.tape.lowering import constant_values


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
    process : Process, optional

    Attributes
    ----------
    data, n_classes, M, priors, time_unit, class_names, process
        As given.
    lags : ndarray
        The intervals between occasions, or between periods if the data have those, in time units.
    survival_lags : ndarray
        The same, in the stretch of time that the survival prior applies to.
    built : dict
        Within a `Model`, the arrays of the blocks built so far, by role and in their full shapes:
        "mixture", "survival", "undetectability", "detection" and "recruitment", in that order.
    provided : dict
        Further arrays for the process, beside the one that each block returns.
    order : ClassOrder
        Call its `separate` to tell later blocks that yours has told some classes apart.
    table : PriorTable
        Its `declare` puts several variables in one row of the table of priors.
    start : dict
        Where the sampler starts, by the name of a free variable.
    tunings : list
        Functions that give other coordinates for NUTS, as ``{variable: transform}``. Each is
        passed a function that takes those variables, and gives the rough log chance of seeing
        each class, or 0 if that depends on them or is the same for all.
    """

    def __init__(
        self,
        data: CaptureData,
        *,
        n_classes: int = 1,
        M: int,
        priors: str | Mapping[str, Any] | Priors = DEFAULT,
        time_unit: str = "year",
        class_names: Sequence[str] | None = None,
        ordered: bool = True,
        process: Process | None = None,
    ) -> None:
        self.data, self.n_classes, self.M, self.time_unit = data, n_classes, M, time_unit
        self.priors = as_priors(priors)
        self.process, self.lags = process or JollySeber(), data.period_lags(time_unit)
        self.built: dict[str, TensorVariable] = {}
        self.provided: dict[str, Any] = {}
        per_unit = self.priors.survival_per == "time_unit"
        # Days are exact, so the draws for a seed are the same in every time unit.
        days = data.period_lags("day")
        self.survival_lags = self.lags if per_unit or not len(days) else days / days.mean()
        self._model = pm.modelcontext(None)
        self.order, self.table = ClassOrder(n_classes, ordered), PriorTable(self._model)
        self.start: dict[str, NDArray] = {}
        self.tunings: list[Callable[[Any], dict]] = []
        self.class_names = tuple(class_names or (f"class {g + 1}" for g in range(n_classes)))
        coords = {"latent_class": self.class_names, "occasion": data.times}
        coords |= {"interval": data.period_times[:-1]} if len(days) else {}
        coords |= {"period": data.period_times} if data.periods else {}
        self._dims = add_dims(coords | self.process.coords())

    def dim(self, name: str) -> str:
        """What a dim such as "occasion" is called here, beside any other populations' dims."""
        return self._dims.get(name, name)

    def parameter(
        self,
        name: str,
        prior: Any = None,
        *,
        shape: int | tuple[int, ...] = (),
        dims: str | tuple[str, ...] | None = None,
        about: str = "",
        support: tuple[float, float] = variables.REAL,
        by_level: bool = False,
    ) -> TensorVariable:
        """Declare a parameter, whose prior users can then replace under `name`.

        Parameters
        ----------
        name : str
        prior : Prior, optional
            Its default prior. The built-in names have one already.
        shape : int or tuple of int
        dims : str or tuple of str, optional
            In place of `shape`: from "latent_class", "occasion", "interval" and "period".
        about : str
            What it means, for the table of priors.
        support : (float, float)
            The values it may take. A prior that allows others is refused.
        by_level : bool
            Whether its first axis runs over the levels of an effect.
        """
        prior = self.priors.get(name, prior)
        with self.table.declare(name, prior, about, by_level):
            return self.variable(name, prior, shape, dims, support)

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
        values = self.level_parameter(name, prior, levels, about, support)
        return pm.Deterministic(name, values[levels], dims=self.dim("latent_class"))

    def start_at(self, name: str, value: float, spread: float = 0.0) -> None:
        """Start the last parameter declared near `value`, unless its prior was replaced.

        Its levels are `spread` around that, if the classes have an order to follow.
        """
        spread *= self.order.wanted
        if name not in dict(self.priors.replaced):
            for variable in self.table.rows[-1].variables:
                shape = self._model[variable].type.shape
                steps = np.linspace(-spread, spread, shape[0]) if shape else 0.0
                self.start[variable] = np.asarray(value + steps)

    def variable(
        self, name: str, prior: Any, shape: Any, dims: Any, support: tuple[float, float]
    ) -> TensorVariable:
        """A free variable with this prior, for use within `table.declare`."""
        if dims is not None:
            dims = tuple(map(self.dim, (dims,) if isinstance(dims, str) else dims))
            shape = tuple(len(self._model.coords[dim]) for dim in dims)
        shape = (shape,) if isinstance(shape, int) else tuple(shape)
        if isinstance(prior, Fixed):
            return pm.Deterministic(name, self.fixed(name, prior, shape, support), dims=dims)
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

    def fixed(
        self, name: str, prior: Fixed, shape: tuple[int, ...], support: tuple[float, float]
    ) -> TensorVariable:
        """The values that `prior` fixes, with a free variable for any that it leaves out."""
        values, own = prior.array, name.removesuffix("_levels").removesuffix("_standardised")
        if values.shape not in ((), shape, shape[1:]):
            wanted = f", or a list of the shape {shape}" if shape else ""
            raise SpecError(f"{own} is {prior}, but here it takes one number{wanted}.")
        if (values < support[0]).any() or (values > support[1]).any():
            raise SpecError(
                f"{own} is {prior}, but lies between {support[0]:g} and {support[1]:g}."
            )
        values, usual = np.broadcast_to(values, shape), prior.otherwise
        free, joint = np.isnan(values), getattr(usual, "distribution", "")
        if joint == "Dirichlet" and not np.allclose(values.sum(axis=-1), 1):
            raise SpecError(f"{own} is {prior}, but it needs a share for each, and a sum of 1.")
        if not free.any():
            return pt.as_tensor(values)
        if joint == "ZeroSumNormal" or not joint:
            raise SpecError(f"{own} is {prior}, but it can only be fixed as a whole.")
        rest = self.variable(f"{name}_free", usual, int(free.sum()), None, support)
        known = pt.concatenate([rest, values[~free]])
        return known[np.argsort(np.argsort(~free, None, kind="stable")).reshape(shape)]

    def level_parameter(
        self, name: str, prior: Any, levels: Sequence[int], about: str, support: tuple[float, float]
    ) -> TensorVariable:
        """A value for each level, increasing wherever the labels depend on it."""
        n, chains = max(levels) + 1, [] if isinstance(prior, Fixed) else self.order.chains(levels)
        self.order.separate(levels if np.ndim(getattr(prior, "value", [])) else [0] * len(levels))
        for chain in chains:
            about += f"; levels {' < '.join(str(level + 1) for level in chain)}"
        free = [level for level in range(n) if not any(level in chain for chain in chains)]
        with self.table.declare(name, prior, about, by_level=n > 1):
            if not chains or isinstance(prior, OrderedBeta):
                return self.variable(f"{name}_levels", prior, n, None, support)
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
            if list(levels) == chains[0]:
                self.order.sorted_by(parts[0], variables.Increasing(base).unordered())
            if free:
                parts.append(self.variable(f"{name}_levels", prior, len(free), None, support))
        return pt.concatenate(parts)[np.argsort(np.concatenate([*chains, free]))]
