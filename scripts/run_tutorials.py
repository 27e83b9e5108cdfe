"""Run each tutorial and then its solutions, in a new kernel and an empty folder.

Its shell commands run too, and then the file of the same name in tests/tutorials/, which asserts
what the prose says. The pages with the output go into tutorials/pages/.
"""

import argparse
import os
import re
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from unittest import mock

import jupytext
from ipykernel.kernelspec import write_kernel_spec
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from nbformat.v4 import new_code_cell, new_notebook
from tutorial_pages import is_current, write_page

import pledgermix as pmx

ROOT = Path(__file__).resolve().parents[1]
TUTORIALS, KERNEL = ROOT / "tutorials", "pledgermix-tutorials"
COLOURS = re.compile(r"\x1b\[[\d;]*m")
SET_UP = f"""
import sys; sys.path.append({str(ROOT / "scripts")!r})
import tutorial_kernel; tutorial_kernel.set_up()
"""
BEFORE_CLAIMS = """
from shell_examples import run_commands
from tutorial_kernel import Claims, holds, total, width
says = Claims({!r})
run_commands({!r})
"""


def has_tiber_data():
    """Whether the file is here already, where the package or its tests look for it."""
    beside = ROOT.parent / "shared" / "data"
    if beside.is_dir():
        os.environ.setdefault("PLEDGERMIX_DATA", str(beside))
    with mock.patch("urllib.request.urlopen", side_effect=OSError("a build never downloads")):
        try:
            found = pmx.datasets.tiber_path()
        except pmx.DataError:
            return False
    os.environ["PLEDGERMIX_DATA"] = str(found.resolve().parent)  # kernels run in other folders
    return True


def prose_of(cells):
    return "\n\n".join(cell.source for cell in cells if cell.cell_type == "markdown")


def solutions_to(lesson, path):
    """The cells of the solutions, with each exercise under its heading. All must have one."""
    listed = prose_of(lesson).partition("## Exercises")[2]
    exercises = re.findall(r"^(\d+)\. (.*(?:\n   .*)*)", listed, re.MULTILINE)
    cells = jupytext.read(path).cells
    for number, words in exercises:
        heading, question = f"## Exercise {number}", re.sub(r"(?m)^ *", "> ", words)
        if not (own := [cell for cell in cells if heading in cell.source.splitlines()]):
            sys.exit(f"{path} has no solution to exercise {number}.")
        own[0].source = own[0].source.replace(heading, f"{heading}\n\n{question}")
    return cells


def execute(cells, claims):
    """Run the cells, and then the claims. Return whether the cells ran, and any error."""
    prose = prose_of(cells)
    after = [BEFORE_CLAIMS.format(prose, prose), claims.read_text("utf-8"), "says.verify()"]
    notebook = new_notebook()
    notebook.cells = [new_code_cell(SET_UP), *cells, *map(new_code_cell, after)]
    client = NotebookClient(notebook, kernel_name=KERNEL, timeout=1800, coalesce_streams=True)
    try:
        with tempfile.TemporaryDirectory() as folder:
            client.execute(cwd=folder)
    except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
        return notebook.cells[-3].execution_count is not None, COLOURS.sub("", str(error))
    return True, None


def run(source, *, write, has_data):
    """Run one tutorial, say how it went, and return whether all was well."""
    lesson, began = jupytext.read(source).cells, time.perf_counter()
    solutions = solutions_to(lesson, TUTORIALS / "solutions" / source.name)
    pages = {f"{source.stem}.md": lesson, f"{source.stem}_solutions.md": solutions}
    pages = {TUTORIALS / "pages" / name: cells for name, cells in pages.items()}
    if not has_data and "datasets.tiber(" in source.read_text("utf-8"):
        print(f"{source.name}: SKIPPED, as the Tiber data are not on this machine", flush=True)
        return True
    ran, error = execute(lesson + solutions, ROOT / "tests" / "tutorials" / source.name)
    for page, cells in pages.items():
        if write and ran:
            write_page(cells, page)
        elif not is_current(cells, page):
            error = error or f"{page.name} is out of date. Run make tutorials."
    outcome = f"FAILED\n{error}" if error else f"ran in {time.perf_counter() - began:.0f} s"
    print(f"{source.name}: {outcome}", flush=True)
    return not error


def main():
    sources = {int(path.name[:2]): path for path in sorted(TUTORIALS.glob("[0-9][0-9]_*.py"))}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("numbers", nargs="*", type=int, choices=sources, help="by default, all")
    parser.add_argument("--check", action="store_true", help="leave the pages as they are")
    parser.add_argument("--jobs", type=int, default=2, help="tutorials to run at a time")
    options = parser.parse_args()

    one = partial(run, write=not options.check, has_data=has_tiber_data())
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(options.jobs) as pool:
        # The user's own "python3" kernel may belong to another environment.
        write_kernel_spec(Path(folder, "kernels", KERNEL), extra_arguments=["--log-level=ERROR"])
        os.environ["JUPYTER_PATH"] = folder
        os.environ.pop("MPLBACKEND", None)  # any backend but the kernel's own would show no figure
        passed = list(pool.map(one, [sources[number] for number in options.numbers or sources]))
    sys.exit(0 if all(passed) else 1)


if __name__ == "__main__":
    main()
