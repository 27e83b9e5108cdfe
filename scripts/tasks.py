"""Set pledgermix up in .venv, and run its demo, its tests or its tutorials.

This needs no make and no Unix shell, and any Python 3 can start it. It looks for Python 3.12 or
later by itself. Set the environment variable PYTHON to choose one.
"""

import argparse
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
NO_PYTHON = """\
pledgermix needs Python 3.12 or later, and none was found that can make a virtual environment.
Install one in any of these ways, and try again:
    the installer at https://www.python.org/downloads/
    uv python install 3.12
    pyenv install 3.12
    apt install python3.12 python3.12-venv
If you have one elsewhere, set the environment variable PYTHON to its path."""


def works(*command):
    try:
        return not subprocess.run(list(map(str, command)), capture_output=True).returncode
    except OSError:
        return False


def suits(*python):
    return works(*python, "-c", "import sys; sys.exit(sys.version_info < (3, 12))")


def candidates():
    """Each command that may be a Python. pyenv's shims can be on PATH and still fail."""
    if os.environ.get("PYTHON"):
        return [[os.environ["PYTHON"]]]
    pyenv = Path(os.environ.get("PYENV_ROOT") or os.path.expanduser("~/.pyenv"))
    found = [["python3.12"], ["python3.13"], ["py", "-3.12"], ["py", "-3.13"], [sys.executable]]
    found += [["python3"], ["python"], ["python3.14"], ["py", "-3"]]
    return found + [[path] for path in sorted(pyenv.glob("versions/*/bin/python"))]


def make_environment():
    for python in candidates():
        if suits(*python) and works(*python, "-m", "venv", "--clear", VENV):
            return print("Made .venv with", *python, flush=True)
    by_uv = ["uv", "venv", "--clear", "--seed", "--python", ">=3.12", VENV]
    if os.environ.get("PYTHON") or not (shutil.which("uv") and works(*by_uv)):
        sys.exit(NO_PYTHON)


def run(*arguments):
    """Run the environment's Python, and stop if it fails."""
    status = subprocess.call([str(PYTHON), *map(str, arguments)], cwd=str(ROOT))
    if status:
        sys.exit(status)


def install(extra="dev"):
    """Install the package with one of its extras, unless that is up to date."""
    done = VENV / ("installed" if extra == "dev" else extra + "-installed")
    if done.exists() and done.stat().st_mtime >= (ROOT / "pyproject.toml").stat().st_mtime:
        return
    if not (suits(PYTHON) and works(PYTHON, "-m", "pip", "--version")):
        make_environment()
    print("Installing pledgermix and what it needs. This takes a few minutes.", flush=True)
    run("-m", "pip", "install", "--quiet", "--disable-pip-version-check", "-e", f".[{extra}]")
    done.touch()


def demo(*arguments):
    """Fit the shipped study, and print the estimates beside the truth."""
    install()
    run("-m", "pledgermix", "demo", *arguments)


def test(*arguments):
    """Run the tests."""
    install()
    run("-m", "pytest", "-n", "2", "--dist", "loadfile", "-m", "not long", *arguments)


def notebooks(*arguments):
    """Open the tutorials in JupyterLab. A notebook that is already there is kept."""
    install("notebooks")
    for file in sorted(ROOT.glob("tutorials/[0-9]*.py")):
        if not file.with_suffix(".ipynb").exists():
            run("-m", "jupytext", "--quiet", "--to", "ipynb", "--set-kernel", "python3", file)
    run("-m", "jupyterlab", "tutorials", *arguments)


if __name__ == "__main__":
    tasks = {task.__name__: task for task in (install, demo, test, notebooks)}
    listed = "\n".join(f"{name:<11}{task.__doc__}" for name, task in tasks.items())
    plain = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, epilog=listed, formatter_class=plain)
    parser.add_argument("task", choices=tasks)
    parser.add_argument("arguments", nargs=argparse.REMAINDER, help="passed on to the task")
    options = parser.parse_args()
    tasks[options.task](*options.arguments)
