"""The flags that say how to build and sample a model."""

import argparse
import contextlib
import logging
import math
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

from pledgermix.cli import console
from pledgermix.errors import FitWarning, IncompleteFitWarning

if TYPE_CHECKING:
    from pledgermix.data import CaptureData
    from pledgermix.fit import Fit
    from pledgermix.model import Model
    from pledgermix.notation import Spec

MODEL_OPTIONS = ("priors", "time_unit", "M", "dispersion")
SAMPLER_OPTIONS = ("draws", "tune", "chains", "cores", "target_accept", "max_treedepth")


def at_least(least: int) -> Callable[[str], int]:
    """The type of a flag that takes a whole number from `least`."""

    def whole_number(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"give a whole number from {least}, not {text!r}")
        return int(text)

    return whole_number


def fraction(text: str) -> float:
    """A number strictly between 0 and 1."""
    try:
        if 0 < float(text) < 1:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"give a number between 0 and 1, not {text!r}")


def dispersion(text: str) -> float | str:
    """A finite number from 1, or "auto"."""
    with contextlib.suppress(ValueError):
        if text == "auto" or 1 <= float(text) < math.inf:
            return text if text == "auto" else float(text)
    raise argparse.ArgumentTypeError(f"give a finite number from 1, or auto, not {text!r}")


def _fixed(text: str) -> tuple[str, Any]:
    name, _, values = text.partition("=")
    with contextlib.suppress(ValueError):
        items = [None if x.strip() == "free" else float(x) for x in values.split(",")]
        return name.strip(), items if len(items) > 1 else items[0]
    raise argparse.ArgumentTypeError(f"give a name and a number, as in phi=1, not {text!r}")


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `build` takes. Those left out take the library's defaults."""
    group = parser.add_argument_group("the model")
    about = "adaptive (the default), smooth, caruso2024 or caruso2024_floor"
    group.add_argument("--priors", metavar="NAME", help=about)
    about = "fix a parameter, as in phi=1; or some of its levels, as in phi=0,free"
    group.add_argument("--fix", type=_fixed, action="append", metavar="NAME=X", help=about)
    about = "rule out the move from one site or state to another; repeat it for more"
    group.add_argument("--impossible", nargs=2, action="append", metavar=("FROM", "TO"), help=about)
    units = ("day", "week", "month", "year")
    about = "what survival is given over: day, week, month or year (the default)"
    group.add_argument("--time-unit", choices=units, metavar="UNIT", help=about)
    about = "an upper limit on the population; by default one that does not bind"
    group.add_argument("--M", type=at_least(1), metavar="N", help=about)
    about = "c-hat, for animals in groups: a number from 1, or auto (the default under adaptive)"
    group.add_argument("--dispersion", type=dispersion, metavar="C", help=about)


def add_sampler_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `sample` takes."""
    group = parser.add_argument_group("the sampler")
    for name, least, about in (
        ("--seed", 0, "makes the run repeatable"),
        ("--draws", 10, "draws kept in each chain"),
        ("--tune", 0, "draws spent on tuning in each chain"),
        ("--chains", 1, "the number of chains"),
        ("--cores", 1, "the number of chains run at once"),
        ("--max-treedepth", 1, "limits the length of each step of NUTS"),
    ):
        group.add_argument(name, type=at_least(least), metavar="N", help=about)
    about = "raise it, say to 0.99, against divergences"
    group.add_argument("--target-accept", type=fraction, metavar="P", help=about)
    group.add_argument("-q", "--quiet", action="store_true", help="show no progress")


def given(args: argparse.Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    """Those of the named flags that were given."""
    return {name: value for name in names if (value := getattr(args, name, None)) is not None}


def check_priors(args: argparse.Namespace) -> None:
    """Refuse an unknown preset without waiting for PyMC, and add to it what --fix gives."""
    from pledgermix.priors.presets import DEFAULT, Priors

    if fixed := getattr(args, "fix", None):
        if len(dict(fixed)) < len(fixed):
            raise console.UsageError("--fix names a parameter twice. Give each once.")
        args.priors = Priors(args.priors or DEFAULT, **dict(fixed))
    elif args.priors is not None:
        Priors(args.priors)


def build(spec: "Spec", data: "CaptureData", args: argparse.Namespace) -> "Model":
    """The model that the flags describe."""
    from pledgermix.model import Model
    from pledgermix.model.layout import ruling_out

    if getattr(args, "time_unit", None) and not data.has_dates:
        warnings.warn(
            "--time-unit has no effect, as the occasions have no dates: survival is given per "
            "unit of their times.",
            stacklevel=1,
        )
    return Model(
        ruling_out(spec, getattr(args, "impossible", None)), data, **given(args, MODEL_OPTIONS)
    )


@contextlib.contextmanager
def _notes_shown(wanted: bool) -> Iterator[None]:
    """Show the library's notes on progress, which it prints itself only beside a progress bar."""
    log, handler = logging.getLogger("pledgermix"), logging.StreamHandler(sys.stderr)
    level = log.level
    if wanted:
        log.addHandler(handler)
        log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def sample(model: "Model", args: argparse.Namespace) -> "Fit":
    """Fit the model. Its problems are left for the caller to show, beside the estimates."""
    if not args.quiet:
        size = f"{model.data.n_animals:,} animals on {model.data.n_occasions:,} occasions"
        console.tell(f"Fitting {model.structure.name} to {size}.")
    options = given(args, SAMPLER_OPTIONS)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        warnings.simplefilter("always", IncompleteFitWarning)  # the diagnostics know nothing of it
        bar = not args.quiet and sys.stderr.isatty()
        with _notes_shown(not args.quiet and not bar):
            return model.fit(random_seed=args.seed, progressbar=bar, **options)
