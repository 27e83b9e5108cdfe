"""Print pip constraints that hold each dependency to its lower bound in pyproject.toml."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for requirement in project["dependencies"]:
    if not (found := re.match(r"([\w-]+)>=([\d.]+)", requirement)):
        sys.exit(f"{requirement} has no lower bound. Give it one.")
    print(f"{found[1]}=={found[2]}")
