"""Run the shell commands that a page or a tutorial shows."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

from pledgermix import cli

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"^ *```sh\n(.*?)^ *```", re.MULTILINE | re.DOTALL)


def run_commands(text):
    """Run each `pledgermix` command in the current folder. Those that set up are only rehearsed."""
    for line in "".join(BLOCK.findall(text)).replace("\\\n", " ").splitlines():
        match shlex.split(line, comments=True):
            case ["pledgermix", *arguments]:
                assert cli.main(arguments) == 0, line
            case ["make", *arguments]:
                subprocess.run(["make", "--dry-run", *arguments], cwd=ROOT, check=True)
            case ["python", script, task]:
                usage = subprocess.check_output(
                    [sys.executable, ROOT / script, "--help"], text=True
                )
                assert f"\n{task} " in usage, line
            case _:
                raise AssertionError(f"There is no way to test this command: {line}")
