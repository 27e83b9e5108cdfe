"""The commands, and the help that teaches the notation."""

import argparse
from collections.abc import Callable
from typing import Any, NoReturn

from pledgermix._version import __version__
from pledgermix.cli import check, compare, demo, explore, fit, planning, report, study
from pledgermix.cli.console import UsageError

_NOTATION = """\
the notation:
  A model says how recruitment (rho), apparent survival (phi) and detection (p)
  vary, and ends with the number of latent classes. Put it in quotes.

      "[rho_txh, phi_h2, p_t+delta]_3"

  phi            constant
  phi_t          varies with time
  phi_h          differs between classes, from least to most faithful to the site
  phi_t+h        both, with one pattern over time
  phi_txh        both, with a pattern over time for each class
  phi_h2         two levels: class 1 has its own, and the rest share one
  p_cov(effort)  depends on a column of the --surveys file
  p_cov(sex)     depends on a trait, which is a column of the file of captures
  phi_trend      rises or falls steadily
  phi_a          leaving depends on the time since arrival
  p_i, phi_i     each animal has its own value
  p_b            changes after an animal's first capture
  p_t+delta      the last class but one is sometimes away, and so is seen less
  w_cov(sex)     a further item: an animal's class depends on a trait
  switch         a further item: animals change class
  p_b(last)      depends on whether the animal was seen on the survey before
  p_year         a value for each calendar year; also phi_year
  rho_percapita  arrivals are in proportion to the number present (Pradel)
  p_txcov(sex)   an interaction; also cov(sex*length)
  phi_s, move    differs by site or state, and animals move between those

  Without rho, as in "[phi_t, p_t]" or CJS, the fit is conditional on first capture
  and gives survival but no abundance. It can have phi_tsm, for the first interval
  after marking, and with --age-column classes of age, as in phi_age(1, 3).

  With --periods, p_period varies between periods only, and a fourth item adds
  temporary emigration: gamma at random, or gamma_m if absences come in runs. A
  closed study is one period, and has p alone, as in "[p_h]_2".

  RPT is short for the model above: transient, part-time and resident animals.
  M1 is "[rho_t, phi, p_t]", with one class. M2 to M10 are the other models of
  Caruso et al. (2024).
"""
_EXAMPLES = """\
examples:
  pledgermix demo
  pledgermix check sightings.csv
  pledgermix explore sightings.csv
  pledgermix fit sightings.csv --model RPT --out results
  pledgermix compare sightings.csv --model M1 M2 RPT
  pledgermix fit sightings.csv --periods year -m "[rho_t, phi, p_t, gamma]" -o robust
"""


class _Parser(argparse.ArgumentParser):
    """Gives one message for bad arguments, and takes no abbreviation that a new flag could end."""

    def __init__(self, **options: Any) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(formatter_class=formatter, allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}. See {self.prog} --help.")


def build_parser() -> argparse.ArgumentParser:
    """The parser of the whole command line."""
    parser = _Parser(
        prog="pledgermix",
        description="Estimate abundance, survival and site fidelity from capture histories,\n"
        "with Bayesian Jolly-Seber mixture models.",
        epilog=f"{_EXAMPLES}\n{_NOTATION}",
    )
    parser.add_argument("--version", action="version", version=f"pledgermix {__version__}")
    commands = parser.add_subparsers(dest="command", title="commands", metavar="COMMAND")

    def add(
        name: str, about: str, usage: str | None, add_arguments: Callable, run: Callable
    ) -> None:
        command = commands.add_parser(
            name,
            prog=f"pledgermix {name}",
            help=about,
            description=f"{about[0].upper()}{about[1:]}.",
            usage=usage and f"%(prog)s {usage}",
            epilog=_NOTATION if usage and "SPEC" in usage else None,
        )
        add_arguments(command)
        command.set_defaults(run=run)

    for module in (demo, check, explore, fit, compare, report):
        name = module.__name__.rpartition(".")[2]
        add(name, module.ABOUT, module.USAGE, module.add_arguments, module.run)
    add("contrast", planning.CONTRAST, None, planning.add_contrast_arguments, planning.run_contrast)
    add("power", planning.POWER, None, planning.add_power_arguments, planning.run_power)
    about = "fit models to many simulated data sets, and see how well they recover the truth"
    add("study", about, None, study.add_arguments, study.run)
    return parser
