"""The flags that say what a report holds, and the writing and showing of it."""

import argparse
from typing import TYPE_CHECKING, Any

from pledgermix.cli import console, results, sampling
from pledgermix.cli.output import Folder

if TYPE_CHECKING:
    from pledgermix.data import CaptureData
    from pledgermix.estimates.periods import Periods
    from pledgermix.fit import Fit


def _share(text: str) -> float | tuple[int, int]:
    marked, slash, everyone = text.partition("/")
    try:
        if slash and 0 < int(marked) <= int(everyone):
            return int(marked), int(everyone)
        share = float(text[:-1]) / 100 if text.endswith("%") else float(text)
        if 0 < share <= 1:
            return share
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(
        f"give a share such as 0.6, or counts (marked/all animals) such as 60/100, not {text!r}"
    )


def _marked(text: str) -> Any:
    """One share, or one for each period: in order, or each after its label and "="."""
    items = [item.strip().rpartition("=") for item in text.split(",")]
    shares = [_share(share) for _, _, share in items]
    labels = [label.strip() for label, _, _ in items]
    if not any(labels):
        return shares[0] if len(shares) == 1 else shares
    if not all(labels) or len(set(labels)) < len(labels):
        raise argparse.ArgumentTypeError("give each share its own label, as in 2019=0.5,2020=0.6")
    return dict(zip(labels, shares, strict=True))


def _time(text: str) -> Any:
    try:
        number = float(text)
    except ValueError:
        return text
    return int(number) if number.is_integer() else number


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `check` and `publish` take."""
    group = parser.add_argument_group("the report")
    about = "give abundance by period, year, quarter, month, week, day, occasion or a covariate"
    group.add_argument("--by", default="auto", metavar="PERIOD", help=about)
    about = "the share of animals that are marked, as 0.6 or as counts, 60/100; "
    about += "or one for each period, as 0.5,0.6 or 2019=0.5,2020=0.6"
    group.add_argument("--marked", type=_marked, metavar="SHARE", help=about)
    about = "the standard deviation of that share"
    group.add_argument("--marked-sd", type=sampling.fraction, metavar="SD", help=about)
    about = "give the change and the trend over this stretch, in place of the study's last third"
    group.add_argument("--stretch", nargs=2, type=_time, metavar=("START", "END"), help=about)
    about = "the size of a fall that matters (default: 0.3)"
    group.add_argument("--threshold", type=sampling.fraction, default=0.3, metavar="P", help=about)
    about = "refit under about ten other priors, and report what rests on them"
    group.add_argument("--sensitivity", action="store_true", help=about)


def _check_marked(args: argparse.Namespace, spans: "Periods") -> None:
    if args.marked_sd is not None and not isinstance(args.marked, float | list | dict):
        raise console.UsageError("--marked-sd goes with a share, as in --marked 0.6.")
    if args.marked is not None:
        import numpy as np

        from pledgermix.estimates.marked import shares

        try:
            shares(args.marked, args.marked_sd, spans, 1, np.random.default_rng(0))
        except ValueError as error:
            raise console.UsageError(str(error)) from None


def _covariates(data: "CaptureData") -> list[str]:
    return [] if data.covariates is None else list(data.covariates)


def check(args: argparse.Namespace, data: "CaptureData", *, conditional: bool = False) -> None:
    """Refuse what the report could not do, before any sampling."""
    from pledgermix.estimates import periods, stretches

    if conditional:
        from pledgermix.report.contents import check_conditional

        check_conditional(args.by, args.marked, args.marked_sd, args.stretch)

    if args.by == "period" and not data.periods and "period" not in _covariates(data):
        raise console.UsageError(
            "--by period needs the periods of a robust design, and these data have none. Give "
            "them with --periods when you fit, or use --by occasion."
        )
    _check_marked(args, periods.periods(data, periods.periods_for(data, args.by)))
    if args.stretch:
        stretches.ends_of(data, *args.stretch)


def publish(
    fit: "Fit",
    title: str,
    args: argparse.Namespace,
    folder: Folder,
    conclusion: Any = None,
    *,
    replacing: bool = False,
) -> None:
    """Write the page, its tables and its figures, and print the findings.

    With `replacing`, an earlier report is removed once this one is worked out.
    """
    from pledgermix.report import Report

    report = Report(
        fit,
        title=title,
        by=args.by,
        marked=args.marked,
        marked_sd=args.marked_sd,
        refits=fit.sensitivity(progressbar=not args.quiet) if args.sensitivity else None,
        conclusion=conclusion,
        stretch=args.stretch,
        threshold=args.threshold,
    )
    if replacing and report.tables:
        folder.clear(keep=folder.path / "report.html")
    results.write(report, folder, args.figures)
    for finding in report.findings:
        console.explain(f"{finding.topic}. {finding.text}")
    if report.refits:
        console.explain(f"Priors. {report.refits.summary}")
    results.show_warnings(report)
    results.show_files(report, folder)
