"""A model's description as plain data: what is printed, and what a saved fit remembers."""

import dataclasses
import html
import io
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from pledgermix._printing import printed
from pledgermix.notation import Spec, parse
from pledgermix.quantity import Quantity


@dataclass(frozen=True)
class PriorRow:
    """One prior: its name, its meaning, its text, and the free variables that it covers."""

    name: str
    about: str
    prior: str
    variables: tuple[str, ...]


@dataclass(frozen=True)
class Structure:
    """Everything about a model but its data and its code.

    Attributes
    ----------
    name : str
        The spec, or the list of blocks where the notation cannot express them.
    spec : Spec or None
    blocks : tuple of (role, text)
    parameters : tuple of PriorRow
    priors : str
        The preset, and what was replaced in it.
    class_names : tuple of str
    ordered : bool
        Whether the classes' labels are fixed by an ordering.
    M : int, or None in a conditional fit
    time_unit : str
    process : str
        The name of the latent process.
    dispersion : float or "auto"
    process_settings : str
        What else it takes to make the process again, as JSON.
    quantities : tuple of Quantity
        What the blocks say of each thing that they estimate.
    survival_per : {"mean_interval", "time_unit"}
        The stretch of time that the prior on survival, and any effects on it, apply to.
    """

    name: str
    spec: Spec | None
    blocks: tuple[tuple[str, str], ...]
    parameters: tuple[PriorRow, ...]
    priors: str
    class_names: tuple[str, ...]
    ordered: bool
    M: Any
    time_unit: str
    process: str = "Jolly-Seber"
    dispersion: float | str = 1.0
    process_settings: str = "{}"
    quantities: tuple[Quantity, ...] = ()
    survival_per: str = "mean_interval"

    @property
    def conditional(self) -> bool:
        """Whether the likelihood is conditional on first capture, so that there is no abundance."""
        return self.M is None

    @property
    def lead(self) -> str:
        """The variable that checks and comparisons go by: the total, or else mean survival."""
        return "phi_mean" if self.conditional else "N_super"

    def quantity(self, name: str) -> Quantity:
        """The description of `name`, which is blank if no block gave one."""
        return next((own for own in self.quantities if own.name == name), Quantity(name))

    def share_on_site(self, value_of: Callable[[str], NDArray]) -> NDArray | None:
        """By class, the share of occasions that δ leaves an animal on site. None if unknown."""
        if whose := self.quantity("delta").of_class:
            return 1 - np.multiply.outer(value_of("delta"), np.equal(self.class_names, whose))
        return None if "undetectability" in dict(self.blocks) else np.ones(len(self.class_names))

    def table(self) -> pd.DataFrame:
        """The priors, with a row for each."""
        rows = [(row.name, row.about, row.prior) for row in self.parameters]
        return pd.DataFrame(rows, columns=["parameter", "meaning", "prior"]).set_index("parameter")

    def facts(self) -> dict[str, str]:
        """What is printed above the table of priors."""
        alias = f" ({self.spec.alias})" if self.spec and self.spec.alias else ""
        return {
            "model": self.name + alias,
            "blocks": ", ".join(text for _, text in self.blocks),
            "classes": ", ".join(self.class_names),
            "priors": self.priors,
            "dispersion": self.dispersion if self.dispersion == "auto" else f"{self.dispersion:g}",
            **(
                {"likelihood": "conditional on first capture"}
                if self.conditional
                else {"rows (M)": f"{self.M:,}"}
            ),
            "time unit": self.time_unit,
        }

    @printed
    def __str__(self) -> str:
        table = Table("parameter", "meaning", "prior", box=box.SIMPLE_HEAD, pad_edge=False)
        for row in self.parameters:
            table.add_row(Text(row.name), Text(row.about), Text(row.prior))
        page = io.StringIO()
        Console(file=page, width=110, color_system=None, force_jupyter=False).print(table)
        facts = [f"{key:<11}{value}" for key, value in self.facts().items()]
        return "\n".join(line.rstrip() for line in facts + page.getvalue().splitlines()).rstrip()

    def _repr_html_(self) -> str:
        facts = (f"<b>{key}</b> {html.escape(value)}" for key, value in self.facts().items())
        return f"<p>{'<br>'.join(facts)}</p>{self.table().to_html()}"


def structure_to_json(structure: Structure) -> dict[str, Any]:
    """Plain data for `structure`."""
    return dataclasses.asdict(structure) | {"spec": structure.spec and str(structure.spec)}


def structure_from_json(stored: dict[str, Any]) -> Structure:
    """The inverse of `structure_to_json`."""
    rows = (row | {"variables": tuple(row["variables"])} for row in stored["parameters"])
    rebuilt: dict[str, Any] = {
        "spec": stored["spec"] and parse(stored["spec"]),
        "blocks": tuple(map(tuple, stored["blocks"])),
        "parameters": tuple(PriorRow(**row) for row in rows),
        "quantities": tuple(Quantity(**fields) for fields in stored["quantities"]),
        "class_names": tuple(stored["class_names"]),
    }
    return Structure(**stored | rebuilt)
