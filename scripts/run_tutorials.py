"""Run the tutorials, each in a new kernel and an empty folder, and keep the notebooks in build/."""

import argparse
import hashlib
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
import nbformat
from ipykernel.kernelspec import write_kernel_spec
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError

import pledgermix as pmx

ROOT = Path(__file__).resolve().parents[1]
SET_UP = ROOT / "scripts" / "tutorial_kernel.py"
KERNEL = "pledgermix-tutorials"
COLOURS = re.compile(r"\x1b\[[\d;]*m")
NO_DATA = (
    "This tutorial was not run, as the Tiber data are not on this machine. "
    "Get them as it describes, and run the command again."
)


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


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def fingerprint(notebook):
    """Changes with the tutorial's code and with the package, but not with the prose."""
    digest = hashlib.sha256(repr([cell.source for cell in code_cells(notebook)]).encode())
    for path in [SET_UP, *sorted(Path(pmx.__file__).parent.rglob("*"))]:
        if path.is_file() and "__pycache__" not in path.parts:
            digest.update(path.read_bytes())
    return digest.hexdigest()


def reuse_outputs(notebook, kept):
    """Copy the outputs from the notebook at `kept`, if they are up to date."""
    try:
        earlier = nbformat.read(kept, as_version=4)
    except (OSError, ValueError):
        return False
    if earlier.metadata.get("fingerprint") != notebook.metadata["fingerprint"]:
        return False
    for cell, done in zip(code_cells(notebook), code_cells(earlier), strict=True):
        cell.outputs, cell.execution_count = done.outputs, done.execution_count
    return True


def execute(notebook, quick):
    set_up = f"__import__('runpy').run_path({str(SET_UP)!r})['set_up']({quick})"
    notebook.cells.insert(0, nbformat.v4.new_code_cell(set_up))
    os.environ["PLEDGERMIX_STRICT"] = "1"  # a crash after sampling fails the tutorial
    with tempfile.TemporaryDirectory() as folder:
        client = NotebookClient(notebook, kernel_name=KERNEL, timeout=1800, record_timing=False)
        client.execute(cwd=folder)
    del notebook.cells[0]


def run(source, *, quick, reuse, has_data):
    """Write one tutorial's notebook, say how it went, and return whether no cell failed."""
    kept = ROOT / "build" / ("tutorials-quick" if quick else "tutorials") / f"{source.stem}.ipynb"
    kept.parent.mkdir(parents=True, exist_ok=True)
    notebook = jupytext.read(source)
    notebook.metadata = {"fingerprint": fingerprint(notebook)}
    began = time.perf_counter()
    if reuse and reuse_outputs(notebook, kept):
        outcome = "up to date"
    elif not has_data and any("datasets.tiber(" in cell.source for cell in code_cells(notebook)):
        notebook.cells.insert(1, nbformat.v4.new_markdown_cell(f"**{NO_DATA}**"))
        notebook.metadata, outcome = {}, f"SKIPPED. {NO_DATA}"
    else:
        try:
            execute(notebook, quick)
        except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
            kept.unlink(missing_ok=True)
            print(f"{source.name}: FAILED", COLOURS.sub("", str(error)), sep="\n", file=sys.stderr)
            return False
        outcome = f"ran in {time.perf_counter() - began:.0f} s"
    notebook.metadata["kernelspec"] = {"name": "python3", "display_name": "Python 3"}
    notebook.metadata["language_info"] = {"name": "python", "pygments_lexer": "python"}
    nbformat.write(notebook, kept)
    print(f"{source.name}: {outcome}", flush=True)
    return True


def main():
    sources = {int(path.name[:2]): path for path in sorted(ROOT.glob("tutorials/[0-9][0-9]_*.py"))}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("numbers", nargs="*", type=int, choices=sources, help="by default, all")
    parser.add_argument("--quick", action="store_true", help="few draws, to test the code only")
    parser.add_argument("--reuse", action="store_true", help="keep outputs that are up to date")
    parser.add_argument("--jobs", type=int, default=2, help="tutorials to run at a time")
    options = parser.parse_args()

    one = partial(run, quick=options.quick, reuse=options.reuse, has_data=has_tiber_data())
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(options.jobs) as pool:
        # The user's own "python3" kernel may belong to another environment.
        write_kernel_spec(Path(folder, "kernels", KERNEL), extra_arguments=["--log-level=ERROR"])
        os.environ["JUPYTER_PATH"] = folder
        os.environ.pop("MPLBACKEND", None)  # any backend but the kernel's own would show no figure
        passed = list(pool.map(one, [sources[number] for number in options.numbers or sources]))
    sys.exit(0 if all(passed) else 1)


if __name__ == "__main__":
    main()
