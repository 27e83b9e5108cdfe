"""What ``fit`` and ``demo`` write and print."""

import shutil
from typing import TYPE_CHECKING

from pledgermix.cli import console
from pledgermix.cli.output import FIGURES, Folder, figure_files

if TYPE_CHECKING:
    from pledgermix.fit import Fit
    from pledgermix.report import Report

OF_A_SEARCH = ("conclusion", "conclusion_by_period", "conclusion_rates", "comparison")
TABLES = (
    *("summary", "abundance", "abundance_by_period", "abundance_by_class", "survival", "stay"),
    *("unseen", "membership", "goodness_of_fit", "sensitivity", "refits"),
    *("mean_abundance", "trend", "growth", "arrivals", "presence", "forecast", "draws"),
    *("on_site", "emigration", "effects", "abundance_by_trait", "abundance_by_trait_and_period"),
    *("rates_phi", "rates_p", "rates_gamma", "change", "trend_by_stretch", "behaviours"),
    *("rates_move", "abundance_by_state", "abundance_by_state_and_period", "trend_by_state"),
    *("recruitment", "individuals"),
    *OF_A_SEARCH,
)
DRAWINGS = (
    *("abundance", "abundance_by_class", "membership", "cumulative_captures", "survival"),
    *("detection", "recruitment", "goodness_of_fit", "prior_posterior", "sensitivity"),
    *("refits", "together", "conclusion", "trend", "growth", "arrivals", "presence", "forecast"),
    *("discovery", "captures", "histories", "on_site", "emigration", "effects", "stay"),
    *("moves", "abundance_by_state", "structure"),
    *(f"abundance_by_trait{number}" for number in ("", "_[2-9]", "_[1-9][0-9]")),
)
FILES = (
    *("fit.nc", "report.html", "warnings.txt"),
    *(f"{name}.csv" for name in TABLES),
    *figure_files(DRAWINGS),
)


def save(fit: "Fit", folder: Folder, saved: str | None = None) -> None:
    """Save the fit before all else, as the rest can be made from it, and clear out older files.

    A fit that is already `saved` somewhere is copied.
    """
    from pledgermix._files import atomic_path

    target = folder.path / "fit.nc"
    try:
        folder.earlier()
    except console.UsageError:  # another run has finished meanwhile, and neither may be lost
        spare = folder.path / f"fit-{fit.info['seed']}-{id(fit):x}.nc"
        fit.save(spare)
        raise console.UsageError(
            f"Other results were written to {folder.path} during this run, and are left as they "
            f"are. This fit is in {spare}."
        ) from None
    if saved:
        with atomic_path(target) as temporary:
            shutil.copyfile(saved, temporary)
    else:
        fit.save(target)
    folder.clear(keep=target)


def write(report: "Report", folder: Folder, figures: str) -> None:
    """Write the warnings, the tables, the page and the figures."""
    from pledgermix._files import atomic_path
    from pledgermix.report import write_figure

    if report.warnings:
        with atomic_path(folder.path / "warnings.txt") as temporary:
            lines = [report.verdict, *report.warnings]
            temporary.write_text("\n\n".join(lines) + "\n", encoding="utf-8")
    report.write_tables(folder.path)
    report.write(folder.path / "report.html")
    if figures != "none":
        (folder.path / FIGURES).mkdir(exist_ok=True)
        for name, figure in report.figures.items():
            write_figure(figure, folder.path / FIGURES / f"{name}.{figures}")


def show_warnings(report: "Report") -> None:
    """Print the fit's problems, however quiet the run."""
    if report.warnings:
        console.tell(f"\n{report.verdict}")
    for problem in report.warnings:
        console.tell(console.paragraph(f"warning: {problem}"))


def show_files(report: "Report", folder: Folder) -> None:
    """End by naming the report."""
    if not report.fit.diagnostics().ok:  # stdout may be all that is kept
        console.say(f"\n{report.verdict}")
    console.say(f"\nThe results are in {folder.path}.")
    console.say(f"Open the report: {folder.path / 'report.html'}")
