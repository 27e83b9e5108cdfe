"""``pledgermix compare``."""

import argparse
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pledgermix._wording import flag
from pledgermix.cli import console, output, reading, sampling
from pledgermix.cli.console import UsageError
from pledgermix.notation import Spec, parse

if TYPE_CHECKING:
    import pandas as pd

    from pledgermix.model import Model

ABOUT = "rank models of one data set by how well they predict it"
USAGE = "FILE --model SPEC SPEC ... [options]\n       %(prog)s FIT FIT ... [--out DIR]"
_FILES = ("comparison.csv", *output.figure_files(["comparison"]))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    about = "a file of captures; or fits that pledgermix fit saved, as folders or .nc files"
    parser.add_argument("files", nargs="+", metavar="FILE | FIT", help=about)
    about = "the models to fit to FILE"
    parser.add_argument("-m", "--model", nargs="+", action="extend", metavar="SPEC", help=about)
    parser.add_argument("-o", "--out", metavar="DIR", help="a folder for the table and its figure")
    output.add_arguments(parser)
    sampling.add_model_arguments(parser)
    sampling.add_sampler_arguments(parser)
    reading.add_arguments(parser)


def _specs(args: argparse.Namespace) -> dict[str, Spec]:
    if len(args.files) > 1:
        raise UsageError("--model takes one file of captures. Leave it out to compare saved fits.")
    specs: dict[str, Spec] = {}
    for text in args.model:
        spec = parse(text)
        if (name := spec.alias or str(spec)) in specs:
            raise UsageError(f"The model {name} is given twice.")
        specs[name] = spec
    if len(specs) < 2:
        raise UsageError("Name two or more models, as in --model M1 RPT.")
    return specs


def _saved(args: argparse.Namespace) -> dict[str, Path]:
    if len(set(args.files)) < 2:
        raise UsageError(
            "Name the models to fit, as in --model M1 RPT, or give two or more saved fits."
        )
    for name in (
        *reading.OPTIONS,
        *sampling.MODEL_OPTIONS,
        *sampling.SAMPLER_OPTIONS,
        "seed",
        "fix",
        "impossible",
    ):
        if getattr(args, name) is not None and name != "dispersion":
            raise UsageError(f"{flag(name)} has no effect on saved fits. Leave it out.")
    paths = {name: Path(name).expanduser() for name in args.files}
    return {name: path / "fit.nc" if path.is_dir() else path for name, path in paths.items()}


def _fitted(name: str, model: "Model", args: argparse.Namespace) -> Any:
    fit = sampling.sample(model, args)
    for problem in fit.diagnostics().problems:
        console.show_warning(f"{name}: {problem}")
    return fit


def _verdict(row: Any) -> str:
    if row.unbounded or not row.ok:
        return "UNBOUNDED" if row.unbounded else "FAILED"
    return "misfit" if row.misfit else "ok"


def show(table: "pd.DataFrame") -> None:
    """Print the ranking, and how to read it."""
    import pandas as pd

    from pledgermix.comparison.pooling import lead_of
    from pledgermix.diagnostics.printing import figure

    lead = lead_of(table)
    rows = table[[lead, "hdi_lower", "hdi_upper"]].to_numpy()
    shown = {
        "elpd_diff": table["elpd_diff"].map("{:.1f}".format),
        "dse": table["dse"].map("{:.1f}".format),
        "weight": table["weight"].map("{:.2f}".format),
        f"{lead} (95%)": ["{} ({} to {})".format(*(figure(lead, x) for x in row)) for row in rows],
        "diagnostics": [_verdict(row) for row in table.itertuples()],
    }
    console.say("\n" + pd.DataFrame(shown).rename_axis(None).to_string())
    unseen = "Models that predict alike can still disagree about the animals that were never seen."
    console.explain(
        "The best model is first. elpd_diff is how much worse a model predicts each animal "
        "from the others; under about twice dse, the difference may be chance. "
        + (unseen if lead == "N_super" else "phi_mean is the mean survival of the marked animals.")
    )


def _write(table: "pd.DataFrame", folder: output.Folder, figures: str) -> None:
    from pledgermix import plots
    from pledgermix.report import draw, write_figure, write_table

    folder.earlier()
    write_table(table, target := folder.path / "comparison.csv")
    folder.clear(keep=target)
    if figures != "none":
        (folder.path / output.FIGURES).mkdir(exist_ok=True)
        figure = draw(lambda: plots.comparison(table))
        write_figure(figure, folder.path / output.FIGURES / f"comparison.{figures}")
    console.say(f"\nThe whole table is in {target}.")


def run(args: argparse.Namespace) -> None:
    """Fit the models or open the fits, and rank them."""
    with ExitStack() as stack:
        with console.warnings_held():
            specs = _specs(args) if args.model else {}
            fits: dict[str, Any] = {} if specs else _saved(args)
            if specs:
                data = reading.read(args.files[0], args)
                sampling.check_priors(args)
            if args.out is not None:
                inputs = (*args.files, args.surveys)
                claim = output.claim(args.out, _FILES, overwrite=args.overwrite, inputs=inputs)
                folder = stack.enter_context(claim)
            models = {name: sampling.build(spec, data, args) for name, spec in specs.items()}
        fits |= {name: _fitted(name, model, args) for name, model in models.items()}

        from pledgermix.comparison import compare, conclude

        with console.warnings_held():
            table = compare(fits, dispersion=args.dispersion)
            show(table)
            console.explain(conclude(table, None).summary)
        if args.out is not None:
            _write(table, folder, args.figures)
