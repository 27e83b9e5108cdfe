"""Build site/ from docs/ and tutorials/. A warning is an error."""

import logging
import re
import shutil
import sys
from pathlib import Path

from sphinx.cmd.build import build_main

ROOT = Path(__file__).resolve().parents[1]
STAGE, SITE = ROOT / "build" / "docs", ROOT / "site"

#: Links are written to work in the repository. On the site, tutorials/ lies inside docs/.
LINKS = {r"\]\(\.\./((?:\.\./)?)docs/": r"](../\1", r"\]\(\.\./tutorials/": "](tutorials/"}


def contents(index):
    """The sidebar: the tutorials, and then the rows of the first page's table."""
    parts = {"Tutorials": ["Getting started <tutorials/README>", "tutorials/teaching"]}
    parts["Tutorials"] += ["tutorials/pages/0*"]
    for caption, links in re.findall(r"(?m)^\| (.+?) \| (\[.+) \|$", index):
        parts[caption] = re.findall(r"\(([\w-]+)\.md\)", links)
    return "".join(
        f"\n```{{toctree}}\n:hidden:\n:glob:\n:caption: {caption}\n\n{'\n'.join(pages)}\n```\n"
        for caption, pages in parts.items()
    )


def gather():
    """Sphinx reads one folder, so copy every page into one."""
    pages = STAGE / "pages"
    shutil.copytree(ROOT / "docs", pages)
    others = shutil.ignore_patterns("*.ipynb", ".*", "results")
    shutil.copytree(ROOT / "tutorials", pages / "tutorials", ignore=others)
    for page in pages.rglob("*.md"):
        text = page.read_text(encoding="utf-8")
        for pattern, replacement in LINKS.items():
            text = re.sub(pattern, replacement, text)
        text += contents(text) if page == pages / "index.md" else ""
        page.write_text(text, encoding="utf-8")
    return pages


def main():
    logging.disable(logging.INFO)  # a library that Sphinx loads turns on every other's chatter
    shutil.rmtree(STAGE, ignore_errors=True)
    html = STAGE / "html"  # not yet site/, which a failure leaves as it was
    options = ["--fail-on-warning", "--quiet", "--doctree-dir", str(STAGE / "doctrees")]
    if build_main([*options, str(gather()), str(html)]):
        sys.exit("The site has the faults above. Mend them in docs/, tutorials/ or the docstrings.")
    shutil.rmtree(SITE, ignore_errors=True)
    shutil.move(html, SITE)
    print(f"Open {SITE / 'index.html'}")


if __name__ == "__main__":
    main()
