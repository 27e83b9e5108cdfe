"""``pledgermix study``. Nothing heavy is imported until it runs."""

import argparse
import sys
import tomllib
import warnings
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

from pledgermix.cli.sampling import dispersion
from pledgermix.errors import DataError, FitWarning

_SAMPLING = ("draws", "tune", "chains", "random_seed")
_SETTINGS = ("replicates", "priors", "extra_rows", *_SAMPLING, "dispersion")
_IN_FILE = ("scenarios", "models", *_SETTINGS, "target_accept", "prob", "criteria")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Give `parser` the arguments of the command."""
    add = parser.add_argument
    add("design", nargs="?", type=Path, metavar="DESIGN.toml", help="scenarios, models, settings")
    add("--out", required=True, type=Path, metavar="DIR", help="for the results; a rerun resumes")
    add("--paper", nargs="+", type=int, metavar="T", help="the paper's scenarios: 10, 20, 30, 40")
    add("--models", nargs="+", metavar="SPEC", help="the models to fit (default: RPT)")
    add("--replicates", type=int, metavar="N", help="data sets in each scenario (default: 50)")
    add("--priors", metavar="NAME", help="a preset (default: adaptive)")
    add("--dispersion", type=dispersion, metavar="C", help="c-hat: a number from 1, or auto")
    add("--extra-rows", type=int, metavar="N", help="fit with M = D + N (default: M is chosen)")
    add("--draws", type=int, metavar="N", help="draws kept in each chain (default: 500)")
    add("--tune", type=int, metavar="N", help="draws spent on tuning (default: 300)")
    add("--chains", type=int, metavar="N", help="chains in each fit (default: 2)")
    add("--seed", type=int, dest="random_seed", metavar="N", help="fixes every draw (default: 0)")
    add("--jobs", type=int, default=-1, metavar="N", help="worker processes (default: one a core)")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster with this scheduler")
    add("--quiet", action="store_true", help="show no progress bar")


def _read(path: Path) -> dict[str, Any]:
    try:
        design = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        raise DataError(f"Cannot read the design {path} as TOML: {error}") from None
    if unknown := [name for name in design if name not in _IN_FILE]:
        raise DataError(f"{path} has no setting {unknown[0]!r}. Use {', '.join(_IN_FILE)}.")
    tables = design.get("scenarios", {})
    if not isinstance(tables, dict) or not all(isinstance(t, dict) for t in tables.values()):
        raise DataError(f"In {path}, write each scenario as a table: [scenarios.NAME].")
    return design


def _scenario(name: str, table: dict[str, Any], root: Path) -> Any:
    """What a table of the design file describes. Paths are taken from `root`."""
    import pledgermix as pmx

    options = dict(table)
    if "paper" in options:
        return pmx.paper_scenario(options.pop("paper")).replace(**options)
    if "fit" in options:
        return partial(pmx.simulate, pmx.load(root / options.pop("fit")), **options)
    if "files" in options:
        files, sizes = options.pop("files"), options.pop("N_super", None)
        lists = [files] if sizes is None else [files, sizes]
        if not all(isinstance(x, list) and len(x) == len(files) for x in lists):
            raise DataError(f"In {name!r}, files and N_super must be lists of one length.")
        shared = {"time_unit": options.pop("time_unit", "year")}
        truths = [shared | {"N_super": n} for n in sizes] if sizes else [shared] * len(files)
        data = [pmx.read_captures(root / file, **options) for file in files]
        return list(zip(data, truths, strict=True))
    if not {"spec", "times"} <= options.keys():
        raise DataError(f"The scenario {name!r} needs spec and times, or paper, fit or files.")
    return pmx.Scenario(**options)


def _study(args: argparse.Namespace) -> Any:
    import pledgermix as pmx

    design = _read(args.design) if args.design else {}
    tables = design.pop("scenarios", {}) | {f"T = {T}": {"paper": T} for T in args.paper or ()}
    if not tables:
        raise DataError("There is no scenario. Give a design file with some, or --paper 10 20.")
    models = design.pop("models", ["RPT"])
    design |= {name: value for name in _SETTINGS if (value := getattr(args, name)) is not None}
    root = args.design.parent if args.design else Path()
    try:
        scenarios = {name: _scenario(name, table, root) for name, table in tables.items()}
        return pmx.Study(scenarios, args.models or models, **design)
    except DataError:
        raise
    except (TypeError, ValueError) as error:  # here the user's fault, and not a programmer's
        raise DataError(str(error)) from None


def _client(address: str | None) -> AbstractContextManager[Any]:
    if address is None:
        return nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise DataError("--scheduler needs Dask: pip install 'pledgermix[dask]'.") from None
    try:
        return Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise DataError(f"No Dask scheduler answers at {address} ({error}).") from None


def run(args: argparse.Namespace) -> int:
    """Run the study, write its tables and figure, and return 1 if a fit failed, or else 0.

    Bad input raises `DataError`.
    """
    if args.jobs == 0:
        raise DataError("--jobs is a number of workers, or -1 for one a core, and cannot be 0.")
    study = _study(args)
    from pledgermix._files import atomic_path
    from pledgermix.plots.canvas import offscreen

    try:
        with _client(args.scheduler) as client, warnings.catch_warnings():
            warnings.simplefilter("ignore", FitWarning)  # they are printed under the table
            options = {"n_jobs": args.jobs, "client": client, "progressbar": not args.quiet}
            results = study.run(args.out, **options)
    except KeyboardInterrupt:
        print(f"Stopped. The same command goes on from what {args.out} holds.", file=sys.stderr)
        return 130
    results.to_csv(args.out)
    if results.errors()["error"].notna().any():
        with offscreen(), atomic_path(args.out / "errors.png") as temporary:
            results.plot_errors()[0].figure.savefig(temporary, dpi=150)
    print(f"{results}\nThe full tables are in {args.out}.")
    return int((results.fits["status"] == "failed").any())
