"""Set our medians and 95% intervals beside the estimates of MARK, marked and openCR."""

import argparse
import math
import re
import warnings
from pathlib import Path

import peers_open
import peers_tigers
from peers_published import PUBLISHED, TIGERS, converged

import pledgermix as pmx
from pledgermix.estimates.summaries import median_and_hdi

PAGE = Path(__file__).parents[1] / "docs" / "peers.md"
HEADER = ["Estimate", "Theirs (SE)", "Ours (95%)", "Gap"]


def rows_of(published, fit):
    """A row for each estimate, with the digits that its standard error warrants."""
    title = published.title + ", **not converged**" * (not converged(fit))
    for k, (label, value, se, draws) in enumerate(published.estimates):
        [(median, low, high)] = median_and_hdi(draws(fit))
        theirs = 1 if se > 1 else 1 - math.floor(math.log10(max(se, 0.01)))
        ours = 0 if se > 1 else theirs
        yield [
            label if k else f"{title}: {label}",
            f"{value:.{theirs}f} ({se:.{theirs}f})",
            f"{median:.{ours}f} ({low:.{ours}f}{' to ' if low < 0 else '–'}{high:.{ours}f})",
            f"{(median - value) / se:+z.2f}",
        ]


def published_blocks():
    rows, blocks = [HEADER, ["---"] * len(HEADER)], {}
    for published in PUBLISHED:
        fit = published.fit()
        rows += rows_of(published, fit)
        found = ", ".join(fit.diagnostics().codes) or "nothing"
        print(f"{published.title}, {published.spec}: the diagnostics flag {found}.", flush=True)
        if published.study is TIGERS:
            blocks["tigers"] = peers_tigers.summary(fit.data.y.astype(int), fit.M)
    return {"table": "\n".join(f"| {' | '.join(row)} |" for row in rows)} | blocks


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--docs", action="store_true", help="put the results in docs/peers.md")
    options = parser.parse_args()
    warnings.simplefilter("ignore", pmx.FitWarning)  # each fit's findings are printed
    blocks = published_blocks()
    print("", *blocks.values(), sep="\n\n", flush=True)
    table = peers_open.compared()
    blocks["open"] = peers_open.summary(table)
    print("", peers_open.details(table), blocks["open"], sep="\n\n")
    if options.docs:
        text = PAGE.read_text(encoding="utf-8")
        for name, block in blocks.items():
            between = rf"(?s)(?<=<!-- {name} -->\n).*?(?=<!-- end -->)"
            text = re.sub(between, f"\n{block}\n\n", text, count=1)
        PAGE.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
